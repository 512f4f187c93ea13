//! The parameters that a fit reports.

use ndarray::Array2;

use super::TARCH_NAME;
use super::filters::FILTER_NAMES;
use super::stored::StoredEnsemble;
use crate::model::{LevelFit, Setup};
use crate::sample::Derived;
use crate::stats::matrix::set_block;

/// The covariates' slopes, then the filters' parameters, then the TARCH member's.
pub fn level_fit(
    setup: &Setup,
    model: &StoredEnsemble,
    place: usize,
    tarch: Option<&LevelFit>,
) -> LevelFit {
    let (names, effects) = (&setup.covariate_names, &model.effects);
    let (mean, volatility) = (&effects.mean, &effects.volatility);
    let mut estimates = Vec::new();
    for term in &mean.terms {
        estimates.push((names[term.column].clone(), term.slope));
    }
    for term in &volatility.terms {
        estimates.push((term.signal.name(names), term.slope));
    }
    let (slopes, centre) = (estimates.len(), mean.centre + model.start.centre);
    estimates.push(("filters.centre".to_owned(), centre));
    if setup.derived.contains(&Derived::Peers) {
        estimates.push(("filters.peers".to_owned(), model.lifts.peers));
    }
    let mut variances = vec![0.0; estimates.len() - slopes];
    for (filter, member) in FILTER_NAMES.iter().zip(&model.members) {
        let mut add = |name: &str, estimate: f64, variance: f64| {
            estimates.push((format!("{filter}.{name}"), estimate));
            variances.push(variance);
        };
        let ([size, trend], [[of_size, _], [_, of_trend]]) =
            (member.shifts, member.shift_covariance);
        let (design, tail) = (&model.design, member.tail[place]);
        add("size_weight", design.size_weight + size, of_size);
        add("trend_weight", design.trend_weight + trend, of_trend);
        add("var_multiple", tail.var.value, tail.var.variance);
        add("es_multiple", tail.es.value, tail.es.variance);
    }
    let shrunk = slopes..estimates.len();
    for own in tarch.iter().flat_map(|tarch| &tarch.parameters) {
        estimates.push((format!("{TARCH_NAME}.{}", own.name), own.estimate));
    }

    // The three groups that can be tested are estimated apart, and taken to be uncorrelated.
    let mut covariance = Array2::zeros((estimates.len(), estimates.len()));
    set_block(&mut covariance, 0, &mean.covariance);
    set_block(&mut covariance, mean.terms.len(), &volatility.covariance);
    if let Some(own) = tarch.and_then(|tarch| tarch.wald.covariance.as_ref()) {
        set_block(&mut covariance, shrunk.end, own);
    }
    let mut fit = LevelFit::new(setup.levels[place], estimates, Some(covariance));
    for (parameter, variance) in fit.parameters[shrunk.clone()].iter_mut().zip(variances) {
        parameter.std_error = (variance > 0.0).then(|| variance.sqrt());
    }
    fit.wald.shrunk = shrunk;
    fit.wald.covariance.take_if(|_| slopes == 0);
    fit
}
