//! Exact quantile regression by a specialised simplex that restarts from its last basis.

mod basis;
mod design;
pub(crate) mod kernels;
mod line_search;
mod pricing;
mod programme;
mod reduced;
pub(crate) mod screen;
mod simplex;
mod terms;
#[cfg(test)]
mod tests;
mod window;

pub use design::{QuantileFit, QuantileSolver};
pub(crate) use programme::solve_as_programme;
pub use window::WindowSolver;
pub(crate) use window::is_short_move;

use crate::base::Rows;

/// Why a quantile regression has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unsolved {
    #[error("the regressors are constant or collinear on these rows")]
    RankDeficient,
    #[error("rounding error kept the quantile solver from reaching an optimum")]
    Stalled,
    #[error("too many rows lie near the fitted quantiles to hold in memory")]
    TooLarge,
}

/// The check loss summed over the rows and the levels, each level with its own intercept.
pub fn objective(rows: Rows<'_>, levels: &[f64], slopes: &[f64], intercepts: &[f64]) -> f64 {
    let mut sum = 0.0;
    for (row, loss) in rows.loss.iter().enumerate() {
        let residual = loss - kernels::short_dot(slopes, rows.covariates_at(row));
        for (&level, intercept) in levels.iter().zip(intercepts) {
            sum += kernels::check_loss(residual - intercept, level);
        }
    }
    sum
}
