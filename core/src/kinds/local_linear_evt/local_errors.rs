//! The first stage's errors at each node: sampling noise, and smoothing bias, which a plug-in
//! bandwidth leaves of the same order.
//!
//! An error common to all of `m`, or to all of `ln h`, moves the standardised residuals the other
//! way and cancels, so only the rest counts.

use serde::{Deserialize, Serialize};

use std::iter::zip;

use super::location_scale::{LocationScale, floored_variance};
use crate::stats::quantile::interpolate;
use crate::stats::vector::{dot, extremes, mean_of, product};

/// A residual's square grows at most this many times when its own row is left out of the variance.
const LARGEST_INFLATION: f64 = 10.0;

/// Root mean squared errors at each node.
#[derive(Serialize, Deserialize)]
pub struct LocalErrors {
    /// Of the mean, over the conditional standard deviation.
    pub mean_error: Vec<f64>,
    /// Of the log of the conditional standard deviation.
    pub scale_error: Vec<f64>,
    pub error_correlation: f64,
}

impl LocalErrors {
    pub fn new(first: &LocationScale) -> Self {
        let (on_grid, places) = (&first.on_grid, &first.places);
        let (mean, variance) = (&first.mean, &first.variance);
        let (grid, rows) = (&on_grid.grid, places.len() as f64);
        let at_rows = |values: &[f64]| -> Vec<f64> {
            let at = |place| grid.interpolate(values, place);
            places.iter().map(at).collect()
        };
        let row_variances = at_rows(&on_grid.variance);
        let row_squares = product(&row_variances, &row_variances);
        let mean_noise = mean.variances(grid, places, &row_variances);
        let variance_noise = variance.variances(grid, places, &row_squares);

        // The bias grows as the bandwidth's square, so doubling it shows its size.
        let [least, _] = extremes(&on_grid.variance);
        let [wide_mean, wide_variance] = [mean, variance].map(|fit| fit.with_doubled_bias(grid));
        let biases = |(node, own): (usize, &f64)| {
            let of_mean = (wide_mean.fits[node].linear - mean.fits[node].linear) / own.sqrt();
            let ratio = floored_variance(&wide_variance.fits[node], least) / own;
            (of_mean, 0.5 * ratio.ln())
        };
        let (mean_bias, scale_bias): (Vec<f64>, Vec<f64>) =
            on_grid.variance.iter().enumerate().map(biases).unzip();
        let [common_mean, common_scale] =
            [&mean_bias, &scale_bias].map(|bias| at_rows(bias).iter().sum::<f64>() / rows);

        let errors = left_out_errors(first);
        let noise = LogVarianceNoise::new(&errors);
        let beyond_global = |squared_weights: f64| (squared_weights - 1.0 / rows).max(0.0);
        let at_node = |(node, own): (usize, &f64)| {
            let weight = variance_noise[node] / (own * own);
            let of_mean =
                beyond_global(mean_noise[node] / own) + (mean_bias[node] - common_mean).powi(2);
            let of_scale = 0.25 * noise.at(weight) * beyond_global(weight)
                + (scale_bias[node] - common_scale).powi(2);
            (of_mean.sqrt(), of_scale.sqrt())
        };
        let (mean_error, scale_error) = on_grid.variance.iter().enumerate().map(at_node).unzip();
        let moment = |power: i32| mean_of(&errors, |error| error.powi(power));
        Self {
            mean_error,
            scale_error,
            error_correlation: (moment(3) / (moment(4) - 1.0).max(1e-12).sqrt()).clamp(-1.0, 1.0),
        }
    }
}

/// The standardised residuals with each row left out of its own variance, at mean square 1.
/// Left in, a large residual raises that variance and so hides itself.
fn left_out_errors(first: &LocationScale) -> Vec<f64> {
    let grid = &first.on_grid.grid;
    let own_weight = |node: usize| first.variance.fits[node].own_weight(grid.node(node));
    let own_weights: Vec<f64> = (0..grid.node_count()).map(own_weight).collect();
    // With the row's own weight w: e sqrt((1 - w) / (1 - w e^2)).
    let leave_out = |(e, place): (&f64, _)| {
        let w = grid.interpolate(&own_weights, place);
        e * ((1.0 - w) / (1.0 - w * e * e).max(1.0 / LARGEST_INFLATION)).sqrt()
    };
    let mut errors = Vec::from_iter(zip(&first.standardised, &first.places).map(leave_out));
    let size = (dot(&errors, &errors) / errors.len() as f64).sqrt();
    errors.iter_mut().for_each(|error| *error /= size);
    errors
}

/// A row of weight `w` moves `ln h` by `ln(1 + w (e^2 - 1))`. This holds the mean square of that
/// over `w^2`, for `w` = 1/4, 1/16 and so on. Its limit is the kurtosis less one, which heavy tails
/// make infinite.
struct LogVarianceNoise(Vec<f64>);

impl LogVarianceNoise {
    fn new(errors: &[f64]) -> Self {
        let rows = errors.len() as f64;
        let mean_square = |power: i32| {
            let w = 0.25_f64.powi(power);
            mean_of(errors, |e| ((w * (e * e - 1.0)).ln_1p() / w).powi(2))
        };
        Self((1..=rows.log(4.0).ceil() as i32).map(mean_square).collect())
    }

    fn at(&self, weight: f64) -> f64 {
        interpolate(&self.0, -weight.log(4.0) - 1.0)
    }
}
