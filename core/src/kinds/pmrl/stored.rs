//! The stored form of a PMRL fit.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::kinds::caviar::stored::StoredVar;
use crate::model::given_level::Response;
use crate::stats::matrix::as_rows;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPmrl {
    pub levels: Vec<StoredLevel>,
    /// Of the first level's VaR.
    pub response: Option<Response>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    pub var: StoredVar,
    pub excess: StoredExcess,
    /// The sandwich covariance of `log_mean`, then each term's slope.
    #[serde(with = "as_rows")]
    pub covariance: Array2<f64>,
    /// The same if the excess's standard deviation is proportional to its mean.
    #[serde(with = "as_rows")]
    pub pooled_covariance: Array2<f64>,
    pub degrees_of_freedom: f64,
}

/// The mean excess loss: `exp(log_mean - sum of slope * (covariate - centre))`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredExcess {
    pub log_mean: f64,
    pub terms: Vec<StoredTerm>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredTerm {
    /// Position among the covariates.
    pub column: usize,
    pub slope: f64,
    pub centre: f64,
    /// The covariate's range over the violations.
    pub least: f64,
    pub greatest: f64,
}
