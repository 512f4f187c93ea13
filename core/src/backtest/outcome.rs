//! From forecasts, ours or anyone's, to the result that is stored.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::assess::{Run, TestName, assess};
use super::comparison::{Comparison, compare};
use super::evaluation::Basel;
use crate::base::{Observer, Result, Unit, Warning, default_significance};
use crate::kinds::spec::ModelSpec;
use crate::sample::{DroppedRows, Index};

/// The verdicts of a backtest or an evaluation.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct BacktestResult {
    /// What the losses, VaR and ES are measured in. Absent from results stored before 3.0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    /// Reasons to doubt the forecasts or the verdicts.
    pub warnings: Vec<Warning>,
    /// Dataset rows that were not used.
    pub dropped: DroppedRows,
    /// One ranking per level.
    pub comparison: Vec<Comparison>,
    /// One per model and level, in that order.
    pub runs: Vec<Run>,
    /// Only in an evaluation that asks for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basel: Option<Basel>,
}

/// One run's forecasts, oldest first. A forecast over several rows is dated by the first.
#[derive(Clone, Debug, Default)]
pub struct RunForecasts {
    pub index: Option<Index>,
    /// Rows of the target's table, counted from 0.
    pub rows: Vec<usize>,
    pub loss: Vec<f64>,
    pub var: Vec<f64>,
    pub es: Option<Vec<f64>>,
}

pub struct BacktestOutcome {
    pub result: BacktestResult,
    /// In the order of `result.runs`.
    pub forecasts: Vec<RunForecasts>,
}

/// A run with forecasts for less than this share of the period is neither adequate nor ranked.
pub const LEAST_COVER: f64 = 0.8;

/// Forecasts waiting to be scored. They are finite, and there may be none.
#[derive(Clone, Debug, Default)]
pub struct Track {
    pub name: String,
    /// Absent for forecasts made elsewhere.
    pub kind: Option<&'static str>,
    pub level: f64,
    /// Whether the model takes losses to be normal.
    pub normal: bool,
    pub failed_fits: usize,
    /// Periods without a forecast.
    pub missing: usize,
    /// Those of them before any run of the request starts, which are no fault of this one.
    pub warm_up: usize,
    pub forecasts: RunForecasts,
    /// For each forecast, its probability of a loss at least as large as the one seen, or NaN.
    pub tail_probabilities: Option<Vec<f64>>,
}

/// Losses with the forecasts made for them, all equally long.
#[derive(Clone, Copy)]
pub struct Paths<'a> {
    pub loss: &'a [f64],
    pub var: &'a [f64],
    pub es: Option<&'a [f64]>,
}

impl Paths<'_> {
    /// The places of the losses above VaR.
    pub fn violations(self) -> Vec<usize> {
        let is_hit = |&at: &usize| self.loss[at] > self.var[at];
        (0..self.loss.len()).filter(is_hit).collect()
    }
}

impl Track {
    pub fn paths(&self) -> Paths<'_> {
        self.forecasts.paths()
    }

    /// Drops the rows whose VaR or ES is NaN, and counts them as missing.
    pub fn without_missing(mut self) -> Self {
        let Paths { var, es, .. } = self.paths();
        let made =
            |&place: &usize| !var[place].is_nan() && !es.is_some_and(|es| es[place].is_nan());
        let places: Vec<usize> = (0..var.len()).filter(made).collect();
        if places.len() < var.len() {
            self.missing += var.len() - places.len();
            self.forecasts = self.forecasts.select(&places);
            let select = |values: Vec<f64>| places.iter().map(|&place| values[place]).collect();
            self.tail_probabilities = self.tail_probabilities.map(select);
        }
        self
    }
}

impl RunForecasts {
    pub(crate) fn paths(&self) -> Paths<'_> {
        let (loss, var, es) = (&self.loss, &self.var, self.es.as_deref());
        Paths { loss, var, es }
    }

    /// The forecasts at these ascending places.
    pub(crate) fn select(&self, places: &[usize]) -> Self {
        let select = |values: &[f64]| places.iter().map(|&place| values[place]).collect();
        Self {
            index: self.index.as_ref().map(|index| index.select(places)),
            rows: places.iter().map(|&place| self.rows[place]).collect(),
            loss: select(&self.loss),
            var: select(&self.var),
            es: self.es.as_deref().map(select),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Scoring<'a> {
    pub significance: f64,
    pub seed: u64,
    pub extra_tests: &'a [TestName],
}

impl BacktestOutcome {
    /// Scores one model's finite forecasts, given by level, with the default settings.
    pub fn of_forecasts(
        name: &str,
        model: &ModelSpec,
        runs: Vec<(f64, RunForecasts)>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let track = |(level, forecasts)| Track {
            name: name.to_owned(),
            kind: Some(model.kind_name()),
            level,
            normal: model.options.kind().capabilities().normal,
            forecasts,
            ..Track::default()
        };
        let scoring = Scoring {
            significance: default_significance(),
            seed: 0,
            extra_tests: &[],
        };
        let tracks = runs.into_iter().map(track).collect();
        let dropped = DroppedRows::default();
        Self::score(tracks, scoring, dropped, Vec::new(), observer)
    }

    pub(crate) fn score(
        tracks: Vec<Track>,
        scoring: Scoring,
        dropped: DroppedRows,
        warnings: Vec<Warning>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let runs = tracks
            .par_iter()
            .map(|track| assess(track, scoring, observer));
        let (runs, comparison) = rayon::join(
            || runs.collect::<Result<Vec<_>>>(),
            || compare(&tracks, scoring, observer),
        );
        let mut runs = runs?;
        for run in &mut runs {
            run.verdict.qualify(&warnings);
        }
        let result = BacktestResult {
            unit: None,
            warnings,
            dropped,
            runs,
            comparison: comparison?,
            basel: None,
        };
        Ok(Self {
            result,
            forecasts: tracks.into_iter().map(|track| track.forecasts).collect(),
        })
    }
}
