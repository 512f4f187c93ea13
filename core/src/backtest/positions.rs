//! Backtests of a book. Its positions are revalued at every origin, so every forecast is a refit.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::{BacktestRequest, RunForecasts, Track};
use crate::base::{
    Error, Limits, Observer, Result, Risk, Step, Tail, Unobserved, Warning, codes, enforce,
};
use crate::kinds::spec::ModelSpec;
use crate::portfolio::{BookRiskRequest, HoldingPeriod, Measure, Revaluation};
use crate::sample::{Covariate, Period, Position, Tables, Target};

/// A checked backtest of `target.positions`.
pub struct BookPlan {
    book: BookRiskRequest,
    measures: Vec<Measure>,
    tables: Tables,
    limits: Limits,
    periods: Vec<HoldingPeriod>,
    warnings: Vec<Warning>,
}

/// Moves a pointer from a request for risk to the backtest's.
fn in_backtest(mut error: Error, model: usize) -> Error {
    error.pointer = error
        .pointer
        .map(|pointer| match pointer.strip_prefix("/model") {
            Some(rest) => format!("/models/{model}{rest}"),
            None if pointer.starts_with("/positions") => format!("/target{pointer}"),
            None => pointer,
        });
    error
}

/// Those that a model uses, and those that it ignores.
fn covariates(request: &BacktestRequest, model: &ModelSpec) -> (Vec<Covariate>, Vec<Covariate>) {
    let named = model.covariates.as_ref().unwrap_or(&request.covariates);
    (named.clone(), Vec::new())
}

fn refuse_other_options(request: &BacktestRequest) -> Result<()> {
    let others = Target {
        positions: None,
        ..request.target.clone()
    };
    let mut used = request
        .models
        .iter()
        .flat_map(|model| covariates(request, model).0);
    let same_day = used.any(|it| it.periods_back() == 0);
    let options = [
        (
            others != Target::default(),
            "/target",
            "another field of `target`",
        ),
        (
            request.tail == Tail::Upper,
            "/tail",
            "`tail`; a short position has a negative size",
        ),
        (
            request.refit_every != 1,
            "/refit_every",
            "`refit_every`, since each origin is a refit",
        ),
        (request.expanding, "/expanding", "`expanding`"),
        (
            same_day,
            "/covariates",
            "a covariate at lag 0, which is not known at the origin",
        ),
    ];
    match options.iter().find(|(is_given, ..)| *is_given) {
        Some((_, pointer, what)) => Err(Error::invalid(
            *pointer,
            format!("A target of `positions` cannot take {what}."),
        )),
        None => Ok(()),
    }
}

/// The request for risk that the first model answers at each origin.
pub fn book_request(request: &BacktestRequest, positions: &[Position]) -> Result<BookRiskRequest> {
    refuse_other_options(request)?;
    Ok(BookRiskRequest {
        revisions: None,
        dataset_id: request.dataset_id.unwrap_or_default(),
        positions: positions.to_vec(),
        as_of: None,
        window: Some(request.window),
        covariates: request.covariates.clone(),
        degree: request.degree,
        levels: request.levels.clone(),
        horizon: request.horizon,
        horizon_method: request.horizon_method,
        covariance: request.covariance,
        seed: request.seed,
        model: request.models.first().cloned().unwrap_or_default(),
        points: None,
        confidence: None,
        trades: Vec::new(),
    })
}

