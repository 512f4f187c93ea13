//! Which periods a backtest forecasts, and each method's forecasts for them.

use rayon::prelude::*;

use super::warnings::{of_data, of_rolling};
use super::{RunForecasts, Track};
use crate::base::{Error, Limits, Observer, Result, Step, Warning};
use crate::fit::{Horizon, Method};
use crate::forecast::{Coverage, LossSource, Places, Schedule};
use crate::sample::{Covariate, DroppedRows, Period};

/// The share of progress given to forecasting; scoring takes the rest.
const FORECASTING_SHARE: f64 = 0.95;
const OUTCOMES_PER_TASK: usize = 128;

/// How a request moves its window.
#[derive(Clone, Copy)]
pub struct Windows<'a> {
    pub window: u32,
    pub expanding: bool,
    pub refit_every: u32,
    pub forecast_from: Option<&'a str>,
    /// Whether some test needs each outcome's probability.
    pub probabilities: bool,
}

/// Methods that have passed every check that needs no fit, and the periods that they forecast.
pub struct Rolling {
    methods: Vec<(Method, Coverage)>,
    pub schedule: Schedule,
    /// How the losses that every run is scored on are summed.
    pub outcomes: Horizon,
}

/// Runs that are compared share their outcomes, which compound if any method does.
pub fn shared_horizon(methods: &[Method]) -> Horizon {
    let horizons = methods.iter().map(|method| method.settings.horizon);
    (horizons.max_by_key(|it| it.compound.is_some())).expect("there is a model")
}

impl Rolling {
    /// The method that covers most places sets the periods. Those that lose only a few first rows
    /// to lags start together, so that they are scored alike. One with a sparse covariate costs
    /// the others nothing.
    pub fn new(
        source: &dyn LossSource,
        methods: Vec<Method>,
        windows: Windows<'_>,
        limits: &Limits,
    ) -> Result<Self> {
        if windows.refit_every == 0 {
            return Err(Error::invalid(
                "/refit_every",
                "`refit_every` must be at least 1.",
            ));
        }
        let (window, settings) = (windows.window as usize, methods[0].settings.clone());
        let (periods, all) = (settings.horizon.periods, source.places());
        let from = windows.forecast_from.map(|date| first_on(date, all));
        let from = from.transpose()?.unwrap_or(0);
        let (is_alone, outcomes) = (methods.len() == 1, shared_horizon(&methods));
        let cover = |method: Method| {
            let coverage =
                source.coverage(&method, window, if windows.expanding { 0 } else { from });
            let mut coverage = coverage.map_err(|mut error| {
                if !is_alone && error.pointer.as_deref() == Some("/window") {
                    error.detail = format!("For `{}`: {error}", method.name);
                }
                error
            })?;
            coverage.places.retain(|&place| place >= from);
            Ok((method, coverage))
        };
        let methods = methods.into_iter().map(cover).collect::<Result<Vec<_>>>()?;
        let (leader, covered) = (methods.iter().rev())
            .map(|(method, coverage)| (method, &coverage.places[..]))
            .max_by_key(|(_, places)| places.len())
            .expect("there is a model");
        if let Some(date) = windows.forecast_from
            && (covered.len() < periods || covered[0] > from)
        {
            let whole = source.coverage(leader, window, 0)?;
            check_forecast_from(date, from, &whole, periods, all)?;
        }
        let close_start = |(method, coverage): &(Method, Coverage)| {
            let lags = method.covariates().iter().map(Covariate::periods_back);
            let first = *coverage.places.first()?;
            (first <= covered.first()? + lags.max().unwrap_or(0) + 1).then_some(first)
        };
        let start = methods.iter().filter_map(close_start).max().unwrap_or(0);
        let together = &covered[covered.partition_point(|&place| place < start)..];
        let places: Vec<usize> = together.chunks_exact(periods).map(|it| it[0]).collect();
        if places.is_empty() {
            return Err(nothing_to_forecast(window, all));
        }
        let values = (places.len()).saturating_mul(methods.len() * settings.levels.len());
        limits.check_values(values, "forecasts times runs", "/models")?;
        Ok(Self {
            schedule: Schedule {
                places,
                window,
                expanding: windows.expanding,
                refit_every: windows.refit_every as usize,
                probabilities: windows.probabilities && periods == 1,
            },
            methods,
            outcomes,
        })
    }

