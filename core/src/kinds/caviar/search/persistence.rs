//! The global search over `b2`, given the exact minimum over the other coefficients at any `b2`.
//!
//! That profile is piecewise smooth with many local minima, most of them at kinks. It is
//! evaluated with its slope on a fixed grid. Then the gap with the lowest estimated bound is split,
//! until no bound is below the best point (a heuristic branch and bound).

use crate::base::Result;
use crate::kinds::caviar::recursion::Coefficients;

/// The largest `b2` tried; at 1 and above the recursion is explosive.
pub(crate) const MAX_PERSISTENCE: f64 = 0.9999;

/// Denser toward 1, where a small change in `b2` is a large change in memory.
#[rustfmt::skip]
const GRID: [f64; 16] = [
    0.0, 0.2, 0.4, 0.56, 0.68, 0.77, 0.835, 0.88,
    0.915, 0.94, 0.958, 0.972, 0.983, 0.991, 0.997, MAX_PERSISTENCE,
];

/// Kinks between two points can hide a dip that their tangents do not show. It is taken to be up
/// to this share of the objective, times the gap's relative width to the power 3/2.
const ROUGHNESS: f64 = 0.01;
/// No dip is suspected in a gap of less relative width.
const SMOOTH_WIDTH: f64 = 0.02;
/// Curvature makes a distant tangent miss the kink, so a gap around a minimum is closed in from
/// both sides until it is this narrow.
const STRAIGHT_WIDTH: f64 = 1e-4;

/// Gains below this share of the objective are rounding error.
const NEGLIGIBLE_GAIN: f64 = 1e-13;
const NARROWEST_GAP: f64 = 1e-11;
const MAX_SPLITS: usize = 150;

/// The best fit at one `b2`.
#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    pub coefficients: Coefficients,
    pub objective: f64,
    /// Derivative of the profile by `b2`.
    pub slope: f64,
    /// Rows that the fit interpolates, from which a fit at a nearby `b2` starts.
    pub basis: Vec<usize>,
}

impl Point {
    pub fn persistence(&self) -> f64 {
        self.coefficients[1]
    }
}

/// `profile(b2, near)` fits at `b2`; `near` is the closest point so far.
pub(super) fn minimise(
    mut profile: impl FnMut(f64, Option<&Point>) -> Result<Point>,
) -> Result<Point> {
    let mut points: Vec<Point> = Vec::with_capacity(2 * GRID.len());
    for persistence in GRID {
        points.push(profile(persistence, points.last())?);
    }
    for _ in 0..MAX_SPLITS {
        let to_beat = points[best(&points)].objective * (1.0 - NEGLIGIBLE_GAIN);
        let lowest_gap = (points.windows(2).enumerate())
            .filter(|(_, gap)| gap[1].persistence() - gap[0].persistence() > NARROWEST_GAP)
            .map(|(left, gap)| (left, lower_bound(&gap[0], &gap[1])))
            .filter(|(_, lower_bound)| lower_bound.objective < to_beat)
            .min_by(|(_, a), (_, b)| a.objective.total_cmp(&b.objective));
        let Some((left, LowerBound { persistence, .. })) = lowest_gap else {
            break;
        };
        let middle = 0.5 * (points[left].persistence() + points[left + 1].persistence());
        let near = &points[left + usize::from(persistence > middle)];
        let point = profile(persistence, Some(near))?;
        points.insert(left + 1, point);
    }
    Ok(points.swap_remove(best(&points)))
}

/// The first of the lowest points, so that a flat profile gives the same `b2` in any units.
fn best(points: &[Point]) -> usize {
    let objectives = || points.iter().map(|point| point.objective);
    let tied = objectives().fold(f64::INFINITY, f64::min) * (1.0 + 0.1 * NEGLIGIBLE_GAIN);
    objectives().position(|value| value <= tied).unwrap_or(0)
}

/// How low the profile may go between two points, and where to look.
struct LowerBound {
    persistence: f64,
    objective: f64,
}

fn lower_bound(left: &Point, right: &Point) -> LowerBound {
    let tangents = bound_from_tangents(left, right);
    let width = right.persistence() - left.persistence();
    // Relative to the decay rate `1 - b2`, plus 0.003 so that it stays finite near 1.
    let relative_width = width / (1.003 - left.persistence());
    let (dip, inset) = if relative_width > SMOOTH_WIDTH {
        (relative_width * relative_width.sqrt(), 0.25 * width)
    } else if relative_width > STRAIGHT_WIDTH && left.slope < 0.0 && right.slope > 0.0 {
        (relative_width * relative_width, 0.01 * width)
    } else {
        (0.0, 1e-6 * width)
    };
    let inside = tangents.persistence.max(left.persistence() + inset);
    LowerBound {
        persistence: inside.min(right.persistence() - inset),
        objective: tangents.objective * (1.0 - ROUGHNESS * dip),
    }
}

fn bound_from_tangents(left: &Point, right: &Point) -> LowerBound {
    let width = right.persistence() - left.persistence();
    let chord = (right.objective - left.objective) / width;
    let looks_convex = left.slope <= chord && chord <= right.slope;
    if looks_convex && left.slope < 0.0 && right.slope > 0.0 {
        // Where the tangents cross, which converges quadratically on a kink.
        let step = width * (right.slope - chord) / (right.slope - left.slope);
        return LowerBound {
            persistence: left.persistence() + step,
            objective: left.objective + left.slope * step,
        };
    }
    let objective = if looks_convex {
        left.objective.min(right.objective)
    } else {
        let from_left = left.objective + 0.5 * width * left.slope.min(0.0);
        from_left.min(right.objective - 0.5 * width * right.slope.max(0.0))
    };
    LowerBound {
        persistence: left.persistence() + 0.5 * width,
        objective,
    }
}
