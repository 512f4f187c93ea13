//! Checking a backtest and running it.

use uuid::Uuid;

use super::names::name_models;
use super::{BacktestOutcome, BacktestRequest, Rolling, Scoring, Track, Windows};
use crate::base::{
    Error, Limits, Observer, Result, Step, Tail, Warning, check_significance, codes, enforce,
};
use crate::fit::{Context, Method, options};
use crate::forecast::{LossSource, SeriesLosses};
use crate::portfolio::{Book, BookLosses};
use crate::sample::{Period, Tables, Target};

/// A backtest request that has passed every check that needs no fit.
pub struct BacktestPlan {
    request: BacktestRequest,
    tables: Tables,
    dataset_id: Uuid,
    limits: Limits,
    rolling: Rolling,
    book: Option<Book>,
}

impl BacktestRequest {
    pub fn plan(&self, tables: &Tables, limits: &Limits) -> Result<BacktestPlan> {
        let missing = || Error::new(codes::MISSING_FIELD, "Give `dataset_id`.").at("/dataset_id");
        let dataset_id = self.dataset_id.ok_or_else(missing)?;
        let book = (self.target.positions.clone()).map(|it| Book::inline(dataset_id, it));
        self.plan_source(book, dataset_id, tables, limits)
    }

    /// For a target that names a stored book.
    pub fn plan_book(&self, book: &Book, tables: &Tables, limits: &Limits) -> Result<BacktestPlan> {
        self.plan_source(Some(book.clone()), book.dataset_id, tables, limits)
    }

    fn plan_source(
        &self,
        book: Option<Book>,
        dataset_id: Uuid,
        tables: &Tables,
        limits: &Limits,
    ) -> Result<BacktestPlan> {
        enforce(self.models.len(), limits.models, "models", "/models")?;
        check_significance(self.significance)?;
        let mut request = self.clone();
        name_models(&mut request.models)?;
        let context = Context::unobserved(tables, dataset_id, limits);
        let source = self.source(book.as_ref(), context)?;
        let options = options!(self, self.tail);
        let series = book.is_none().then_some(&self.target);
        let methods = Method::each(&options, &request.models, series, context)?;
        let windows = Windows {
            window: self.window,
            expanding: self.expanding,
            refit_every: self.refit_every,
            forecast_from: self.forecast_from.as_deref(),
            probabilities: self.extra_tests.iter().any(|it| it.needs_probabilities()),
        };
        let rolling = Rolling::new(&*source, methods, windows, limits)?;
        if let Some(book) = &book {
            book.check_expiries(source.places().origins[rolling.schedule.places[0]])?;
        }
        drop(source);
        request.fill_in(&rolling);
        Ok(BacktestPlan {
            request,
            tables: tables.clone(),
            dataset_id,
            limits: *limits,
            rolling,
            book,
        })
    }

    fn source<'a>(
        &'a self,
        book: Option<&'a Book>,
        context: Context<'a>,
    ) -> Result<Box<dyn LossSource + 'a>> {
        let (period, target) = (Period::of(&self.from, &self.to), &self.target);
        let Some(book) = book else {
            let series = SeriesLosses::new(target, self.tail, period, context)?;
            return Ok(Box::new(series));
        };
        let others = Target {
            positions: None,
            book_id: None,
            ..target.clone()
        };
        if others != Target::default() || target.positions.is_some() == target.book_id.is_some() {
            let detail = "A target of `positions` or `book_id` takes no other field.";
            return Err(Error::invalid("/target", detail));
        }
        if self.tail == Tail::Upper {
            let detail = "A book takes no `tail`: a short position has a negative size.";
            return Err(Error::invalid("/tail", detail));
        }
        Ok(Box::new(BookLosses::within(book, period, context)?))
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

    pub fn run(&self, observer: &dyn Observer) -> Result<BacktestOutcome> {
        let (tracks, warnings) = self.forecast(observer)?;
        let scoring = Scoring {
            significance: self.request.significance,
            seed: self.request.seed,
            extra_tests: &self.request.extra_tests,
        };
        let dropped = self.rolling.dropped();
        let mut outcome = BacktestOutcome::score(tracks, scoring, dropped, warnings, observer)?;
        outcome.result.unit = Some(self.request.target.unit());
        Ok(outcome)
    }

    /// The unscored forecasts, one track per model and level. Fails if no model ever fits.
    pub(crate) fn forecast(&self, observer: &dyn Observer) -> Result<(Vec<Track>, Vec<Warning>)> {
        let silent = Step::silent(observer);
        let context = Context::unobserved(&self.tables, self.dataset_id, &self.limits);
        let source = (self.request).source(self.book.as_ref(), context.observed_by(&silent))?;
        self.rolling.tracks(&*source, observer)
    }
}
