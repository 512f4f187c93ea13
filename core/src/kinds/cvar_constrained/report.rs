//! How the constraints fare: in the sample, without being imposed, and out of the sample.

use rayon::prelude::*;

use super::CvarConstraint;
use super::regression::Regression;
use crate::base::{Notes, Result, Risk, Rows};
use crate::model::{ConstraintReport, FoldReport};
use crate::stats::empirical::sample_risk;
use crate::stats::normal;

/// A constraint binds when its slack is below this many mean absolute residuals.
const BINDING_SLACK: f64 = 1e-6;

impl CvarConstraint {
    fn risk(&self, residuals: &[f64]) -> Risk {
        let mut errors: Vec<f64> = residuals.iter().map(|e| self.side.sign() * e).collect();
        sample_risk(&mut errors, self.level)
    }

    /// The standard error of the sample CVaR: that of the mean of `max(error - VaR, 0) / p`.
    fn std_error(&self, residuals: &[f64], risk: Risk) -> f64 {
        let excess = |e: &f64| (self.side.sign() * e - risk.var).max(0.0) / (1.0 - self.level);
        let square = |e: &f64| (excess(e) - (risk.es - risk.var)).powi(2);
        let squares: f64 = residuals.iter().map(square).sum();
        (squares / (residuals.len() * (residuals.len() - 1)) as f64).sqrt()
    }
}

pub fn constraint_reports(
    regression: &Regression<'_>,
    fitted: &[f64],
    notes: &mut Notes,
) -> Result<Vec<ConstraintReport>> {
    let mut unbounded = regression.programme();
    unbounded.bounds = &[];
    let free = regression.residuals(&regression.accept(unbounded.solve(), notes)?);
    let tolerance = BINDING_SLACK * regression.design.unit;
    let report = |constraint: &CvarConstraint| {
        let CvarConstraint { level, bound, side } = *constraint;
        let (attained, unconstrained) = (constraint.risk(fitted).es, constraint.risk(&free));
        let std_error = constraint.std_error(&free, unconstrained);
        let statistic = Some((unconstrained.es - bound) / std_error)
            .filter(|value| std_error > tolerance && value.is_finite());
        ConstraintReport {
            level,
            bound,
            side,
            attained,
            binding: attained > bound - tolerance,
            unconstrained: unconstrained.es,
            statistic,
            p_value: statistic.map(|value| normal::cdf(-value)),
        }
    };
    Ok(regression.options.constraints.iter().map(report).collect())
}

pub fn cross_validate(
    whole: &Regression<'_>,
    folds: usize,
    notes: &mut Notes,
) -> Result<Vec<FoldReport>> {
    let (options, rows, observer) = (whole.options, whole.rows, whole.observer);
    let hold_out = |fold: usize| {
        observer.check()?;
        let kept = || (0..rows.len()).filter(|row| row % folds != fold);
        let loss: Vec<f64> = kept().map(|row| rows.loss[row]).collect();
        let covariates = kept().flat_map(|row| rows.covariates_at(row));
        let covariates: Vec<f64> = covariates.copied().collect();
        let training = Rows {
            loss: &loss,
            covariates: &covariates,
            width: rows.width,
        };
        let mut notes = Notes::default();

        let mut report = FoldReport {
            fold,
            observations: rows.len() - training.len(),
            in_sample: None,
            out_of_sample: None,
            unavailable: None,
        };
        let fit = |part: Regression<'_>| part.accept(part.programme().solve(), &mut notes);
        match Regression::new(options, whole.setup, training, observer).and_then(fit) {
            Ok(coefficients) => {
                let all = whole.residuals(&coefficients);
                let attained = |residuals: Vec<f64>| {
                    let constraints = options.constraints.iter();
                    Some(constraints.map(|each| each.risk(&residuals).es).collect())
                };
                let held_out = all[fold..].iter().step_by(folds).copied();
                report.in_sample = attained(kept().map(|row| all[row]).collect());
                report.out_of_sample = attained(held_out.collect());
            }
            Err(error) if error.is_cancelled() => return Err(error),
            Err(error) => report.unavailable = Some(error.detail),
        }
        Ok((report, notes))
    };
    let results = (0..folds).into_par_iter().map(hold_out);
    let results: Vec<(FoldReport, Notes)> = results.collect::<Result<_>>()?;
    results.iter().for_each(|(_, own)| notes.merge(own));
    Ok(results.into_iter().map(|(report, _)| report).collect())
}
