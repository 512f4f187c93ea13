//! The stored form of a fit, and predictions from it.

use std::f64::consts::SQRT_2;
use std::iter::zip;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Estimate, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::interval::{TailSummary, Uncertainty};
use crate::stats::vector::{difference, dot, line_at};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredConstrainedFit {
    /// The intercept and slopes, on the scale of the target.
    pub coefficients: Vec<f64>,
    pub covariate_means: Vec<f64>,
    /// For each bootstrap resample, its coefficients less the fit's.
    pub coefficient_shifts: Vec<Vec<f64>>,
    /// By ascending level.
    pub levels: Vec<StoredLevel>,
}

/// Of the loss less the loss that the forecast implies.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    pub summary: TailSummary,
    /// For each resample, its VaR less the fit's. Empty unless the covariance is robust.
    pub var_shifts: Vec<f64>,
    /// The same for ES.
    pub es_shifts: Vec<f64>,
}

pub struct ConstrainedPredictor {
    fit: StoredConstrainedFit,
    sign: f64,
}

impl ConstrainedPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let fits = |set: &Vec<f64>| set.len() == setup.covariate_names.len() + 1;
        let fit = open_state(state, |fit: &StoredConstrainedFit| {
            let mut lines = fit.coefficient_shifts.iter().chain([&fit.coefficients]);
            fit.levels.len() == setup.levels.len() && lines.all(fits)
        })?;
        let sign = setup.tail.sign();
        Ok(Self { fit, sign })
    }

    /// For each resample, its forecast less the fit's.
    fn forecast_shifts(&self, covariates: &[f64]) -> Vec<f64> {
        let shifts = self.fit.coefficient_shifts.iter();
        shifts.map(|shift| line_at(shift, covariates)).collect()
    }
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

impl Predictor for ConstrainedPredictor {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], _: &mut Notes) {
        let centre = self.sign * line_at(&self.fit.coefficients, covariates);
        for (risk, level) in risk.iter_mut().zip(&self.fit.levels) {
            (risk.var, risk.es) = (centre + level.summary.var, centre + level.summary.es);
        }
    }

    /// At the covariates' mean the coefficients' error cancels, leaving that of the sample VaR or
    /// ES. Elsewhere the slopes add their bootstrap variance.
    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let centre = self.sign * line_at(&self.fit.coefficients, covariates);
        let offset = difference(covariates, &self.fit.covariate_means);
        let shifts = self.fit.coefficient_shifts.iter();
        let of_slopes = root_mean_square(shifts.map(|shift| dot(&shift[1..], &offset)));
        let forecast_shifts = self.forecast_shifts(covariates);
        let measure = |value: f64, of_tail: Uncertainty, shifts: &[f64]| {
            let iid = of_tail.and(interval.symmetric(of_slopes));
            let totals = zip(shifts, &forecast_shifts).map(|(own, shift)| own + self.sign * shift);
            let error = match shifts {
                [] => iid,
                _ if iid.std_error == 0.0 => interval.symmetric(root_mean_square(totals)),
                _ => iid.scaled(root_mean_square(totals) / iid.std_error),
            };
            error.around(centre + value)
        };
        let levels = self.fit.levels.iter().map(|stored| {
            let (tail, [var, es]) = (
                &stored.summary,
                stored.summary.uncertainties(interval, notes),
            );
            let var = measure(tail.var, var, &stored.var_shifts);
            LevelRisk::new(tail.level, var, measure(tail.es, es, &stored.es_shifts))
        });
        Ok(levels.collect())
    }

    /// The adjusted interval takes each side's spread from the resamples on that side, which
    /// follows their skew and, unlike percentiles, serves any confidence.
    fn target_forecast(&self, covariates: &[f64], interval: &IntervalSettings) -> Option<Estimate> {
        let value = line_at(&self.fit.coefficients, covariates);
        let shifts = self.forecast_shifts(covariates);
        let mut error = interval.symmetric(root_mean_square(shifts.iter().copied()));
        if interval.is_adjusted() {
            [error.below, error.above] = [-1.0, 1.0].map(|side: f64| {
                let on_side = shifts.iter().map(|shift| (side * shift).max(0.0));
                interval.z * SQRT_2 * root_mean_square(on_side)
            });
        }
        Some(error.around(value))
    }
}
