//! `|x - mu|` puts a kink in the likelihood at every observation, and so several peaks near each
//! maximum. A cell is the smooth stretch of `mu` between two kinks.
//!
//! One evaluation predicts all the peaks nearby: with the other parameters at their best, the
//! likelihood is a parabola in `mu` plus the kinks, whose sizes the adjoints give. Only the cells
//! that may hold the highest peak are then solved.

use std::array::from_fn;

use super::likelihood::{Gradient, Kinks};
use super::objective::{Maximum, Objective};
use super::parameters::{MU, Parameters};
use crate::solve::likelihood::{NewtonStep, Region, Status, Taylor, dot};

/// A walk over cells stops once the log-likelihood is this, over the rows, below its best.
/// Cells narrow as the rows grow, so that is a handful of cells at any size.
const CELL_SLACK: f64 = 50.0;
/// A predicted height is taken to be wrong by up to this, plus a share of what the kinks add.
const HEIGHT_ERROR: f64 = 2e-4;
const KINK_ERROR: f64 = 0.2;
/// Over the rows: the move in `mu` that measures how the other parameters follow it.
const PROBE: f64 = 4.0;
/// Per row. The curvature by `mu` is about 1 or more, but for a point far from any maximum.
const MIN_CURVATURE: f64 = 0.1;
const MAX_CELLS: usize = 40;
/// With fewer rows, the other parameters can jump between neighbouring cells, which no parabola
/// predicts. So every cell nearby is first solved roughly.
const PREDICTABLE_ROWS: usize = 250;

#[derive(Clone, Copy)]
struct Peak {
    cell: [f64; 2],
    point: Parameters,
    /// The predicted log-likelihood, and that plus its possible error.
    height: f64,
    ceiling: f64,
}

/// The highest peak near a rough maximum.
pub fn highest_peak(objective: &Objective<'_>, mut rough: Maximum) -> Maximum {
    let mut gradient = Gradient::new(objective.form, objective.window);
    let mut kinks = Kinks::around(objective.window, rough.point[MU]);
    if objective.window.rows() < PREDICTABLE_ROWS {
        rough = best_of_walk(objective, &mut kinks, rough.point);
    }
    let mut cell = kinks.neighbours(rough.point[MU]);
    gradient.evaluate(&rough.point, cell[1]);
    let (mut last, mut best, mut solved) = (rough, None::<Maximum>, Vec::<[f64; 2]>::new());
    while solved.len() < MAX_CELLS {
        let height = best.map_or(f64::NEG_INFINITY, |best| best.value);
        let is_open = |peak: &Peak| {
            let holds = |cell: &[f64; 2]| (cell[0]..=cell[1]).contains(&peak.point[MU]);
            peak.ceiling > height && !solved.iter().any(holds)
        };
        let peaks =
            predicted_peaks(objective, &gradient, &mut kinks, &last, cell).unwrap_or_default();
        let open = peaks.into_iter().filter(is_open);
        let Some(peak) = open.max_by(|a, b| a.ceiling.total_cmp(&b.ceiling)) else {
            break;
        };
        cell = peak.cell;
        let region = with_mu_in(objective.region, cell);
        let start = Maximum {
            point: peak.point,
            ..last
        };
        last = objective.polish(&mut gradient, &start, &region, Some(cell[1]), &[]);
        solved.push(cell);
        if best.is_none_or(|best| last.value > best.value) {
            best = Some(last);
        }
    }
    best.unwrap_or(Maximum {
        status: Status::Stalled,
        ..rough
    })
}

/// Maximises roughly in each cell, outwards both ways until the value has clearly fallen.
fn best_of_walk(objective: &Objective<'_>, kinks: &mut Kinks<'_>, start: Parameters) -> Maximum {
    let solve = |start: Parameters, cell: [f64; 2]| {
        let region = with_mu_in(objective.region, cell);
        objective.approach(start, &region, Some(cell[1]), &[])
    };
    let home = kinks.neighbours(start[MU]);
    let slack = CELL_SLACK / objective.window.rows() as f64;
    let first = solve(start, home);
    let mut best = first;
    for side in [0, 1] {
        let (mut cell, mut last) = (home, first);
        while cell[side].is_finite() && last.value > best.value - slack {
            cell = kinks.next_cell(cell, side);
            last = solve(last.point, cell);
            if last.value > best.value {
                best = last;
            }
        }
    }
    best
}

