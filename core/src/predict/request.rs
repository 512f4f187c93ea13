//! A prediction request and its reply.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Estimate, IntervalMethod, Tail, Unit, Warning};
use crate::model::LevelRisk;
use crate::sample::Revisions;

/// `{}` forecasts the period after the dataset's latest row.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PredictionRequest {
    /// Market conditions: each point gives every covariate by name, after its transform and
    /// `apply`. Default: the values known at the origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub points: Option<Vec<BTreeMap<String, f64>>>,
    /// Coverage of the intervals, in [0.5, 0.9999]. Default 0.95.
    #[serde(default = "default_confidence")]
    #[schema(minimum = 0.5, maximum = 0.9999)]
    pub confidence: f64,
    /// Default `adjusted`.
    #[serde(default)]
    pub interval: IntervalMethod,
    /// Forecast from the latest row at or before this date, as `YYYY-MM-DD` or RFC 3339.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub as_of: Option<String>,
    /// Dataset id to revision: reads its rows as they last stood then. Default: the latest.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<BTreeMap<String, u32>>)]
    pub revisions: Option<Revisions>,
}

pub fn default_confidence() -> f64 {
    0.95
}

impl Default for PredictionRequest {
    fn default() -> Self {
        Self {
            points: None,
            confidence: default_confidence(),
            interval: IntervalMethod::default(),
            as_of: None,
            revisions: None,
        }
    }
}

/// VaR and ES for the periods after the origin.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Predictions {
    /// Which side of the target is a loss.
    pub tail: Tail,
    pub unit: Unit,
    /// Number of rows that the loss spans.
    pub horizon: u32,
    /// Date of the last row that the forecast knows; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// Number of that row in the dataset, counted from 1.
    pub origin_row: usize,
    /// Date of the last row that the fit saw; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitted_to: Option<String>,
    /// The revision of each dataset that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// The covariates whose next values are known at the origin, by name.
    pub known_covariates: BTreeMap<String, f64>,
    /// Coverage of the intervals, as a fraction.
    pub confidence: f64,
    /// Reasons to doubt these numbers: the fit, and every row from its first to the origin.
    pub warnings: Vec<Warning>,
    /// One per point.
    pub predictions: Vec<Prediction>,
}

/// The risk at one set of market conditions.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Prediction {
    /// The conditions, in the units of each covariate.
    pub covariates: BTreeMap<String, f64>,
    /// One per level, in the order of the model's request.
    pub risk: Vec<LevelRisk>,
    /// `cvar_constrained` only: the cautious one-period forecast of the target, in its own units
    /// and sign.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forecast: Option<Estimate>,
}
