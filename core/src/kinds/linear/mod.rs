//! `loss = intercept + slopes' x + error` (Chun, Shapiro and Uryasev, 2011). The kinds differ in
//! their slopes; the sample VaR and ES of `loss - slopes' x` are then the two intercepts.

mod estimator;
mod inference;
mod moments;
mod near_rows;
mod residuals;
mod robust;
mod slopes;
mod stored;
#[cfg(test)]
pub(super) mod tests;
mod window_tail;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::estimator::LinearEstimator;
pub(super) use self::estimator::equal_weights;
pub(super) use self::inference::SPARSE;
pub(super) use self::slopes::SlopeSolver;
use self::stored::LinearPredictor;
use super::scaled::Scaling;
use crate::base::{Error, Result, codes};
use crate::model::{Capabilities, CovariateUse, Estimator, Kind, Predictor, Setup};

const MOST_NODES: usize = 100;
const INTERCEPT_NAMES: [&str; 2] = ["var_intercept", "es_intercept"];

/// Least-squares slopes, with VaR and ES from the residuals' tail. The most precise linear kind
/// when covariates shift the whole loss distribution, as in a stress scenario; it misses
/// covariates that change only its spread.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LeastSquaresResidual {
    /// Whether the intercepts multiply the target's recent volatility, so that risk follows it.
    pub volatility_scaled: bool,
}

/// Slopes fitted at the VaR's own level. It suits covariates that widen the tail, such as the size
/// of the last move, and needs many rows, since only those near the tail inform it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct QuantileRegression {
    /// Whether the intercepts multiply the target's recent volatility, so that risk follows it.
    pub volatility_scaled: bool,
}

/// Slopes fitted jointly at several levels beyond the VaR. It suits ES when covariates act on the
/// far tail, and needs the most rows of the linear kinds.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MixedQuantile {
    /// How many evenly spaced levels between the requested level and 1 share the slopes: 1 to 100.
    #[schema(minimum = 1, maximum = 100)]
    pub nodes: usize,
    /// How the ES intercept is estimated.
    pub es_intercept: EsIntercept,
    /// Whether the intercepts multiply the target's recent volatility, so that risk follows it.
    pub volatility_scaled: bool,
}

/// `tail_mean` is the sample ES of the residuals. `node_mean` is the mean of the nodes' intercepts,
/// as in Chun, Shapiro and Uryasev, which is too low under heavy tails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum EsIntercept {
    #[default]
    TailMean,
    NodeMean,
}

impl Default for MixedQuantile {
    fn default() -> Self {
        Self {
            nodes: 10,
            es_intercept: EsIntercept::TailMean,
            volatility_scaled: false,
        }
    }
}

/// What the slopes minimise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Method {
    LeastSquares,
    Quantile,
    Mixed {
        nodes: usize,
        es_intercept: EsIntercept,
    },
}

impl Method {
    /// The levels of the check losses behind the fit at `level`.
    fn nodes(self, level: f64) -> Vec<f64> {
        match self {
            Self::LeastSquares => Vec::new(),
            Self::Quantile => vec![level],
            Self::Mixed { nodes, .. } => {
                let spacing = (1.0 - level) / nodes as f64;
                let midpoint = |node: usize| level + (node as f64 + 0.5) * spacing;
                (0..nodes).map(midpoint).collect()
            }
        }
    }

    fn uses_node_mean(self) -> bool {
        matches!(self, Self::Mixed { es_intercept, .. } if es_intercept == EsIntercept::NodeMean)
    }

    fn check(self, setup: &Setup) -> Result<()> {
        if let Self::Mixed { nodes, .. } = self
            && !(1..=MOST_NODES).contains(&nodes)
        {
            let detail = format!("`nodes` is {nodes}; give 1 to {MOST_NODES}.");
            return Err(Error::invalid("/nodes", detail));
        }
        let names = &setup.covariate_names;
        if let Some(name) = names
            .iter()
            .find(|name| INTERCEPT_NAMES.contains(&name.as_str()))
        {
            let detail = format!(
                "`{name}` is the name of one of this kind's parameters. Give the covariate \
                 another `name`."
            );
            return Err(Error::new(codes::DUPLICATE_NAME, detail));
        }
        Ok(())
    }
}

macro_rules! linear_kind {
    ($options:ty, $method:expr) => {
        impl Kind for $options {
            fn capabilities(&self) -> Capabilities {
                Capabilities {
                    covariates: CovariateUse::Used,
                    overlaps: true,
                    incremental: true,
                    volatility_scaled: self.volatility_scaled,
                    ..Capabilities::default()
                }
            }

            fn check(&self, setup: &Setup, _rows: usize) -> Result<()> {
                $method(self).check(setup)
            }

            fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
                let estimator = LinearEstimator::new($method(self), setup);
                Scaling::LossAndCovariates.estimator(self.volatility_scaled, setup, estimator)
            }

            fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
                let predictor = LinearPredictor::open(setup, state)?;
                Scaling::LossAndCovariates.predictor(self.volatility_scaled, state, predictor)
            }

            fn refits_per_chunk(&self) -> usize {
                1024
            }
        }
    };
}

linear_kind!(LeastSquaresResidual, |_| Method::LeastSquares);
linear_kind!(QuantileRegression, |_| Method::Quantile);
linear_kind!(MixedQuantile, |options: &MixedQuantile| Method::Mixed {
    nodes: options.nodes,
    es_intercept: options.es_intercept
});
