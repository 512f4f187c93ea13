//! ES by proportional mean residual life regression (Cai, Su and Sufianti, 2015).

mod estimator;
pub mod regression;
mod stored;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::estimator::PmrlEstimator;
use self::stored::PmrlPredictor;
use super::caviar::Caviar;
use super::caviar::var_fit::ViolationNeed;
use crate::base::{ActsOn, Error, Result};
use crate::model::{Capabilities, CovariateUse, Estimator, Kind, Predictor, Setup};

const VIOLATIONS_PER_PARAMETER: usize = 5;

/// The VaR of an asymmetric-slope `caviar`, plus a mean excess loss `m0 exp(-b'z)` that depends on
/// the covariates `z` (by default the target at lags 1 and 2). Suits testing what drives the size
/// of tail losses, on long histories.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Pmrl {
    /// Whether the covariance allows for serial dependence between excess losses (Newey-West).
    /// Default true.
    pub hac: bool,
    /// Whether to refit on only the covariates that are significant at 5%. Default false.
    pub select: bool,
}

impl Default for Pmrl {
    fn default() -> Self {
        Self {
            hac: true,
            select: false,
        }
    }
}

fn need(setup: &Setup) -> ViolationNeed {
    ViolationNeed {
        kind: "pmrl",
        violations: VIOLATIONS_PER_PARAMETER * (1 + setup.covariate_names.len()),
        form: Caviar::default().form,
    }
}

impl Kind for Pmrl {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            covariates: CovariateUse::DefaultLags(&[1, 2]),
            recursive: true,
            ..Capabilities::default()
        }
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        if let Some(column) = setup.acts_on.iter().position(|&on| on == ActsOn::Mean) {
            let detail = format!(
                "The VaR of `pmrl` cannot move with `{}`, a covariate on the mean. For a \
                 scenario, use `ensemble` or `es_regression`.",
                setup.covariate_names[column]
            );
            return Err(Error::invalid("/kind", detail));
        }
        need(setup).check_expected(&setup.levels, rows)
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(PmrlEstimator::new(self, setup))
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        Ok(Box::new(PmrlPredictor::open(setup, state)?))
    }

    fn refits_per_chunk(&self) -> usize {
        Caviar::default().refits_per_chunk()
    }
}
