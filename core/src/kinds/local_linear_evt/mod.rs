//! `L = m(x) + sqrt(h(x)) e`, with local-linear `m` and `h` and a generalised Pareto tail for `e`
//! (Martins-Filho, Yao and Torero, 2018).

mod bandwidth;
mod estimator;
mod grid;
mod inference;
mod local_errors;
mod location_scale;
mod moments;
mod residual_tail;
mod smoothed_distribution;
mod smoother;
mod stored;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::scaled::Scaling;
use crate::base::{Error, Result};
use crate::model::{Capabilities, CovariateUse, Estimator, Kind, Predictor, Setup};
use crate::stats::gpd::MINIMUM_EXCEEDANCES;
use grid::MAXIMUM_COVARIATES;

/// Twice what each local fit needs.
const FEWEST_ROWS: usize = 2 * smoother::NEIGHBOURS as usize;
const BANDWIDTH_RANGE: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// Local-linear mean and variance in one to three covariates (by default the target at lag 1),
/// with a generalised Pareto tail. It suits far levels, and risk that depends on a few market
/// conditions in a way that is not linear. It needs many rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LocalLinearEvt {
    /// Standard deviation of the mean's Gaussian kernel, in standard deviations of each covariate.
    /// Left out, a plug-in rule chooses it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_bandwidth: Option<f64>,
    /// Standard deviation of the variance's Gaussian kernel, in standard deviations of each
    /// covariate. Left out, a plug-in rule chooses it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_bandwidth: Option<f64>,
    /// Half-width of the kernel that smooths the standardised residuals' distribution, in their
    /// units. Left out, it is 0.79 times their interquartile range times n^-0.2, for n rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threshold_bandwidth: Option<f64>,
    /// Rows expected above the tail's threshold: from 15 to half the rows. Left out, it is
    /// 0.8 n^0.7, rounded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exceedances: Option<usize>,
    /// How ES follows from the tail: `exact` is the fitted tail's mean; `ratio` is the quantile
    /// over one minus the shape, and fails unless the shape is positive.
    pub es_formula: EsFormula,
    /// Whether the loss is divided by its recent volatility, so that risk follows it.
    pub volatility_scaled: bool,
}

/// How ES follows from a generalised Pareto tail: `exact` is its mean beyond the quantile,
/// `ratio` the quantile over one minus the shape.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum EsFormula {
    #[default]
    Exact,
    Ratio,
}

impl LocalLinearEvt {
    fn exceedances(&self, rows: usize) -> usize {
        self.exceedances
            .unwrap_or((0.8 * (rows as f64).powf(0.7)).round() as usize)
    }
}

impl Kind for LocalLinearEvt {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            covariates: CovariateUse::DefaultLags(&[1]),
            extrapolates_tail: true,
            volatility_scaled: self.volatility_scaled,
            ..Capabilities::default()
        }
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        let width = setup.covariate_names.len();
        if !(1..=MAXIMUM_COVARIATES).contains(&width) {
            let detail = format!(
                "`local_linear_evt` takes 1 to {MAXIMUM_COVARIATES} covariates, counting the \
                 terms of `degree`, and has {width}. For more, use a linear kind."
            );
            return Err(Error::invalid("/covariates", detail));
        }
        if rows < FEWEST_ROWS {
            let detail = format!(
                "`local_linear_evt` needs at least {FEWEST_ROWS} rows and has {rows}. Use more \
                 rows."
            );
            return Err(Error::too_few_rows(detail));
        }
        for (name, bandwidth) in [
            ("mean_bandwidth", self.mean_bandwidth),
            ("variance_bandwidth", self.variance_bandwidth),
            ("threshold_bandwidth", self.threshold_bandwidth),
        ] {
            if bandwidth.is_some_and(|value| !BANDWIDTH_RANGE.contains(&value)) {
                let (least, most) = BANDWIDTH_RANGE.into_inner();
                let detail = format!(
                    "`{name}` is in standard deviations and must lie from {least:e} to {most:e}. \
                     Try 0.5, or leave it out."
                );
                return Err(Error::invalid(format!("/{name}"), detail));
            }
        }
        // The smoothed threshold leaves only about this many rows above it, so keep a margin.
        let (fewest, most) = (MINIMUM_EXCEEDANCES * 3 / 2, rows / 2);
        if !(fewest..=most).contains(&self.exceedances(rows)) {
            let detail =
                format!("`exceedances` must lie from {fewest} to half the rows, which is {most}.");
            return Err(Error::invalid("/exceedances", detail));
        }
        Ok(())
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        let estimator = estimator::LocalEstimator::new(self, setup);
        Scaling::Loss.estimator(self.volatility_scaled, setup, estimator)
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        let predictor = stored::LocalPredictor::open(setup, state)?;
        Scaling::Loss.predictor(self.volatility_scaled, state, predictor)
    }

    /// A refit reuses nothing, so short chunks cost nothing and share the threads evenly.
    fn refits_per_chunk(&self) -> usize {
        64
    }
}
