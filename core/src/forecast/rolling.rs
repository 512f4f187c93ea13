//! The rolling engine: refit, forecast, observe. It knows no kind by name.
//!
//! Chunks of forecasts are fixed by the request alone and each starts with a cold fit, so the
//! numbers do not depend on how many threads share them.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::base::{Error, Note, Notes, Observer, Result, Risk, Step, codes, varies};
use crate::fit::Prepared;
use crate::model::{Estimator, rearrange};

const FEWEST_REFITS_PER_CHUNK: usize = 8;
/// A cold start reads the whole window, so an incremental kind's chunks grow with it.
const COLD_STARTS_PER_WINDOW: usize = 4;
/// Bounds how many estimators are alive at once.
const CHUNKS_PER_BATCH: usize = 64;
const FORECASTS_PER_REPORT: usize = 32;
pub(super) const NO_FORECAST: Risk = Risk {
    var: f64::NAN,
    es: f64::NAN,
};
const NOT_FINITE: Note = Note {
    code: codes::FORECAST_NOT_FINITE,
    message: "The model gave no finite forecast, so the row is not scored.",
};
const BEYOND_THE_POSITION: Note = Note {
    code: codes::LOSS_EXCEEDS_POSITION,
    message: "Without compounding the forecast is above the position's value, so none is made.",
};

/// Which forecasts to make, and from which fits.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// Where each forecast's period starts, ascending and a horizon or more apart.
    pub places: Vec<usize>,
    pub window: usize,
    /// Whether every fit starts where the first does.
    pub expanding: bool,
    pub refit_every: usize,
    /// Whether to ask for each outcome's probability.
    pub probabilities: bool,
}

impl Schedule {
    /// Each forecast from a fit of its own.
    pub fn of(places: Vec<usize>, window: usize) -> Self {
        Self {
            places,
            window,
            expanding: false,
            refit_every: 1,
            probabilities: false,
        }
    }
}

/// Forecasts from these rows of the sample, which stand in for the places of `schedule`. A start
/// that is `None` gets no forecast.
pub(super) fn roll(
    prepared: &Prepared,
    starts: &[Option<usize>],
    schedule: &Schedule,
    observer: &dyn Observer,
) -> Result<Rolled> {
    let places = starts.iter().flatten().copied().collect();
    let schedule = &Schedule {
        places,
        ..*schedule
    };
    let mut rolled = Roll {
        prepared,
        schedule,
        observer,
    }
    .run()?;
    if starts.contains(&None) {
        rolled.risk = spread(
            rolled.risk,
            starts,
            prepared.setup.levels.len(),
            NO_FORECAST,
        );
        let width = usize::from(!rolled.tail_probabilities.is_empty());
        rolled.tail_probabilities = spread(rolled.tail_probabilities, starts, width, f64::NAN);
        if let Some((forecast, _)) = &mut rolled.first_failure {
            let mut made = (0..starts.len()).filter(|&slot| starts[slot].is_some());
            *forecast = made.nth(*forecast).unwrap_or_default();
        }
    }
    Ok(rolled)
}

/// Takes `width` of `values` for each start that is `Some`, and `none` for the others.
fn spread<T: Copy>(values: Vec<T>, starts: &[Option<usize>], width: usize, none: T) -> Vec<T> {
    let mut values = values.into_iter();
    let slots = starts.iter().flat_map(|it| std::iter::repeat_n(it, width));
    (slots.map(|slot| slot.and_then(|_| values.next()).unwrap_or(none))).collect()
}

/// The places of its `schedule` are rows of the sample.
struct Roll<'a> {
    prepared: &'a Prepared,
    schedule: &'a Schedule,
    observer: &'a dyn Observer,
}

/// An estimator, and the serial factor of the window that it was last fitted on.
struct Fitted(Box<dyn Estimator>, f64);

#[derive(Default)]
pub struct Rolled {
    /// Forecast-major, with the levels in the request's order; NaN where there is no forecast.
    pub risk: Vec<Risk>,
    /// Per forecast if asked for, else empty; NaN where there is none.
    pub tail_probabilities: Vec<f64>,
    pub failed_fits: usize,
    /// The forecast whose fit failed first, and why.
    pub first_failure: Option<(usize, Error)>,
    pub notes: Notes,
}

struct Chunk {
    forecasts: Range<usize>,
    rolled: Rolled,
    /// The forecast at which a fit first succeeded, and the estimator as the chunk left it.
    fitted: Option<(usize, Fitted)>,
}

