//! A stored VaR recursion carried forward with its derivatives, and intervals by the delta method.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::recursion::{Recursion, VarDual};
use super::var_fit::floored;
use super::{Caviar, CaviarForm};
use crate::base::Notes;
use crate::stats::interval::{IntervalSettings, Uncertainty, student_score};
use crate::stats::matrix::{as_rows, quadratic_form};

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

pub(crate) struct VarPredictor {
    recursion: Recursion,
    state: VarDual,
    stored: StoredVar,
}

impl VarPredictor {
    /// `stored` must suit the form.
    pub fn new(options: &Caviar, level: f64, stored: StoredVar) -> Self {
        Self {
            recursion: Recursion::new(options, level, &stored.coefficients),
            state: VarDual::first(stored.first_var),
            stored,
        }
    }

    pub fn level(&self) -> f64 {
        self.recursion.level
    }

    pub fn observe(&mut self, loss: f64) {
        self.state = self.recursion.next_with_gradient(&self.state, loss);
    }

    pub fn forecast(&self, notes: &mut Notes) -> f64 {
        floored(self.state.var, self.stored.floor, notes)
    }

    /// The derivative of the forecast by each coefficient.
    pub fn gradient(&self) -> Vec<f64> {
        let mut gradient = self.state.gradient[..self.stored.coefficients.len()].to_vec();
        let size = gradient[0].abs().max(self.stored.least_gradient);
        gradient[0] = size.copysign(gradient[0]);
        gradient
    }

    /// What the coefficients' error does to a positive `value` with this gradient.
    pub fn coefficient_error(
        &self,
        value: f64,
        gradient: &[f64],
        interval: &IntervalSettings,
    ) -> Uncertainty {
        let variance = quadratic_form(self.stored.covariance.view(), gradient).abs();
        positive_error(
            value,
            variance.sqrt(),
            self.stored.degrees_of_freedom,
            interval,
        )
    }
}

/// A risk is estimated the more precisely the smaller it comes out, so the adjusted interval takes
/// its logarithm to follow Student's t.
pub(crate) fn positive_error(
    value: f64,
    std_error: f64,
    degrees_of_freedom: f64,
    interval: &IntervalSettings,
) -> Uncertainty {
    if !interval.is_adjusted() || std_error == 0.0 {
        return interval.symmetric(std_error);
    }
    let t = student_score(interval.z, degrees_of_freedom);
    let mut error = Uncertainty::log_scale(std_error, std_error / value, t);
    // Past a factor of e the logarithm is no guide, and the upper end grows along its tangent.
    if t * std_error >= value {
        error.above = std::f64::consts::E * t * std_error - value;
    }
    error
}
