//! Kratz, Lok and McNeil's test of VaR at several levels at once.

use super::Evidence;
use super::pit::{self, TailRow};
use super::test_result::{Computed, Outcome};

const CELLS: usize = 4;

/// Pearson's `sum (count - expected)^2 / expected`, over equal cells of the tail and the rest.
pub(super) fn test(run: &Evidence<'_>) -> Computed<Outcome> {
    let rows = run.paths.loss.len() as f64;
    let expected = run.violations.coverage.expected();
    let term = |count: f64, expected: f64| (count - expected).powi(2) / expected;
    let pearson = |tail: &[TailRow]| {
        let mut counts = [0.0; CELLS];
        for hit in tail {
            counts[((hit.share * CELLS as f64) as usize).min(CELLS - 1)] += 1.0;
        }
        let cells = counts.map(|count| term(count, expected / CELLS as f64));
        Some(cells.iter().sum::<f64>() + term(rows - tail.len() as f64, rows - expected))
    };
    let (statistic, simulated) = pit::simulate(run, 11, pearson)?;
    Ok(Outcome::chi_squared(statistic, CELLS, simulated))
}
