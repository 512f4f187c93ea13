//! One target through time: its dates, the loss on each, and the forecasts for them.
//!
//! Past forecasts come from a backtest and the open one from a fit, so a monitor has no numbers of
//! its own.

use std::ops::Range;

use super::MonitorRequest;
use crate::backtest::{BacktestRequest, book_request};
use crate::base::{Error, Limits, Observer, Result, Risk, Warning, codes};
use crate::fit::{ModelPlan, ModelRequest};
use crate::portfolio::{Forecast, HoldingPeriod, Measure, Revaluation};
use crate::predict::PredictionRequest;
use crate::sample::{Index, Series, Table, Tables, Target};

pub struct Course<'a> {
    backtest: BacktestRequest,
    tables: &'a Tables,
    limits: &'a Limits,
    observer: &'a dyn Observer,
    /// The dates on which the target has a loss. A *place* is a position among them.
    index: Index,
    subject: Subject<'a>,
}

enum Subject<'a> {
    Series(Series<'a>),
    Book {
        history: Revaluation<'a>,
        measure: Box<Measure>,
        /// One more than the places: the loss at place t runs from close t to close t + 1.
        closes: Vec<usize>,
    },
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
        let book = (target.positions.as_ref()).map(|it| book_request(&backtest, it));
        let book = book.transpose()?;
        let (subject, index) = match &book {
            Some(book) => {
                let history = Revaluation::new(book, tables, limits, observer).map_err(placed)?;
                let closes = history.closes()?;
                let index = history.index();
                let index = index.map(|it| it.select(closes.get(1..).unwrap_or_default()));
                let measure = Box::new(Measure::new(book)?);
                let book = Subject::Book {
                    history,
                    measure,
                    closes,
                };
                (book, index)
            }
            None => {
                let series = Series::new(tables, request.dataset_id, target);
                let series = series.map_err(|error| error.within("/target"))?;
                let index = series.table.index.as_ref();
                let index = index.map(|it| it.select(series.rows()));
                (Subject::Series(series), index)
            }
        };
        let detail = "A monitor keeps its ledger by date, and the dataset has none.";
        let index = index.ok_or_else(|| Error::new(codes::NO_DATES, detail).at("/dataset_id"))?;
        let course = Course {
            backtest,
            tables,
            limits,
            observer,
            index,
            subject,
        };
        work(&course).map_err(placed)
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
        let loss = match &self.subject {
            Subject::Series(series) => self.backtest.tail.sign() * series.usable(place)? + 0.0,
            Subject::Book {
                history, closes, ..
            } => {
                let (origin, last) = (closes[place], closes[place + 1]);
                let first = last;
                history
                    .loss(HoldingPeriod {
                        origin,
                        first,
                        last,
                    })
                    .ok()?
            }
        };
        loss.is_finite().then_some(loss)
    }

    fn window(&self) -> usize {
        self.backtest.window as usize
    }

    /// Refuses what cannot be fitted on the latest window, as far as that is known beforehand.
    /// Gives how many of the `wanted` latest places have a whole window before them.
    pub fn check(&self, wanted: usize) -> Result<usize> {
        let Subject::Book {
            history,
            measure,
            closes,
        } = &self.subject
        else {
            self.plan(self.window())?;
            let longer = self.plan(self.window().saturating_add(wanted))?;
            return Ok(longer.observations() - self.window());
        };
        if closes.len() < 2 {
            return Err(self.too_short(0));
        }
        let spare = history.check_whole(measure, closes, wanted)?;
        Ok(spare.min(self.dates().len() - 1))
    }

    fn too_short(&self, rows: usize) -> Error {
        let detail = format!(
            "A window of {} rows does not fit in the {rows} usable rows. Use a shorter `window` \
             or more rows.",
            self.window()
        );
        Error::too_few_rows(detail).at("/window")
    }

    /// The fit to up to `rows` latest losses of a series, which must fill the window.
    fn plan(&self, rows: usize) -> Result<ModelPlan> {
        let (it, count) = (&self.backtest, self.dates().len());
        if self.window() < 2 {
            return Err(Error::invalid("/window", "`window` must be at least 2."));
        }
        if count < self.window() {
            return Err(self.too_short(count));
        }
        let request = ModelRequest {
            dataset_id: it.dataset_id.unwrap_or_default(),
            target: it.target.clone(),
            covariates: it.covariates.clone(),
            degree: it.degree,
            tail: it.tail,
            levels: it.levels.clone(),
            from: Some(self.index.label(count.saturating_sub(rows))),
            to: None,
            horizon: it.horizon,
            horizon_method: it.horizon_method,
            compound: None,
            covariance: it.covariance,
            seed: it.seed,
            model: it.models[0].clone(),
        };
        let plan = request.plan(self.tables, self.limits)?;
        match plan.observations() {
            rows if rows < self.window() => Err(self.too_short(rows)),
            _ => Ok(plan),
        }
    }

    /// The forecast from the latest date, with its intervals.
    pub fn forecast(&self) -> Result<Forecast> {
        match &self.subject {
            Subject::Series(_) => {
                let (plan, next) = (self.plan(self.window())?, PredictionRequest::default());
                Forecast::of(&plan, self.tables, &next, self.limits, self.observer)
            }
            Subject::Book {
                history,
                measure,
                closes,
            } => match closes[..] {
                [_, .., origin] => history.estimate(measure, origin),
                _ => Err(self.too_short(0)),
            },
        }
    }

    /// What a backtest forecasts for these places. Fails only if it is cancelled.
    pub fn past(&self, places: Range<usize>) -> Result<Past> {
        let mut past = Past {
            risk: vec![Vec::new(); places.len()],
            warnings: Vec::new(),
        };
        let label = |place| Some(self.index.label(place));
        let is_series = matches!(self.subject, Subject::Series(_));
        let first = places.start.max(if is_series { self.window() } else { 0 });
        if first >= places.end {
            return Ok(past);
        }
        let request = BacktestRequest {
            // Earlier rows are not read, so a fault in them stops nothing.
            from: is_series.then(|| label(first - self.window())).flatten(),
            forecast_from: label(first),
            to: label(places.end - 1),
            ..self.backtest.clone()
        };
        let plan = request.plan(self.tables, self.limits);
        match plan.and_then(|plan| plan.forecast(self.observer)) {
            Ok((tracks, warnings)) => {
                for run in tracks.iter().map(|track| &track.forecasts) {
                    let dates = run.index.iter().flat_map(|it| it.micros.iter());
                    let risk = run.var.iter().zip(run.es.iter().flatten());
                    for (date, (&var, &es)) in dates.zip(risk) {
                        if let Ok(place) = self.dates()[places.clone()].binary_search(date) {
                            past.risk[place].push(Risk { var, es });
                        }
                    }
                }
                past.warnings = warnings;
                past.warnings.retain(|it| it.code == codes::FAILED_FITS);
            }
            Err(error) if error.is_cancelled() => return Err(error),
            Err(error) => {
                let [from, to] = [first, places.end - 1].map(|place| self.index.label(place));
                let message = format!("No forecast could be made for {from} to {to}: {error}");
                past.warnings = vec![Warning::new(codes::FAILED_FITS, message)];
            }
        }
        Ok(past)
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

/// Moves a pointer from a request for a book's risk to the monitor's.
fn placed(error: Error) -> Error {
    match &error.pointer {
        Some(pointer) if pointer.starts_with("/positions") => error.within("/target"),
        _ => error,
    }
}
