//! The request to score forecasts made elsewhere.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::BaselRequest;
use crate::backtest::TestName;
use crate::base::Tail;
use crate::fit::request;
use crate::sample::{ColumnRef, Target};

request! {
    /// Forecasts made elsewhere, to be tested and ranked as a backtest's are. They are columns of
    /// `dataset_id`, and so is the target unless it names another dataset.
    pub struct EvaluationRequest {
        dataset_id, target, tail,
        /// Each becomes a run. Those of the same level are ranked.
        pub forecasts: Vec<ForecastColumns>,
        period, significance, seed,
        /// The number of rows that each row's outcome spans. So that outcomes do not overlap, only
        /// one row in so many is used, counting back from the last. Left out, it is 1, and
        /// outcomes that seem to overlap are refused.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[schema(minimum = 1, maximum = 1000)]
        pub horizon: Option<u32>,
        /// Tests to add to the standard ones. They stay out of the verdict.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub extra_tests: Vec<TestName>,
        /// Adds the regulatory backtest of the latest 250 trading days.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub basel: Option<BaselRequest>,
    }
}

/// One model's forecasts at one level.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ForecastColumns {
    /// Label in results, unique within a level. Default: `var_column`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The probability that the loss stays at or below the VaR, in [0.5, 1).
    pub level: f64,
    /// The column of VaR: a loss, so normally positive, in the target's units.
    pub var_column: String,
    /// The column of ES, with the same sign and units. Without it, only VaR is tested.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub es_column: Option<String>,
    /// The trading days by which a forecast precedes its outcome: 1 if each is dated by the close
    /// that made it. Left out, it is 0, and forecasts that seem to know their outcome are refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lag: Option<u32>,
    /// Converts both columns: -1 for return quantiles, 0.01 for percent against fractions. A sign
    /// or units that still look wrong are refused, unless this is set to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multiplier: Option<f64>,
    /// The model takes losses to be normal, which sets `es_nominal_rate`. Default false.
    #[serde(default)]
    pub normal: bool,
    /// The column of the forecast probability that the target is at most its outcome, from 0 to 1
    /// whatever the `tail`. It stands on the outcome's row. Four `extra_tests` need it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pit_column: Option<String>,
}

impl EvaluationRequest {
    /// The columns to load before planning.
    pub fn columns(&self) -> Vec<ColumnRef> {
        let names = self.forecasts.iter().flat_map(|forecast| {
            std::iter::once(&forecast.var_column)
                .chain(&forecast.es_column)
                .chain(&forecast.pit_column)
        });
        let mut columns = self.target.columns(self.dataset_id);
        columns.extend(names.map(|name| ColumnRef::from((self.dataset_id, name.as_str()))));
        let pnls = self.basel.iter().flat_map(BaselRequest::series);
        columns.extend(pnls.flat_map(|series| series.columns(self.dataset_id)));
        columns.sort();
        columns.dedup();
        columns
    }
}
