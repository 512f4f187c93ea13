//! Ranks, which heavy tails cannot dominate.

use crate::stats::vector::dot;

/// Twice each average rank less its mean: the number of values below, less the number above.
pub(super) fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = |value: &f64| {
        let below = sorted.partition_point(|other| other < value);
        let above = sorted.len() - sorted.partition_point(|other| other <= value);
        below as f64 - above as f64
    };
    values.iter().map(rank).collect()
}

/// The correlation of two sets of centred values. NaN if either does not vary.
pub(super) fn correlation(first: &[f64], second: &[f64]) -> f64 {
    dot(first, second) / (dot(first, first) * dot(second, second)).sqrt()
}

/// The correlation of centred values with themselves, `lag` rows apart. NaN if they do not vary.
pub(super) fn autocorrelation(centred: &[f64], lag: usize) -> f64 {
    dot(&centred[..centred.len() - lag], &centred[lag..]) / dot(centred, centred)
}
