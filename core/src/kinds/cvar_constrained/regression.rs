//! From rows and options to the solver's programme, and from its status to errors and notes.

use super::{CvarConstrained, CvarConstraint};
use crate::base::{Error, Note, Notes, Observer, Result, Rows, codes};
use crate::model::Setup;
use crate::solve::cvar_programme::{Degeneracy, Design, Programme, Solution, Status, TailBound};
use crate::stats::vector::line_at;

/// In mean absolute residuals. Below it, rounding in the intercept would swamp the slopes.
const LOWEST_BOUND: f64 = -1e4;

const EXACT_FIT: &str = "The covariates determine the target exactly, so no tail is left to \
                         measure. Remove the covariate that repeats the target.";
pub const FELL_BACK: Note = Note {
    code: codes::SOLVER_FALLBACK,
    message: "The specialised solver stalled, so a slower general one (good_lp for `l1`, Clarabel \
              for `l2`) solved the same programme.",
};

pub struct Regression<'a> {
    pub options: &'a CvarConstrained,
    pub setup: &'a Setup,
    pub rows: Rows<'a>,
    pub observer: &'a dyn Observer,
    pub design: Design,
    bounds: Vec<TailBound>,
}

impl<'a> Regression<'a> {
    pub fn new(
        options: &'a CvarConstrained,
        setup: &'a Setup,
        rows: Rows<'a>,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let target = rows.loss.iter().map(|loss| setup.tail.sign() * loss);
        let design = Design::new(target.collect(), rows.covariates, rows.width, observer)
            .map_err(|cause| degenerate(setup, cause))?;
        let standardise = |constraint: &CvarConstraint| TailBound {
            sign: constraint.side.sign(),
            probability: 1.0 - constraint.level,
            limit: constraint.bound / design.unit,
        };
        let bounds: Vec<TailBound> = options.constraints.iter().map(standardise).collect();
        if let Some(index) = bounds.iter().position(|bound| bound.limit < LOWEST_BOUND) {
            return Err(Error::fit_failed(format!(
                "The bound {:e} is out of all proportion to residuals of about {:.1e}. Give it in \
                 the units of the target.",
                options.constraints[index].bound, design.unit
            )));
        }
        Ok(Self {
            options,
            setup,
            rows,
            observer,
            design,
            bounds,
        })
    }

    pub fn programme(&self) -> Programme<'_> {
        Programme {
            design: &self.design,
            norm: self.options.norm,
            bounds: &self.bounds,
            observer: self.observer,
        }
    }

    /// The intercept and slopes on the scale of the target, if the solver found a feasible fit.
    pub fn accept(&self, solution: Option<Solution>, notes: &mut Notes) -> Result<Vec<f64>> {
        let solution = solution.ok_or_else(|| unsolved(self.observer))?;
        match solution.status {
            Status::Optimal => {}
            Status::FellBack => notes.add(FELL_BACK),
            Status::Infeasible { loosening } => {
                let detail = format!(
                    "The constraints are infeasible: no linear forecast meets the bounds on both \
                     sides at once. Raise every bound by more than {:.4e}, or drop one side.",
                    loosening * self.design.unit
                );
                return Err(Error::new(codes::INFEASIBLE_CONSTRAINTS, detail));
            }
        }
        Ok(self.design.coefficients(&solution.point))
    }

    /// Target minus forecast, for each row.
    pub fn residuals(&self, coefficients: &[f64]) -> Vec<f64> {
        let (rows, sign) = (self.rows, self.setup.tail.sign());
        let residual = |row| sign * rows.loss[row] - line_at(coefficients, rows.covariates_at(row));
        (0..rows.len()).map(residual).collect()
    }
}

fn degenerate(setup: &Setup, cause: Degeneracy) -> Error {
    let index = match cause {
        Degeneracy::Collinear(index) => index,
        Degeneracy::ExactFit => return Error::fit_failed(EXACT_FIT),
        Degeneracy::Cancelled => return Error::cancelled(),
    };
    Error::fit_failed(format!(
        "On the rows fitted, the covariate `{}` is constant or a linear function of the others.",
        setup.covariate_names[index]
    ))
}

/// Why the programme gave no solution.
pub fn unsolved(observer: &dyn Observer) -> Error {
    if observer.is_cancelled() {
        return Error::cancelled();
    }
    Error::fit_failed(
        "Neither solver converged. Look for extreme values, nearly collinear covariates, or \
         opposed bounds that leave no room.",
    )
}
