//! Peaks over threshold: a generalised Pareto distribution (GPD) fitted by maximum likelihood,
//! `P(X > x) = fraction (1 + shape (x - threshold) / scale)^(-1 / shape)`.
//!
//! Gradients, covariances and influences are all ordered (threshold, scale, shape).

mod likelihood;
mod sample;
mod series;
#[cfg(test)]
mod tests;

use super::newey_west::covariance_of_mean;
use crate::base::Risk;
use ndarray::{Array2, arr2};
pub use sample::{ROWS_PER_EXCEEDANCE, TailedSample, rank_probability};
use series::{exp_ratio, log_ratio};

pub const MINIMUM_EXCEEDANCES: usize = 10;

/// Below this the estimator is not asymptotically normal, and below -1 it does not exist.
pub const MINIMUM_SHAPE: f64 = -0.5;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum GpdFailure {
    #[error(
        "only {found} values lie above the tail's threshold and a generalised Pareto fit needs \
         {MINIMUM_EXCEEDANCES}; use more rows, or a period with fewer repeated values"
    )]
    TooFewExceedances { found: usize },
    #[error(
        "the fitted tail has shape {shape:.2}, and at 1 or more Expected Shortfall is infinite; \
         check the data for outliers and stale stretches, or use more rows"
    )]
    InfiniteMean { shape: f64 },
}

/// VaR and ES at threshold 0 and scale 1, for `depth = ln(fraction / p)`:
/// `VaR = (exp(shape depth) - 1) / shape` and `ES = (VaR + 1) / (1 - shape)`.
pub fn standard_risk(shape: f64, depth: f64) -> Risk {
    let var = depth * exp_ratio(shape * depth)[0];
    let es = (var + 1.0) / (1.0 - shape);
    Risk { var, es }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GpdTail {
    pub threshold: f64,
    /// The probability of exceeding the threshold.
    pub fraction: f64,
    pub scale: f64,
    /// In `[MINIMUM_SHAPE, 1)`; positive for a power tail.
    pub shape: f64,
    pub exceedances: usize,
}

impl GpdTail {
    /// Fits the finite `values` that lie strictly above `threshold`.
    pub fn fit(values: &[f64], threshold: f64, fraction: f64) -> Result<Self, GpdFailure> {
        let above = values.iter().filter(|&&value| value > threshold);
        let excesses: Vec<f64> = above.map(|value| value - threshold).collect();
        let exceedances = excesses.len();
        if exceedances < MINIMUM_EXCEEDANCES {
            return Err(GpdFailure::TooFewExceedances { found: exceedances });
        }
        let (scale, shape) = likelihood::maximise(excesses);
        let tail = Self {
            threshold,
            fraction,
            scale,
            shape,
            exceedances,
        };
        (shape < 1.0)
            .then_some(tail)
            .ok_or(GpdFailure::InfiniteMean { shape })
    }

    /// Fits the `count` largest values above the next largest (McNeil and Frey, 2000). Values
    /// tied with the threshold do not count. Reorders `values`.
    pub fn fit_largest(values: &mut [f64], count: usize) -> Result<Self, GpdFailure> {
        let total = values.len();
        if count >= total {
            return Err(GpdFailure::TooFewExceedances { found: 0 });
        }
        let (_, threshold, largest) =
            values.select_nth_unstable_by(total - count - 1, f64::total_cmp);
        let mut tail = Self::fit(largest, *threshold, 0.0)?;
        tail.fraction = tail.exceedances as f64 / total as f64;
        Ok(tail)
    }

    /// VaR is exceeded with `probability`, which is at most `fraction`.
    pub fn risk(&self, probability: f64) -> Risk {
        standard_risk(self.shape, (self.fraction / probability).ln())
            .rescaled(self.threshold, self.scale)
    }

    /// The chance of exceeding a `value` above the threshold; zero past the end of a light tail.
    pub fn tail_probability(&self, value: f64) -> f64 {
        let excess = (value - self.threshold) / self.scale;
        self.fraction * (-excess * log_ratio((self.shape * excess).max(-1.0))[0]).exp()
    }

    pub fn var_gradient(&self, probability: f64) -> [f64; 3] {
        let depth = (self.fraction / probability).ln();
        let [ratio, slope] = exp_ratio(self.shape * depth);
        [1.0, depth * ratio, self.scale * depth * depth * slope]
    }

    pub fn es_gradient(&self, probability: f64) -> [f64; 3] {
        let by_scale = standard_risk(self.shape, (self.fraction / probability).ln()).es;
        let by_shape = self.var_gradient(probability)[2] + self.scale * by_scale;
        [1.0, by_scale, by_shape / (1.0 - self.shape)]
    }

    /// The inverse expected information, plus the noise of a threshold that is a sample quantile.
    pub fn covariance(&self) -> [[f64; 3]; 3] {
        let count = self.exceedances as f64;
        let [[scale, cross], [_, shape]] = self.inverse_information();
        let [scale, cross, shape] = [scale, cross, shape].map(|entry| entry / count);
        let threshold = self.scale * self.scale * (1.0 - self.fraction) / count;
        // A threshold higher by d has a scale higher by `shape * d`.
        let carried = self.shape * threshold;
        [
            [threshold, carried, 0.0],
            [carried, scale + self.shape * carried, cross],
            [0.0, cross, shape],
        ]
    }

    /// The covariance of a fit to `values`, allowing for dependence over this many lags.
    pub fn serial_covariance(&self, values: &[f64], lags: usize) -> Array2<f64> {
        let write = |row, slot: &mut [f64]| slot.copy_from_slice(&self.influence(values[row]));
        match lags {
            0 => arr2(&self.covariance()),
            _ => covariance_of_mean(values.len(), 3, lags, write),
        }
    }

    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        let values = [self.threshold, self.scale, self.shape];
        std::iter::zip(["threshold", "scale", "shape"], values)
    }

    /// To first order, the estimates' error is the mean of this over the whole sample.
    pub fn influence(&self, value: f64) -> [f64; 3] {
        if value <= self.threshold {
            return [-self.scale, -self.shape * self.scale, 0.0];
        }
        let excess = (value - self.threshold) / self.scale;
        // A light tail ends at -1, where the score is infinite.
        let product = (self.shape * excess).max(-0.999);
        let damped = excess / (1.0 + product);
        let by_scale = ((1.0 + self.shape) * damped - 1.0) / self.scale;
        let by_shape = -excess * excess * log_ratio(product)[1] - damped;
        let [scale, shape] = self
            .inverse_information()
            .map(|row| (row[0] * by_scale + row[1] * by_shape) / self.fraction);
        let threshold = self.scale * (1.0 - self.fraction) / self.fraction;
        [threshold, scale + self.shape * threshold, shape]
    }

    /// Of (scale, shape), for one exceedance (Smith, 1987).
    fn inverse_information(&self) -> [[f64; 2]; 2] {
        let factor = 1.0 + self.shape;
        let cross = -factor * self.scale;
        [
            [2.0 * factor * self.scale * self.scale, cross],
            [cross, factor * factor],
        ]
    }
}
