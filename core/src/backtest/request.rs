//! The request for a rolling backtest.

use uuid::Uuid;

use super::TestName;
use crate::base::{Covariance, HorizonMethod, Tail};
use crate::fit::{needed_columns, request};
use crate::kinds::spec::ModelSpec;
use crate::sample::{ColumnRef, Covariate, Target};

request! {
    /// Models to refit on a moving window and score on the rows that follow it.
    pub struct BacktestRequest {
        /// The dataset that holds the columns. A stored book has its own.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub dataset_id: Option<Uuid>,
        target, covariates, degree, tail, levels, period, horizon, covariance, seed,
        /// The models to compare. Default: one `ensemble`.
        #[serde(default = "default_models")]
        pub models: Vec<ModelSpec>,
        /// Rows in each fit, counted after lagging. Default 1000.
        #[serde(default = "default_window")]
        pub window: u32,
        refits, significance, compound,
        /// The first date to forecast, as `YYYY-MM-DD` or RFC 3339; the window must fit before it.
        /// Default: the row after the first window.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub forecast_from: Option<String>,
        /// Tests to add to the standard ones. They stay out of the verdict.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub extra_tests: Vec<TestName>,
    }
}

pub fn default_models() -> Vec<ModelSpec> {
    vec![ModelSpec::default()]
}

pub fn default_window() -> u32 {
    1000
}

impl BacktestRequest {
    /// The columns to load before planning, but for those of a stored book.
    pub fn columns(&self) -> Vec<ColumnRef> {
        self.dataset_id
            .map_or_else(Vec::new, |id| self.columns_in(id))
    }

    /// The same, where `dataset_id` is the stored book's.
    pub fn columns_in(&self, dataset_id: Uuid) -> Vec<ColumnRef> {
        needed_columns(dataset_id, &self.target, &self.covariates, &self.models)
    }
}
