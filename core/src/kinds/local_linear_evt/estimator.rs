//! Runs the two stages. A refit keeps nothing from the one before.

use std::ops::Range;

use ndarray::arr2;
use serde_json::json;

use super::location_scale::{GridFit, LocationScale};
use super::residual_tail::ResidualTail;
use super::{LocalLinearEvt, inference};
use crate::base::{Notes, Observer, Result, Risk, Rows};
use crate::model::{Estimator, Inference, LevelFit, NamedValue, Setup};

pub struct LocalEstimator {
    options: LocalLinearEvt,
    setup: Setup,
    /// With the standardised residuals' risk at each level.
    fitted: Option<(GridFit, Vec<Risk>)>,
}

impl LocalEstimator {
    pub fn new(options: &LocalLinearEvt, setup: &Setup) -> Self {
        Self {
            options: options.clone(),
            setup: setup.clone(),
            fitted: None,
        }
    }

    fn stages(
        &self,
        rows: Rows<'_>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<(LocationScale, ResidualTail)> {
        let first = LocationScale::fit(&self.options, &self.setup, rows, observer, notes)?;
        observer.check()?;
        let second = ResidualTail::fit(&self.options, &first.standardised, notes)?;
        Ok((first, second))
    }
}

impl Estimator for LocalEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let (first, tail) = self.stages(rows.slice(window), observer, notes)?;
        let levels = self.setup.levels.iter().map(|&level| tail.risk(level));
        let standard = levels.collect::<Result<_>>()?;
        self.fitted = Some((first.on_grid, standard));
        Ok(())
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        if let Some((on_grid, standard)) = &self.fitted {
            on_grid.forecast(standard, covariates, risk, notes);
        }
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        // Fitting again spares a backtest's many estimators from holding values for every row.
        let (first, tail) = self.stages(rows, observer, &mut Notes::default())?;
        let pareto = &tail.pareto;
        let parameters = [
            ("threshold", pareto.threshold),
            ("scale", pareto.scale),
            ("shape", pareto.shape),
        ];
        let tuning = [
            ("mean_bandwidth", first.mean.bandwidth),
            ("variance_bandwidth", first.variance.bandwidth),
            ("threshold_bandwidth", tail.body.bandwidth),
            ("exceedances", self.options.exceedances(rows.len()) as f64),
        ];
        let covariance = inference::parameter_covariance(&self.setup, &first.standardised, pareto);
        let parameters = parameters.map(|(name, value)| (name.to_owned(), value));
        let tuning = tuning.map(|(name, value)| NamedValue {
            name: name.to_owned(),
            value,
        });
        let fit_at = |&level: &f64| LevelFit {
            tuning: Some(tuning.to_vec()),
            ..LevelFit::new(level, parameters.to_vec(), Some(arr2(&covariance)))
        };
        Ok(Inference {
            fits: self.setup.levels.iter().map(fit_at).collect(),
            warnings: Vec::new(),
            state: json!(inference::store(&self.setup, first, &tail, observer)?),
        })
    }
}
