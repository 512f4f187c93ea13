//! The covariates by column and in standard units, with weighted sums over them.

use std::iter::zip;

use nalgebra::DMatrix;

use crate::base::Rows;
use crate::solve::quantile::kernels::{add_columns, dot, normalise};
use crate::stats::matrix::{Semidefinite, gram, rank_tolerance};

/// The constant, then each covariate with mean 0 and mean absolute value 1.
pub(super) struct Design {
    pub columns: Vec<Vec<f64>>,
    pub means: Vec<f64>,
    /// What each centred covariate was multiplied by.
    pub factors: Vec<f64>,
}

impl Design {
    /// No covariate may be constant.
    pub fn new(rows: Rows<'_>) -> Self {
        let mut columns = vec![vec![1.0; rows.len()]];
        let (mut means, mut factors) = (Vec::new(), Vec::new());
        for column in 0..rows.width {
            let values = rows.covariates.chunks_exact(rows.width);
            let mut values: Vec<f64> = values.map(|x| x[column]).collect();
            let mut scaled = Vec::new();
            let mean = dot(&values, &columns[0]) / rows.len() as f64;
            values.iter_mut().for_each(|value| *value -= mean);
            means.push(mean);
            factors.push(normalise(&values, &mut scaled));
            columns.push(scaled);
        }
        Self {
            columns,
            means,
            factors,
        }
    }

    /// A line's value on each row.
    pub fn fitted(&self, line: &[f64]) -> Vec<f64> {
        let mut fitted = vec![line[0]; self.columns[0].len()];
        add_columns(&mut fitted, &self.columns[1..], &line[1..], 1.0);
        fitted
    }

    /// The line in these coordinates that has this intercept and these slopes in the data's.
    pub fn standardised(&self, intercept: f64, slopes: &[f64]) -> Vec<f64> {
        let tilts = zip(slopes, &self.factors).map(|(slope, factor)| slope / factor);
        let at_means = intercept + dot(slopes, &self.means);
        [at_means].into_iter().chain(tilts).collect()
    }

    /// The inverse of [`Self::standardised`], with the intercept first.
    pub fn original(&self, line: &[f64]) -> Vec<f64> {
        let mut line = line.to_vec();
        zip(&mut line[1..], &self.factors).for_each(|(slope, factor)| *slope *= factor);
        line[0] -= dot(&line[1..], &self.means);
        line
    }

    /// `sum_i weights_i x_i`.
    pub fn sum(&self, weights: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|x| dot(x, weights)).collect()
    }

    /// `sum_i weights_i x_i x_i'`.
    pub fn gram(&self, weights: &[f64]) -> DMatrix<f64> {
        gram(&self.columns, weights)
    }

    /// `gram(weights)^-1 right`, if that matrix is positive definite.
    pub fn solve(&self, weights: &[f64], right: &[f64]) -> Option<Vec<f64>> {
        let factor = Semidefinite::new(self.gram(weights), rank_tolerance::INVERSE);
        let mut solution = right.to_vec();
        factor.solve(&mut solution);
        (factor.dependent().count() == 0).then_some(solution)
    }
}
