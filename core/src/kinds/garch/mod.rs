//! `y = mu + sigma z`, with `sigma` following a GARCH-type recursion and `z` i.i.d. innovations.
//! VaR and ES are those of the innovation, moved by `mu` and scaled by the next period's `sigma`.

mod aparch;
mod cells;
mod distribution;
mod egarch;
mod estimator;
mod filter;
mod fit;
mod ged;
mod guards;
mod inference;
mod innovations;
mod likelihood;
mod objective;
mod parameters;
mod predictor;
mod profile;
mod quasi_newton;
mod recursion;
mod report;
mod search;
mod simulation;
mod stored;
mod summary;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::predictor::GarchPredictor;
use crate::base::{Error, Result};
use crate::model::{Capabilities, Estimator, Kind, Predictor, Setup};

const DEFAULT_DECAY: f64 = 0.94;
/// With fewer rows the persistence is noise, and the top tenth too few for a Pareto fit.
const MIN_ROWS: usize = 100;

/// Volatility that rises after large moves and then decays, fitted by maximum likelihood. It suits
/// daily returns with no covariates, and is the usual baseline for other models.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Garch {
    /// The recursion for volatility.
    pub volatility: Volatility,
    /// The distribution of the shocks in the likelihood.
    pub distribution: Distribution,
    /// Where the shocks' VaR and ES come from.
    pub tail_estimator: TailEstimator,
    /// For `ewma` only: the share of the variance kept each period, between 0 and 1.
    pub decay: f64,
    /// The mean of the target; `ewma` has none.
    pub mean: Mean,
}

/// `constant` is `mu`; `ar1` is `mu + phi` times the last value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = GarchMean)]
pub enum Mean {
    Constant,
    Ar1,
}

/// `garch` is GARCH(1,1); `gjr` adds a weight on falls; `tarch` is `gjr` on absolute values and
/// standard deviations; `ewma` (RiskMetrics) has a fixed `decay` and zero mean; `egarch` is on the
/// logarithm of the variance; `aparch` fits the power `delta` of the standard deviation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = GarchVolatility)]
pub enum Volatility {
    #[default]
    Garch,
    Gjr,
    Tarch,
    Ewma,
    Egarch,
    Aparch,
}

/// Normal, Student's t, Hansen's skewed t or generalised error, each with mean 0 and variance 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = GarchDistribution)]
pub enum Distribution {
    #[default]
    Normal,
    T,
    SkewT,
    Ged,
}

/// `parametric` uses the fitted distribution, `empirical` the standardised residuals (filtered
/// historical simulation), and `gpd` peaks over threshold: a generalised Pareto fit to their top
/// tenth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = GarchTailEstimator)]
pub enum TailEstimator {
    #[default]
    Parametric,
    Empirical,
    Gpd,
}

impl Default for Garch {
    fn default() -> Self {
        Self {
            volatility: Volatility::default(),
            distribution: Distribution::default(),
            tail_estimator: TailEstimator::default(),
            decay: DEFAULT_DECAY,
            mean: Mean::Constant,
        }
    }
}

impl Kind for Garch {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            recursive: true,
            normal: self.distribution == Distribution::Normal
                && self.tail_estimator == TailEstimator::Parametric,
            extrapolates_tail: self.tail_estimator != TailEstimator::Empirical,
            simulates: true,
            ..Capabilities::default()
        }
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        let is_ewma = self.volatility == Volatility::Ewma;
        if !(self.decay > 0.0 && self.decay < 1.0) {
            let detail =
                "`decay` must lie strictly between 0 and 1; 0.94 is usual for daily returns.";
            return Err(Error::invalid("/decay", detail));
        }
        if !is_ewma && self.decay != DEFAULT_DECAY {
            let detail = "Only `ewma` has a `decay`. Leave it out, or set `volatility` to `ewma`.";
            return Err(Error::invalid("/decay", detail));
        }
        if is_ewma && self.mean == Mean::Ar1 {
            let detail =
                "`ewma` takes the mean to be zero. Leave `mean` out, or use another `volatility`.";
            return Err(Error::invalid("/mean", detail));
        }
        let fits_nothing = is_ewma
            && self.distribution == Distribution::Normal
            && self.tail_estimator != TailEstimator::Gpd;
        if rows < MIN_ROWS && !fits_nothing {
            let instead = match (is_ewma, self.distribution) {
                (false, _) => "`ewma` with normal shocks",
                (true, Distribution::Normal) => "a `parametric` tail",
                (true, _) => "normal shocks",
            };
            return Err(Error::too_few_rows(format!(
                "`garch` needs at least {MIN_ROWS} rows to estimate its parameters and has \
                 {rows}. Use more rows, or {instead}."
            )));
        }
        simulation::check(setup)
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(estimator::GarchEstimator::new(self, setup))
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        Ok(Box::new(GarchPredictor::open(*self, setup, state)?))
    }
}