impl BookPlan {
    pub fn new(
        request: &BacktestRequest,
        positions: &[Position],
        tables: &Tables,
        limits: &Limits,
    ) -> Result<Self> {
        let mut book = book_request(request, positions)?;
        enforce(request.levels.len(), limits.levels, "levels", "/levels")?;
        let measures = request.models.iter().map(|model| {
            book.model = model.clone();
            Measure::new(&book)
        });
        let measures = measures.collect::<Result<Vec<_>>>()?;
        let history = Revaluation::new(&book, tables, limits, &Unobserved);
        let history = history.map_err(|error| in_backtest(error, 0))?;
        let period = Period {
            from: request.from.as_deref(),
            to: request.to.as_deref(),
        };
        let periods = history.periods(period, request.forecast_from.as_deref());
        let (periods, mut warnings) = periods.map_err(|error| in_backtest(error, 0))?;
        let values = periods.len() * measures.len() * request.levels.len();
        enforce(
            values,
            limits.values,
            "values (forecasts times runs)",
            "/models",
        )?;
        for (number, measure) in measures.iter().enumerate() {
            let checked = history.check(measure, periods[periods.len() - 1].origin);
            checked.map_err(|error| in_backtest(error, number))?;
            let model = &request.models[number];
            let name = model.name.as_deref().unwrap_or(model.kind_name());
            warnings.extend(covariates(request, model).1.iter().map(|ignored| {
                let message = format!("`{name}` does not use the covariate `{}`.", ignored.label());
                Warning::new(codes::COVARIATES_IGNORED, message)
            }));
        }
        Ok(Self {
            book,
            measures,
            tables: tables.clone(),
            limits: *limits,
            periods,
            warnings,
        })
    }

    /// One track per model and level. Fails if no model ever fits.
    pub fn forecast(
        &self,
        models: &[ModelSpec],
        observer: &dyn Observer,
    ) -> Result<(Vec<Track>, Vec<Warning>)> {
        let silent = Step {
            whole: observer,
            start: 0.0,
            share: 0.0,
        };
        let history = Revaluation::new(&self.book, &self.tables, &self.limits, &silent)?;
        let rows: Vec<usize> = self.periods.iter().map(|period| period.first).collect();
        let loss = self
            .periods
            .iter()
            .map(|&period| observer.check().and(history.loss(period)));
        let outcomes = RunForecasts {
            index: history.index().map(|index| index.select(&rows)),
            loss: loss.collect::<Result<_>>()?,
            rows,
            ..RunForecasts::default()
        };
        let (mut tracks, mut warnings, mut failure) = (Vec::new(), self.warnings.clone(), None);
        let (done, all) = (AtomicUsize::new(0), models.len() * self.periods.len());
        for (model, measure) in models.iter().zip(&self.measures) {
            let forecast = |period: &HoldingPeriod| {
                observer.check()?;
                observer.report(done.fetch_add(1, Ordering::Relaxed) as f64 / all as f64);
                Ok(history.forecast(measure, period.origin))
            };
            let forecasts = self
                .periods
                .par_iter()
                .map(forecast)
                .collect::<Result<Vec<_>>>()?;
            observer.check()?;
            let name = model.name.as_deref().unwrap_or(model.kind_name());
            let errors = forecasts.iter().filter_map(|it| it.as_ref().err());
            let failed_fits = errors.clone().count();
            if let Some(error) = errors.clone().next() {
                let message = format!(
                    "`{name}` failed on {failed_fits} of {} windows, which have no forecast. \
                     First: {error}",
                    forecasts.len(),
                );
                warnings.push(Warning::new(codes::FAILED_FITS, message));
                failure.get_or_insert(error.clone());
            }
            for (place, &level) in self.book.levels.iter().enumerate() {
                let path = |pick: fn(Risk) -> f64| {
                    let value =
                        |it: &Result<Vec<Risk>>| it.as_ref().map_or(f64::NAN, |it| pick(it[place]));
                    forecasts.iter().map(value).collect()
                };
                let track = Track {
                    name: name.to_owned(),
                    kind: Some(model.kind_name()),
                    level,
                    normal: measure.kind().capabilities().normal,
                    failed_fits,
                    forecasts: RunForecasts {
                        var: path(|risk| risk.var),
                        es: Some(path(|risk| risk.es)),
                        ..outcomes.clone()
                    },
                    ..Track::default()
                };
                tracks.push(track.without_missing());
            }
        }
        match failure.filter(|_| tracks.iter().all(|track| track.forecasts.loss.is_empty())) {
            Some(error) => Err(error),
            None => Ok((tracks, warnings)),
        }
    }
}
