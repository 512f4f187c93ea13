//! One level's fitted VaR recursion, on which `caviar` and `pmrl` each build their ES.

use super::recursion::Recursion;
use super::search::{MAX_PERSISTENCE, Search};
use super::{Caviar, CaviarForm};
use crate::base::{Error, Note, Notes, Observer, Result, codes};
use crate::solve::quantile::kernels::check_loss;
use crate::stats::empirical::{expected_violations, sample_risk};
use crate::stats::quantile::OrderStatistic::ClosestFromTop;

/// The first VaR comes from at most this many rows.
const STARTING_ROWS: usize = 300;
/// Forecasts stay at or above this share of the sample VaR.
const FLOOR_SHARE: f64 = 0.1;
/// A loss within this share of the sample VaR of its fitted VaR is one that the fit passes through.
const INTERPOLATION_SHARE: f64 = 1e-6;

const FLOORED: Note = Note {
    code: codes::VAR_FLOORED,
    message: "The CAViaR recursion fell below a tenth of the sample VaR, as it can after a large \
              gain or a run of stale prices, so the VaR was raised to that floor.",
};
const AT_BOUND: Note = Note {
    code: codes::PERSISTENCE_AT_LIMIT,
    message: "`b2` reached its upper bound of 0.9999: the fitted VaR hardly reverts to a mean and \
              can drift. Use more rows or another form.",
};

/// How many violations a kind needs to fit its ES.
pub(crate) struct ViolationNeed {
    pub kind: &'static str,
    pub violations: usize,
    pub form: CaviarForm,
}

impl ViolationNeed {
    pub fn check_expected(&self, levels: &[f64], rows: usize) -> Result<()> {
        let is_short = |level: &&f64| expected_violations(rows, **level) < self.violations as f64;
        let refuse = |&level| Err(self.refusal(level, rows, "are too few to give that many"));
        levels.iter().rfind(is_short).map_or(Ok(()), refuse)
    }

    fn refusal(&self, level: f64, rows: usize, shortfall: &str) -> Error {
        // The fit passes through as many rows of the tail as it has coefficients.
        let tail_rows = (self.violations + self.form.coefficients()) as f64;
        let needed = (tail_rows / (1.0 - level) - 1e-6).ceil();
        let remedy = if needed > rows as f64 {
            format!("Use at least {needed} rows, or a lower level.")
        } else {
            format!(
                "{needed} rows usually suffice, so check the target for stale or repeated values, \
                 or use more rows."
            )
        };
        Error::too_few_rows(format!(
            "`{}` needs {} violations of its VaR at level {level}, and {rows} rows {shortfall}. \
             {remedy}",
            self.kind, self.violations
        ))
    }
}

/// A fitted row whose loss exceeds its (floored) VaR.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Violation {
    pub row: usize,
    pub loss: f64,
    pub var: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct VarFit {
    pub(super) recursion: Recursion,
    pub(super) first_var: f64,
    pub(super) floor: f64,
    /// The recursion's value for the next period, before the floor.
    next_var: f64,
    tolerance: f64,
    pub objective: f64,
    pub violations: Vec<Violation>,
}

impl VarFit {
    pub fn new(
        options: &Caviar,
        loss: &[f64],
        level: f64,
        need: &ViolationNeed,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let scale = sample_risk(&mut loss.to_vec(), level).var;
        if scale <= 0.0 {
            return Err(Error::fit_failed(format!(
                "`{}` needs a positive VaR, but the sample VaR at level {level} is {}: too few \
                 rows are losses. Use a higher level, rows without stale prices, or `historical`.",
                need.kind,
                scale + 0.0
            )));
        }
        let early = &loss[..loss.len().min(STARTING_ROWS)];
        let first_var = ClosestFromTop.select(&mut early.to_vec(), level);
        let coefficients = Search {
            options,
            level,
            first_var,
            scale,
            observer,
        }
        .run(loss)?;
        let mut fit = Self {
            recursion: Recursion::new(options, level, &coefficients),
            first_var,
            floor: FLOOR_SHARE * scale,
            next_var: first_var,
            tolerance: INTERPOLATION_SHARE * scale,
            objective: 0.0,
            violations: Vec::new(),
        };
        for (row, &loss) in loss.iter().enumerate() {
            fit.objective += check_loss(loss - fit.next_var, level);
            let var = fit.next_var.max(fit.floor);
            if loss > var && !fit.interpolates(loss, var) {
                fit.violations.push(Violation { row, loss, var });
            }
            fit.observe(loss);
        }
        if !(fit.objective.is_finite() && fit.next_var.is_finite()) {
            let detail = format!(
                "The CAViaR recursion overflows at level {level}. Check the target for extreme \
                 values."
            );
            return Err(Error::fit_failed(detail));
        }
        if fit.violations.len() < need.violations {
            return Err(need.refusal(level, loss.len(), &format!("gave {}", fit.violations.len())));
        }
        Ok(fit)
    }

    pub(super) fn interpolates(&self, loss: f64, var: f64) -> bool {
        (loss - var).abs() <= self.tolerance
    }

    pub fn level(&self) -> f64 {
        self.recursion.level
    }

    pub fn parameters(&self) -> Vec<(String, f64)> {
        let coefficients = &self.recursion.coefficients[..self.recursion.form.coefficients()];
        let named = |(number, &value): (u8, _)| (format!("b{number}"), value);
        (1..).zip(coefficients).map(named).collect()
    }

    pub fn add_notes(&self, notes: &mut Notes) {
        if self.recursion.coefficients[1] >= MAX_PERSISTENCE {
            notes.add(AT_BOUND);
        }
    }

    pub fn observe(&mut self, loss: f64) {
        self.next_var = self.recursion.next(self.next_var, loss);
    }

    pub fn forecast(&self, notes: &mut Notes) -> f64 {
        floored(self.next_var, self.floor, notes)
    }
}

/// Unlike `max`, this passes NaN on for the engine to reject.
pub(super) fn floored(var: f64, floor: f64, notes: &mut Notes) -> f64 {
    if var < floor {
        notes.add(FLOORED);
        floor
    } else {
        var
    }
}
