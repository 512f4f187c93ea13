//! Fits that are refused or doubted.

use super::filter::Filter;
use super::objective::Objective;
use super::parameters::{BETA, INVERSE_NU, PHI, Parameters};
use super::quasi_newton::BETA_LIMITS;
use super::{Distribution, Garch, TailEstimator, Volatility};
use crate::base::{Error, Note, Notes, Result, codes};

const INTEGRATED: Note = Note {
    code: codes::PERSISTENCE_AT_LIMIT,
    message: "Persistence is at its limit of 1, so volatility has no long-run level to return to. \
              A change of regime or an outlier often causes this; distrust long horizons.",
};
const BETA_LIMITED: Note = Note {
    code: codes::PERSISTENCE_AT_LIMIT,
    message: "The likelihood rises toward a recursion that never forgets its start, so `beta` was \
              held lower. Compare with `tarch`.",
};
const INFINITE_VARIANCE: Note = Note {
    code: codes::NU_AT_LIMIT,
    message: "`nu` is at its lower limit: the shocks are too heavy-tailed, or too often zero, for \
              this `distribution`. Distrust VaR and ES, and check for stale prices.",
};
const NO_RESPONSE: Note = Note {
    code: codes::NO_RESPONSE_TO_LOSSES,
    message: "The fitted volatility does not respond to falls: after a crash this model's VaR and \
              ES hardly rise, and can even drop. One huge move in the fitted rows, or rows \
              without volatility clustering, cause this. Use `ensemble`, or `ewma`, whose \
              response is fixed.",
};

/// A response is missing if a move of this many standard deviations raises the next one by less
/// than this factor.
const CRASH: f64 = 10.0;
const MIN_RESPONSE: f64 = 1.1;

/// Shorter runs of equal values never count as stale, and longer ones than the second always do.
const STALE_RUN: [usize; 2] = [4, 10];
/// Runs in between count if they and shorter ones make up this share of the rows.
const STALE_SHARE: f64 = 0.15;
/// A share of the rows' standard deviation, or of the volatility before the run.
const COLLAPSE: f64 = 0.1;

pub fn add_notes(objective: &Objective<'_>, filter: &Filter, notes: &mut Notes) {
    let (region, parameters) = (&objective.region, &filter.parameters);
    let is_at_top = |i: usize| !region.is_fixed(i) && parameters[i] >= region.upper[i];
    if region.face_at(parameters).on_plane || is_at_top(BETA) {
        notes.add(INTEGRATED);
    }
    if !region.is_fixed(BETA) && BETA_LIMITS.contains(&parameters[BETA]) {
        notes.add(BETA_LIMITED);
    }
    if is_at_top(INVERSE_NU) {
        notes.add(INFINITE_VARIANCE);
    }
    let sigma = filter.sigma();
    let after = |z: f64| {
        let next = filter.transition(filter.state, &sigma, z * sigma.value);
        filter.sigma_in(next.state).value
    };
    let responds = |z: f64| after(z) >= MIN_RESPONSE * after(0.0);
    // For the upper tail the target may be a loss, so a response to rises will do.
    let is_upper = objective.window.units.sign > 0.0;
    if !(region.is_fixed(BETA) || responds(-CRASH) || (is_upper && responds(CRASH))) {
        notes.add(NO_RESPONSE);
    }
}

/// A run of equal values rewards a vanishing variance without bound, and the moves around it then
/// look like enormous shocks. A quiet currency has low volatility and a few short runs too, so a
/// run must be long, one of many, or itself the cause of the collapse.
pub fn refuse_stale(objective: &Objective<'_>, parameters: Parameters, loss: &[f64]) -> Result<()> {
    let model = objective.model;
    let loss = &loss[usize::from(model.has(PHI))..];
    let is_run = |run: &[f64]| run.iter().all(|value| *value == run[0]);
    if estimates_nothing(model) || !loss.windows(STALE_RUN[0]).any(is_run) {
        return Ok(());
    }
    let mut sigmas = Vec::with_capacity(loss.len());
    objective
        .window
        .replay(model, parameters, |_, sigma| sigmas.push(sigma));
    let runs = || loss.chunk_by(|a, b| a == b).map(<[f64]>::len);
    let repeated: usize = runs().filter(|&length| length > 1).sum();
    let are_many = repeated as f64 > STALE_SHARE * loss.len() as f64;
    let mut end = 0;
    for length in runs() {
        end += length;
        let (before, after) = (sigmas[end - length], sigmas[end.min(loss.len() - 1)]);
        let is_stale = length >= STALE_RUN[1] || are_many || after < COLLAPSE * before;
        if length >= STALE_RUN[0] && after < COLLAPSE && is_stale {
            return Err(Error::fit_failed(format!(
                "Stale prices drive the fitted volatility toward zero, which makes VaR and ES \
                 meaningless. Leave them out with `from`, or use {}.",
                remedy(model)
            )));
        }
    }
    Ok(())
}

fn estimates_nothing(model: Garch) -> bool {
    model.volatility == Volatility::Ewma
        && model.distribution == Distribution::Normal
        && model.tail_estimator == TailEstimator::Parametric
}

/// A step toward the one model that any rows can be given to.
pub fn remedy(model: Garch) -> &'static str {
    if model.distribution != Distribution::Normal {
        "normal shocks or another kind"
    } else if model.volatility != Volatility::Ewma {
        "`ewma` or another kind"
    } else {
        "another kind"
    }
}
