//! `VaR = x'b` and `ES = x'g`, fitted jointly by a Fissler-Ziegel loss (Dimitriadis and Bayer,
//! 2019).

mod design;
mod estimator;
mod inference;
mod joint;
mod kernels;
mod stored;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::estimator::JointEstimator;
use self::stored::StoredJoint;
use super::scaled::Scaling;
use crate::base::{Error, Result, codes};
use crate::model::{Capabilities, CovariateUse, Estimator, Kind, Predictor, Setup};
use crate::stats::empirical::expected_violations;

/// Each coefficient of the ES line needs a violation, and its standard error as many again.
const VIOLATIONS_PER_COEFFICIENT: f64 = 2.0;

/// A line for VaR and another for ES, each with its own slopes. It suits covariates that change
/// how far losses go beyond the VaR, and testing whether they do. Only violations inform the ES
/// slopes, so it needs many rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EsRegression {
    /// Whether the intercepts multiply the target's recent volatility, so that risk follows it.
    pub volatility_scaled: bool,
}

impl Kind for EsRegression {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            covariates: CovariateUse::Used,
            overlaps: true,
            incremental: true,
            volatility_scaled: self.volatility_scaled,
            ..Capabilities::default()
        }
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        let names = &setup.covariate_names;
        if names.iter().any(|name| name == "intercept") {
            let detail = "A covariate called `intercept` would share the names of this kind's \
                          intercepts. Give it another `name`.";
            return Err(Error::new(codes::DUPLICATE_NAME, detail));
        }
        let needed = VIOLATIONS_PER_COEFFICIENT * (names.len() + 1) as f64;
        let too_high = |&&level: &&f64| expected_violations(rows, level) < needed;
        match setup.levels.iter().rfind(too_high) {
            None => Ok(()),
            Some(level) => Err(Error::too_few_rows(format!(
                "`es_regression` needs {needed} expected violations, two for each coefficient of \
                 its ES line: at level {level} that is {} rows, and there are {rows}. Use more \
                 rows, fewer covariates or `quantile_regression`.",
                (needed / (1.0 - level) - 1e-6).ceil()
            ))),
        }
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        let estimator = JointEstimator::new(setup);
        Scaling::LossAndCovariates.estimator(self.volatility_scaled, setup, estimator)
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        let predictor = StoredJoint::open(setup, state)?;
        Scaling::LossAndCovariates.predictor(self.volatility_scaled, state, predictor)
    }

    fn refits_per_chunk(&self) -> usize {
        256
    }
}
