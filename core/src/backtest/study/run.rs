//! The backtest of one cell.

use super::cell::{CellLevel, CellOutcome};
use super::request::{Cell, StudyRequest};
use crate::backtest::assess::assess;
use crate::backtest::{Rolling, Scoring, Windows};
use crate::base::{Observer, Result, Step};
use crate::fit::{Context, Horizon, Method, Options, options};
use crate::forecast::{LossSource, SeriesLosses};
use crate::sample::{Period, Table, Target};

/// A cell that has passed every check that needs no fit.
pub(super) struct CellPlan<'a> {
    source: SeriesLosses<'a>,
    rolling: Rolling,
    /// All models are scored on the same outcomes, which compound if any model does.
    outcomes: Horizon,
}

impl StudyRequest {
    /// One for each model, so that covariates and peers need only one that uses them.
    pub(super) fn methods(&self, target: &Target, context: Context<'_>) -> Result<Vec<Method>> {
        let options = Options {
            tail: self.tail,
            ..options!(self)
        };
        Method::each(&options, &self.models, Some(target), context)
    }

    /// `target` is the cell's series.
    pub(super) fn plan_cell<'a>(
        &self,
        cell: Cell,
        target: &'a Target,
        context: Context<'a>,
    ) -> Result<CellPlan<'a>> {
        let (from, to) = (self.from.as_deref(), self.to.as_deref());
        let source = SeriesLosses::new(target, self.tail, Period { from, to }, context)?;
        let mut methods = self.methods(target, context)?;
        let horizons = methods.iter().map(|method| method.settings.horizon);
        let outcomes = (horizons.max_by_key(|it| it.compound.is_some())).expect("there is a model");
        let windows = Windows {
            window: self.windows[cell.window],
            expanding: self.expanding,
            refit_every: self.refit_every,
            forecast_from: self.forecast_from.as_deref(),
            probabilities: self.extra_tests.iter().any(|it| it.needs_probabilities()),
        };
        let method = vec![methods.swap_remove(cell.model)];
        let rolling = Rolling::new(&source, method, windows, context.limits)?;
        Ok(CellPlan {
            source,
            rolling,
            outcomes,
        })
    }

    pub(super) fn run_cell(&self, cell: Cell, context: Context<'_>) -> Result<CellOutcome> {
        let (target, series) = (
            &self.targets[cell.target],
            self.targets[cell.target].series(),
        );
        let silent = Step::silent(context.observer);
        let observer: &dyn Observer = &silent;
        let plan = self.plan_cell(
            cell,
            &series,
            Context {
                observer,
                ..context
            },
        )?;
        let (mut tracks, warnings) = plan.rolling.tracks(&plan.source, context.observer)?;
        if self.horizon > 1 {
            let realised = |row: &usize| {
                let place = plan
                    .source
                    .places()
                    .rows
                    .partition_point(|other| other < row);
                (plan.source).realised(place..place + plan.outcomes.periods, plan.outcomes)
            };
            for forecasts in tracks.iter_mut().map(|track| &mut track.forecasts) {
                forecasts.loss = forecasts.rows.iter().map(realised).collect::<Result<_>>()?;
            }
        }
        let table = Table::find(context.tables, target.dataset_id.unwrap_or(self.dataset_id))?;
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
