//! How the constraints fare: in the sample, without being imposed, and out of the sample.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::regression::{Regression, residuals, unsolved};
use super::{ConstraintSide, CvarConstrained, CvarConstraint};
use crate::models::interface::{Risk, Rows, Setup};
use crate::solve::cvar_programme::Programme;
use crate::tail::sample::sample_risk;
use crate::{Monitor, Notes, Result, normal};

/// A constraint binds when its slack is below this many mean absolute residuals.
const BINDING_SLACK: f64 = 1e-6;

/// One CVaR constraint, as the fit meets it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ConstraintReport {
    /// The constraint's level, a probability.
    pub level: f64,
    /// The constraint's bound, in the units of the target.
    pub bound: f64,
    /// Which errors it bounds.
    pub side: ConstraintSide,
    /// The sample CVaR of those errors, in the units of the target; higher is worse.
    pub attained: f64,
    /// Whether `attained` is at the bound.
    pub binding: bool,
    /// The same CVaR for the fit with no constraints, in the same units and sign.
    pub unconstrained: f64,
    /// `unconstrained` minus `bound`, in standard errors. Absent if no error exceeds its VaR.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub statistic: Option<f64>,
    /// One-sided probability of so high a statistic if the unconstrained errors' true CVaR were at
    /// the bound. A small value says that the constraint biases the forecast, as it is meant to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p_value: Option<f64>,
}

/// The constraints' CVaR when one fold is held out of the fit.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FoldReport {
    /// The fold, counted from 0.
    pub fold: usize,
    /// Rows held out.
    pub observations: usize,
    /// Per constraint, the CVaR on the other folds, in the units of the target; higher is worse.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub in_sample: Option<Vec<f64>>,
    /// Per constraint, the CVaR on the rows held out, in the same units and sign.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub out_of_sample: Option<Vec<f64>>,
    /// Why the other folds could not be fitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unavailable: Option<String>,
}

impl CvarConstraint {
    fn risk(&self, residuals: &[f64]) -> Risk {
        let mut errors: Vec<f64> = residuals
            .iter()
            .map(|residual| self.side.sign() * residual)
            .collect();
        sample_risk(&mut errors, self.level)
    }

    /// The standard error of the sample CVaR: that of the mean of `max(error - VaR, 0) / p`.
    fn std_error(&self, residuals: &[f64], risk: Risk) -> f64 {
        let excess =
            |residual: &f64| (self.side.sign() * residual - risk.var).max(0.0) / (1.0 - self.level);
        let squares: f64 = residuals
            .iter()
            .map(|residual| (excess(residual) - (risk.es - risk.var)).powi(2))
            .sum();
        (squares / (residuals.len() * (residuals.len() - 1)) as f64).sqrt()
    }
}

pub fn constraint_reports(
    options: &CvarConstrained,
    setup: &Setup,
    rows: Rows<'_>,
    regression: &Regression,
    fitted: &[f64],
    notes: &mut Notes,
) -> Result<Vec<ConstraintReport>> {
    let free = Programme {
        bounds: &[],
        ..regression.programme()
    }
    .solve()
    .ok_or_else(unsolved)?;
    let free = residuals(setup, rows, &regression.accept(&free, notes)?);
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
    Ok(options.constraints.iter().map(report).collect())
}

pub fn cross_validate(
    options: &CvarConstrained,
    setup: &Setup,
    rows: Rows<'_>,
    folds: usize,
    monitor: &dyn Monitor,
    notes: &mut Notes,
) -> Result<Vec<FoldReport>> {
    let hold_out = |fold: usize| {
        monitor.check()?;
        let kept = || (0..rows.len()).filter(|row| row % folds != fold);
        let loss: Vec<f64> = kept().map(|row| rows.loss[row]).collect();
        let covariates: Vec<f64> = kept()
            .flat_map(|row| rows.covariates_at(row))
            .copied()
            .collect();
        let training = Rows {
            loss: &loss,
            covariates: &covariates,
            width: rows.width,
        };
        let mut notes = Notes::default();
        let observations = rows.len() - training.len();
        let mut report = FoldReport {
            fold,
            observations,
            in_sample: None,
            out_of_sample: None,
            unavailable: None,
        };
        let fit = |regression: Regression| {
            regression.accept(
                &regression.programme().solve().ok_or_else(unsolved)?,
                &mut notes,
            )
        };
        match Regression::new(options, setup, training).and_then(fit) {
            Ok(coefficients) => {
                let all = residuals(setup, rows, &coefficients);
                let attained = |residuals: Vec<f64>| {
                    options
                        .constraints
                        .iter()
                        .map(|constraint| constraint.risk(&residuals).es)
                        .collect()
                };
                report.in_sample = Some(attained(kept().map(|row| all[row]).collect()));
                report.out_of_sample = Some(attained(
                    all[fold..].iter().step_by(folds).copied().collect(),
                ));
            }
            Err(error) => report.unavailable = Some(error.detail),
        }
        Ok((report, notes))
    };
    let results: Vec<(FoldReport, Notes)> = (0..folds)
        .into_par_iter()
        .map(hold_out)
        .collect::<Result<_>>()?;
    results.iter().for_each(|(_, own)| notes.merge(own));
    Ok(results.into_iter().map(|(report, _)| report).collect())
}
