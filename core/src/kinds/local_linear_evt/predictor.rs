//! Predictions from a stored fit.

use serde::Deserialize;
use serde_json::Value;

use super::grid::{Grid, MAXIMUM_COVARIATES};
use super::location_scale::{Conditional, GridFit};
use super::stored::{StoredLevel, StoredLocalFit, StoredMeasure};
use crate::base::{Error, Estimate, IntervalMethod, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup};
use crate::stats::interval::log_scale_stretch;

/// Upward, the tail's error grows this many times faster than the delta method says, because a
/// sample short of extremes understates both the shape and its effect. Set by simulation.
const UPWARD_PACE: f64 = 2.0;

pub struct LocalPredictor {
    on_grid: GridFit,
    mean_error: Vec<f64>,
    scale_error: Vec<f64>,
    error_correlation: f64,
    levels: Vec<(f64, StoredLevel)>,
    standard: Vec<Risk>,
    /// The covariates at the origin, once it is reached.
    known: Option<Vec<f64>>,
}

impl LocalPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let fit = StoredLocalFit::deserialize(state).map_err(Error::unreadable_model)?;
        let grid = Grid { axes: fit.axes };
        let per_node = [&fit.mean, &fit.variance, &fit.mean_error, &fit.scale_error];
        let is_whole = grid.axes.len() == setup.covariate_names.len()
            && grid.axes.len() <= MAXIMUM_COVARIATES
            && grid.axes.iter().all(|axis| axis.nodes.len() >= 2)
            && per_node.iter().all(|each| each.len() == grid.node_count())
            && fit.levels.len() == setup.levels.len();
        if !is_whole {
            return Err(Error::unreadable_model(
                "its grid or levels do not match its request",
            ));
        }
        let standard = fit.levels.iter().map(|level| Risk {
            var: level.var.value,
            es: level.es.value,
        });
        Ok(Self {
            standard: standard.collect(),
            on_grid: GridFit {
                grid,
                mean: fit.mean,
                variance: fit.variance,
                floored: fit.floored_nodes,
            },
            mean_error: fit.mean_error,
            scale_error: fit.scale_error,
            error_correlation: fit.error_correlation,
            known: None,
            levels: setup.levels.iter().copied().zip(fit.levels).collect(),
        })
    }

    fn measure(
        &self,
        here: &Conditional,
        measure: StoredMeasure,
        interval: &IntervalSettings,
    ) -> Estimate {
        let [mean_error, scale_error] = [&self.mean_error, &self.scale_error]
            .map(|errors| self.on_grid.grid.interpolate(errors, &here.place));
        // At `z` standard errors, each source's error has grown; zero gives the plain delta method.
        let error_at = |z: f64| {
            let pace = if z > 0.0 { UPWARD_PACE } else { 1.0 };
            let tail_growth = (pace * measure.error_growth).min(1.0);
            let scale_growth = measure.value.signum() * scale_error.min(1.0);
            let from_tail = measure.std_error * log_scale_stretch(z * tail_growth);
            let from_scale = measure.value * scale_error * log_scale_stretch(z * scale_growth);
            let shared = 2.0 * self.error_correlation * mean_error * from_scale;
            let variance = from_tail.powi(2) + from_scale.powi(2) + mean_error.powi(2) + shared;
            here.std_dev * variance.max(0.0).sqrt()
        };
        let (value, z) = (here.mean + here.std_dev * measure.value, interval.z);
        let symmetric = Estimate::symmetric(value, error_at(0.0), z);
        match interval.method {
            IntervalMethod::Asymptotic => symmetric,
            IntervalMethod::Adjusted => Estimate {
                lower: value - z * error_at(-z),
                upper: value + z * error_at(z),
                ..symmetric
            },
        }
    }
}

impl Predictor for LocalPredictor {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        self.on_grid
            .forecast(&self.standard, covariates, risk, notes);
    }

    fn set_known(&mut self, covariates: &[f64]) {
        self.known = Some(covariates.to_vec());
    }

    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        // The nearest end of the range would answer a milder question than the one asked.
        let is_asked = self.known.as_ref().is_some_and(|it| it != covariates);
        if is_asked && self.on_grid.grid.excludes(covariates) {
            let detail = "The point lies outside the covariates' fitted range, where \
                          `local_linear_evt` has no fit. Ask within that range, or use `ensemble` \
                          or `quantile_regression`.";
            return Err(Error::invalid("/points", detail));
        }
        let here = self.on_grid.at(covariates, notes);
        let measure = |stored| self.measure(&here, stored, interval);
        let at_level = |(level, at): &(f64, StoredLevel)| {
            LevelRisk::new(*level, measure(at.var), measure(at.es))
        };
        Ok(self.levels.iter().map(at_level).collect())
    }
}
