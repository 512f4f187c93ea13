//! The default model: the mean of three shrunk volatility filters and a fitted skew-t TARCH, on
//! what the covariates leave of the target.

mod covariates;
mod design;
mod estimator;
mod filters;
mod forecaster;
mod horizon;
mod interval;
mod lifts;
mod member;
mod parameters;
mod paths;
mod predictor;
mod range;
mod stored;
mod tail;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::garch::{Distribution, Garch, Volatility};
use crate::base::{Error, Result};
use crate::model::{Capabilities, CovariateUse, Estimator, Kind, Predictor, Setup};

const FEWEST_ROWS: usize = 100;
const ROWS_PER_COVARIATE: usize = 10;
const TARCH_NAME: &str = "tarch_skew_t";

/// The default: the mean of three volatility filters and a skew-t TARCH, with nothing to tune.
/// It suits daily market returns. It uses covariates, the quarterly calendar, and the target's
/// `peers`, `high` and `low`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ensemble {}

/// The TARCH member, which forecasts one period and sees no covariates.
fn tarch(setup: &Setup) -> (Garch, Setup) {
    let options = Garch {
        volatility: Volatility::Tarch,
        distribution: Distribution::SkewT,
        ..Garch::default()
    };
    let setup = Setup {
        tail: setup.tail,
        covariance: setup.covariance,
        ..Setup::at_levels(&setup.levels)
    };
    (options, setup)
}

impl Kind for Ensemble {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            covariates: CovariateUse::Declared,
            recursive: true,
            extrapolates_tail: true,
            simulates: true,
            uses_range: true,
            uses_dates: true,
            uses_peers: true,
            ..Capabilities::default()
        }
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        let fewest = FEWEST_ROWS.max(ROWS_PER_COVARIATE * setup.acts_on.len());
        if rows < fewest {
            return Err(Error::too_few_rows(format!(
                "`ensemble` needs at least {fewest} rows and has {rows}. Use more rows."
            )));
        }
        // Simulation reaches the same levels as in `garch`.
        tarch(setup).0.check(setup, rows)
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(estimator::EnsembleEstimator::new(self, setup))
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        Ok(Box::new(predictor::EnsemblePredictor::open(setup, state)?))
    }
}