impl Roll<'_> {
    fn run(&self) -> Result<Rolled> {
        let (forecasts, levels) = (self.schedule.places.len(), self.prepared.setup.levels.len());
        let done = AtomicUsize::new(0);
        let mut all = Rolled {
            risk: Vec::with_capacity(forecasts * levels),
            ..Rolled::default()
        };
        let mut carried: Option<Fitted> = None;
        for batch in self.spans().chunks(CHUNKS_PER_BATCH) {
            let chunks = batch
                .par_iter()
                .with_max_len(1)
                .map(|span| self.run_chunk(span.clone(), &done));
            for mut chunk in chunks.collect::<Result<Vec<_>>>()? {
                // Until its own first good fit, a chunk runs on the previous one's parameters.
                if let Some(estimator) = &mut carried {
                    let end = chunk
                        .fitted
                        .as_ref()
                        .map_or(chunk.forecasts.end, |fitted| fitted.0);
                    for (place, forecast) in (chunk.forecasts.start..end).enumerate() {
                        self.step(estimator, forecast, &mut chunk.rolled, place);
                    }
                }
                carried = chunk.fitted.map(|fitted| fitted.1).or(carried);
                all.risk.append(&mut chunk.rolled.risk);
                all.tail_probabilities
                    .append(&mut chunk.rolled.tail_probabilities);
                all.failed_fits += chunk.rolled.failed_fits;
                all.first_failure = all.first_failure.or(chunk.rolled.first_failure);
                all.notes.merge(&chunk.rolled.notes);
            }
        }
        Ok(all)
    }

    /// The fitted losses that are complete before a forecast's period starts.
    fn fit_window(&self, forecast: usize) -> Range<usize> {
        let Schedule { places, window, .. } = self.schedule;
        let start = if self.schedule.expanding {
            0
        } else {
            places[forecast] - window
        };
        start..places[forecast] + 1 - self.prepared.setup.overlap
    }

    /// The forecasts of each chunk: a whole number of refits.
    fn spans(&self) -> Vec<Range<usize>> {
        let (method, schedule) = (&self.prepared.method, self.schedule);
        let (kind, forecasts) = (method.kind(), schedule.places.len());
        let span_from = |start: usize| {
            let mut size = kind.refits_per_chunk();
            if kind.capabilities().incremental && start < forecasts {
                let window = self.fit_window(start).len() / method.settings.horizon.periods;
                size = size.max(window / COLD_STARTS_PER_WINDOW);
            }
            let size = (size / schedule.refit_every)
                .max(FEWEST_REFITS_PER_CHUNK)
                .saturating_mul(schedule.refit_every);
            start..forecasts.min(start.saturating_add(size))
        };
        std::iter::successors(Some(span_from(0)), |last| Some(span_from(last.end)))
            .take_while(|span| !span.is_empty())
            .collect()
    }

    fn run_chunk(&self, forecasts: Range<usize>, done: &AtomicUsize) -> Result<Chunk> {
        let (setup, probabilities) = (&self.prepared.setup, self.schedule.probabilities);
        let levels = setup.levels.len();
        let mut rolled = Rolled {
            risk: vec![NO_FORECAST; forecasts.len() * levels],
            tail_probabilities: vec![f64::NAN; forecasts.len() * usize::from(probabilities)],
            ..Rolled::default()
        };
        let mut estimator = Fitted(self.prepared.method.kind().estimator(setup), 1.0);
        let mut first_fit = None;
        for (place, forecast) in forecasts.clone().enumerate() {
            self.observer.check()?;
            if forecast % self.schedule.refit_every == 0 {
                match self.refit(&mut estimator, forecast, &mut rolled.notes) {
                    Ok(()) => first_fit = first_fit.or(Some(forecast)),
                    Err(error) if error.is_cancelled() => return Err(error),
                    Err(error) => {
                        rolled.failed_fits += 1;
                        rolled.first_failure.get_or_insert((forecast, error));
                    }
                }
            }
            if first_fit.is_some() {
                self.step(&mut estimator, forecast, &mut rolled, place);
            }
            if (forecast + 1) % FORECASTS_PER_REPORT == 0 {
                let finished =
                    done.fetch_add(FORECASTS_PER_REPORT, Ordering::Relaxed) + FORECASTS_PER_REPORT;
                self.observer
                    .report(finished as f64 / self.schedule.places.len() as f64);
            }
        }
        Ok(Chunk {
            forecasts,
            rolled,
            fitted: first_fit.map(|forecast| (forecast, estimator)),
        })
    }

    fn refit(&self, fitted: &mut Fitted, forecast: usize, notes: &mut Notes) -> Result<()> {
        let (rows, window) = (self.prepared.fitted_rows(), self.fit_window(forecast));
        if !varies(&rows.loss[window.clone()]) {
            let detail = "The target is constant over the window.";
            return Err(Error::new(codes::CONSTANT_TARGET, detail));
        }
        // The estimator is never shown a row past its window, so it cannot look ahead.
        let (known, silent) = (rows.slice(0..window.end), Step::silent(self.observer));
        fitted.0.refit(known, window.clone(), &silent, notes)?;
        fitted.1 = (self.prepared.method.settings.horizon).serial_factor(&rows.loss[window]);
        Ok(())
    }

    /// Writes the forecast at `slot` in `rolled`, and then observes the rows up to the next.
    fn step(&self, fitted: &mut Fitted, forecast: usize, rolled: &mut Rolled, slot: usize) {
        let (Fitted(estimator, serial), places) = (fitted, &self.schedule.places);
        let (settings, observed) = (&self.prepared.method.settings, self.prepared.sample.rows());
        let (start, levels) = (places[forecast], settings.levels.len());
        let risk = &mut rolled.risk[slot * levels..][..levels];
        let notes = &mut rolled.notes;
        estimator.forecast(observed.covariates_at(start), risk, notes);
        if let Some(probability) = rolled.tail_probabilities.get_mut(slot) {
            let found =
                estimator.tail_probability(observed.loss[start], observed.covariates_at(start));
            *probability = found.unwrap_or(f64::NAN);
        }
        if !rearrange(risk, settings.horizon.factor(), notes) {
            risk.fill(NO_FORECAST);
            notes.add(NOT_FINITE);
        } else if settings.horizon.finish(risk, *serial, notes).is_err() {
            risk.fill(NO_FORECAST);
            notes.add(BEYOND_THE_POSITION);
        } else if !settings.places.is_sorted() {
            risk.copy_from_slice(&settings.in_request_order(risk.to_vec()));
        }
        for row in start..places.get(forecast + 1).copied().unwrap_or(start) {
            estimator.observe(observed.loss[row], observed.covariates_at(row));
        }
    }
}
