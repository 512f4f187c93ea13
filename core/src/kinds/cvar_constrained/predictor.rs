//! Predictions from a stored fit.

use std::iter::zip;

use serde_json::Value;

use super::regression::linear;
use super::stored::StoredConstrainedFit;
use crate::base::{Estimate, IntervalMethod, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::interval::{EXTENDED_TAIL, HalfWidths};
use crate::stats::vector::{add_scaled, dot};

pub struct ConstrainedPredictor {
    fit: StoredConstrainedFit,
    sign: f64,
}

impl ConstrainedPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let fits = |set: &Vec<f64>| set.len() == setup.covariate_names.len() + 1;
        let fit = open_state(state, |fit: &StoredConstrainedFit| {
            fit.levels.len() == setup.levels.len()
                && fit
                    .coefficient_shifts
                    .iter()
                    .chain([&fit.coefficients])
                    .all(fits)
        })?;
        let sign = setup.tail.sign();
        Ok(Self { fit, sign })
    }

    /// For each resample, its forecast less the fit's.
    fn forecast_shifts(&self, covariates: &[f64]) -> Vec<f64> {
        let shifts = self.fit.coefficient_shifts.iter();
        shifts.map(|shift| linear(shift, covariates)).collect()
    }
}

fn mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.map(|value| value * value).sum::<f64>() / count
}

impl Predictor for ConstrainedPredictor {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], _: &mut Notes) {
        let centre = self.sign * linear(&self.fit.coefficients, covariates);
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
        let centre = self.sign * linear(&self.fit.coefficients, covariates);
        let mut offset = covariates.to_vec();
        add_scaled(&mut offset, -1.0, &self.fit.covariate_means);
        let shifts = self.fit.coefficient_shifts.iter();
        let slope_variance = mean_square(shifts.map(|shift| dot(&shift[1..], &offset)));
        let forecast_shifts = self.forecast_shifts(covariates);
        let measure = |value: f64, variance: f64, half_widths: HalfWidths, shifts: &[f64]| {
            let iid_error = (variance + slope_variance).sqrt();
            let totals = zip(shifts, &forecast_shifts).map(|(own, shift)| own + self.sign * shift);
            let std_error = if shifts.is_empty() {
                iid_error
            } else {
                mean_square(totals).sqrt()
            };
            if interval.method == IntervalMethod::Asymptotic || iid_error == 0.0 {
                return Estimate::symmetric(centre + value, std_error, interval.z);
            }
            half_widths
                .widened(interval.z, slope_variance)
                .scaled(std_error / iid_error)
                .around(centre + value, std_error)
        };
        let levels = self.fit.levels.iter().map(|stored| {
            let (tail, widths) = (&stored.summary, stored.summary.half_widths(interval.z));
            if widths.extended && interval.method == IntervalMethod::Adjusted {
                notes.add(EXTENDED_TAIL);
            }
            let var = measure(tail.var, tail.var_variance, widths.var, &stored.var_shifts);
            let es = measure(tail.es, tail.es_variance, widths.es, &stored.es_shifts);
            LevelRisk::new(tail.level, var, es)
        });
        Ok(levels.collect())
    }

    /// The adjusted interval takes each side's spread from the resamples on that side, which
    /// follows their skew and, unlike percentiles, serves any confidence.
    fn target_forecast(&self, covariates: &[f64], interval: &IntervalSettings) -> Option<Estimate> {
        let value = linear(&self.fit.coefficients, covariates);
        let shifts = self.forecast_shifts(covariates);
        let std_error = mean_square(shifts.iter().copied()).sqrt();
        let [below, above] = [-1.0, 1.0].map(|side: f64| {
            let on_side = shifts.iter().map(|shift| (side * shift).max(0.0));
            interval.z * (2.0 * mean_square(on_side)).sqrt()
        });
        Some(match interval.method {
            IntervalMethod::Asymptotic => Estimate::symmetric(value, std_error, interval.z),
            IntervalMethod::Adjusted => HalfWidths { below, above }.around(value, std_error),
        })
    }
}
