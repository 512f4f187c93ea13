//! Scores forecasts made elsewhere.

mod attribution;
mod basel;
mod convention;
mod ranks;
mod reader;
mod request;
#[cfg(test)]
mod tests;
mod timing;
mod year;

pub use attribution::PnlAttribution;
pub use basel::{Basel, BaselLevel, BaselRequest};
use reader::Reader;
pub use request::{EvaluationRequest, ForecastColumns};

use super::{BacktestOutcome, RunForecasts, Scoring, Track};
use crate::base::{
    Error, HorizonMethod, Limits, Observer, Result, Warning, check_level, check_significance,
    codes, enforce,
};
use crate::fit::Horizon;
use crate::sample::{Datasets, DroppedRows, Period, Sample, Tables, Target};

/// An evaluation request whose forecasts have been read and checked.
pub struct EvaluationPlan {
    request: EvaluationRequest,
    tracks: Vec<Track>,
    basel: Option<Basel>,
    dropped: DroppedRows,
    warnings: Vec<Warning>,
}

impl EvaluationRequest {
    pub fn plan(&self, tables: &Tables, limits: &Limits) -> Result<EvaluationPlan> {
        enforce(
            self.forecasts.len(),
            limits.models,
            "forecasts",
            "/forecasts",
        )?;
        check_significance(self.significance)?;
        let mut request = self.clone();
        name_forecasts(&mut request.forecasts)?;
        check_plain(&self.target).map_err(|error| error.within("/target"))?;
        let (default, period) = (self.dataset_id, Period::of(&self.from, &self.to));
        let datasets = Datasets { tables, default };
        let (target, span, sample) = Sample::of_target(datasets, &self.target, self.tail, period)?;
        let outcomes = self.separate_outcomes(&sample)?;
        let values = outcomes.loss.len().saturating_mul(self.forecasts.len());
        limits.check_values(values, "rows times forecasts", "/forecasts")?;
        let reader = Reader {
            request: &request,
            target: &target,
            outcomes,
        };
        let mut warnings = sample.warnings.clone();
        let mut tracks = Vec::new();
        for (number, forecast) in request.forecasts.iter().enumerate() {
            let track = reader.track(forecast, &mut warnings);
            tracks.push(track.map_err(|error| error.within(&format!("/forecasts/{number}")))?);
        }
        self.refuse_overlap(&reader.outcomes.loss, &tracks)?;
        if self.from.is_none() {
            let start = tracks.iter().map(|track| track.forecasts.rows[0]).min();
            let warm_up = reader
                .outcomes
                .rows
                .partition_point(|&row| Some(row) < start);
            tracks.iter_mut().for_each(|track| track.warm_up = warm_up);
        }
        let basel = self.basel.as_ref();
        let basel = basel.map(|basel| basel.run(&reader, span, &mut warnings));
        let basel = basel.transpose()?;
        Ok(EvaluationPlan {
            request,
            tracks,
            basel,
            dropped: sample.dropped,
            warnings,
        })
    }

    /// Overlapping outcomes fail the tests even when the forecasts are right. Outcomes that are
    /// only persistent, with forecasts that follow them, are sound.
    fn refuse_overlap(&self, loss: &[f64], tracks: &[Track]) -> Result<()> {
        let one_row = self.horizon == Some(1) || self.target.has_transform();
        let Some(correlation) = timing::persistence(loss).filter(|_| !one_row) else {
            return Ok(());
        };
        let bunched = |track: &Track| timing::violations_run_together(track.paths());
        let remedy = match (timing::rows_spanned(loss), self.horizon) {
            (Some(rows), step) => {
                let rows = rows * step.unwrap_or(1) as usize;
                format!("Each seems to span about {rows} rows: set `horizon` to that number")
            }
            // `basel` already says that the outcomes are of one day.
            (None, None) if self.basel.is_none() && tracks.iter().any(bunched) => {
                "If each spans several rows, set `horizon` to their number".to_owned()
            }
            _ => return Ok(()),
        };
        let detail = format!(
            "Neighbouring outcomes of `{}` have a correlation of {correlation:.2}, and outcomes \
             that overlap fail the tests even when the forecasts are right. {remedy}. If they do \
             not overlap, set it to 1.",
            self.target.label()
        );
        Err(Error::new(codes::OVERLAPPING_OUTCOMES, detail).at("/horizon"))
    }

