//! Not written yet.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::interface::{Estimator, Kind, Predictor, Setup, Traits};
use crate::{Error, Result};

/// Not written yet.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LeastSquaresResidual {}

impl Kind for LeastSquaresResidual {
    fn traits(&self) -> Traits {
        Traits::default()
    }

    fn check(&self, _: &Setup, _: usize) -> Result<()> {
        Err(Error::new(
            "unavailable_kind",
            "This kind is not available yet.",
        ))
    }

    fn estimator(&self, _: &Setup) -> Box<dyn Estimator> {
        unreachable!("check refuses this kind")
    }

    fn predictor(&self, _: &Setup, _: &Value) -> Result<Box<dyn Predictor>> {
        Err(Error::unreadable_model("this kind is not available yet"))
    }
}

/// Not written yet.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct QuantileRegression {}

impl Kind for QuantileRegression {
    fn traits(&self) -> Traits {
        Traits::default()
    }

    fn check(&self, _: &Setup, _: usize) -> Result<()> {
        Err(Error::new(
            "unavailable_kind",
            "This kind is not available yet.",
        ))
    }

    fn estimator(&self, _: &Setup) -> Box<dyn Estimator> {
        unreachable!("check refuses this kind")
    }

    fn predictor(&self, _: &Setup, _: &Value) -> Result<Box<dyn Predictor>> {
        Err(Error::unreadable_model("this kind is not available yet"))
    }
}

/// Not written yet.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MixedQuantile {}

impl Kind for MixedQuantile {
    fn traits(&self) -> Traits {
        Traits::default()
    }

    fn check(&self, _: &Setup, _: usize) -> Result<()> {
        Err(Error::new(
            "unavailable_kind",
            "This kind is not available yet.",
        ))
    }

    fn estimator(&self, _: &Setup) -> Box<dyn Estimator> {
        unreachable!("check refuses this kind")
    }

    fn predictor(&self, _: &Setup, _: &Value) -> Result<Box<dyn Predictor>> {
        Err(Error::unreadable_model("this kind is not available yet"))
    }
}
