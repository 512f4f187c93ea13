//! The Newton step: which constraints to keep, and what to do where the surface is not concave.

use super::region::{Face, Region};
use super::{Expansion, dot};

/// The first share of its diagonal added to a curvature matrix that is not positive definite.
const FIRST_DAMPING: f64 = 1e-6;
const LAST_DAMPING: f64 = 1e12;
/// Stands in for a diagonal entry when a parameter has no effect at all.
const LEAST_CURVATURE: f64 = 1e-6;
const LEAST_PIVOT_SHARE: f64 = 1e-12;

/// An uphill step that does not leave through a constraint already reached; `None` if the
/// expansion is not finite.
pub fn feasible_newton<const N: usize>(
    here: &Expansion<N>,
    point: &[f64; N],
    region: &Region<N>,
) -> Option<[f64; N]> {
    let reached = region.face_at(point);
    let inward = |i: usize| {
        if point[i] <= region.lower[i] {
            1.0
        } else {
            -1.0
        }
    };
    let mut face = reached;
    let mut step = newton_on(face, here, region)?;
    loop {
        // What is left of the gradient after the step gives the Lagrange multipliers.
        let left = |i: usize| here.gradient[i] + dot(&here.hessian[i], &step);
        let plane_price = region
            .pivot(&face)
            .map_or(0.0, |i| left(i) / region.weights[i]);
        let pull = |i: usize| {
            inward(i) * (left(i) - plane_price * region.weights[i])
                / here.hessian[i][i].abs().max(LEAST_CURVATURE).sqrt()
        };
        let strongest = (0..N)
            .filter(|&i| face.held[i] && !region.is_fixed(i) && pull(i) > 0.0)
            .max_by(|&i, &j| pull(i).total_cmp(&pull(j)));
        match strongest {
            _ if plane_price < 0.0 => face.on_plane = false,
            Some(i) => face.held[i] = false,
            None => return Some(step),
        }
        let freer = newton_on(face, here, region)?;
        let leaves_box = (0..N).any(|i| reached.held[i] && inward(i) * freer[i] < 0.0);
        let leaves_plane = reached.on_plane && !face.on_plane && dot(&region.weights, &freer) > 0.0;
        if leaves_box || leaves_plane {
            return Some(step);
        }
        step = freer;
    }
}

fn newton_on<const N: usize>(
    face: Face<N>,
    here: &Expansion<N>,
    region: &Region<N>,
) -> Option<[f64; N]> {
    let pivot = region.pivot(&face);
    // Each free parameter drags the pivot along by `drag`.
    let (mut free, mut drag, mut size) = ([0; N], [0.0; N], 0);
    for i in (0..N).filter(|&i| !face.held[i] && Some(i) != pivot) {
        free[size] = i;
        drag[size] = pivot.map_or(0.0, |pivot| -region.weights[i] / region.weights[pivot]);
        size += 1;
    }
    let pivot = pivot.unwrap_or(0);
    let (mut slope, mut curvature) = ([0.0; N], [[0.0; N]; N]);
    for row in 0..size {
        let along = |j: usize| here.hessian[free[row]][j] + drag[row] * here.hessian[pivot][j];
        slope[row] = here.gradient[free[row]] + drag[row] * here.gradient[pivot];
        for column in 0..=row {
            curvature[row][column] = -along(free[column]) - drag[column] * along(pivot);
        }
    }
    let solution = solve_damped(&curvature, &slope, size)?;
    let mut step = [0.0; N];
    for row in 0..size {
        step[free[row]] += solution[row];
        step[pivot] += drag[row] * solution[row];
    }
    (here.value.is_finite() && step.iter().all(|value| value.is_finite())).then_some(step)
}

/// Marquardt's method: inflates the diagonal until the matrix is safely positive definite.
fn solve_damped<const N: usize>(
    matrix: &[[f64; N]; N],
    right: &[f64; N],
    size: usize,
) -> Option<[f64; N]> {
    if let Some(solution) = solve(*matrix, *right, size) {
        return Some(solution);
    }
    let with_damping = |damping: f64| {
        let mut damped = *matrix;
        for (i, row) in damped.iter_mut().enumerate() {
            row[i] += damping * row[i].abs().max(LEAST_CURVATURE);
        }
        solve(damped, *right, size)
    };
    let mut damping = FIRST_DAMPING;
    while damping < LAST_DAMPING {
        if with_damping(damping).is_some() {
            // The first that works may leave the matrix all but singular.
            return with_damping(1.5 * damping);
        }
        damping *= 3.0;
    }
    None
}

/// Symmetric elimination on the leading lower triangle; `None` unless it is positive definite.
fn solve<const N: usize>(
    mut matrix: [[f64; N]; N],
    mut right: [f64; N],
    size: usize,
) -> Option<[f64; N]> {
    let diagonal: [f64; N] = std::array::from_fn(|i| matrix[i][i].abs());
    let mut inverse_pivots = [0.0; N];
    for k in 0..size {
        let pivot = matrix[k][k];
        if pivot.is_nan() || pivot <= LEAST_PIVOT_SHARE * diagonal[k] {
            return None;
        }
        inverse_pivots[k] = 1.0 / pivot;
        let column: [f64; N] = std::array::from_fn(|row| matrix[row][k]);
        for row in k + 1..size {
            let factor = column[row] * inverse_pivots[k];
            right[row] -= factor * right[k];
            for (entry, above) in matrix[row][k + 1..=row].iter_mut().zip(&column[k + 1..]) {
                *entry -= factor * above;
            }
        }
    }
    for k in (0..size).rev() {
        let known: f64 = (k + 1..size).map(|row| matrix[row][k] * right[row]).sum();
        right[k] = (right[k] - known) * inverse_pivots[k];
    }
    Some(right)
}
