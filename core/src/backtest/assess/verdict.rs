//! One inference from the tests, which errs no more often than a single test would.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::extreme_loss::ExtremeLoss;
use super::test_result::{Computed, Outcome};
use super::{Evidence, TestName};
use crate::backtest::{LEAST_COVER, Track};
use crate::base::{Code, Warning, codes};

/// The gravest finding. They are listed in that order, except that one loss far beyond ES comes
/// before clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum VerdictCode {
    DoubtfulData,
    TooManyViolations,
    ClusteredViolations,
    EsUnderstated,
    TooFewViolations,
    TooManyMissing,
    TooFewRows,
    Adequate,
}

impl VerdictCode {
    /// Every code with its label for people, gravest first.
    pub const LABELS: [(Self, &str); 8] = [
        (Self::DoubtfulData, "Doubtful data"),
        (Self::TooManyViolations, "Too many violations"),
        (Self::ClusteredViolations, "Clustered violations"),
        (Self::EsUnderstated, "ES understated"),
        (Self::TooFewViolations, "Too few violations"),
        (Self::TooManyMissing, "Too many missing forecasts"),
        (Self::TooFewRows, "Too few rows to tell"),
        (Self::Adequate, "Adequate"),
    ];

    pub fn label(self) -> &'static str {
        Self::LABELS[self as usize].1
    }
}

/// What the tests say when taken together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Verdict {
    pub code: VerdictCode,
    /// Every finding, in plain words. The wording may change; the code will not.
    pub message: String,
}

/// Five tests divide the significance between them (Bonferroni): `kupiec` and four others.
const COUNT_SHARE: f64 = 0.4;
const OTHER_SHARE: f64 = 0.15;
/// One loss is a fault by itself at this share. The five leave that much unused, since they are
/// discrete and overlap, and real stocks have single losses that a larger share would fault.
const EXTREME_LOSS_SHARE: f64 = 0.005;
/// With fewer expected, even twice the right rate of violations usually goes unnoticed.
const LEAST_EXPECTED_VIOLATIONS: f64 = 5.0;

/// The warnings that a verdict repeats, gravest first.
const DOUBTS: [Code; 5] = [
    codes::POSSIBLE_SPLIT,
    codes::NON_POSITIVE_PRICE,
    codes::STALE_PRICES,
    codes::IRREGULAR_SPACING,
    codes::STALE_COVARIATE,
];
const DOUBTS_SHOWN: usize = 5;

impl Verdict {
    /// Names the doubts about the data. A move that may be false is no proof against a model.
    pub(crate) fn qualify(&mut self, warnings: &[Warning]) {
        use VerdictCode::*;
        let of_code = |code: Code| {
            warnings
                .iter()
                .filter(move |warning| warning.code == code.as_str())
        };
        let is_fault = !matches!(self.code, TooManyMissing | TooFewRows | Adequate);
        if is_fault && of_code(codes::POSSIBLE_SPLIT).next().is_some() {
            self.code = DoubtfulData;
            let lead = "The run fails, but the data may be at fault: correct or confirm it first.";
            self.message = format!("{lead} {}", self.message);
        }
        for doubt in DOUBTS.into_iter().flat_map(of_code).take(DOUBTS_SHOWN) {
            self.message += &format!(" {}", doubt.message);
        }
    }

