//! Linear regression under bounds on the Expected Shortfall of its residuals.
//!
//! The rows are cut to a working set, which a specialised interior-point method solves. Where
//! that does not converge, good_lp decides whether the bounds can be met at all, and good_lp or
//! Clarabel solves the working set instead.

mod block;
mod design;
mod general;
mod interior;
mod reduced;
mod split;
#[cfg(test)]
mod tests;
mod weighted;
mod working_set;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use design::{Degeneracy, Design};
use reduced::{Optimum, Reduced};
pub use weighted::tail_risk;
pub use working_set::WorkingSet;

use crate::base::Observer;

/// A bound is met if exceeded by less than this many mean absolute residuals.
pub const FEASIBILITY_TOLERANCE: f64 = 1e-8;
/// With more rows per coefficient than this, a cold solve starts from a thinned sample's solution.
pub const DIRECT_ROWS_PER_COEFFICIENT: usize = 200;
const THINNING: usize = 5;

/// What the fit minimises: `l1` the sum of absolute residuals, `l2` the sum of their squares.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ResidualNorm {
    #[default]
    L1,
    L2,
}

/// The mean of the largest share `probability` of `sign * residual` is at most `limit`, in the
/// design's standardised units.
#[derive(Clone, Copy, Debug)]
pub struct TailBound {
    pub sign: f64,
    pub probability: f64,
    pub limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Optimal,
    /// Optimal, but found by the general solver after the specialised one stalled.
    FellBack,
    /// Every bound must rise by this much; the point is the fit that comes closest.
    Infeasible {
        loosening: f64,
    },
}

#[derive(Clone, Debug)]
pub struct Solution {
    /// Coefficients in the design's coordinates.
    pub point: Vec<f64>,
    pub status: Status,
    /// Any start would have led to the same answer.
    unique: bool,
}

/// Each method gives `None` if no solver converged, or once the observer cancels.
#[derive(Clone, Copy)]
pub struct Programme<'a> {
    pub design: &'a Design,
    pub norm: ResidualNorm,
    pub bounds: &'a [TailBound],
    pub observer: &'a dyn Observer,
}

impl Programme<'_> {
    pub fn solve(&self) -> Option<Solution> {
        let width = self.design.columns.len();
        let set = if self.design.rows() > DIRECT_ROWS_PER_COEFFICIENT * width {
            let design = &self.design.thinned(THINNING);
            let rough = Programme { design, ..*self }.solve()?;
            WorkingSet::around(self, &rough.point, THINNING as f64)
        } else {
            WorkingSet::around(self, &self.shifted_least_squares(), f64::INFINITY)
        };
        self.solve_weighted(&set, &vec![1.0; self.design.rows()])
    }

    /// What [`Self::solve`] gives, but sooner, from the solution for a sample that differs from
    /// this one in `changed_rows` rows.
    pub fn solve_after(&self, earlier: &[f64], changed_rows: usize) -> Option<Solution> {
        let rows = self.design.rows();
        let set = WorkingSet::around(self, earlier, changed_rows.max(1) as f64 / rows as f64);
        // Among equally good solutions the one found depends on the start.
        self.solve_weighted(&set, &vec![1.0; rows])
            .filter(|solution| solution.unique)
            .or_else(|| self.solve())
    }

    /// Solves with a positive weight on each row.
    pub fn solve_weighted(&self, set: &WorkingSet, weights: &[f64]) -> Option<Solution> {
        match self.refine(set, weights, interior::minimise) {
            Some(optimum) => Some(self.solution(optimum, Status::Optimal)),
            None => self.fall_back(set, weights),
        }
    }

    fn fall_back(&self, set: &WorkingSet, weights: &[f64]) -> Option<Solution> {
        // Bounds on one side alone can always be met by moving the intercept.
        let opposed = |bound: &TailBound| bound.sign != self.bounds[0].sign;
        if self.bounds.iter().any(opposed) {
            let closest = self.refine(&set.for_bounds_alone(self), weights, general::loosen)?;
            let loosening = closest.loosening;
            if loosening > FEASIBILITY_TOLERANCE {
                let mut solution = self.solution(closest, Status::Infeasible { loosening });
                solution.unique = true;
                return Some(solution);
            }
        }
        let optimum = self.refine(set, weights, general::minimise)?;
        Some(self.solution(optimum, Status::FellBack))
    }

    /// Grows the working set until its solution holds for every row.
    fn refine(
        &self,
        set: &WorkingSet,
        weights: &[f64],
        solver: fn(&Reduced, &dyn Observer) -> Option<Optimum>,
    ) -> Option<Optimum> {
        let mut set = std::borrow::Cow::Borrowed(set);
        loop {
            self.observer.check().ok()?;
            let optimum = solver(&set.reduce(self, weights), self.observer)?;
            let faults = set.faults(self, weights, &optimum);
            if faults.is_empty() {
                return Some(optimum);
            }
            set.to_mut().grow(self, &faults);
        }
    }

    fn solution(&self, optimum: Optimum, status: Status) -> Solution {
        Solution {
            point: optimum.variables[..self.design.columns.len()].to_vec(),
            status,
            unique: optimum.unique,
        }
    }

    /// Least squares, with the intercept moved to meet the most broken bound.
    fn shifted_least_squares(&self) -> Vec<f64> {
        let mut point = vec![0.0; self.design.columns.len()];
        for bound in self.bounds {
            let excess = tail_risk(&self.design.response, bound.sign, None, bound.probability).es
                - bound.limit;
            if excess > f64::abs(point[0]) {
                point[0] = bound.sign * excess;
            }
        }
        point
    }
}
