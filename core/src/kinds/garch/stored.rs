//! The stored form of a fit. Everything but `centre` and `scale` is on the standardised series.

use serde::{Deserialize, Serialize};

use super::Garch;
use super::parameters::{COUNT, LINEAR, Parameters};
use super::tail_error::TailError;
use crate::base::Risk;

/// Vectors are ordered mu, omega, alpha, alpha + gamma, beta, 1 / nu, skew, with zero for those
/// that the model lacks. Models that are not linear add phi and delta.
#[derive(Serialize, Deserialize)]
pub struct StoredGarch {
    pub centre: f64,
    pub scale: f64,
    pub parameters: Vec<f64>,
    pub covariance: Vec<Vec<f64>>,
    /// The innovations' VaR and ES.
    pub levels: Vec<Risk>,
    /// For `egarch` only: the lowest log variance that any row gets.
    pub min_state: Option<f64>,
    /// Absent for a parametric tail.
    pub residuals: Option<StoredResiduals>,
}

#[derive(Serialize, Deserialize)]
pub struct StoredResiduals {
    /// The mean over the fitted rows of the gradient of `ln sigma`.
    pub mean_log_gradient: Vec<f64>,
    /// The mean over the fitted rows of `1 / sigma`.
    pub mean_precision: f64,
    /// The sampling error of each level's VaR and ES.
    pub errors: Vec<TailError>,
    /// The standardised losses, oldest first; empty unless the horizon is simulated.
    pub losses: Vec<f64>,
}

/// The length of a model's stored vectors.
pub fn width(model: Garch) -> usize {
    if model.is_linear() { LINEAR } else { COUNT }
}

pub fn padded(stored: &[f64]) -> Parameters {
    std::array::from_fn(|i| stored.get(i).copied().unwrap_or(0.0))
}
