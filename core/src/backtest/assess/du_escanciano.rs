//! Du and Escanciano's tests of ES by the cumulative violation `H = (p - u)+ / p`.

use super::Evidence;
use super::pit::{self, TailRow};
use super::test_result::{Computed, Outcome};
use crate::stats::p_value::two_sided_p_value;

const LAGS: usize = 5;

fn sum<'a>(tail: impl IntoIterator<Item = &'a TailRow>) -> f64 {
    tail.into_iter().map(|hit| 1.0 - hit.share).sum()
}

/// `sqrt(T) (mean H - p / 2) / sqrt(p (1 / 3 - p / 4))`.
pub(super) fn unconditional(run: &Evidence<'_>) -> Computed<Outcome> {
    let coverage = run.violations.coverage;
    let (expected, rate) = (coverage.expected(), coverage.rate);
    let std_dev = (expected * (1.0 / 3.0 - rate / 4.0)).sqrt();
    let (z, simulated) =
        pit::simulate(run, 8, |tail| Some((sum(tail) - expected / 2.0) / std_dev))?;
    Ok(Outcome {
        finite_sample_p_value: Some(simulated),
        ..Outcome::new(z, two_sided_p_value(z, None))
    })
}

/// Box and Pierce's `T sum_j r_j^2`, for the autocorrelations of `d = H - p / 2`.
pub(super) fn conditional(run: &Evidence<'_>) -> Computed<Outcome> {
    let (rows, mean) = (run.paths.loss.len(), run.violations.coverage.rate / 2.0);
    if rows <= 2 * LAGS {
        return Err("needs at least 11 rows");
    }
    let statistic = |tail: &[TailRow]| {
        let mut products = [0.0; LAGS + 1];
        for (place, early) in tail.iter().enumerate() {
            for late in tail[place..]
                .iter()
                .take_while(|late| late.row - early.row <= LAGS)
            {
                products[late.row - early.row] += (1.0 - early.share) * (1.0 - late.share);
            }
        }
        // sum_t d_t d_{t-j} = sum_t H_t H_{t-j} - (p / 2) sum_t (H_t + H_{t-j}) + (T - j) p^2 / 4
        let total = sum(tail);
        let covariance = |lag: usize| {
            let first = sum(tail.iter().take_while(|hit| hit.row < lag));
            let last = sum(tail.iter().rev().take_while(|hit| hit.row + lag >= rows));
            let cross = products[lag] - mean * (2.0 * total - first - last);
            cross / (rows - lag) as f64 + mean * mean
        };
        let squares: f64 = (1..=LAGS).map(|lag| covariance(lag).powi(2)).sum();
        (!tail.is_empty()).then(|| rows as f64 * squares / covariance(0).powi(2))
    };
    let (statistic, simulated) = pit::simulate(run, 9, statistic)?;
    Ok(Outcome::chi_squared(statistic, LAGS, simulated))
}
