//! Conditional autoregressive VaR (Engle and Manganelli, 2004).

mod estimator;
pub(super) mod inference;
mod recursion;
mod search;
mod stored;
pub(super) mod stored_var;
#[cfg(test)]
mod tests;
pub(super) mod var_fit;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::estimator::CaviarEstimator;
use self::stored::CaviarPredictor;
use self::var_fit::ViolationNeed;
use crate::base::{Error, Result};
use crate::model::{Capabilities, Estimator, Kind, Predictor, Setup};

const DEFAULT_STEEPNESS: f64 = 10.0;

/// The VaR follows its own recursion, fitted by quantile regression with no assumption on the
/// distribution; ES is a fitted multiple of it. Suits long histories of returns whose risk
/// changes over time.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Caviar {
    /// The recursion for the VaR. Default `asymmetric_slope`.
    pub form: CaviarForm,
    /// How sharply the `adaptive` form tells a violation from a near miss, per unit of the
    /// target; positive. The default of 10 suits returns in percent; use 1000 for fractions.
    pub steepness: f64,
}

/// The next VaR from the last VaR `V` and the last gain `u`. `asymmetric_slope`:
/// `b1 + b2 V + b3 max(u, 0) + b4 max(-u, 0)`. `symmetric_absolute`: `b1 + b2 V + b3 |u|`.
/// `indirect_garch`: `sqrt(b1 + b2 V^2 + b3 u^2)`. `adaptive`:
/// `V + b1 (1 / (1 + exp(steepness (u + V))) - (1 - level))`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CaviarForm {
    #[default]
    AsymmetricSlope,
    SymmetricAbsolute,
    IndirectGarch,
    Adaptive,
}

impl CaviarForm {
    pub(super) fn coefficients(self) -> usize {
        match self {
            Self::AsymmetricSlope => 4,
            Self::SymmetricAbsolute | Self::IndirectGarch => 3,
            Self::Adaptive => 1,
        }
    }
}

impl Default for Caviar {
    fn default() -> Self {
        Self {
            form: CaviarForm::default(),
            steepness: DEFAULT_STEEPNESS,
        }
    }
}

impl Caviar {
    fn need(&self) -> ViolationNeed {
        ViolationNeed {
            kind: "caviar",
            violations: 3,
            form: self.form,
        }
    }
}

impl Kind for Caviar {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            recursive: true,
            ..Capabilities::default()
        }
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        if !(self.steepness.is_finite() && self.steepness > 0.0) {
            let detail = "`steepness` must be a positive number.";
            return Err(Error::invalid("/steepness", detail));
        }
        if self.form != CaviarForm::Adaptive && self.steepness != DEFAULT_STEEPNESS {
            let detail = "Only the `adaptive` form has a `steepness`. Leave it out, or set `form` \
                          to `adaptive`.";
            return Err(Error::invalid("/steepness", detail));
        }
        self.need().check_expected(&setup.levels, rows)
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(CaviarEstimator::new(self, setup))
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        Ok(Box::new(CaviarPredictor::open(self, setup, state)?))
    }

    /// Refits share no work, so small chunks cost nothing and balance the threads.
    fn refits_per_chunk(&self) -> usize {
        64
    }
}