fn with_mu_in<const N: usize>(mut region: Region<N>, cell: [f64; 2]) -> Region<N> {
    [region.lower[MU], region.upper[MU]] =
        cell.map(|edge| edge.clamp(region.lower[MU], region.upper[MU]));
    region
}

/// From an evaluation in the cell `home`, walks outwards both ways until the prediction has
/// clearly fallen. `None` if the derivatives are not finite.
fn predicted_peaks(
    objective: &Objective<'_>,
    gradient: &Gradient<'_>,
    kinks: &mut Kinks<'_>,
    near: &Maximum,
    home: [f64; 2],
) -> Option<Vec<Peak>> {
    let (from, hessian) = (gradient.point, near.hessian);
    let (rows, mu) = (objective.window.rows() as f64, from[MU]);
    let held = with_mu_in(objective.region, [mu; 2]);
    let best_after = |change: f64| {
        let there = Taylor {
            value: gradient.value,
            gradient: from_fn(|i| gradient.slopes[i] + hessian[i][MU] * change),
            hessian,
        };
        NewtonStep::new(from, &there, &held)
    };
    let (here, probe) = (best_after(0.0)?, PROBE / rows);
    let (centre, moved) = (here.end(&held), best_after(probe)?.end(&held));
    let mut ridge: Parameters = from_fn(|i| (moved[i] - centre[i]) / probe);
    ridge[MU] = 1.0;
    let curvature = (-dot(&hessian[MU], &ridge)).max(MIN_CURVATURE * rows);
    let slope = gradient.slopes[MU] + dot(&hessian[MU], &from_fn(|i| centre[i] - from[i]));

    // In a cell the prediction is `level + slope d - curvature d^2 / 2`, with `d` the move in `mu`.
    let summit = |cell: [f64; 2], level: f64, own_slope: f64| {
        let region = with_mu_in(objective.region, cell);
        let top = (mu + own_slope / curvature).clamp(region.lower[MU], region.upper[MU]);
        let change = top - mu;
        let smooth = here.predicted() + (slope - 0.5 * curvature * change) * change;
        let kinks = level + (own_slope - slope) * change;
        let mut point: Parameters = from_fn(|i| centre[i] + ridge[i] * change);
        point[MU] = top;
        Peak {
            cell,
            point,
            height: smooth + kinks,
            ceiling: smooth + kinks + HEIGHT_ERROR + KINK_ERROR * kinks.abs(),
        }
    };
    let first = summit(home, 0.0, slope);
    let (mut summits, mut highest) = (vec![first], first.height);
    for (side, direction) in [(0, -1.0), (1, 1.0)] {
        let (mut last, mut level, mut own_slope) = (first, 0.0, slope);
        let mut cell = home;
        while cell[side].is_finite() && last.height > highest - CELL_SLACK / rows {
            let jumps = kinks.rows_at(cell[side]).map(|row| gradient.jump_at(row));
            let jump = direction * jumps.sum::<f64>();
            level -= jump * (cell[side] - mu);
            own_slope += jump;
            cell = kinks.next_cell(cell, side);
            last = summit(cell, level, own_slope);
            highest = highest.max(last.height);
            summits.push(last);
        }
        if side == 0 {
            summits.reverse();
        }
    }
    // A summit on a kink is no peak if the next cell's lies further on.
    let top = |place: usize| Some(summits.get(place)?.point[MU]);
    let is_peak = |&place: &usize| {
        let Peak { cell, point, .. } = summits[place];
        let rises =
            |edge: f64, next: usize| point[MU] == edge && top(next).is_some_and(|top| top != edge);
        !rises(cell[0], place.wrapping_sub(1)) && !rises(cell[1], place + 1)
    };
    let peaks = (0..summits.len()).filter(is_peak);
    Some(peaks.map(|place| summits[place]).collect())
}
