//! The parameters that a fit reports.

use ndarray::{Array2, s};

use super::TARCH_NAME;
use super::filters::FILTER_NAMES;
use super::stored::StoredEnsemble;
use crate::model::{LevelFit, Setup};
use crate::sample::Derived;
use crate::stats::matrix::from_rows;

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
    estimates.extend(
        mean.terms
            .iter()
            .map(|term| (names[term.column].clone(), term.slope)),
    );
    estimates.extend(
        volatility
            .terms
            .iter()
            .map(|term| (term.signal.name(names), term.slope)),
    );
    let slopes = estimates.len();
    estimates.push((
        "filters.centre".to_owned(),
        mean.centre + model.start.centre,
    ));
    if setup.derived.contains(&Derived::Peers) {
        estimates.push(("filters.peers".to_owned(), model.lifts.peers));
    }
    let mut variances = vec![0.0; estimates.len() - slopes];
    for (filter, member) in FILTER_NAMES.iter().zip(&model.members) {
        let mut add = |name: &str, estimate: f64, variance: f64| {
            estimates.push((format!("{filter}.{name}"), estimate));
            variances.push(variance);
        };
        let ([size, trend], covariance) = (member.shifts, member.shift_covariance);
        let (design, tail) = (&model.design, member.tail[place]);
        add("size_weight", design.size_weight + size, covariance[0][0]);
        add(
            "trend_weight",
            design.trend_weight + trend,
            covariance[1][1],
        );
        add("var_multiple", tail.var.value, tail.var.variance);
        add("es_multiple", tail.es.value, tail.es.variance);
    }
    let shrunk = slopes..estimates.len();
    let own = tarch.map_or(&[][..], |tarch| &tarch.parameters);
    estimates.extend(
        own.iter()
            .map(|own| (format!("{TARCH_NAME}.{}", own.name), own.estimate)),
    );

    // The three groups that can be tested are estimated apart, and taken to be uncorrelated.
    let mut covariance = Array2::zeros((estimates.len(), estimates.len()));
    let blocks = [
        (0, from_rows(&mean.covariance)),
        (mean.terms.len(), from_rows(&volatility.covariance)),
        (
            shrunk.end,
            tarch.and_then(|tarch| tarch.wald.covariance.clone()),
        ),
    ];
    for (first, block) in blocks {
        if let Some(block) = block {
            let end = first + block.nrows();
            covariance
                .slice_mut(s![first..end, first..end])
                .assign(&block);
        }
    }
    let mut fit = LevelFit::new(setup.levels[place], estimates, Some(covariance));
    for (parameter, variance) in fit.parameters[shrunk.clone()].iter_mut().zip(variances) {
        parameter.std_error = (variance > 0.0).then(|| variance.sqrt());
    }
    fit.wald.shrunk = shrunk;
    fit.wald.covariance.take_if(|_| slopes == 0);
    fit
}
