//! Refits, each starting from the last solution.

use std::ops::Range;

use super::regression::Regression;
use super::{CvarConstrained, inference::infer};
use crate::base::{Note, Notes, Observer, Result, Risk, Rows, codes};
use crate::model::{Estimator, Fitter, Inference};
use crate::stats::empirical::sample_risk;
use crate::stats::vector::line_at;

const UNCONSTRAINED: Note = Note {
    code: codes::NO_CONSTRAINTS,
    message: "`constraints` is empty, so the forecast is an ordinary regression and no more \
              cautious than one.",
};

pub type ConstrainedEstimator = Fitter<CvarConstrained, Fit>;

#[derive(Default)]
pub struct Fit {
    /// The last good fit, on the scale of the target; empty before the first.
    coefficients: Vec<f64>,
    /// Per level, for the loss less the loss that the forecast implies.
    residual_risk: Vec<Risk>,
    /// The last window that the solver finished, feasible or not, and where it ended.
    earlier: Option<(Range<usize>, Vec<f64>)>,
}

impl Estimator for ConstrainedEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let rows = rows.slice(window.clone());
        let regression = Regression::new(&self.options, &self.setup, rows, observer)?;
        let (programme, design) = (regression.programme(), &regression.design);
        let changed =
            |old: &Range<usize>| old.start.abs_diff(window.start) + old.end.abs_diff(window.end);
        let solution = match self.fit.earlier.take() {
            Some((old, coefficients)) if changed(&old) < rows.len() => {
                programme.solve_after(&design.point(&coefficients), changed(&old))
            }
            _ => programme.solve(),
        };
        if let Some(solution) = &solution {
            self.fit.earlier = Some((window, design.coefficients(&solution.point)));
        }
        self.fit.coefficients = regression.accept(solution, notes)?;

        let mut errors = regression.residuals(&self.fit.coefficients);
        errors.iter_mut().for_each(|e| *e *= self.setup.tail.sign());
        let risk = |&level: &f64| sample_risk(&mut errors, level);
        self.fit.residual_risk = self.setup.levels.iter().map(risk).collect();
        if self.options.constraints.is_empty() {
            notes.add(UNCONSTRAINED);
        }
        Ok(())
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], _: &mut Notes) {
        let centre = self.setup.tail.sign() * line_at(&self.fit.coefficients, covariates);
        for (risk, residual) in risk.iter_mut().zip(&self.fit.residual_risk) {
            *risk = residual.rescaled(centre, 1.0);
        }
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let regression = Regression::new(&self.options, &self.setup, rows, observer)?;
        infer(&regression, &self.fit.coefficients)
    }
}
