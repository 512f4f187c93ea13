//! A generalised Pareto tail fitted to the largest losses.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::stored::{ConstantForecast, Measure, StoredLevel};
use crate::base::{Error, IntervalMethod, Note, Notes, Observer, Result, Risk, Rows, codes};
use crate::model::{Capabilities, Estimator, Inference, Kind, LevelFit, Predictor, Setup};
use crate::stats::gpd::{MINIMUM_EXCEEDANCES, MINIMUM_SHAPE, ROWS_PER_EXCEEDANCE, TailedSample};
use crate::stats::interval::{IntervalSettings, TailSummary, pareto_errors};
use crate::stats::newey_west::variance_of_mean;

const SHAPE_AT_BOUND: Note = Note {
    code: codes::TAIL_SHAPE_AT_BOUND,
    message: "The largest losses bunch together, so the tail's shape was held at its bound of \
              -0.5 and the tail ends just beyond them.",
};

/// A generalised Pareto distribution fitted to the largest losses (extreme value theory). It suits
/// levels beyond the reach of `historical`, and does not follow changes in volatility.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PeaksOverThreshold {
    /// How many of the largest losses to fit, 10 or more; the next largest is the threshold.
    /// Default: a tenth of the rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exceedances: Option<usize>,
}

impl Kind for PeaksOverThreshold {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            extrapolates_tail: true,
            ..Capabilities::default()
        }
    }

    fn check(&self, _: &Setup, rows: usize) -> Result<()> {
        let needed = MINIMUM_EXCEEDANCES * ROWS_PER_EXCEEDANCE;
        match self.exceedances {
            Some(count) if !(MINIMUM_EXCEEDANCES..rows).contains(&count) => {
                let detail = format!(
                    "`exceedances` must be at least {MINIMUM_EXCEEDANCES} and fewer than the \
                     {rows} rows; a tenth of them is usual."
                );
                Err(Error::invalid("/exceedances", detail))
            }
            None if rows < needed => Err(Error::too_few_rows(format!(
                "`peaks_over_threshold` needs at least {needed} rows and has {rows}. Use more \
                 rows, or set `exceedances`."
            ))),
            _ => Ok(()),
        }
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(Peaks {
            options: *self,
            setup: setup.clone(),
            sample: TailedSample::default(),
            risk: Vec::new(),
        })
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        ConstantForecast::open(setup, state)
    }
}

struct Peaks {
    options: PeaksOverThreshold,
    setup: Setup,
    sample: TailedSample,
    risk: Vec<Risk>,
}

impl Peaks {
    /// VaR and ES with their errors for independent rows.
    fn measures(&self, sorted: &[f64], level: f64, risk: Risk) -> [Measure; 2] {
        let Some(mut tail) = self.sample.pareto_at(level) else {
            let interval = IntervalSettings::new(0.95, IntervalMethod::Adjusted);
            let [var, es] =
                TailSummary::new(sorted, level).uncertainties(&interval, &mut Notes::default());
            return [
                Measure::through(risk.var, var),
                Measure::through(risk.es, es),
            ];
        };
        // A shape that comes out low understates the error, so that is taken at a higher one:
        // by the bias of about `3 / k`, and by half a standard error (set by simulation).
        let count = tail.exceedances as f64;
        let std_error = tail.covariance()[2][2].sqrt();
        tail.shape += (3.0 / count + 0.5 * std_error).min(0.5 * (1.0 - tail.shape));
        let [var, es] = pareto_errors(&tail, level);
        [(risk.var, var), (risk.es, es)]
            .map(|(value, (std_error, growth))| Measure::new(value, std_error, [growth; 2]))
    }
}

impl Estimator for Peaks {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let count = (self.options.exceedances).unwrap_or(window.len() / ROWS_PER_EXCEEDANCE);
        self.sample = TailedSample::fit(rows.loss[window].to_vec(), count)
            .map_err(|cause| Error::fit_failed(format!("The tail cannot be fitted: {cause}.")))?;
        if (self.sample.pareto).is_some_and(|tail| tail.shape <= MINIMUM_SHAPE) {
            notes.add(SHAPE_AT_BOUND);
        }
        let risk = |&level: &f64| self.sample.risk(level);
        self.risk = self.setup.levels.iter().map(risk).collect();
        Ok(())
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], _: &mut Notes) {
        risk.copy_from_slice(&self.risk);
    }

    fn tail_probability(&self, loss: f64, _: &[f64]) -> Option<f64> {
        Some(self.sample.tail_probability(loss))
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let tail =
            (self.sample.pareto).ok_or_else(|| Error::fit_failed("No fit has succeeded."))?;
        let (loss, lags) = (rows.loss, self.setup.lags(rows.len()));
        self.sample.values.sort_unstable_by(f64::total_cmp);
        let mut levels = Vec::new();
        for (&level, &risk) in self.setup.levels.iter().zip(&self.risk) {
            observer.check()?;
            let [var, es] = self.measures(&self.sample.values, level, risk);
            // Too few rows lie beyond a high VaR to show dependence, so measure it lower.
            let from = risk.var.min(tail.threshold);
            let excess = |row: usize| (loss[row] - from).max(0.0);
            let [serial, plain] = [lags, 0].map(|lags| variance_of_mean(loss.len(), lags, excess));
            let factor = (serial / plain).max(1.0).sqrt();
            let [var, es] = [var, es].map(|measure| measure.widened(factor));
            levels.push(StoredLevel { level, var, es });
        }
        let covariance = tail.serial_covariance(loss, lags);
        let fit = LevelFit::new(0.0, tail.parameters(), Some(covariance));
        let (fits, stored) = (fit.at_each(&self.setup.levels), ConstantForecast { levels });
        Ok(Inference::new(fits, Vec::new(), stored))
    }
}
