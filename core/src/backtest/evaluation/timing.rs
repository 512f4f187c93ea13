//! Recognises forecasts that have seen their outcome, and outcomes that overlap.

use super::ranks::{autocorrelation, centred_ranks, correlation};
use crate::backtest::Paths;
use crate::stats::p_value;

/// Fewer rows prove neither fault.
const FEWEST_ROWS: usize = 30;
/// More rows only cost time.
const MOST_ROWS: usize = 10_000;
const LOOK_AHEAD_CHANCE: f64 = 1e-5;
/// The outcomes must also be about twice as rare as their neighbours: `ln 2` in surprise.
const LEAST_EXCESS_SURPRISE: f64 = 0.7;
/// A VaR whose changes follow its outcomes this closely needs no long sample to show it.
const LOCKSTEP: f64 = 0.85;
const LEAST_CORRELATION: f64 = 0.35;
/// A year of trading days.
const LONGEST_OVERLAP: usize = 260;

fn latest(values: &[f64]) -> &[f64] {
    &values[values.len().saturating_sub(MOST_ROWS)..]
}

/// Whether the VaR rises on the very rows of the outcomes that are large against it.
///
/// Under a sound forecast, `L / VaR` has the same law whether or not the VaR has just risen, so
/// its surprise, `-ln(rank / rows)`, sums over such rows as in Fisher's test. A slow forecast
/// rises amid large outcomes, so only the excess over the neighbouring rows counts.
pub(super) fn sees_its_outcome(paths: Paths<'_>) -> bool {
    let (loss, var) = (latest(paths.loss), latest(paths.var));
    let rows = loss.len();
    if rows < FEWEST_ROWS {
        return false;
    }
    let rose = |&row: &usize| 0.0 < var[row - 1] && var[row - 1] < var[row];
    let mut rises: Vec<usize> = (1..rows - 1).filter(rose).collect();
    let growth = |row: usize| var[row] / var[row - 1].max(f64::MIN_POSITIVE);
    rises.sort_by(|&left, &right| growth(right).total_cmp(&growth(left)));
    let changes = centred_ranks(&(1..rows).map(growth).collect::<Vec<_>>());
    // Some models react to losses alone, and some to gains too.
    [|loss| loss, f64::abs].into_iter().any(|size| {
        let relative = |(&loss, &var): (&f64, &f64)| size(loss) / var.max(f64::MIN_POSITIVE);
        let ranks = centred_ranks(&loss.iter().zip(var).map(relative).collect::<Vec<_>>());
        if correlation(&changes, &ranks[1..]) > LOCKSTEP {
            return true;
        }
        let surprise = |row: usize| -(0.5 - ranks[row] / (2 * rows + 2) as f64).ln();
        [rows / 4, rows / 10, rows / 40].into_iter().any(|most| {
            let largest = &rises[..most.min(rises.len())];
            let count = largest.len() as f64;
            let [before, own, after] = [0, 1, 2].map(|step| {
                largest
                    .iter()
                    .map(|row| surprise(row + step - 1))
                    .sum::<f64>()
            });
            let excess = own - before.max(after).max(count);
            excess > LEAST_EXCESS_SURPRISE * count
                && p_value::chi_squared(2.0 * (count + excess), 2 * largest.len())
                    < LOOK_AHEAD_CHANCE
        })
    })
}

/// The rank correlation of neighbouring outcomes, if it is far too high for separate periods.
pub(super) fn persistence(loss: &[f64]) -> Option<f64> {
    let loss = Some(latest(loss)).filter(|loss| loss.len() >= FEWEST_ROWS)?;
    let correlation = autocorrelation(&centred_ranks(loss), 1);
    (correlation > clear_correlation(loss.len())).then_some(correlation)
}

/// The number of rows that persistent outcomes seem to span. From one sum of `h` moves to the
/// next, the change is `e_t - e_(t-h)`, whose autocorrelation is -1/2 at lag `h`. That of an
/// autoregression's changes is never below -1/8 past lag 1, and a cycle's is near -1.
pub(super) fn rows_spanned(loss: &[f64]) -> Option<usize> {
    let changes = latest(loss).windows(2).map(|pair| pair[1] - pair[0]);
    let ranks = centred_ranks(&changes.collect::<Vec<_>>());
    let lags = 2..=LONGEST_OVERLAP.min(ranks.len() / 4);
    let by_lag = lags.map(|lag| (lag, autocorrelation(&ranks, lag)));
    let (lag, lowest) = by_lag.min_by(|left, right| left.1.total_cmp(&right.1))?;
    (clear_correlation(ranks.len())..0.75)
        .contains(&-lowest)
        .then_some(lag)
}

/// Whether violations follow one another far more often than independent ones would.
pub(super) fn violations_run_together(paths: Paths<'_>) -> bool {
    let hits = paths.violations();
    let pairs = hits.windows(2).filter(|it| it[1] == it[0] + 1).count();
    let expected = (hits.len() as f64).powi(2) / paths.loss.len() as f64;
    pairs as f64 > expected + 5.0 * expected.sqrt() + 2.0
}

fn clear_correlation(rows: usize) -> f64 {
    LEAST_CORRELATION.max(4.5 / (rows as f64).sqrt())
}
