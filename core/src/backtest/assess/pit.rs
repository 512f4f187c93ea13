//! What the tests of the probability integral transform share. `u` is the forecast probability of
//! a loss at least as large as the one seen: uniform and independent for a correct model.

use rand::RngExt;

use super::Evidence;
use super::monte_carlo::Tally;
use super::test_result::{Computed, NO_VIOLATION};

/// A loss that was given no chance at all would have an infinite normal score.
const LEAST_PROBABILITY: f64 = 1e-12;

/// A row with `u < p`.
#[derive(Clone, Copy)]
pub(super) struct TailRow {
    pub row: usize,
    /// `u / p`, from 0 to 1.
    pub share: f64,
}

/// The statistic of the run's tail rows, and the simulated chance of one as large in size.
/// `statistic` may be undefined when there are none.
pub(super) fn simulate(
    run: &Evidence<'_>,
    stream: u8,
    statistic: impl Fn(&[TailRow]) -> Option<f64>,
) -> Computed<(f64, f64)> {
    let coverage = run.violations.coverage;
    let tail_row = |row, u: f64| TailRow {
        row,
        share: u.max(LEAST_PROBABILITY).min(coverage.rate) / coverage.rate,
    };
    let rows = run.tail_probabilities?.iter().enumerate();
    let in_tail = rows.filter(|(_, u)| **u < coverage.rate);
    let mut tail: Vec<TailRow> = in_tail.map(|(row, &u)| tail_row(row, u)).collect();
    let observed = statistic(&tail).ok_or(NO_VIOLATION)?;
    let mut tally = Tally::new(observed.abs());
    run.simulation
        .stream(stream)
        .independent(coverage, |hits, generator| {
            let draw = |&row: &usize| tail_row(row, coverage.rate * generator.random::<f64>());
            tail.clear();
            tail.extend(hits.iter().map(draw));
            statistic(&tail).is_none_or(|drawn| tally.record(|| drawn.abs()))
        });
    Ok((observed, tally.p_value()))
}
