//! Quasi-likelihood regression of a positive response `x` with mean `m0 exp(-b'z)` (Cai, Su and
//! Sufianti, 2015).

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};

use crate::base::Observer;
use crate::stats::matrix::{invert_positive_definite, try_invert};
use crate::stats::newey_west::outer_sum;

const MAX_STEPS: usize = 100;
const MAX_HALVINGS: usize = 50;
/// Once Newton's method promises less than this, one more full step reaches rounding error.
const LAST_STEP_DECREMENT: f64 = 1e-14;

/// Why the regression has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unfitted {
    /// This column is constant, or a combination of the ones before it.
    Dependent(usize),
    Stalled,
}

#[derive(Clone, Debug)]
pub struct Regression {
    /// `b`.
    pub slopes: Array1<f64>,
    /// The covariates' means.
    pub centre: Array1<f64>,
    /// The logarithm of the response's mean at `centre`.
    pub log_mean: f64,
    centred: Array2<f64>,
    /// `(Z'Z)⁻¹` of the centred covariates.
    precision: Array2<f64>,
    /// Each response over its fitted mean, less one.
    errors: Array1<f64>,
}

impl Regression {
    /// Solves `sum x exp(b'z) (z - mean z) = 0`. Needs more rows than parameters.
    /// A cancelled fit ends as [`Unfitted::Stalled`].
    pub fn fit(
        response: ArrayView1<'_, f64>,
        covariates: ArrayView2<'_, f64>,
        observer: &dyn Observer,
    ) -> Result<Self, Unfitted> {
        // Measuring from the first row leaves a constant column exactly zero.
        let shifted = &covariates - &covariates.row(0);
        let shift = shifted.sum_axis(Axis(0)) / response.len() as f64;
        let centred = shifted - &shift;
        let gram = centred.t().dot(&centred);
        let precision = try_invert(gram.view()).map_err(Unfitted::Dependent)?;

        let criterion = Criterion {
            log_response: response.mapv(f64::ln),
            centred: centred.view(),
        };
        let (slopes, optimum) = criterion
            .minimise(&(&precision * response.len() as f64), observer)
            .ok_or(Unfitted::Stalled)?;
        Ok(Self {
            slopes,
            centre: shift + covariates.row(0),
            log_mean: optimum.value,
            errors: optimum.shares * response.len() as f64 - 1.0,
            centred,
            precision,
        })
    }

    pub fn rows(&self) -> usize {
        self.errors.len()
    }

    /// Schwert's (1989) `floor(4 (T / 100)^(1/4))`, or none.
    pub fn lags(&self, hac: bool) -> usize {
        if hac {
            (4.0 * (self.rows() as f64 / 100.0).sqrt().sqrt()) as usize
        } else {
            0
        }
    }

    /// The Newey-West covariance of `log_mean`, then the slopes. A row with the relative error `u`
    /// moves them by `u / T` and `-u (Z'Z)⁻¹ z`.
    pub fn covariance(&self, hac: bool) -> Array2<f64> {
        let of_mean = Array2::from_elem((self.rows(), 1), 1.0 / self.rows() as f64);
        let mut influence = concatenate![Axis(1), of_mean, -self.centred.dot(&self.precision)];
        influence *= &self.errors.view().insert_axis(Axis(1));
        outer_sum(influence.view(), self.lags(hac)) * (self.rows() as f64 / self.residual_rows())
    }

    /// The covariance if the response's standard deviation is proportional to its mean, as an
    /// exponential's is. Far steadier than the sandwich on few rows.
    pub fn pooled_covariance(&self) -> Array2<f64> {
        let mut covariance = Array2::zeros((1 + self.slopes.len(), 1 + self.slopes.len()));
        covariance[[0, 0]] = 1.0 / self.rows() as f64;
        covariance.slice_mut(s![1.., 1..]).assign(&self.precision);
        covariance * (self.errors.dot(&self.errors) / self.residual_rows())
    }

    pub fn residual_rows(&self) -> f64 {
        (self.rows() - 1 - self.slopes.len()) as f64
    }

    /// The denominator degrees of freedom that give Wald tests on the sandwich about their
    /// nominal size. Satterthwaite's rule gives about `T / 13` for an exponential response and
    /// normal covariates, less with each lag; the constants were then set by simulation.
    pub fn test_degrees_of_freedom(&self, hac: bool) -> f64 {
        2.0 + self.residual_rows() / (14.0 + 1.5 * self.lags(hac) as f64)
    }
}

/// The convex `log mean(x exp(b'(z - mean z)))`, whose gradient is the estimating equation.
pub(super) struct Criterion<'a> {
    pub log_response: Array1<f64>,
    pub centred: ArrayView2<'a, f64>,
}

pub(super) struct Evaluation {
    pub value: f64,
    /// Each row's share of the sum.
    shares: Array1<f64>,
}

impl Criterion<'_> {
    pub fn at(&self, slopes: &Array1<f64>) -> Evaluation {
        let exponents = self.centred.dot(slopes) + &self.log_response;
        let largest = exponents.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let terms = exponents.mapv_into(|exponent| (exponent - largest).exp());
        let sum = terms.sum();
        Evaluation {
            value: largest + (sum / terms.len() as f64).ln(),
            shares: terms / sum,
        }
    }

    /// The gradient and Hessian: the mean and covariance of `z` under the shares.
    pub fn derivatives(&self, at: &Evaluation) -> (Array1<f64>, Array2<f64>) {
        let gradient = self.centred.t().dot(&at.shares);
        let deviations = &self.centred - &gradient;
        let weighted = &deviations * &at.shares.view().insert_axis(Axis(1));
        (gradient, weighted.t().dot(&deviations))
    }

    /// Damped Newton. Where a few rows hold all the shares the Hessian is numerically singular,
    /// and the inverse of its expectation steers instead.
    fn minimise(
        &self,
        expected_inverse: &Array2<f64>,
        observer: &dyn Observer,
    ) -> Option<(Array1<f64>, Evaluation)> {
        let mut slopes = Array1::zeros(self.centred.ncols());
        let mut current = self.at(&slopes);
        for _ in 0..MAX_STEPS {
            observer.check().ok()?;
            let (gradient, hessian) = self.derivatives(&current);
            let inverse = invert_positive_definite(hessian.view());
            let step = inverse.as_ref().unwrap_or(expected_inverse).dot(&gradient);
            let decrement = step.dot(&gradient);
            let rounding = LAST_STEP_DECREMENT * current.value.abs().max(1.0);
            if decrement < rounding {
                slopes -= &step;
                let optimum = self.at(&slopes);
                return Some((slopes, optimum));
            }
            let lengths = std::iter::successors(Some(1.0), |length| Some(0.5 * length));
            (slopes, current) = lengths.take(MAX_HALVINGS).find_map(|length| {
                let trial = &slopes - &(&step * length);
                let evaluation = self.at(&trial);
                (evaluation.value <= current.value - 1e-4 * length * decrement + rounding)
                    .then_some((trial, evaluation))
            })?;
        }
        None
    }
}
