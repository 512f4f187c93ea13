//! The delta method over both stages. The tail counts as if the errors were observed.

use super::EsFormula;
use super::residual_tail::ResidualTail;
use super::stored::{StoredLevel, StoredMeasure};
use crate::base::{Result, Risk};
use crate::stats::gpd::GpdTail;
use crate::stats::interval::pareto_error;
use crate::stats::matrix::quadratic_form;
use crate::stats::newey_west::variance_of_mean;

/// The errors allow for dependence among the `standardised` residuals over this many `lags`.
pub fn measures(
    standardised: &[f64],
    lags: usize,
    tail: &ResidualTail,
    level: f64,
) -> Result<StoredLevel> {
    let (risk, probability) = (tail.risk(level)?, 1.0 - level);
    if !tail.is_pareto_at(probability) {
        return Ok(body_measures(standardised, lags, tail, risk, probability));
    }
    let covariance = tail.pareto.serial_covariance(standardised, lags);
    let es_gradient = |pareto: &GpdTail| match tail.formula {
        EsFormula::Exact => pareto.es_gradient(probability),
        EsFormula::Ratio => {
            let mut gradient = pareto.var_gradient(probability);
            gradient[2] += pareto.risk(probability).var / (1.0 - pareto.shape);
            gradient.map(|entry| entry / (1.0 - pareto.shape))
        }
    };
    let measure = |value: f64, gradient: &dyn Fn(&GpdTail) -> [f64; 3]| StoredMeasure {
        value,
        std_error: quadratic_form(covariance.view(), &gradient(&tail.pareto))
            .max(0.0)
            .sqrt(),
        error_growth: pareto_error(&tail.pareto, gradient).1,
    };
    Ok(StoredLevel {
        var: measure(risk.var, &|pareto| pareto.var_gradient(probability)),
        es: measure(risk.es, &es_gradient),
    })
}

/// Below the threshold, by the influence functions of a sample quantile and a sample tail mean.
fn body_measures(
    standardised: &[f64],
    lags: usize,
    tail: &ResidualTail,
    risk: Risk,
    probability: f64,
) -> StoredLevel {
    let (rows, pareto) = (standardised.len(), &tail.pareto);
    let measure = |value: f64, influence: &dyn Fn(f64) -> f64| StoredMeasure {
        value,
        std_error: variance_of_mean(rows, lags, |row| influence(standardised[row])).sqrt(),
        error_growth: 0.0,
    };
    let span = (0.5 * probability).min((rows as f64).powf(-1.0 / 3.0) * 0.5);
    let quantile = |offset: f64| tail.body.quantile(probability + offset);
    let sparsity = (quantile(-span) - quantile(span)) / (2.0 * span);
    let on_var = |value: f64| f64::from(value > risk.var) * sparsity;
    let on_es = |value: f64| match tail.formula {
        EsFormula::Exact => (value - risk.var).max(0.0) / probability,
        EsFormula::Ratio => {
            (on_var(value) + risk.es * pareto.influence(value)[2]) / (1.0 - pareto.shape)
        }
    };
    StoredLevel {
        var: measure(risk.var, &on_var),
        es: measure(risk.es, &on_es),
    }
}
