//! The stored form of a fit, to which the types of its fields belong, and predictions from it.

use std::iter::zip;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::grid::MAXIMUM_COVARIATES;
use super::local_errors::LocalErrors;
use super::location_scale::{Conditional, GridFit};
use crate::base::{Error, Estimate, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::interval::{Uncertainty, log_scale_stretch};

/// Upward, the tail's error grows this many times faster than the delta method says, because a
/// sample short of extremes understates both the shape and its effect. Set by simulation.
const UPWARD_PACE: f64 = 2.0;

#[derive(Serialize, Deserialize)]
pub struct StoredLocalFit {
    #[serde(flatten)]
    pub on_grid: GridFit,
    #[serde(flatten)]
    pub errors: LocalErrors,
    /// By ascending level.
    pub levels: Vec<StoredLevel>,
}

/// Of the standardised residuals.
#[derive(Serialize, Deserialize)]
pub struct StoredLevel {
    pub var: StoredMeasure,
    pub es: StoredMeasure,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct StoredMeasure {
    pub value: f64,
    pub std_error: f64,
    /// How fast the standard error grows with the value.
    pub error_growth: f64,
}

pub struct LocalPredictor {
    fit: StoredLocalFit,
    levels: Vec<f64>,
    /// The covariates at the origin, once it is reached.
    known: Option<Vec<f64>>,
}

impl LocalPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let fit = open_state(state, |fit: &StoredLocalFit| {
            let (on_grid, errors, grid) = (&fit.on_grid, &fit.errors, &fit.on_grid.grid);
            let per_node = [
                &on_grid.mean,
                &on_grid.variance,
                &errors.mean_error,
                &errors.scale_error,
            ];
            grid.axes.len() == setup.covariate_names.len()
                && grid.axes.len() <= MAXIMUM_COVARIATES
                && grid.axes.iter().all(|axis| axis.nodes.len() >= 2)
                && per_node.iter().all(|each| each.len() == grid.node_count())
                && fit.levels.len() == setup.levels.len()
        })?;
        Ok(Self {
            levels: setup.levels.clone(),
            known: None,
            fit,
        })
    }

    fn measure(
        &self,
        here: &Conditional,
        measure: StoredMeasure,
        interval: &IntervalSettings,
    ) -> Estimate {
        let (grid, errors) = (&self.fit.on_grid.grid, &self.fit.errors);
        let mean_error = grid.interpolate(&errors.mean_error, &here.place);
        let scale_error = grid.interpolate(&errors.scale_error, &here.place);
        // At `z` standard errors, each source's error has grown; zero gives the plain delta method.
        let error_at = |z: f64| {
            let pace = if z > 0.0 { UPWARD_PACE } else { 1.0 };
            let tail_growth = (pace * measure.error_growth).min(1.0);
            let scale_growth = measure.value.signum() * scale_error.min(1.0);
            let from_tail = measure.std_error * log_scale_stretch(z * tail_growth);
            let from_scale = measure.value * scale_error * log_scale_stretch(z * scale_growth);
            let shared = 2.0 * errors.error_correlation * mean_error * from_scale;
            let variance = from_tail.powi(2) + from_scale.powi(2) + mean_error.powi(2) + shared;
            here.std_dev * variance.max(0.0).sqrt()
        };
        let z = if interval.is_adjusted() {
            interval.z
        } else {
            0.0
        };
        let ends = [-z, z].map(|end| interval.z * error_at(end));
        Uncertainty::new(error_at(0.0), ends).around(here.loss(measure.value))
    }
}

impl Predictor for LocalPredictor {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let here = self.fit.on_grid.at(covariates, notes);
        for (risk, level) in zip(risk, &self.fit.levels) {
            (risk.var, risk.es) = (here.loss(level.var.value), here.loss(level.es.value));
        }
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
        if is_asked && self.fit.on_grid.grid.excludes(covariates) {
            let detail = "The point lies outside the covariates' fitted range, where \
                          `local_linear_evt` has no fit. Ask within that range, or use `ensemble` \
                          or `quantile_regression`.";
            return Err(Error::invalid("/points", detail));
        }
        let here = self.fit.on_grid.at(covariates, notes);
        let measure = |stored| self.measure(&here, stored, interval);
        let at_level = |(&level, at): (_, &StoredLevel)| {
            LevelRisk::new(level, measure(at.var), measure(at.es))
        };
        Ok(zip(&self.levels, &self.fit.levels).map(at_level).collect())
    }
}
