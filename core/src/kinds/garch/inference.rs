//! The quasi-maximum-likelihood covariance `H^-1 S H^-1` (Bollerslev and Wooldridge, 1992), and how
//! the parameters move the residuals.

use std::array::from_fn;

use nalgebra::DMatrix;
use ndarray::Array2;

use super::objective::Objective;
use super::parameters::{COUNT, MU, Parameters};

use crate::base::Result;
use crate::stats::matrix::{invert_positive_definite, sandwich};
use crate::stats::newey_west::covariance_of_mean;

pub type Covariance = [Parameters; COUNT];

/// On a matrix scaled to a unit diagonal, smaller eigenvalues are taken for zero.
const FLAT: f64 = 1e-10;

pub struct Sandwich {
    /// Of the standardised series.
    pub log_likelihood: f64,
    /// The rows in the likelihood.
    pub rows: usize,
    pub covariance: Covariance,
    /// The mean over rows of the gradient of `ln sigma`.
    pub mean_log_gradient: Parameters,
    /// The mean over rows of `1 / sigma`.
    pub mean_precision: f64,
}

/// `lags` above zero allows for serial correlation in the scores.
pub fn infer(objective: &Objective<'_>, parameters: Parameters, lags: usize) -> Result<Sandwich> {
    let taylor = if objective.model.is_linear() {
        objective.taylor(&parameters, parameters[MU])
    } else {
        objective.differenced_taylor(parameters)
    };
    objective.observer.check()?;
    let mut each_row = objective.row_scores(parameters);
    let (rows, count) = (each_row.len(), each_row.len() as f64);
    let (mut mean_log_gradient, mut mean_precision) = ([0.0; COUNT], 0.0);
    let meat = covariance_of_mean(rows, COUNT, lags, |_, centred| {
        let row = each_row.next().expect("there is a score for every row");
        for i in (0..COUNT).filter(|&i| objective.model.has(i)) {
            // On a bound the scores do not sum to zero.
            centred[i] = count * row.score[i] - taylor.gradient[i];
            mean_log_gradient[i] += row.log_gradient[i] / count;
        }
        mean_precision += row.precision / count;
    });
    let bread = inverse_curvature(objective, &parameters, &taylor.hessian);
    let covariance = sandwich(bread.view(), meat.view());
    Ok(Sandwich {
        log_likelihood: taylor.value,
        rows,
        covariance: from_fn(|i| from_fn(|j| covariance[[i, j]])),
        mean_log_gradient,
        mean_precision,
    })
}

/// The inverse of minus the Hessian. A parameter on a bound is uncertain too, so it is left free
/// where the curvature allows; otherwise it is held, as is any direction that is flat.
fn inverse_curvature(
    objective: &Objective<'_>,
    parameters: &Parameters,
    hessian: &Covariance,
) -> Array2<f64> {
    let region = &objective.region;
    let face = region.face_at(parameters);
    let mut free = face;
    (free.held, free.on_plane) = (from_fn(|i| region.is_fixed(i)), false);
    let invert_on = |face, invert: fn(&Array2<f64>) -> Option<Array2<f64>>| {
        let directions: Vec<Parameters> = region.directions(face).collect();
        let size = directions.len();
        let basis = Array2::from_shape_fn((COUNT, size), |(i, j)| directions[j][i]);
        let curvature = -sandwich(basis.t(), ndarray::aview2(hessian));
        let inverse = (size > 0).then(|| invert(&curvature))??;
        Some(sandwich(basis.view(), inverse.view()))
    };
    invert_on(free, |matrix| invert_positive_definite(matrix.view()))
        .or_else(|| invert_on(face, pseudo_inverse))
        .unwrap_or_else(|| Array2::zeros((COUNT, COUNT)))
}

fn pseudo_inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    let scale = |i: usize, j: usize| (matrix[[i, i]] * matrix[[j, j]]).abs().sqrt().max(FLAT);
    let mut eigen =
        DMatrix::from_fn(size, size, |i, j| matrix[[i, j]] / scale(i, j)).symmetric_eigen();
    eigen
        .eigenvalues
        .apply(|value| *value = if *value > FLAT { 1.0 / *value } else { 0.0 });
    let inverse = eigen.recompose();
    Some(Array2::from_shape_fn((size, size), |(i, j)| {
        inverse[(i, j)] / scale(i, j)
    }))
}

/// Independent one-standard-error moves of the parameters that together have this covariance.
pub fn principal_components(covariance: &Covariance) -> Vec<Parameters> {
    let scale: Parameters = from_fn(|i| covariance[i][i].max(0.0).sqrt());
    let correlation = |i: usize, j: usize| {
        let ratio = covariance[i][j] / (scale[i] * scale[j]);
        if ratio.is_finite() { ratio } else { 0.0 }
    };
    let eigen = DMatrix::from_fn(COUNT, COUNT, correlation).symmetric_eigen();
    (0..COUNT)
        .filter(|&k| eigen.eigenvalues[k] > FLAT)
        .map(|k| from_fn(|i| scale[i] * eigen.eigenvectors[(i, k)] * eigen.eigenvalues[k].sqrt()))
        .collect()
}
