//! The stored form of a fitted model. A migration brings earlier formats to this one.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Error, Result, Warning};
use crate::fit::ModelRequest;
use crate::model::Contribution;
use crate::sample::Derived;

const FORMAT: u64 = 2;

/// A fitted model as a versioned JSON document: a `Fit`, and in it the request that it came from.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct StoredModel(pub Value);

#[derive(Serialize, Deserialize)]
pub struct Fit {
    /// The first and last fitted rows of the target's table, counted from 0.
    pub first_row: usize,
    pub last_row: usize,
    /// Whether its rows were read with repairs.
    pub repairs: bool,
    pub derived: Vec<Derived>,
    /// The least and greatest fitted value of each plain covariate.
    pub covariate_ranges: Vec<[f64; 2]>,
    /// What forecasts over the horizon are stretched by, for the losses' autocorrelation.
    pub serial_factor: f64,
    /// In ascending order of level.
    pub levels: Vec<StoredLevel>,
    /// What the fit warned of that bears on every prediction.
    pub warnings: Vec<Warning>,
    /// The kind's own part.
    pub state: Value,
}

#[derive(Serialize, Deserialize)]
pub struct StoredLevel {
    pub parameter_names: Vec<String>,
    pub estimates: Vec<f64>,
    pub covariance: Option<Vec<Vec<f64>>>,
    pub degrees_of_freedom: Option<f64>,
    pub test_caveat: Option<Warning>,
    pub contributions: Option<Vec<Contribution>>,
}

impl StoredModel {
    pub(crate) fn write(request: &ModelRequest, fit: &Fit) -> Self {
        let mut document = serde_json::json!({ "format": FORMAT, "fit": fit });
        document["fit"]["request"] = serde_json::json!(request);
        Self(document)
    }

    pub(crate) fn read(&self) -> Result<(ModelRequest, Fit)> {
        let fit = &self.0["fit"];
        match self.0["format"].as_u64() {
            Some(FORMAT) => ModelRequest::deserialize(&fit["request"])
                .and_then(|request| Ok((request, Fit::deserialize(fit)?)))
                .map_err(Error::unreadable_model),
            _ => Err(Error::unreadable_model(format!(
                "its format, {}, needs a newer release of tailrisk",
                self.0["format"]
            ))),
        }
    }
}
