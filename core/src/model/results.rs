//! What fits and predictions report, whatever the kind.

use std::ops::Range;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ConstraintReport, FoldReport};
use crate::base::{Estimate, Warning};

/// VaR and ES at one level.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LevelRisk {
    /// Probability that the loss stays at or below the VaR.
    pub level: f64,
    /// Value-at-Risk: a loss in the units of the target, positive being bad.
    pub var: Estimate,
    /// Expected Shortfall: the mean loss beyond the VaR, in the same units and sign.
    pub es: Estimate,
    /// Each position's share, for a portfolio target under `historical` or `delta_normal`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contributions: Option<Vec<Contribution>>,
    /// The forecasts that an `ensemble` averages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<Vec<MemberForecast>>,
}

impl LevelRisk {
    pub fn new(level: f64, var: Estimate, es: Estimate) -> Self {
        Self {
            level,
            var,
            es,
            contributions: None,
            members: None,
        }
    }
}

/// A position's Euler contribution. Contributions sum to the portfolio's VaR and ES.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Contribution {
    /// The position's column.
    pub name: String,
    /// Its share of VaR: a loss in the units of the target, negative for a hedge.
    pub var: f64,
    /// Its share of ES, in the same units and sign.
    pub es: f64,
}

/// One ensemble member's forecast.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct MemberForecast {
    /// The member.
    pub name: String,
    /// Its VaR: a loss in the units of the target, positive being bad.
    pub var: f64,
    /// Its ES, in the same units and sign.
    pub es: f64,
}

/// A fitted parameter.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Parameter {
    /// The parameter, or the covariate whose coefficient it is.
    pub name: String,
    /// Its value, in the units and sign of the kind's equation.
    pub estimate: f64,
    /// Standard error, in the same units; absent for a parameter that was not estimated freely.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub std_error: Option<f64>,
    /// The estimate over its standard error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t_statistic: Option<f64>,
    /// Two-sided probability of such a t statistic if the parameter were zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p_value: Option<f64>,
}

/// A setting chosen from the data, such as a bandwidth.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct NamedValue {
    /// The setting.
    pub name: String,
    /// Its value, in the units of the option that overrides it.
    pub value: f64,
}

impl NamedValue {
    pub fn new(name: &str, value: f64) -> Self {
        let name = name.to_owned();
        Self { name, value }
    }
}

/// How the fit does on the rows that it was fitted to.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct InSample {
    /// Rows whose loss exceeds the VaR. Rows that the fit passes through are not counted.
    pub violations: usize,
    /// Violations as a fraction of the rows; nominally one minus the level.
    pub violation_rate: f64,
    /// Mean of loss minus ES over violations, in the units of the target; positive means ES is too
    /// low.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub es_error_mean: Option<f64>,
    /// Mean absolute value of loss minus ES over violations, in the units of the target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub es_error_mae: Option<f64>,
}

/// What Wald tests need of a fit.
#[derive(Clone, Debug, Default)]
pub struct WaldBasis {
    /// Covariance of all parameters, in order, with zero rows for those not estimated freely.
    pub covariance: Option<Array2<f64>>,
    /// With these residual degrees of freedom, tests use t and F rather than normal and chi-square.
    pub degrees_of_freedom: Option<f64>,
    /// Repeated with every Wald test.
    pub caveat: Option<Warning>,
    /// The places of parameters that come partly from a prior, and so have no t statistic.
    pub shrunk: Range<usize>,
}

/// The fit at one level.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct LevelFit {
    /// Probability that the loss stays at or below the VaR.
    pub level: f64,
    /// Whether the solver reached its optimum. A fit that does not is a failed job.
    pub converged: bool,
    /// The minimised criterion, in the units of the target (squared, for least squares).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<f64>,
    /// The maximised natural log-likelihood of the target in its own units.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_likelihood: Option<f64>,
    /// The fitted parameters.
    pub parameters: Vec<Parameter>,
    /// Violations and ES error on the fitted rows.
    pub in_sample: InSample,
    /// Settings chosen from the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tuning: Option<Vec<NamedValue>>,
    /// The covariates that selection kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selected: Option<Vec<String>>,
    /// One report per CVaR constraint.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub constraints: Option<Vec<ConstraintReport>>,
    /// Out-of-sample CVaR per fold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_validation: Option<Vec<FoldReport>>,
    #[serde(skip)]
    #[doc(hidden)]
    pub wald: WaldBasis,
}

impl LevelFit {
    /// The same fit at each level, for a kind whose parameters do not depend on it.
    pub fn at_each(self, levels: &[f64]) -> Vec<Self> {
        let at_level = |&level: &f64| Self {
            level,
            ..self.clone()
        };
        levels.iter().map(at_level).collect()
    }

    /// Standard errors come from the diagonal of `covariance`; the engine adds t statistics,
    /// p-values and the in-sample figures.
    pub fn new(
        level: f64,
        parameters: impl IntoIterator<Item = (impl ToString, f64)>,
        covariance: Option<Array2<f64>>,
    ) -> Self {
        let parameters = (0..).zip(parameters).map(|(place, (name, estimate))| {
            let variance = covariance.as_ref().map(|matrix| matrix[[place, place]]);
            let variance = variance.filter(|value| value.is_finite() && *value > 0.0);
            Parameter {
                name: name.to_string(),
                estimate,
                std_error: variance.map(f64::sqrt),
                t_statistic: None,
                p_value: None,
            }
        });
        Self {
            level,
            converged: true,
            parameters: parameters.collect(),
            wald: WaldBasis {
                covariance,
                ..WaldBasis::default()
            },
            ..Self::default()
        }
    }
}
