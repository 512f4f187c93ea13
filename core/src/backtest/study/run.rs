//! The backtest of one cell.

use super::cell::{CellLevel, CellOutcome};
use super::request::{Cell, StudyRequest};
use crate::backtest::assess::assess;
use crate::backtest::rolling::shared_horizon;
use crate::backtest::{Rolling, Scoring, Windows};
use crate::base::{Result, Step};
use crate::fit::{Context, Method, options};
use crate::forecast::SeriesLosses;
use crate::sample::{Period, Target};

impl StudyRequest {
    /// One for each model, so that covariates and peers need only one that uses them.
    pub(super) fn methods(&self, target: &Target, context: Context<'_>) -> Result<Vec<Method>> {
        let options = options!(self, self.tail);
        Method::each(&options, &self.models, Some(target), context)
    }

    /// Makes every check that needs no fit. `target` is the cell's series.
    pub(super) fn plan_cell<'a>(
        &self,
        cell: Cell,
        target: &'a Target,
        context: Context<'a>,
    ) -> Result<(SeriesLosses<'a>, Rolling)> {
        let period = Period::of(&self.from, &self.to);
        let source = SeriesLosses::new(target, self.tail, period, context)?;
        let mut methods = self.methods(target, context)?;
        let outcomes = shared_horizon(&methods);
        let windows = Windows {
            window: self.windows[cell.window],
            expanding: self.expanding,
            refit_every: self.refit_every,
            forecast_from: self.forecast_from.as_deref(),
            probabilities: self.extra_tests.iter().any(|it| it.needs_probabilities()),
        };
        let method = vec![methods.swap_remove(cell.model)];
        let mut rolling = Rolling::new(&source, method, windows, context.limits)?;
        rolling.outcomes = outcomes;
        Ok((source, rolling))
    }

    pub(super) fn run_cell(&self, cell: Cell, context: Context<'_>) -> Result<CellOutcome> {
        let target = &self.targets[cell.target];
        let (series, observer) = (target.series(), &Step::silent(context.observer));
        let (source, rolling) = self.plan_cell(cell, &series, context.observed_by(observer))?;
        let (tracks, warnings) = rolling.tracks(&source, context.observer)?;
        let table = context.datasets().table(target.dataset_id)?;
        let period = Period {
            from: self.forecast_from.as_deref().or(self.from.as_deref()),
            to: self.to.as_deref(),
        };
        let span = period.rows(table.index.as_ref(), table.rows)?;
        let scoring = Scoring {
            significance: self.significance,
            seed: self.seed,
            extra_tests: &self.tests(),
        };
        let level = |track| {
            let mut run = assess(track, scoring, observer)?;
            run.verdict.qualify(&warnings);
            Ok(CellLevel::new(self, target, track, run, &span))
        };
        Ok(CellOutcome {
            levels: tracks.iter().map(level).collect::<Result<_>>()?,
            warnings,
            failure: None,
        })
    }
}
