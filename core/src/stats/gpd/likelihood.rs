//! Maximum likelihood in one dimension (Grimshaw, 1993): given `rate = shape / scale`, the best
//! shape is the mean of `ln(1 + rate z)`, so only the rate is searched.

use super::MINIMUM_SHAPE;
use super::series::log_ratio;
use crate::stats::vector::{mean, mean_of};

const STEP_TOLERANCE: f64 = 1e-11;
/// Enough for bisection alone to reach the tolerance; Newton's method takes about five.
const MAXIMUM_STEPS: usize = 200;

/// The best parameters at one rate, with derivatives of the mean negative log-likelihood by it.
struct Profile {
    scale: f64,
    shape: f64,
    slope: f64,
    curvature: f64,
}

/// The (scale, shape) of positive `excesses`.
pub fn maximise(mut excesses: Vec<f64>) -> (f64, f64) {
    let unit = mean(&excesses);
    excesses.iter_mut().for_each(|excess| *excess /= unit);
    let largest = excesses.iter().copied().fold(0.0, f64::max);
    let variance = mean_of(&excesses, |excess| (excess - 1.0).powi(2));

    // The likelihood falls to zero at both ends, so a maximum lies between. Start at the moment
    // estimate.
    let (mut low, mut high) = (-1.0 / largest, f64::INFINITY);
    let mut rate = ((variance - 1.0) / (variance + 1.0)).max(0.8 * low);
    let mut best = profile(&excesses, rate);
    for _ in 0..MAXIMUM_STEPS {
        if best.slope > 0.0 {
            high = rate;
        } else {
            low = rate;
        }
        let step = -best.slope / best.curvature;
        let tolerance = STEP_TOLERANCE * (1.0 + rate.abs());
        if step.abs() < tolerance || high - low < tolerance {
            break;
        }
        let ceiling = high.min(4.0 * rate.abs() + 1.0);
        let newton = rate + step;
        rate = if low < newton && newton < ceiling {
            newton
        } else {
            0.5 * (low + ceiling)
        };
        best = profile(&excesses, rate);
    }
    (best.scale * unit, best.shape)
}

fn profile(excesses: &[f64], rate: f64) -> Profile {
    let mut sums = [0.0; 3];
    for &excess in excesses {
        let [value, slope, curvature] = log_ratio(rate * excess);
        sums[0] += excess * value;
        sums[1] += excess * excess * slope;
        sums[2] += excess * excess * excess * curvature;
    }
    let [scale, scale_slope, scale_curvature] = sums.map(|sum| sum / excesses.len() as f64);
    let shape = rate * scale;
    let shape_slope = scale + rate * scale_slope;
    let shape_curvature = 2.0 * scale_slope + rate * scale_curvature;
    if shape < MINIMUM_SHAPE {
        // With the shape held at its bound the objective is `ln(bound / rate) + weight * shape`.
        let weight = 1.0 + 1.0 / MINIMUM_SHAPE;
        return Profile {
            scale: MINIMUM_SHAPE / rate,
            shape: MINIMUM_SHAPE,
            slope: weight * shape_slope - 1.0 / rate,
            curvature: weight * shape_curvature + 1.0 / (rate * rate),
        };
    }
    // The objective is `ln(scale) + shape + 1`.
    let relative = scale_slope / scale;
    Profile {
        scale,
        shape,
        slope: relative + shape_slope,
        curvature: scale_curvature / scale - relative * relative + shape_curvature,
    }
}
