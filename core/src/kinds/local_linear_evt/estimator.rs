//! Runs the two stages. A refit keeps nothing from the one before.

use std::ops::Range;

use super::local_errors::LocalErrors;
use super::location_scale::{GridFit, LocationScale};
use super::residual_tail::ResidualTail;
use super::stored::StoredLocalFit;
use super::{LocalLinearEvt, inference};
use crate::base::{Notes, Observer, Result, Risk, Rows};
use crate::model::{Estimator, Fitter, Inference, LevelFit, NamedValue};
use crate::stats::newey_west::lags_for_overlap;

/// The fit has the standardised residuals' risk at each level.
pub type LocalEstimator = Fitter<LocalLinearEvt, Option<(GridFit, Vec<Risk>)>>;

impl LocalEstimator {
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
        self.fit = Some((first.on_grid, standard));
        Ok(())
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let Some((on_grid, standard)) = &self.fit else {
            return;
        };
        let here = on_grid.at(covariates, notes);
        for (risk, standard) in risk.iter_mut().zip(standard) {
            *risk = standard.rescaled(here.mean, here.std_dev);
        }
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        // Fitting again spares a backtest's many estimators from holding values for every row.
        let (first, tail) = self.stages(rows, observer, &mut Notes::default())?;
        let tuning = [
            ("mean_bandwidth", first.mean.bandwidth),
            ("variance_bandwidth", first.variance.bandwidth),
            ("threshold_bandwidth", tail.body.bandwidth),
            ("exceedances", self.options.exceedances(rows.len()) as f64),
        ];
        let (residuals, all) = (&first.standardised, &self.setup.levels);
        let lags = match self.setup.is_robust_for(residuals) {
            true => lags_for_overlap(rows.len(), self.setup.overlap),
            false => 0,
        };
        let covariance = tail.pareto.serial_covariance(residuals, lags);
        let mut fit = LevelFit::new(0.0, tail.pareto.parameters(), Some(covariance));
        fit.tuning = Some(tuning.map(|it| NamedValue::new(it.0, it.1)).to_vec());
        let at_level = |&level: &f64| {
            observer.check()?;
            inference::measures(residuals, lags, &tail, level)
        };
        let levels = all.iter().map(at_level).collect::<Result<_>>()?;
        observer.check()?;
        let stored = StoredLocalFit {
            levels,
            errors: LocalErrors::new(&first),
            on_grid: first.on_grid,
        };
        Ok(Inference::new(fit.at_each(all), Vec::new(), stored))
    }
}
