//! One target through time: its dates, the loss on each, and the forecasts for them.
//!
//! Past forecasts come from a backtest and the open one from a fit, so a monitor has no numbers of
//! its own.

use std::ops::Range;

use super::MonitorRequest;
use crate::base::{Error, Limits, Observer, Result, Risk, Warning, codes};
use crate::fit::{Context, Method, Options, options};
use crate::forecast::{Forecast, LossSource, SeriesLosses};
use crate::portfolio::{Book, BookLosses};
use crate::sample::{Index, Period, Table, Tables, Target};

pub struct Course<'a> {
    window: usize,
    observer: &'a dyn Observer,
    /// The dates on which the target has a loss. A *place* is a position among them.
    index: Index,
    source: &'a dyn LossSource,
    method: Method,
}

/// Forecasts for consecutive places.
pub struct Past {
    /// By place and then by level; empty where there is none.
    pub risk: Vec<Vec<Risk>>,
    pub warnings: Vec<Warning>,
}

impl Course<'_> {
    /// A book's history borrows the request that is made here, hence the closure.
    pub fn with<T>(
        request: &MonitorRequest,
        target: &Target,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
        work: impl FnOnce(&Course<'_>) -> Result<T>,
    ) -> Result<T> {
        let backtest = request.backtest(target);
        refuse_scenarios(request)?;
        Table::find(tables, request.dataset_id)?;
        let dataset_id = request.dataset_id;
        let context = Context {
            tables,
            dataset_id,
            limits,
            observer,
        };
        let book = (target.positions.clone()).map(|it| Book::inline(dataset_id, it));
        let source: Box<dyn LossSource> = match &book {
            Some(book) => Box::new(BookLosses::new(book, tables, limits, observer)?),
            None => Box::new(SeriesLosses::new(
                target,
                backtest.tail,
                Period::default(),
                context,
            )?),
        };
        let options = Options {
            tail: backtest.tail,
            ..options!(backtest)
        };
        let series = book.is_none().then_some(target);
        let method = Method::new(&options, &request.model, "/model", series, context)?;
        let index = source.places().index.clone();
        let detail = "A monitor keeps its ledger by date, and the dataset has none.";
        let index = index.ok_or_else(|| Error::new(codes::NO_DATES, detail).at("/dataset_id"))?;
        let course = Course {
            window: backtest.window as usize,
            observer,
            index,
            source: &*source,
            method,
        };
        work(&course)
    }

    pub fn index(&self) -> &Index {
        &self.index
    }

    pub fn dates(&self) -> &[i64] {
        &self.index.micros
    }

    /// The first place that is dated after `date`.
    pub fn first_after(&self, date: i64) -> usize {
        self.dates().partition_point(|&it| it <= date)
    }

    /// `None` where the values are too large to give one.
    pub fn loss(&self, place: usize) -> Option<f64> {
        self.source
            .realised(place..place + 1, self.method.settings.horizon)
            .ok()
    }

    /// Refuses what cannot be fitted on the latest window, as far as that is known beforehand.
    /// Gives how many of the `wanted` latest places have a whole window before them.
    pub fn check(&self, wanted: usize) -> Result<usize> {
        let from = self.dates().len().saturating_sub(wanted);
        Ok(self
            .source
            .coverage(&self.method, self.window, from)?
            .places
            .len())
    }

    /// The forecast from the latest date, with its intervals.
    pub fn forecast(&self) -> Result<Forecast> {
        self.source
            .forecast(&self.method, self.window, self.dates().len())
    }

    /// The forecasts for these places. Fails only if it is cancelled.
    pub fn past(&self, places: Range<usize>) -> Result<Past> {
        let served = self
            .source
            .served(&self.method, self.window, places, self.observer)?;
        let failure = served.iter().find_map(|it| it.as_ref().err());
        let warning = |it| Warning::new(codes::FAILED_FITS, format!("A forecast failed: {it}"));
        Ok(Past {
            warnings: Vec::from_iter(failure.map(warning)),
            risk: served.into_iter().map(Result::unwrap_or_default).collect(),
        })
    }
}

fn refuse_scenarios(request: &MonitorRequest) -> Result<()> {
    let model = &request.model;
    let (named, pointer) = match &model.covariates {
        Some(own) => (own, "/model/covariates"),
        None => (&request.covariates, "/covariates"),
    };
    let is_scenario = |it: &crate::sample::Covariate| it.lag == Some(0);
    match named.iter().position(is_scenario) {
        Some(number) => Err(Error::invalid(
            format!("{pointer}/{number}/lag"),
            "A covariate at lag 0 is not known when the forecast is issued. Use lag 1 or more.",
        )),
        None => Ok(()),
    }
}
