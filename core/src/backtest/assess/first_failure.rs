//! Kupiec's time until first failure.

use super::Evidence;
use super::durations::wait_statistic;
use super::test_result::{Computed, NO_VIOLATION, Outcome};
use crate::stats::p_value::at_least;

/// The exact p-value is that of a geometric wait, given that it ends within the run.
pub(super) fn test(run: &Evidence<'_>) -> Computed<Outcome> {
    let (first, coverage) = (run.violations.hits.first(), run.violations.coverage);
    let statistic = |row: usize| wait_statistic((row + 1) as f64, coverage.rate);
    let observed = statistic(*first.ok_or(NO_VIOLATION)?);
    let (mut weight, mut total, mut extreme) = (1.0, 0.0, 0.0);
    let mut is_late = false;
    for row in 0..coverage.rows {
        total += weight;
        if is_late || at_least(statistic(row), observed) {
            extreme += weight;
            // Past the mean wait, the statistic only grows.
            is_late = row as f64 * coverage.rate > 1.0;
        }
        weight *= 1.0 - coverage.rate;
        if weight < f64::MIN_POSITIVE {
            break;
        }
    }
    Ok(Outcome::chi_squared(observed, 1, extreme / total))
}
