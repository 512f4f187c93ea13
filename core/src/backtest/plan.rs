//! Checking a backtest and running it.

use uuid::Uuid;

use super::names::name_models;
use super::positions::BookPlan;
use super::{BacktestOutcome, BacktestRequest, Rolling, Scoring, Track, Windows};
use crate::base::{
    Error, Limits, Observer, Result, Step, Unobserved, Warning, check_significance, codes, enforce,
};
use crate::fit::{Context, Method, Options, options};
use crate::forecast::SeriesLosses;
use crate::sample::{Period, Tables};

/// A backtest request that has passed every check that needs no fit.
pub struct BacktestPlan {
    request: BacktestRequest,
    tables: Tables,
    dataset_id: Uuid,
    limits: Limits,
    rolling: Option<Rolling>,
    book: Option<BookPlan>,
}

impl BacktestRequest {
    pub fn plan(&self, tables: &Tables, limits: &Limits) -> Result<BacktestPlan> {
        enforce(self.models.len(), limits.models, "models", "/models")?;
        check_significance(self.significance)?;
        let missing = || Error::new(codes::MISSING_FIELD, "Give `dataset_id`.").at("/dataset_id");
        let mut plan = BacktestPlan {
            request: self.clone(),
            tables: tables.clone(),
            dataset_id: self.dataset_id.ok_or_else(missing)?,
            limits: *limits,
            rolling: None,
            book: None,
        };
        name_models(&mut plan.request.models)?;
        if let Some(positions) = &self.target.positions {
            plan.book = Some(BookPlan::new(&plan.request, positions, tables, limits)?);
            return Ok(plan);
        }
        let context = plan.context(&Unobserved);
        let source = SeriesLosses::new(&self.target, self.tail, self.period(), context)?;
        let options = Options {
            tail: self.tail,
            ..options!(self)
        };
        let methods = Method::each(&options, &plan.request.models, Some(&self.target), context)?;
        let windows = Windows {
            window: self.window,
            expanding: self.expanding,
            refit_every: self.refit_every,
            forecast_from: self.forecast_from.as_deref(),
            probabilities: self.extra_tests.iter().any(|it| it.needs_probabilities()),
        };
        let rolling = Rolling::new(&source, methods, windows, limits)?;
        plan.request.fill_in(&rolling);
        plan.rolling = Some(rolling);
        Ok(plan)
    }

    fn period(&self) -> Period<'_> {
        let (from, to) = (self.from.as_deref(), self.to.as_deref());
        Period { from, to }
    }

    /// A default that depends on the kind is shown only if all models share it.
    fn fill_in(&mut self, rolling: &Rolling) {
        fn shared<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
            values
                .next()
                .filter(|first| values.all(|value| value == *first))
        }
        let settings = || rolling.methods().map(|method| &method.settings);
        self.horizon_method = shared(settings().map(|it| it.horizon.method));
        self.compound = shared(settings().map(|it| it.horizon.compound.is_some()));
        self.covariance = shared(settings().map(|it| it.covariance)).unwrap_or(self.covariance);
        self.covariates.iter_mut().for_each(|it| it.fill_defaults());
        if !self.target.is_book() {
            self.models = rolling.methods().map(|it| it.model.clone()).collect();
        }
    }
}

impl BacktestPlan {
    /// The request with its defaults filled in.
    pub fn request(&self) -> &BacktestRequest {
        &self.request
    }

    fn context<'a>(&'a self, observer: &'a dyn Observer) -> Context<'a> {
        Context {
            tables: &self.tables,
            dataset_id: self.dataset_id,
            limits: &self.limits,
            observer,
        }
    }

    pub fn run(&self, observer: &dyn Observer) -> Result<BacktestOutcome> {
        let (tracks, warnings) = self.forecast(observer)?;
        let scoring = Scoring {
            significance: self.request.significance,
            seed: self.request.seed,
            extra_tests: &self.request.extra_tests,
        };
        let dropped = self
            .rolling
            .as_ref()
            .map(Rolling::dropped)
            .unwrap_or_default();
        let mut outcome = BacktestOutcome::score(tracks, scoring, dropped, warnings, observer)?;
        outcome.result.unit = Some(self.request.target.unit());
        Ok(outcome)
    }

    /// The unscored forecasts, one track per model and level. Fails if no model ever fits.
    pub(crate) fn forecast(&self, observer: &dyn Observer) -> Result<(Vec<Track>, Vec<Warning>)> {
        if let Some(book) = &self.book {
            return book.forecast(&self.request.models, observer);
        }
        let (request, silent) = (&self.request, Step::silent(observer));
        let context = self.context(&silent);
        let source = SeriesLosses::new(&request.target, request.tail, request.period(), context)?;
        self.rolling
            .as_ref()
            .expect("a series")
            .tracks(&source, observer)
    }
}
