//! The stored form of a constant forecast, and predictions from it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Estimate, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::interval::{Uncertainty, log_scale_stretch};

/// The normal quantile of a 95% interval.
const Z_95: f64 = 1.959_963_984_540_054;

/// A VaR or an ES with its sampling error.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Measure {
    pub value: f64,
    pub std_error: f64,
    /// With `growth`, the arguments of [`Uncertainty::log_scale`] for the adjusted interval.
    scale: f64,
    /// For the lower end, and for the upper.
    growth: [f64; 2],
}

impl Measure {
    pub fn new(value: f64, std_error: f64, growth: [f64; 2]) -> Self {
        Self {
            value,
            std_error,
            scale: std_error,
            growth,
        }
    }

    /// With the log-scale interval that has these half-widths at 95%, if it leans no more than a
    /// growth of 1 does; otherwise the shorter side is lengthened.
    pub fn through(value: f64, at_95: Uncertainty) -> Self {
        let (below, above) = (at_95.below, at_95.above);
        let lean = (above.max(f64::MIN_POSITIVE).ln() - below.max(f64::MIN_POSITIVE).ln())
            .clamp(-Z_95, Z_95);
        let scale = above.max(below).max(0.0) / (Z_95 * log_scale_stretch(lean.abs()));
        let measure = Self::new(value, at_95.std_error, [lean / Z_95; 2]);
        Self { scale, ..measure }
    }

    /// With the error `factor` times as large.
    pub fn widened(mut self, factor: f64) -> Self {
        self.std_error *= factor;
        self.scale *= factor;
        self
    }

    fn estimate(&self, interval: &IntervalSettings) -> Estimate {
        if !interval.is_adjusted() {
            return Estimate::symmetric(self.value, self.std_error, interval.z);
        }
        let [lower, upper] = (self.growth).map(|growth| interval.log_scale(self.scale, growth));
        Uncertainty::new(self.std_error, [lower.below, upper.above]).around(self.value)
    }
}

#[derive(Serialize, Deserialize)]
pub struct StoredLevel {
    pub level: f64,
    pub var: Measure,
    pub es: Measure,
}

#[derive(Serialize, Deserialize)]
pub struct ConstantForecast {
    pub levels: Vec<StoredLevel>,
}

impl ConstantForecast {
    pub fn open(setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        let stored = open_state(state, |it: &Self| it.levels.len() == setup.levels.len())?;
        Ok(Box::new(stored))
    }
}

impl Predictor for ConstantForecast {
    fn forecast(&self, _: &[f64], risk: &mut [Risk], _: &mut Notes) {
        for (risk, stored) in risk.iter_mut().zip(&self.levels) {
            (risk.var, risk.es) = (stored.var.value, stored.es.value);
        }
    }

    fn estimate(
        &self,
        _: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        _: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let at_level = |StoredLevel { level, var, es }: &StoredLevel| {
            LevelRisk::new(*level, var.estimate(interval), es.estimate(interval))
        };
        Ok(self.levels.iter().map(at_level).collect())
    }
}
