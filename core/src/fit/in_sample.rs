//! In-sample forecasts, by replaying the predictor over the fitted rows.

use serde_json::Value;

use super::Prepared;
use crate::base::{Error, Notes, Observer, Result, Risk, Rows, Warning};
use crate::model::{InSample, Kind, LevelFit, Setup, rearrange};

/// A quantile fit passes through a few rows, which rounding must not turn into violations.
const INTERPOLATION_TOLERANCE: f64 = 1e-6;

pub fn replay(
    kind: &dyn Kind,
    setup: &Setup,
    state: &Value,
    rows: Rows<'_>,
    observer: &dyn Observer,
    mut visit: impl FnMut(f64, &[Risk]),
) -> Result<Notes> {
    let mut one_period = setup.clone();
    one_period.simulated_periods = 1;
    let mut predictor = kind.predictor(&one_period, state)?;
    let mut risk = vec![Risk::default(); setup.levels.len()];
    let mut notes = Notes::default();
    for (row, &loss) in rows.loss.iter().enumerate() {
        if row % 1024 == 0 {
            observer.check()?;
        }
        predictor.forecast(rows.covariates_at(row), &mut risk, &mut notes);
        if !rearrange(&mut risk, 1.0, &mut notes) {
            return Err(Error::fit_failed(
                "The fit gives no finite VaR and ES on some of its own rows.",
            ));
        }
        visit(loss, &risk);
        predictor.observe(loss, rows.covariates_at(row));
    }
    Ok(notes)
}

impl Prepared {
    /// Fills in each level's in-sample figures, and gives what the replay noted.
    pub(super) fn add_in_sample(
        &self,
        fits: &mut [LevelFit],
        state: &Value,
        observer: &dyn Observer,
    ) -> Result<Vec<Warning>> {
        let (kind, setup, rows) = (self.method.kind(), &self.setup, self.fitted_rows());
        let tolerance = INTERPOLATION_TOLERANCE
            * rows.loss.iter().map(|loss| loss.abs()).sum::<f64>()
            / rows.len() as f64;
        let mut totals = vec![(0usize, 0.0, 0.0); setup.levels.len()];
        let notes = replay(kind, setup, state, rows, observer, |loss, risk| {
            for ((violations, error, absolute_error), risk) in totals.iter_mut().zip(risk) {
                if loss > risk.var + tolerance {
                    *violations += 1;
                    *error += loss - risk.es;
                    *absolute_error += (loss - risk.es).abs();
                }
            }
        })?;
        for (fit, (violations, error, absolute_error)) in fits.iter_mut().zip(totals) {
            fit.in_sample = InSample {
                violations,
                violation_rate: violations as f64 / rows.len() as f64,
                es_error_mean: (violations > 0).then(|| error / violations as f64),
                es_error_mae: (violations > 0).then(|| absolute_error / violations as f64),
            };
        }
        Ok(notes.counted("On the fitted rows").collect())
    }
}
