//! The stored form of a CAViaR fit. Every later version must read it.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::CaviarForm;
use crate::stats::matrix::as_rows;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredCaviar {
    pub levels: Vec<StoredLevel>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    pub var: StoredVar,
    pub es: StoredRatio,
}

/// A VaR recursion, just before its first fitted row.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredVar {
    pub coefficients: Vec<f64>,
    pub first_var: f64,
    pub floor: f64,
    #[serde(with = "as_rows")]
    pub covariance: Array2<f64>,
    /// The least size that intervals give to the VaR's derivative by `b1`.
    pub least_gradient: f64,
    /// How well the covariance is itself estimated.
    pub degrees_of_freedom: f64,
}

impl StoredVar {
    pub fn suits(&self, form: CaviarForm) -> bool {
        [self.coefficients.len(), self.covariance.nrows()] == [form.coefficients(); 2]
    }
}

/// ES over VaR.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredRatio {
    pub ratio: f64,
    /// Its variance if the VaR coefficients were known.
    pub variance: f64,
    /// Its derivative by each VaR coefficient.
    pub gradient: Vec<f64>,
    pub degrees_of_freedom: f64,
}
