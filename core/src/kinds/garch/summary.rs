//! What a single fit reports and stores.

use super::fit::Fit;
use super::inference::{Sandwich, infer};
use super::innovations::residual_tail;
use super::objective::{Maximum, Objective};
use super::parameters::{ALPHA, ALPHA_GAMMA, BETA, COUNT, OMEGA, Parameters};
use super::report::{NAMES, on_target_scale};
use super::stored::{StoredGarch, StoredResiduals, TailError, width};
use super::{TailEstimator, Volatility};
use crate::base::{Error, Result, Warning, codes};
use crate::model::{Inference, LevelFit, Setup};

/// A likelihood-ratio test at 5% cannot tell apart maxima that are this close.
const RIVAL_GAP: f64 = 1.92;

pub fn summarise(
    setup: &Setup,
    objective: &Objective<'_>,
    maxima: &[Maximum],
    fit: &Fit,
) -> Result<Inference> {
    let (model, fitted) = (objective.model, fit.filter.parameters);
    let sandwich = infer(objective, fitted, setup.lags(objective.window.rows()))?;
    if sandwich.covariance.iter().flatten().any(|x| !x.is_finite()) {
        return Err(Error::fit_failed(
            "The parameters have no finite covariance. Check for stale prices and outliers.",
        ));
    }
    let (parameters, covariance) = on_target_scale(objective, fitted, &sandwich.covariance);
    let log_likelihood = sandwich.log_likelihood - sandwich.rows as f64 * fit.units.scale.ln();
    let mut report = LevelFit::new(0.0, parameters, covariance);
    report.log_likelihood = Some(log_likelihood);
    let trim = |vector: &Parameters| vector[..width(model)].to_vec();
    let stored = StoredGarch {
        centre: fit.units.centre,
        scale: fit.units.scale,
        parameters: trim(&fitted),
        covariance: (sandwich.covariance.iter().map(trim).take(width(model))).collect(),
        levels: fit.innovation_risk.clone(),
        min_state: fit.filter.min_state,
        residuals: (model.tail_estimator != TailEstimator::Parametric)
            .then(|| residuals(setup, objective, fitted, &sandwich))
            .transpose()?,
    };
    let warnings = [bound_warning(objective, &fitted), rival_warning(maxima)];
    let warnings = warnings.into_iter().flatten().collect();
    let fits = report.at_each(&setup.levels);
    Ok(Inference::new(fits, warnings, stored))
}

fn residuals(
    setup: &Setup,
    objective: &Objective<'_>,
    fitted: Parameters,
    sandwich: &Sandwich,
) -> Result<StoredResiduals> {
    let model = objective.model;
    let mut losses = objective.window.standardised_losses(model, fitted);
    let mut sorted = residual_tail(losses.clone(), model.tail_estimator)?;
    sorted.values.sort_unstable_by(f64::total_cmp);
    if setup.simulated_periods == 1 {
        losses.clear();
    }
    let error_at = |&level: &f64| TailError::new(level, &sorted);
    Ok(StoredResiduals {
        mean_log_gradient: sandwich.mean_log_gradient[..width(model)].to_vec(),
        mean_precision: sandwich.mean_precision,
        errors: setup.levels.iter().map(error_at).collect(),
        losses,
    })
}

fn bound_warning(objective: &Objective<'_>, fitted: &Parameters) -> Option<Warning> {
    let held = objective.region.face_at(fitted).held;
    let name = |i: usize| match (objective.model.volatility, i) {
        (Volatility::Aparch, ALPHA | ALPHA_GAMMA) if held[ALPHA] && held[ALPHA_GAMMA] => "alpha",
        (Volatility::Aparch, ALPHA | ALPHA_GAMMA) => "gamma",
        (Volatility::Gjr | Volatility::Tarch, ALPHA_GAMMA) => "alpha + gamma",
        _ => NAMES[i],
    };
    let bound = (OMEGA..COUNT).filter(|&i| held[i] && !objective.region.is_fixed(i));
    let mut names: Vec<&str> = bound.map(name).collect();
    names.dedup();
    (!names.is_empty()).then(|| {
        let message = format!(
            "At the edge of its allowed range: `{}`. Standard errors, tests and intervals are \
             only approximate there; a simpler model may fit as well.",
            names.join("`, `"),
        );
        Warning::new(codes::PARAMETER_AT_BOUND, message)
    })
}

fn rival_warning(maxima: &[Maximum]) -> Option<Warning> {
    let (best, rival) = (maxima.first()?, maxima.get(1)?);
    let gap = best.value - rival.value;
    (gap < RIVAL_GAP).then(|| {
        let message = format!(
            "The log-likelihood has another maximum only {gap:.2} lower, with `beta` {:.3} in \
             place of {:.3}. The intervals do not allow for it; more rows may settle it.",
            rival.point[BETA], best.point[BETA],
        );
        Warning::new(codes::RIVAL_MAXIMUM, message)
    })
}
