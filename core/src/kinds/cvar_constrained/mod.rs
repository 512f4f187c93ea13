//! A cautious linear forecast of the target: the residuals are as small as bounds on their tails
//! allow (Trindade, Uryasev, Shapiro and Zrazhevsky, 2007).

mod bootstrap;
mod estimator;
mod inference;
mod regression;
mod report;
mod stored;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::stored::ConstrainedPredictor;
use crate::base::{Error, Result, check_level};
use crate::model::{Capabilities, ConstraintSide, CovariateUse, Estimator, Kind, Predictor, Setup};
use crate::solve::cvar_programme::{DIRECT_ROWS_PER_COEFFICIENT, ResidualNorm};
use crate::stats::empirical::expected_violations;

const MOST_CONSTRAINTS: usize = 20;
const MOST_FOLDS: usize = 100;

/// A linear forecast of the target whose worst errors are bounded on average, with VaR and ES from
/// its slopes. It suits forecasts for which erring on one side costs more than on the other.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CvarConstrained {
    /// What the fit minimises: `l1` the sum of absolute residuals, `l2` the sum of their squares.
    pub norm: ResidualNorm,
    /// Up to 20 bounds on the residuals' tails, all of which must hold. With none, the fit is plain
    /// least absolute deviations or least squares, and warns.
    pub constraints: Vec<CvarConstraint>,
    /// Also report each constraint's out-of-sample CVaR on this many folds, from 2 to 100. Row i,
    /// counted from 0, is in fold i mod k. Backtests do not use it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_validation_folds: Option<usize>,
}

/// A bound on the mean of the worst forecast errors on one side.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CvarConstraint {
    /// The worst share `1 - level` of the errors is averaged. From 0.5 up to but not including 1.
    pub level: f64,
    /// The most that this mean may be, in the units of the target. Lower is more cautious, and it
    /// may be negative.
    pub bound: f64,
    /// Which errors are bounded.
    #[serde(default)]
    pub side: ConstraintSide,
}

impl CvarConstraint {
    fn check(&self, rows: usize) -> Result<()> {
        let level = self.level;
        if let Err(error) = check_level(level) {
            let detail = error.detail.replace("`tail`", "`side`");
            return Err(Error::new(error.code, detail).at("/level"));
        }
        if !self.bound.is_finite() {
            return Err(Error::invalid("/bound", "A bound must be a finite number."));
        }
        if expected_violations(rows, level) < 1.0 {
            let needed = (1.0 / (1.0 - level) - 1e-6).ceil();
            let detail = format!(
                "A constraint at level {level} needs at least {needed} rows and has {rows}. Use \
                 more rows or a lower level."
            );
            return Err(Error::too_few_rows(detail).at("/level"));
        }
        Ok(())
    }
}

impl Kind for CvarConstrained {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            covariates: CovariateUse::Used,
            ..Capabilities::default()
        }
    }

    fn check(&self, _: &Setup, rows: usize) -> Result<()> {
        if self.constraints.len() > MOST_CONSTRAINTS {
            let detail = format!("Give at most {MOST_CONSTRAINTS} constraints.");
            return Err(Error::invalid("/constraints", detail));
        }
        for (index, constraint) in self.constraints.iter().enumerate() {
            let place = |error: Error| error.within(&format!("/constraints/{index}"));
            constraint.check(rows).map_err(place)?;
        }
        let most = MOST_FOLDS.min(rows);
        let detail = match self.cross_validation_folds {
            Some(folds) if !(2..=most).contains(&folds) => {
                format!("`cross_validation_folds` must lie from 2 to {most}.")
            }
            Some(_) if self.constraints.is_empty() => {
                "Cross-validation measures the constraints, so give at least one.".to_owned()
            }
            _ => return Ok(()),
        };
        Err(Error::invalid("/cross_validation_folds", detail))
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(estimator::ConstrainedEstimator::new(self, setup))
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        Ok(Box::new(ConstrainedPredictor::open(setup, state)?))
    }

    /// The design and its copies for folds, then for the objective and each constraint the rows
    /// that the solver keeps and a side for every row.
    fn scratch_bytes(&self, rows: usize, covariates: usize, _: usize) -> usize {
        let kept = rows.min(DIRECT_ROWS_PER_COEFFICIENT * (covariates + 1));
        let per_sum = kept * (8 * covariates + 128) + 16 * rows;
        rows * (40 * covariates + 256) + (1 + self.constraints.len()) * per_sum
    }

    fn refits_per_chunk(&self) -> usize {
        256
    }
}
