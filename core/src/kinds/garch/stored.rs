//! The stored form of a fit. Everything but `centre` and `scale` is on the standardised series.

use serde::{Deserialize, Serialize};

use super::Garch;
use super::parameters::{COUNT, LINEAR, Parameters};
use crate::base::{Notes, Risk};
use crate::stats::gpd::TailedSample;
use crate::stats::interval::{IntervalSettings, TailSummary, Uncertainty, pareto_errors};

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

/// The sampling error of one level's VaR and ES, as estimated from the residuals.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TailError {
    Sample(TailSummary),
    Pareto { var: ParetoError, es: ParetoError },
}

/// The arguments of [`Uncertainty::log_scale`].
#[derive(Serialize, Deserialize)]
pub struct ParetoError {
    std_error: f64,
    growth: f64,
}

impl TailError {
    pub fn new(level: f64, sorted: &TailedSample) -> Self {
        let Some(tail) = sorted.pareto_at(level) else {
            return Self::Sample(TailSummary::new(&sorted.values, level));
        };
        let [var, es] = pareto_errors(&tail, level)
            .map(|(std_error, growth)| ParetoError { std_error, growth });
        Self::Pareto { var, es }
    }

    /// Of VaR, then ES.
    pub fn at(&self, interval: &IntervalSettings, notes: &mut Notes) -> [Uncertainty; 2] {
        match self {
            Self::Sample(sample) => sample.uncertainties(interval, notes),
            Self::Pareto { var, es } => {
                [var, es].map(|error| interval.log_scale(error.std_error, error.growth))
            }
        }
    }
}
