//! Finds the highest of the likelihood's local maxima.
//!
//! About a quarter of 1,000-row windows of daily stock returns have more than one. Starting from
//! the previous window's would notice a new one late, so a fit sees nothing but its own rows.

use super::objective::{Maximum, Objective};
use super::parameters::{BETA, OMEGA};
use super::profile::Profile;
use crate::base::Result;

/// Where the profile is this flat, a maximum can hide between grid points.
const NEAR_TIE: f64 = 1.0;
/// A row with this share of the sum of squares can make a maximum that the profile misses:
/// `alpha` is at its limit, and `mu` moves so that the residual before that row is large.
const OUTLIER_SHARE: f64 = 0.1;
/// (`omega`, shock weight, `beta`) that lead to such maxima.
const OUTLIER_STARTS: [(f64, f64, f64); 2] = [(0.002, 0.3, 0.698), (0.4, 0.9, 0.098)];

/// Highest first; empty if no ascent converges.
pub fn find_maxima(objective: &Objective<'_>) -> Result<Vec<Maximum>> {
    // Local maxima differ in `beta`, so with `beta` fixed there is only one.
    if objective.region.is_fixed(BETA) {
        let start = objective.form.start(0.0, 0.0);
        return Ok(Vec::from_iter(objective.maximise(start, &[])));
    }
    let mut maxima = maxima_from_profile(objective)?;
    if objective.window.has_row_above(OUTLIER_SHARE) {
        for (omega, weight, beta) in OUTLIER_STARTS {
            objective.observer.check()?;
            let mut start = objective.form.start(weight, beta);
            start[OMEGA] = omega;
            maxima.extend(objective.maximise(start, &maxima));
        }
    }
    maxima.sort_by(|a, b| b.value.total_cmp(&a.value));
    Ok(maxima)
}

fn maxima_from_profile(objective: &Objective<'_>) -> Result<Vec<Maximum>> {
    let mut profile = Profile::new(objective, objective.form.start(0.0, 0.0))?;
    let mut untried = profile.ranked().into_iter();
    let (first, first_gap) = loop {
        objective.observer.check()?;
        let Some((slice, gap)) = untried.next() else {
            return Ok(Vec::new());
        };
        if let Some(maximum) = objective.maximise(profile.point(slice), &[]) {
            break (maximum, gap);
        }
    };
    // Measure gaps from the first slice that converged: higher ones that failed are no guide.
    let mut rest: Vec<_> = untried
        .map(|(slice, gap)| (slice, gap - first_gap))
        .collect();
    let is_rival = |&(slice, gap): &(usize, f64)| {
        gap < profile.slack && !profile.brackets(slice, first.point[BETA])
    };
    // The first `nu` was a guess, and a wrong one reorders slices that are close.
    if objective.form.shapes > 0 && rest.iter().any(is_rival) {
        profile.update(objective, first.point)?;
        rest = profile.ranked().to_vec();
    }
    let mut maxima = vec![first];
    for (slice, gap) in rest {
        let allowed = if profile.is_local_maximum(slice) {
            profile.slack
        } else {
            NEAR_TIE
        };
        let is_known = |maximum: &Maximum| profile.brackets(slice, maximum.point[BETA]);
        if gap < allowed && !maxima.iter().any(is_known) {
            objective.observer.check()?;
            maxima.extend(objective.maximise(profile.point(slice), &maxima));
        }
    }
    Ok(maxima)
}