    /// The losses of every `horizon`-th row, counted back from the last.
    fn separate_outcomes(&self, sample: &Sample) -> Result<RunForecasts> {
        let step = Horizon::new(self.horizon.unwrap_or(1), HorizonMethod::default())?.periods;
        if step > 1 && self.target.has_transform() {
            let detail = format!(
                "A transform gives the move over one row, not {step}. Give the outcomes over \
                 {step} rows as a column, with the transform `none`."
            );
            return Err(Error::invalid("/target/transform", detail));
        }
        // Resampled rows are neighbours, however far apart they lie in the table.
        let position = |place| {
            self.target
                .resample
                .map_or(sample.table_rows[place], |_| place)
        };
        let Some(last) = sample.loss.len().checked_sub(1) else {
            let detail = "The target has no value on the rows chosen.";
            return Err(Error::too_few_rows(detail).at("/target"));
        };
        let kept = (0..=last).filter(|&place| (position(last) - position(place)) % step == 0);
        let outcome = |place| (sample.table_rows[place], sample.loss[place]);
        let (rows, loss): (Vec<usize>, Vec<f64>) = kept.map(outcome).unzip();
        Ok(RunForecasts {
            index: sample.index.as_ref().map(|index| index.select(&rows)),
            rows,
            loss,
            ..RunForecasts::default()
        })
    }
}

impl EvaluationPlan {
    /// The request with its defaults filled in.
    pub fn request(&self) -> &EvaluationRequest {
        &self.request
    }

    pub fn run(&self, observer: &dyn Observer) -> Result<BacktestOutcome> {
        let scoring = Scoring {
            significance: self.request.significance,
            seed: self.request.seed,
            extra_tests: &self.request.extra_tests,
        };
        let (tracks, warnings) = (self.tracks.clone(), self.warnings.clone());
        let mut outcome =
            BacktestOutcome::score(tracks, scoring, self.dropped, warnings, observer)?;
        for run in &mut outcome.result.runs {
            run.missing_forecasts.get_or_insert(0);
        }
        outcome.result.unit = Some(self.request.target.unit());
        outcome.result.basel.clone_from(&self.basel);
        Ok(outcome)
    }
}

/// Refuses the fields of a series that only a model could use. The pointer is relative to it.
pub(crate) fn check_plain(series: &Target) -> Result<()> {
    let fields = [
        ("high", series.high.is_some()),
        ("low", series.low.is_some()),
        ("peers", !series.peers.is_empty()),
        ("book_id", series.book_id.is_some()),
    ];
    let Some((field, _)) = fields.into_iter().find(|(_, given)| *given) else {
        return Ok(());
    };
    let detail = format!("No model is fitted here, so `{field}` has no use. Leave it out.");
    Err(Error::invalid(format!("/{field}"), detail))
}

fn name_forecasts(forecasts: &mut [ForecastColumns]) -> Result<()> {
    if forecasts.is_empty() {
        return Err(Error::invalid(
            "/forecasts",
            "Give at least one forecast, with its `level` and `var_column`.",
        ));
    }
    let mut taken = std::collections::HashSet::new();
    for (number, forecast) in forecasts.iter_mut().enumerate() {
        let pointer = |field| format!("/forecasts/{number}/{field}");
        let level = forecast.level;
        check_level(level).map_err(|error| error.at(pointer("level")))?;
        if forecast.multiplier == Some(0.0) {
            return Err(Error::invalid(
                pointer("multiplier"),
                "`multiplier` cannot be zero.",
            ));
        }
        let name = forecast
            .name
            .get_or_insert_with(|| forecast.var_column.clone());
        if name.trim().is_empty() {
            return Err(Error::invalid(
                pointer("name"),
                "A forecast's name cannot be blank.",
            ));
        }
        if !taken.insert((name.clone(), level.to_bits())) {
            let detail = format!("Two forecasts at level {level} are called `{name}`. Rename one.");
            return Err(Error::new(codes::DUPLICATE_NAME, detail).at(pointer("name")));
        }
    }
    Ok(())
}
