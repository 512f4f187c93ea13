//! The regression in well-scaled coordinates, whatever the units and the polynomial degree.

use std::iter::zip;

use crate::base::Observer;
use crate::stats::matrix::rank_tolerance;
use crate::stats::vector::{CACHED_ROWS, add_scaled, dot, mean_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Degeneracy {
    /// This covariate is a linear function of the constant and the earlier ones.
    Collinear(usize),
    ExactFit,
    Cancelled,
}

/// Orthogonal columns of mean square 1, the constant first, and least-squares residuals of mean
/// absolute value 1 as the response.
pub struct Design {
    pub columns: Vec<Vec<f64>>,
    pub response: Vec<f64>,
    /// One standardised residual, in the units of the target.
    pub unit: f64,
    /// Original column `j` is the sum over `k <= j` of `loadings[j][k] * columns[k]`.
    loadings: Vec<Vec<f64>>,
    least_squares: Vec<f64>,
}

impl Design {
    /// `covariates` are row-major, `width` per row.
    pub fn new(
        mut response: Vec<f64>,
        covariates: &[f64],
        width: usize,
        observer: &dyn Observer,
    ) -> Result<Self, Degeneracy> {
        let rows = response.len();
        let mut columns = vec![vec![1.0; rows]];
        let mut loadings = vec![vec![1.0]];
        for index in 0..width {
            observer.check().map_err(|_| Degeneracy::Cancelled)?;
            let mut column: Vec<f64> = covariates.chunks_exact(width).map(|x| x[index]).collect();
            let mut loading =
                project_out(&columns, &mut column).ok_or(Degeneracy::Collinear(index))?;
            let size = (dot(&column, &column) / rows as f64).sqrt();
            column.iter_mut().for_each(|value| *value /= size);
            loading.push(size);
            loadings.push(loading);
            columns.push(column);
        }
        let least_squares = project_out(&columns, &mut response).ok_or(Degeneracy::ExactFit)?;
        let unit = mean_of(&response, f64::abs);
        response.iter_mut().for_each(|value| *value /= unit);
        Ok(Self {
            columns,
            response,
            unit,
            loadings,
            least_squares,
        })
    }

    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// Every `step`-th row, in the same coordinates.
    pub fn thinned(&self, step: usize) -> Self {
        let thin = |values: &Vec<f64>| values.iter().step_by(step).copied().collect();
        Self {
            columns: self.columns.iter().map(thin).collect(),
            response: thin(&self.response),
            unit: self.unit,
            loadings: self.loadings.clone(),
            least_squares: self.least_squares.clone(),
        }
    }

    pub fn residuals(&self, point: &[f64]) -> Vec<f64> {
        let mut residuals = Vec::with_capacity(self.rows());
        for block in self.response.chunks(CACHED_ROWS) {
            let start = residuals.len();
            residuals.extend_from_slice(block);
            for (column, coefficient) in self.columns.iter().zip(point) {
                add_scaled(&mut residuals[start..], -coefficient, &column[start..]);
            }
        }
        residuals
    }

    /// How far each row's residual moves when the coefficients do.
    pub fn row_lengths(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.rows()];
        for column in &self.columns {
            zip(&mut squares, column).for_each(|(sum, value)| *sum += value * value);
        }
        squares.into_iter().map(f64::sqrt).collect()
    }

    /// The intercept and slopes, in the data's units, of a point in these coordinates.
    pub fn coefficients(&self, point: &[f64]) -> Vec<f64> {
        let mut coefficients = self.least_squares.clone();
        add_scaled(&mut coefficients, self.unit, point);
        for (index, loading) in self.loadings.iter().enumerate().rev() {
            coefficients[index] /= loading[index];
            let solved = coefficients[index];
            add_scaled(&mut coefficients[..index], -solved, loading);
        }
        coefficients
    }

    /// Zeroes each change in a coefficient that moves the fit by less than `tolerance` units.
    pub fn drop_negligible(&self, changes: &mut [f64], tolerance: f64) {
        for (change, loading) in changes.iter_mut().zip(&self.loadings) {
            if change.abs() * dot(loading, loading).sqrt() < tolerance * self.unit {
                *change = 0.0;
            }
        }
    }

    /// The inverse of [`Self::coefficients`].
    pub fn point(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> = self.least_squares.iter().map(|b| -b / self.unit).collect();
        for (loading, coefficient) in self.loadings.iter().zip(coefficients) {
            add_scaled(&mut point, coefficient / self.unit, loading);
        }
        point
    }
}

/// Modified Gram-Schmidt: the loadings of `values` on `columns`, unless nothing else is left.
/// By hand, since every refit needs `Q` itself and nalgebra's QR takes over twice as long.
fn project_out(columns: &[Vec<f64>], values: &mut [f64]) -> Option<Vec<f64>> {
    let before = dot(values, values);
    let project = |column: &Vec<f64>| {
        let loading = dot(column, values) / values.len() as f64;
        add_scaled(values, -loading, column);
        loading
    };
    let loadings = columns.iter().map(project).collect();
    (dot(values, values) > rank_tolerance::DATA * before).then_some(loadings)
}