    pub fn methods(&self) -> impl Iterator<Item = &Method> + Clone {
        self.methods.iter().map(|(method, _)| method)
    }

    /// The rows that the method with the fewest lacks.
    pub fn dropped(&self) -> DroppedRows {
        let dropped = self.methods.iter().map(|(_, coverage)| coverage.dropped);
        (dropped.max_by_key(|it| it.missing_covariates)).unwrap_or_default()
    }

    /// The unscored forecasts, one track per method and level. Fails if no method ever fits.
    pub fn tracks(
        &self,
        source: &dyn LossSource,
        observer: &dyn Observer,
    ) -> Result<(Vec<Track>, Vec<Warning>)> {
        let (all, places, horizon) = (source.places(), &self.schedule.places, self.outcomes);
        let realised = places.par_chunks(OUTCOMES_PER_TASK).map(|starts| {
            observer.check()?;
            source.realised(starts, horizon.periods, horizon)
        });
        let outcomes = RunForecasts {
            index: all.index.as_ref().map(|index| index.select(places)),
            rows: places.iter().map(|&place| all.rows[place]).collect(),
            loss: realised.collect::<Result<Vec<_>>>()?.concat(),
            ..RunForecasts::default()
        };
        let (mut tracks, mut warnings, mut failure) = (Vec::new(), of_data(&self.methods), None);
        let share = FORECASTING_SHARE / self.methods.len() as f64;
        let schedule = &self.schedule;
        for (number, (method, coverage)) in self.methods.iter().enumerate() {
            let step = Step::new(observer, share * number as f64, share);
            let rolled = source.roll(method, coverage, schedule, &step)?;
            warnings.extend(of_rolling(method, schedule, all, &outcomes.loss, &rolled));
            let (settings, probabilities) = (&method.settings, &rolled.tail_probabilities);
            let risk = |slot| rolled.risk.iter().skip(slot).step_by(settings.levels.len());
            let track = |(slot, &place): (usize, &usize)| Track {
                name: method.name.clone(),
                kind: Some(method.model.kind_name()),
                level: settings.levels[place],
                normal: method.kind().capabilities().normal,
                failed_fits: rolled.failed_fits,
                forecasts: RunForecasts {
                    var: risk(slot).map(|risk| risk.var).collect(),
                    es: Some(risk(slot).map(|risk| risk.es).collect()),
                    ..outcomes.clone()
                },
                tail_probabilities: (!probabilities.is_empty()).then(|| probabilities.clone()),
                ..Track::default()
            };
            let own = settings.places.iter().enumerate().map(track);
            tracks.extend(own.map(Track::without_missing));
            failure = failure.or(rolled.first_failure);
        }
        match failure {
            Some((_, mut error)) if tracks.iter().all(|track| track.forecasts.loss.is_empty()) => {
                error.detail = format!("No window could be fitted. The first failed thus: {error}");
                Err(error)
            }
            _ => Ok((tracks, warnings)),
        }
    }
}

fn nothing_to_forecast(window: usize, places: &Places) -> Error {
    let detail = format!(
        "A window of {window} rows leaves nothing to forecast in the {} usable rows. Use a shorter \
         `window` or more rows.",
        places.rows.len()
    );
    Error::too_few_rows(detail).at("/window")
}

/// The first place on or after `date`.
fn first_on(date: &str, places: &Places) -> Result<usize> {
    let later = Period {
        from: Some(date),
        to: None,
    };
    let later = later.rows(places.index.as_ref(), 0);
    Ok(later.map_err(|error| error.at("/forecast_from"))?.start)
}

/// Refuses to start at the place `from` unless `whole`, the coverage of all places, reaches there.
fn check_forecast_from(
    date: &str,
    from: usize,
    whole: &Coverage,
    periods: usize,
    places: &Places,
) -> Result<()> {
    let starts = &whole.places[..(whole.places.len() + 1).saturating_sub(periods)];
    let (Some(&first), Some(&last)) = (starts.first(), starts.last()) else {
        return Ok(());
    };
    let fact = match from {
        _ if from < first => format!("The window does not fit in the usable rows before {date}"),
        _ if from > last => format!("There is nothing to forecast from {date}"),
        _ => return Ok(()),
    };
    let [first, last] = [first, last].map(|place| places.describe(place));
    let detail =
        format!("{fact}. With this `window`, `forecast_from` can be from {first} to {last}.");
    Err(Error::too_few_rows(detail).at("/forecast_from"))
}
