//! The same problem as a general linear programme: the simplex's fallback and its test oracle.

use good_lp::{Expression, ProblemVariables, SolverModel, Variable, clarabel, variable};

use super::Unsolved;
use super::kernels::short_dot;
use crate::base::{Observer, Rows};
use crate::solve::conic::{self, MOST_ENTRIES};
use crate::stats::vector::{mean, mean_of};

/// The interior-point solver needs about a kilobyte for each pair of row and level.
const MOST_TERMS: usize = 300_000;

/// Slopes, and an intercept per level, to about eight digits.
pub(crate) fn solve_as_programme(
    rows: Rows<'_>,
    levels: &[f64],
    observer: &dyn Observer,
) -> Result<(Vec<f64>, Vec<f64>), Unsolved> {
    if rows.len() * levels.len() > MOST_TERMS.min(MOST_ENTRIES / (rows.width + 3)) {
        return Err(Unsolved::Stalled);
    }
    let (origin, unit) = centre_and_scale(rows.loss);
    let of_column = |column| centre_and_scale(&rows.matrix().column(column).to_vec());
    let (centres, scales): (Vec<f64>, Vec<f64>) = (0..rows.width).map(of_column).unzip();

    let mut variables = ProblemVariables::new();
    let slopes: Vec<Variable> = variables.add_vector(variable(), rows.width);
    let intercepts: Vec<Variable> = variables.add_vector(variable(), levels.len());
    let mut objective = Expression::default();
    let mut constraints = Vec::new();
    for (&level, &intercept) in levels.iter().zip(&intercepts) {
        for (row, loss) in rows.loss.iter().enumerate() {
            let [above, below] = [(); 2].map(|()| variables.add(variable().min(0)));
            objective += level * above + (1.0 - level) * below;
            let mut fitted = intercept + above - below;
            for (column, value) in rows.covariates_at(row).iter().enumerate() {
                fitted.add_mul((value - centres[column]) / scales[column], slopes[column]);
            }
            constraints.push(fitted.eq((loss - origin) / unit));
        }
    }
    let problem = variables.minimise(objective).using(clarabel);
    let solver = problem.with_all(constraints).try_into_solver().ok();
    let solution = solver
        .and_then(|solver| conic::solve(solver, observer))
        .ok_or(Unsolved::Stalled)?;

    // The solver's variables are in the order in which they were added.
    let unscale = |(slope, scale): (&f64, &f64)| slope * unit / scale;
    let slopes: Vec<f64> = solution.iter().zip(&scales).map(unscale).collect();
    let shift = origin - short_dot(&slopes, &centres);
    let heights = solution[rows.width..][..levels.len()].iter();
    let intercepts = heights.map(|height| height * unit + shift).collect();
    Ok((slopes, intercepts))
}

fn centre_and_scale(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    let scale = mean_of(values, |value| (value - centre).abs());
    (centre, if scale > 0.0 { scale } else { 1.0 })
}
