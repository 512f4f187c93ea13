//! Weighted least squares with a free intercept and a normal prior on each slope.

use ndarray::{Array1, Array2, ArrayView1, Axis, aview1};

use crate::base::{Error, Result, Rows, varies};
use crate::stats::matrix::{invert_positive_definite, sandwich};

fn degenerate() -> Error {
    Error::fit_failed("A covariate is constant over the fitted rows, or a combination of others.")
}

pub fn varying_column(rows: Rows<'_>, column: usize) -> Result<Vec<f64>> {
    let values = rows.matrix().column(column).to_vec();
    varies(&values).then_some(values).ok_or_else(degenerate)
}

pub struct Regression {
    pub slopes: Array1<f64>,
    /// A row per regressor, less its weighted mean.
    centred: Array2<f64>,
    weights: Array1<f64>,
    residuals: Array1<f64>,
    precisions: Array2<f64>,
    inverse: Array2<f64>,
}

impl Regression {
    /// `regressors` has a row for each. A prior is a mean and a precision, which may be zero.
    pub fn new(
        regressors: Array2<f64>,
        response: ArrayView1<'_, f64>,
        weights: Array1<f64>,
        priors: &[(f64, f64)],
    ) -> Result<Self> {
        let shares = &weights / weights.sum();
        let means = regressors.dot(&shares).insert_axis(Axis(1));
        let centred = regressors - means;
        let response = &response - response.dot(&shares);
        let (prior_means, precisions): (Vec<f64>, Vec<f64>) = priors.iter().copied().unzip();
        let precisions = Array2::from_diag(&aview1(&precisions));
        let weighted = &centred * &weights;
        let information = weighted.dot(&centred.t()) + &precisions;
        let inverse = invert_positive_definite(information.view()).ok_or_else(degenerate)?;
        let score = weighted.dot(&response) + precisions.dot(&aview1(&prior_means));
        let slopes = inverse.dot(&score);
        Ok(Self {
            residuals: response - slopes.dot(&centred),
            slopes,
            centred,
            weights,
            precisions,
            inverse,
        })
    }

    /// White's covariance, plus the priors' part. A residual shows only `1 - h` of its row's
    /// variance, `h` being the leverage, so `usual_variance` stands for the rest.
    pub fn covariance(&self, usual_variance: impl Fn(usize) -> f64) -> Array2<f64> {
        let distances = (self.inverse.dot(&self.centred) * &self.centred).sum_axis(Axis(0));
        let row_weights = Array1::from_shape_fn(self.weights.len(), |row| {
            let weight = self.weights[row];
            let hidden = weight * distances[row] * usual_variance(row);
            weight * weight * (self.residuals[row].powi(2) + hidden)
        });
        let meat = (&self.centred * &row_weights).dot(&self.centred.t()) + &self.precisions;
        sandwich(self.inverse.view(), meat.view())
    }
}