    pub(super) fn new(
        track: &Track,
        run: &Evidence<'_>,
        outcomes: &[(TestName, Computed<Outcome>)],
        significance: f64,
    ) -> Self {
        use {TestName::*, VerdictCode::*};
        let outcome = |name| outcomes.iter().find(|test| test.0 == name)?.1.ok();
        let failure =
            |name, share: f64| outcome(name).filter(|test| test.rejects(share * significance));
        let fails = |name, share| failure(name, share).is_some();
        let clusters = |name| failure(name, OTHER_SHARE).is_some_and(|test| test.clustered);
        let (violations, coverage) = (run.violations.hits.len(), run.violations.coverage);
        let (rows, expected) = (coverage.rows, coverage.expected());
        let count = format!("{violations} in {rows} forecasts, against {expected:.1} expected");

        // The regression has a constant, so it also reacts to a wrong rate.
        let predictable = fails(DynamicQuantile, OTHER_SHARE);
        let wrong_rate = fails(Kupiec, COUNT_SHARE) || predictable && fails(Kupiec, 1.0);
        let mut findings: Vec<(VerdictCode, String)> = Vec::new();
        if wrong_rate && violations as f64 > expected {
            let message = format!("VaR is too low, with too many violations: {count}.");
            findings.push((TooManyViolations, message));
        }
        let extreme = ExtremeLoss::find(run).filter(|loss| loss.chance <= significance);
        let mut remarks = Vec::new();
        match extreme {
            Some(loss) if loss.chance <= EXTREME_LOSS_SHARE * significance => {
                let fact = loss.description;
                let message =
                    format!("ES is understated: {fact}, which no plausible tail explains.");
                findings.push((EsUnderstated, message));
            }
            Some(loss) => remarks.push(format!("Note that {}.", loss.description)),
            None => {}
        }
        if clusters(ChristoffersenIndependence) || clusters(WeibullDuration) {
            let message =
                "Violations come in clusters: the forecasts react too slowly when risk rises.";
            findings.push((ClusteredViolations, message.into()));
        } else if predictable && !wrong_rate {
            let message = "Violations cluster in periods that recent violations or the size of \
                           the VaR give away.";
            findings.push((ClusteredViolations, message.into()));
        }
        if fails(McneilFrey, OTHER_SHARE) {
            let message =
                "ES is understated: losses beyond VaR are larger on average than it says.";
            findings.push((EsUnderstated, message.into()));
        }
        if wrong_rate && (violations as f64) < expected {
            let message = format!("VaR is too cautious, with too few violations: {count}.");
            findings.push((TooFewViolations, message));
        }
        if track.missing > 0 {
            let (missing, periods) = (track.missing, track.missing + rows);
            remarks.push(format!(
                "There is no forecast for {missing} of the {periods} periods."
            ));
        }
        if track.failed_fits > 0 {
            let failed = track.failed_fits;
            remarks.push(format!("The fit failed on {failed} of the windows."));
        }
        let due = rows + track.missing - track.warm_up;
        if findings.is_empty() && (rows as f64) < LEAST_COVER * due as f64 {
            let message = format!(
                "Too much of the period has no forecast to call the run adequate. Violations in \
                 the rest: {count}."
            );
            findings.push((TooManyMissing, message));
        }
        if findings.is_empty() && expected < LEAST_EXPECTED_VIOLATIONS - 1e-9 {
            let needed = (LEAST_EXPECTED_VIOLATIONS / coverage.rate - 1e-6).ceil();
            let message = format!(
                "Too few rows to tell: this level needs at least {needed} forecasts. Violations: \
                 {count}."
            );
            findings.push((TooFewRows, message));
        }
        if findings.is_empty() {
            let es = match outcome(McneilFrey) {
                Some(_) => ", and ES is not clearly understated",
                None => "; ES was not tested",
            };
            let mut message = format!(
                "Adequate: the violations ({count}) show no clear fault in number or timing{es}."
            );
            let names = outcomes.iter().map(|test| test.0);
            let rejecting: Vec<_> = names
                .filter(|&name| fails(name, 1.0))
                .map(TestName::as_str)
                .collect();
            if !rejecting.is_empty() {
                message += &format!(
                    " Some tests reject on their own, which among so many does not establish a \
                     fault: {}.",
                    rejecting.join(", ")
                );
            }
            findings.push((Adequate, message));
        }
        let (codes, messages): (Vec<_>, Vec<_>) = findings.into_iter().unzip();
        Self {
            code: codes[0],
            message: [messages, remarks].concat().join(" "),
        }
    }
}
