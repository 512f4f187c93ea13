//! Moments of the covariates.

use ndarray::Array2;

use crate::base::Rows;
use crate::stats::matrix::invert_positive_definite;
use crate::stats::vector::add_scaled;

/// The covariates' mean and covariance, with divisor `n`.
pub(super) struct Moments {
    pub mean: Vec<f64>,
    pub covariance: Array2<f64>,
    pub precision: Array2<f64>,
}

impl Moments {
    pub fn new(rows: Rows<'_>) -> Option<Self> {
        let (mean, covariance) = weighted_moments(rows, |_| 1.0);
        Some(Self {
            mean,
            precision: invert_positive_definite(covariance.view())?,
            covariance,
        })
    }
}

/// The total weight and the weighted mean of the covariates, unless every weight is zero.
pub(super) fn weighted_mean(rows: Rows<'_>, weight: impl Fn(usize) -> f64) -> (f64, Vec<f64>) {
    let (mut total, mut sums) = (0.0, vec![0.0; rows.width]);
    for row in 0..rows.len() {
        let weight = weight(row);
        total += weight;
        add_scaled(&mut sums, weight, rows.covariates_at(row));
    }
    (total, sums.iter().map(|sum| sum / total).collect())
}

/// The weighted mean `m`, and `sum w (x - m)(x - m)' / sum w`.
pub(super) fn weighted_moments(
    rows: Rows<'_>,
    weight: impl Fn(usize) -> f64,
) -> (Vec<f64>, Array2<f64>) {
    let (width, (total, mean)) = (rows.width, weighted_mean(rows, &weight));
    let (mut centred, mut products) = (vec![0.0; width], vec![0.0; width * width]);
    let weights = (0..rows.len()).map(weight).enumerate();
    for (row, weight) in weights.filter(|row| row.1 > 0.0) {
        centred.copy_from_slice(rows.covariates_at(row));
        add_scaled(&mut centred, -1.0, &mean);
        for (products, left) in products.chunks_exact_mut(width.max(1)).zip(&centred) {
            add_scaled(products, weight * left, &centred);
        }
    }
    let entry = |(row, column)| products[row * width + column] / total;
    (mean, Array2::from_shape_fn((width, width), entry))
}
