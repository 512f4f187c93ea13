//! A stored VaR recursion carried forward with its derivatives, and intervals by the delta method.

use super::Caviar;
use super::recursion::{Recursion, VarDual};
use super::stored::StoredVar;
use super::var_fit::floored;
use crate::base::{Estimate, IntervalMethod, Notes};
use crate::model::IntervalSettings;
use crate::stats::interval::{HalfWidths, student_score};
use crate::stats::matrix::quadratic_form;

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
    ) -> ErrorSource {
        let std_error = quadratic_form(self.stored.covariance.view(), gradient)
            .abs()
            .sqrt();
        ErrorSource::positive(value, std_error, self.stored.degrees_of_freedom, interval)
    }
}

/// One source of error in a forecast: its standard error and its part of the interval.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ErrorSource(f64, HalfWidths);

impl ErrorSource {
    /// A risk is estimated the more precisely the smaller it comes out, so the adjusted interval
    /// takes its logarithm to follow Student's t.
    pub fn positive(
        value: f64,
        std_error: f64,
        degrees_of_freedom: f64,
        interval: &IntervalSettings,
    ) -> Self {
        if interval.method == IntervalMethod::Asymptotic || std_error == 0.0 {
            return Self(std_error, HalfWidths::log_scale(std_error, 0.0, interval.z));
        }
        let t = student_score(interval.z, degrees_of_freedom);
        let mut widths = HalfWidths::log_scale(std_error, std_error / value, t);
        // Past a factor of e the logarithm is no guide, and the upper end grows along its tangent.
        if t * std_error >= value {
            widths.above = std::f64::consts::E * t * std_error - value;
        }
        Self(std_error, widths)
    }

    /// Adds an uncorrelated source.
    pub fn and(self, Self(std_error, widths): Self) -> Self {
        let below = self.1.below.hypot(widths.below);
        let above = self.1.above.hypot(widths.above);
        Self(self.0.hypot(std_error), HalfWidths { below, above })
    }

    pub fn around(self, value: f64) -> Estimate {
        self.1.around(value, self.0)
    }
}
