//! The stored form of a CAViaR fit, and predictions from it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Caviar;
use super::stored_var::{StoredVar, VarPredictor, positive_error};
use crate::base::{Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredCaviar {
    pub levels: Vec<StoredLevel>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    pub var: StoredVar,
    pub es: StoredRatio,
}

/// ES over VaR.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredRatio {
    pub ratio: f64,
    /// Its variance if the VaR coefficients were known.
    pub variance: f64,
    /// Its derivative by each VaR coefficient.
    pub gradient: Vec<f64>,
    pub degrees_of_freedom: f64,
}

pub(super) struct CaviarPredictor {
    levels: Vec<(VarPredictor, StoredRatio)>,
}

pub(super) fn multiple_of(var: f64, ratio: f64) -> Risk {
    let es = var * ratio;
    Risk { var, es }
}

impl CaviarPredictor {
    pub fn open(options: &Caviar, setup: &Setup, state: &Value) -> Result<Self> {
        let suits = |it: &StoredLevel| {
            it.var.suits(options.form) && it.es.gradient.len() == it.var.coefficients.len()
        };
        let stored = open_state(state, |it: &StoredCaviar| {
            it.levels.len() == setup.levels.len() && it.levels.iter().all(suits)
        })?;
        let open =
            |(&level, it): (_, StoredLevel)| (VarPredictor::new(options, level, it.var), it.es);
        let levels = setup.levels.iter().zip(stored.levels).map(open).collect();
        Ok(Self { levels })
    }
}

impl Predictor for CaviarPredictor {
    fn observe(&mut self, loss: f64, _: &[f64]) {
        self.levels.iter_mut().for_each(|it| it.0.observe(loss));
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        for (risk, (recursion, tail)) in risk.iter_mut().zip(&self.levels) {
            *risk = multiple_of(recursion.forecast(notes), tail.ratio);
        }
    }

    fn estimate(
        &self,
        _: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let levels = self.levels.iter().map(|(recursion, tail)| {
            let var = recursion.forecast(notes);
            let (es, gradient) = (var * tail.ratio, recursion.gradient());
            let es_gradient: Vec<f64> = (gradient.iter().zip(&tail.gradient))
                .map(|(of_var, of_ratio)| tail.ratio * of_var + var * of_ratio)
                .collect();
            // The size of the violations is uncorrelated with their times, which set the VaR.
            let (error, freedom) = (var * tail.variance.sqrt(), tail.degrees_of_freedom);
            let of_excess = positive_error(es - var, error, freedom, interval);
            let of_var = recursion.coefficient_error(var, &gradient, interval);
            let of_es = recursion.coefficient_error(es, &es_gradient, interval);
            let es = of_es.and(of_excess).around(es);
            LevelRisk::new(recursion.level(), of_var.around(var), es)
        });
        Ok(levels.collect())
    }
}
