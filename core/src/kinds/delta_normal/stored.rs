//! The stored form of a normal fit, and predictions from it.

use std::iter::zip;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::standard_risks;
use crate::base::{Estimate, IntervalMethod, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::interval::{Uncertainty, log_scale_stretch};

#[derive(Serialize, Deserialize)]
pub struct StoredNormal {
    pub mean: f64,
    pub std_dev: f64,
    pub mean_variance: f64,
    pub std_dev_variance: f64,
    pub covariance: f64,
}

pub struct NormalPredictor {
    fit: StoredNormal,
    levels: Vec<f64>,
    standard: Vec<Risk>,
}

impl NormalPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        Ok(Self {
            fit: open_state(state, |_| true)?,
            levels: setup.levels.clone(),
            standard: standard_risks(setup),
        })
    }

    /// `m + s multiple`. The adjusted interval takes `log s` to be normal, as `s` is skewed.
    fn combination(&self, multiple: f64, interval: &IntervalSettings) -> Estimate {
        let fit = &self.fit;
        let std_error = |weight: f64| {
            let of_std_dev = 2.0 * weight * fit.covariance + weight * weight * fit.std_dev_variance;
            (fit.mean_variance + of_std_dev).max(0.0).sqrt()
        };
        let log_half_width = match interval.method {
            IntervalMethod::Adjusted => interval.z * fit.std_dev_variance.sqrt() / fit.std_dev,
            IntervalMethod::Asymptotic => 0.0,
        };
        let ends = [-log_half_width, log_half_width]
            .map(|end| interval.z * std_error(multiple * log_scale_stretch(end)));
        Uncertainty::new(std_error(multiple), ends).around(fit.mean + fit.std_dev * multiple)
    }
}

impl Predictor for NormalPredictor {
    fn forecast(&self, _: &[f64], risk: &mut [Risk], _: &mut Notes) {
        for (risk, &standard) in risk.iter_mut().zip(&self.standard) {
            *risk = standard.rescaled(self.fit.mean, self.fit.std_dev);
        }
    }

    fn estimate(
        &self,
        _: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        _: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let at_level = |(&level, standard): (&f64, &Risk)| {
            let [var, es] = [standard.var, standard.es].map(|k| self.combination(k, interval));
            LevelRisk::new(level, var, es)
        };
        Ok(zip(&self.levels, &self.standard).map(at_level).collect())
    }
}
