//! The request for a robustness study.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::backtest::TestName;
use crate::backtest::request::{default_models, default_window};
use crate::base::{Covariance, Error, HorizonMethod, Tail};
use crate::fit::{needed_columns, request};
use crate::kinds::spec::ModelSpec;
use crate::sample::{ColumnRef, Covariate, Resample, Target, Transform};

request! {
    /// Backtests of every target with every model, window and level, summarised across targets.
    pub struct StudyRequest {
        dataset_id,
        /// The series whose risk is measured.
        pub targets: Vec<StudyTarget>,
        /// The models to study. Default: one `ensemble`.
        #[serde(default = "default_models")]
        pub models: Vec<ModelSpec>,
        /// Rows in each fit, counted after lagging. Default `[1000]`.
        #[serde(default = "default_windows")]
        pub windows: Vec<u32>,
        levels, covariates, degree, tail, period, horizon, refits, significance, seed, covariance,
        compound,
        /// The first date to forecast, as `YYYY-MM-DD` or RFC 3339; the window must fit before it.
        /// Default: the row after the first window.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub forecast_from: Option<String>,
        /// Tests to show for each cell, beside `es_kupiec` and `es_haas_mixed`.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub extra_tests: Vec<TestName>,
    }
}

fn default_windows() -> Vec<u32> {
    vec![default_window()]
}

/// A series of a study: one `column`, or a portfolio of `weights`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StudyTarget {
    /// Label in results. Default: the column's name or `portfolio`, numbered when repeated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Such as an asset class. Groups are summarised apart and compared.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    /// A column's name, matched exactly, else ignoring case and outer spaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// Multipliers of the transformed columns, negative for short positions; not normalised.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(default, deserialize_with = "crate::sample::unique_weights")]
    pub weights: Option<BTreeMap<String, f64>>,
    /// Left out, values are used as they are, unless they look like price levels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transform: Option<Transform>,
    /// The dataset that holds the columns, if not the request's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// As in a model's target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resample: Option<Resample>,
    /// As in a model's target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_gaps: Option<bool>,
    /// The column of each row's highest price, as in a model's target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high: Option<String>,
    /// The column of each row's lowest price.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low: Option<String>,
    /// As in a model's target.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub peers: Vec<String>,
}

impl StudyTarget {
    pub(super) fn label(&self) -> &str {
        self.name.as_deref().unwrap_or_default()
    }

    pub(super) fn series(&self) -> Target {
        Target {
            column: self.column.clone(),
            weights: self.weights.clone(),
            transform: self.transform,
            dataset_id: self.dataset_id,
            resample: self.resample,
            skip_gaps: self.skip_gaps,
            high: self.high.clone(),
            low: self.low.clone(),
            peers: self.peers.clone(),
            ..Target::default()
        }
    }
}

/// A cell's places in the request's lists. One cell covers every level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub model: usize,
    pub window: usize,
    pub target: usize,
}

impl Cell {
    /// For an error whose pointer is into this cell's backtest.
    pub fn point_into_study(self, error: Error) -> Error {
        error
            .moved("/target", &format!("/targets/{}", self.target))
            .moved("/window", &format!("/windows/{}", self.window))
    }
}

impl StudyRequest {
    /// The columns to load before planning.
    pub fn columns(&self) -> Vec<ColumnRef> {
        let no_target = Target::default();
        let mut columns =
            needed_columns(self.dataset_id, &no_target, &self.covariates, &self.models);
        let targets = self.targets.iter().map(StudyTarget::series);
        columns.extend(targets.flat_map(|target| target.columns(self.dataset_id)));
        columns.sort();
        columns.dedup();
        columns
    }

    /// The name of a cell's model, and its window.
    pub(super) fn setting(&self, cell: Cell) -> (String, u32) {
        let model = self.models[cell.model].name.clone().unwrap_or_default();
        (model, self.windows[cell.window])
    }

    /// The tests that each cell shows.
    pub(super) fn tests(&self) -> Vec<TestName> {
        let always = [TestName::EsKupiec, TestName::EsHaasMixed];
        [&always[..], &self.extra_tests].concat()
    }

    /// Only then does a block of rows stand for the same dates in every cell.
    pub(super) fn is_one_dataset(&self) -> bool {
        let dataset = |target: &StudyTarget| target.dataset_id.unwrap_or(self.dataset_id);
        self.targets
            .windows(2)
            .all(|pair| dataset(&pair[0]) == dataset(&pair[1]))
    }

    pub(super) fn cells(&self) -> usize {
        self.models
            .len()
            .saturating_mul(self.windows.len())
            .saturating_mul(self.targets.len())
    }

    /// Targets vary fastest, then windows, then models.
    pub(super) fn cell(&self, number: usize) -> Cell {
        let setting = number / self.targets.len();
        Cell {
            model: setting / self.windows.len(),
            window: setting % self.windows.len(),
            target: number % self.targets.len(),
        }
    }
}
