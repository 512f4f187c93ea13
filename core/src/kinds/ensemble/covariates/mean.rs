//! Covariates that act on the mean: least squares, weighted by volatility and by age.

use ndarray::{Array1, Array2, aview1};
use serde::{Deserialize, Serialize};

use super::regression::{Regression, varying_column};
use crate::base::{Error, Observer, Result, Rows};
use crate::kinds::ensemble::design::Design;
use crate::kinds::ensemble::filters::{Filters, Start};
use crate::stats::matrix::as_rows;
use crate::stats::vector::mean;

/// Slopes drift, so a row's weight halves in this many rows, down to a floor.
const HALF_LIFE: f64 = 100.0;
const LEAST_WEIGHT: f64 = 0.05;
/// Huber's weights: a residual counts for no more than this many volatilities.
const LARGEST_RESIDUAL: f64 = 4.0;
const REWEIGHTINGS: usize = 2;
/// The variance of daily returns over their squared mean absolute value.
const VARIANCE_RATIO: f64 = 2.0;
/// A residual below this share of the target is rounding.
const LEAST_RESIDUAL: f64 = 1e-9;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MeanEffects {
    pub centre: f64,
    pub terms: Vec<MeanTerm>,
    #[serde(with = "as_rows")]
    pub covariance: Array2<f64>,
    /// The mean absolute residual.
    pub typical: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct MeanTerm {
    pub column: usize,
    /// The covariate's mean over the fitted rows.
    pub origin: f64,
    pub slope: f64,
}

impl MeanEffects {
    /// Leaves the centred residual in `target`.
    pub fn fit(
        columns: &[usize],
        rows: Rows<'_>,
        target: &mut Vec<f64>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let mut effects = Self::default();
        for &column in columns {
            effects.terms.push(MeanTerm {
                column,
                origin: mean(&varying_column(rows, column)?),
                slope: 0.0,
            });
        }
        if !effects.terms.is_empty() {
            *target = effects.fit_slopes(rows, target, observer)?;
        }
        let start = Start::new(target, &[]);
        target.iter_mut().for_each(|y| *y -= start.centre);
        (effects.centre, effects.typical) = (start.centre, start.typical);
        Ok(effects)
    }

    /// Gives the residuals.
    fn fit_slopes(
        &mut self,
        rows: Rows<'_>,
        target: &[f64],
        observer: &dyn Observer,
    ) -> Result<Vec<f64>> {
        let regressors = Array2::from_shape_fn((self.terms.len(), rows.len()), |(i, row)| {
            rows.covariates_at(row)[self.terms[i].column] - self.terms[i].origin
        });
        let (target, flat) = (aview1(target), vec![(0.0, 0.0); self.terms.len()]);
        let regress = |weights| -> Result<(Regression, Vec<f64>)> {
            observer.check()?;
            let fit = Regression::new(regressors.clone(), target, weights, &flat)?;
            let residuals = &target - fit.slopes.dot(&regressors);
            if residuals.std(0.0) <= LEAST_RESIDUAL * target.std(0.0) {
                return Err(Error::fit_failed(
                    "The covariates give the target exactly, so no risk is left. Check `lag`.",
                ));
            }
            Ok((fit, residuals.to_vec()))
        };
        let age_weights = Array1::from_shape_fn(rows.len(), |row| {
            LEAST_WEIGHT + (-((rows.len() - 1 - row) as f64) / HALF_LIFE).exp2()
        });
        let (mut fit, mut residuals) = regress(Array1::ones(rows.len()))?;
        for round in 1..=REWEIGHTINGS {
            let (centre, path) = Filters::medium_path(Design::new(0.0), &residuals, &[]);
            let weights = Array1::from_shape_fn(rows.len(), |row| {
                let volatility = path[row].base;
                let huber = LARGEST_RESIDUAL * volatility / (residuals[row] - centre).abs();
                // Relative to the first row's, so that no unit can overflow a weight.
                age_weights[row] * huber.min(1.0) * (path[0].base / volatility).powi(2)
            });
            (fit, residuals) = regress(weights)?;
            if round == REWEIGHTINGS {
                let usual_variance = |row: usize| VARIANCE_RATIO * path[row].base.powi(2);
                self.covariance = fit.covariance(usual_variance);
            }
        }
        for (term, slope) in self.terms.iter_mut().zip(fit.slopes) {
            term.slope = slope;
        }
        Ok(residuals)
    }

    pub fn suit(&self, covariates: usize) -> bool {
        self.covariance.nrows() == self.terms.len()
            && self.terms.iter().all(|term| term.column < covariates)
    }

    /// `x - mean x`.
    pub fn deviations(&self, covariates: &[f64]) -> Vec<f64> {
        let deviation = |term: &MeanTerm| covariates[term.column] - term.origin;
        self.terms.iter().map(deviation).collect()
    }

    /// `b'(x - mean x)`.
    pub fn explained(&self, covariates: &[f64]) -> f64 {
        let part = |term: &MeanTerm| term.slope * (covariates[term.column] - term.origin);
        self.terms.iter().map(part).sum()
    }
}
