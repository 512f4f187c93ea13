//! The delta method over both stages. The tail counts as if the errors were observed.

use ndarray::aview2;

use super::EsFormula;
use super::local_errors::LocalErrors;
use super::location_scale::LocationScale;
use super::residual_tail::ResidualTail;
use super::stored::{StoredLevel, StoredLocalFit, StoredMeasure};
use crate::base::{Observer, Result, Risk};
use crate::model::Setup;
use crate::stats::gpd::GpdTail;
use crate::stats::interval::pareto_error;
use crate::stats::matrix::quadratic_form;
use crate::stats::newey_west::{covariance_of_mean, lags_for_overlap};

pub fn store(
    setup: &Setup,
    first: LocationScale,
    tail: &ResidualTail,
    observer: &dyn Observer,
) -> Result<StoredLocalFit> {
    observer.check()?;
    let errors = LocalErrors::new(&first);
    let at_level = |&level: &f64| {
        observer.check()?;
        measures(setup, &first.standardised, tail, level)
    };
    Ok(StoredLocalFit {
        levels: setup.levels.iter().map(at_level).collect::<Result<_>>()?,
        axes: first.on_grid.grid.axes,
        mean: first.on_grid.mean,
        variance: first.on_grid.variance,
        mean_error: errors.mean,
        scale_error: errors.scale,
        floored_nodes: first.on_grid.floored,
        error_correlation: errors.correlation,
    })
}

/// Of (threshold, scale, shape).
pub fn parameter_covariance(
    setup: &Setup,
    standardised: &[f64],
    pareto: &GpdTail,
) -> [[f64; 3]; 3] {
    let lags = lags(setup, standardised);
    if lags == 0 {
        return pareto.covariance();
    }
    let influence =
        |row: usize, slot: &mut [f64]| slot.copy_from_slice(&pareto.influence(standardised[row]));
    let rows = standardised.len();
    let matrix = covariance_of_mean(rows, 3, lags, influence);
    std::array::from_fn(|row| std::array::from_fn(|column| matrix[[row, column]]))
}

fn lags(setup: &Setup, standardised: &[f64]) -> usize {
    match setup.is_robust_for(standardised) {
        true => lags_for_overlap(standardised.len(), setup.overlap),
        false => 0,
    }
}

fn measures(
    setup: &Setup,
    standardised: &[f64],
    tail: &ResidualTail,
    level: f64,
) -> Result<StoredLevel> {
    let (risk, probability) = (tail.risk(level)?, 1.0 - level);
    if !tail.is_pareto_at(probability) {
        return Ok(body_measures(setup, standardised, tail, risk, probability));
    }
    let covariance = parameter_covariance(setup, standardised, &tail.pareto);
    let es_gradient = |pareto: &GpdTail| match tail.formula {
        EsFormula::Exact => pareto.es_gradient(probability),
        EsFormula::Ratio => {
            let mut gradient = pareto.var_gradient(probability);
            gradient[2] += pareto.var(probability) / (1.0 - pareto.shape);
            gradient.map(|entry| entry / (1.0 - pareto.shape))
        }
    };
    let measure = |value: f64, gradient: &dyn Fn(&GpdTail) -> [f64; 3]| StoredMeasure {
        value,
        std_error: quadratic_form(aview2(&covariance), &gradient(&tail.pareto))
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
    setup: &Setup,
    standardised: &[f64],
    tail: &ResidualTail,
    risk: Risk,
    probability: f64,
) -> StoredLevel {
    let (rows, pareto) = (standardised.len(), &tail.pareto);
    let measure = |value: f64, influence: &dyn Fn(f64) -> f64| {
        let centre = standardised.iter().copied().map(influence).sum::<f64>() / rows as f64;
        let variance = covariance_of_mean(rows, 1, lags(setup, standardised), |row, slot| {
            slot[0] = influence(standardised[row]) - centre
        });
        StoredMeasure {
            value,
            std_error: variance[[0, 0]].sqrt(),
            error_growth: 0.0,
        }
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
