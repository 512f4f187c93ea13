//! Standard errors with intervals that need not be symmetric, and the one log-scale interval.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::base::{Estimate, IntervalMethod};
use crate::stats::gpd::GpdTail;
use crate::stats::normal;
use crate::stats::vector::dot;

#[derive(Clone, Copy, Debug)]
pub struct IntervalSettings {
    pub confidence: f64,
    pub method: IntervalMethod,
    /// The normal quantile at `(1 + confidence) / 2`.
    pub z: f64,
}

impl IntervalSettings {
    pub fn new(confidence: f64, method: IntervalMethod) -> Self {
        Self {
            confidence,
            method,
            z: -normal::quantile((1.0 - confidence) / 2.0),
        }
    }

    pub fn is_adjusted(&self) -> bool {
        self.method == IntervalMethod::Adjusted
    }

    pub fn symmetric(&self, std_error: f64) -> Uncertainty {
        Uncertainty::log_scale(std_error, 0.0, self.z)
    }

    /// [`Uncertainty::log_scale`] for an adjusted interval, and otherwise symmetric.
    pub fn log_scale(&self, std_error: f64, growth: f64) -> Uncertainty {
        let growth = if self.is_adjusted() { growth } else { 0.0 };
        Uncertainty::log_scale(std_error, growth, self.z)
    }
}

/// An estimate's standard error, and its distances to the ends of its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uncertainty {
    pub std_error: f64,
    pub below: f64,
    pub above: f64,
}

impl Uncertainty {
    pub fn new(std_error: f64, [below, above]: [f64; 2]) -> Self {
        Self {
            std_error,
            below,
            above,
        }
    }

    /// The log-scale interval: its ends lie `se (exp(±z g) - 1) / g` from the estimate.
    ///
    /// The `growth` `g` is the rise in the standard error for each unit that the estimate rises.
    /// `se / value` gives `value exp(±z se / value)`, and zero gives `value ± z se`.
    pub fn log_scale(std_error: f64, growth: f64, z: f64) -> Self {
        let half_width = |end: f64| z * std_error * log_scale_stretch(end * growth);
        Self::new(std_error, [-z, z].map(half_width))
    }

    /// Adds an uncorrelated error.
    pub fn and(self, other: Self) -> Self {
        let both = |first: f64, second: f64| (first * first + second * second).sqrt();
        let ends = [both(self.below, other.below), both(self.above, other.above)];
        Self::new(both(self.std_error, other.std_error), ends)
    }

    pub fn scaled(self, factor: f64) -> Self {
        let ends = [self.below * factor, self.above * factor];
        Self::new(self.std_error * factor, ends)
    }

    pub fn around(self, value: f64) -> Estimate {
        Estimate {
            value,
            std_error: self.std_error,
            lower: value - self.below,
            upper: value + self.above,
        }
    }
}

/// The quantile of Student's t that has the upper tail of the normal score `z`.
pub fn student_score(z: f64, degrees_of_freedom: f64) -> f64 {
    if degrees_of_freedom == 4.0 {
        // `t^2 = 4 cos(acos(r) / 3) / r - 4`, where `r^2 = 4 p (1 - p)`.
        let tail = normal::cdf(-z.abs());
        let root = 2.0 * (tail * (1.0 - tail)).sqrt();
        return (2.0 * ((root.acos() / 3.0).cos() / root - 1.0).sqrt()).copysign(z);
    }
    // Beyond this it is `z` to three digits, and slow to compute.
    match StudentsT::new(0.0, 1.0, degrees_of_freedom) {
        Ok(student) if degrees_of_freedom <= 2000.0 => -student.inverse_cdf(normal::cdf(-z)),
        _ => z,
    }
}

/// `(exp(x) - 1) / x`: a log-scale half-width over the symmetric one, at `x = ±z growth`.
pub fn log_scale_stretch(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.exp_m1() / x }
}

/// The delta-method standard error of a function of a Pareto tail, and its growth from 0 to 1 for
/// [`Uncertainty::log_scale`]. `gradient` is by threshold, scale and shape.
pub fn pareto_error(tail: &GpdTail, gradient: impl Fn(&GpdTail) -> [f64; 3]) -> (f64, f64) {
    /// Of the forward difference, in standard errors.
    const STEP: f64 = 1e-4;
    // The covariance times the gradient is how the parameters err when the estimate does.
    let error_at = |tail: &GpdTail| {
        let gradient = gradient(tail);
        let direction = tail.covariance().map(|row| dot(&row, &gradient));
        (dot(&direction, &gradient).max(0.0).sqrt(), direction)
    };
    let (std_error, direction) = error_at(tail);
    let mut moved = *tail;
    moved.threshold += STEP * direction[0] / std_error;
    moved.scale += STEP * direction[1] / std_error;
    moved.shape += STEP * direction[2] / std_error;
    // As the shape nears 1 the error outgrows ES itself, and the interval would overflow.
    let growth = (error_at(&moved).0 / std_error - 1.0) / STEP;
    (std_error, growth.clamp(0.0, 1.0))
}

/// [`pareto_error`] of the VaR at `level`, and of its ES.
pub fn pareto_errors(tail: &GpdTail, level: f64) -> [(f64, f64); 2] {
    [GpdTail::var_gradient, GpdTail::es_gradient]
        .map(|gradient| pareto_error(tail, |tail| gradient(tail, 1.0 - level)))
}
