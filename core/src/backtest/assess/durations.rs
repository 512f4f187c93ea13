//! Duration tests, of the waits between violations: Haas's, and Christoffersen and Pelletier's.

use super::Evidence;
use super::coverage::{Coverage, Exceedances, log_ratio_term};
use super::monte_carlo::Tally;
use super::test_result::{Computed, ONE_VIOLATION, Outcome};

/// A function of the wait, tabulated for all but the rare long waits.
struct ByWait<T, F> {
    table: Vec<T>,
    compute: F,
}

impl<T: Copy, F: Fn(f64) -> T> ByWait<T, F> {
    fn new(mean_wait: f64, compute: F) -> Self {
        let longest = (8.0 * mean_wait).min(4096.0) as usize;
        Self {
            table: (1..=longest).map(|wait| compute(wait as f64)).collect(),
            compute,
        }
    }

    fn at(&self, wait: usize) -> T {
        self.table
            .get(wait.wrapping_sub(1))
            .copied()
            .unwrap_or_else(|| (self.compute)(wait as f64))
    }
}

/// The likelihood ratio of one geometric wait `d`:
/// `2 (ln(1 / (d p)) + (d - 1) ln((d - 1) / (d (1 - p))))`.
pub(super) fn wait_statistic(wait: f64, rate: f64) -> f64 {
    let quiet = log_ratio_term(wait - 1.0, wait * (1.0 - rate));
    (2.0 * (log_ratio_term(1.0, wait * rate) + quiet)).max(0.0)
}

/// Haas's time between failures, the sum of those, from the ascending rows of the violations.
pub(super) fn haas_statistic(coverage: Coverage) -> impl Fn(&[usize]) -> f64 {
    let terms = ByWait::new(1.0 / coverage.rate, move |wait| {
        wait_statistic(wait, coverage.rate)
    });
    move |hits| {
        let (mut sum, mut start) = (0.0, 0);
        for &row in hits {
            sum += terms.at(row + 1 - start);
            start = row + 1;
        }
        sum
    }
}

pub(super) fn es_haas_mixed(run: &Evidence<'_>) -> Computed<Outcome> {
    let Exceedances { hits, coverage } = run.beyond_es()?;
    let waits = haas_statistic(*coverage);
    let statistic = |hits: &[usize]| waits(hits) + coverage.kupiec_statistic(hits.len());
    let score = |hits: &[usize]| wilson_hilferty(statistic(hits), hits.len() + 1);
    let simulation = run.simulation.stream(4);
    let p_value = simulation.p_value_if_correct(*coverage, score(hits), |hits, _| score(hits));
    Ok(Outcome::chi_squared(
        statistic(hits),
        hits.len() + 1,
        p_value,
    ))
}

/// Wilson and Hilferty's normal score, which orders statistics whose degrees of freedom differ.
pub(super) fn wilson_hilferty(statistic: f64, df: usize) -> f64 {
    if df == 0 {
        return f64::MIN;
    }
    let variance = 2.0 / (9.0 * df as f64);
    ((statistic / df as f64).cbrt() - 1.0 + variance) / variance.sqrt()
}

/// The waits before the first violation and after the last, known only to be at least this long.
fn censored_waits(hits: &[usize], rows: usize) -> impl Iterator<Item = usize> {
    let before = hits.first().filter(|row| **row > 0).map(|row| row + 1);
    let after = hits
        .last()
        .map(|row| rows - 1 - row)
        .filter(|wait| *wait > 0);
    before.into_iter().chain(after)
}

/// Evenly spaced violations send the Weibull shape to infinity, so it is bounded.
const SHAPE_BOUNDS: (f64, f64) = (0.001, 10.0);

/// The Weibull log-likelihood with its scale maximised out, up to a constant:
/// `n ln b + b sum(ln d) - n ln sum(d^b)`, the last sum including the censored waits.
struct ProfileLikelihood {
    complete: f64,
    complete_log_sum: f64,
    logs: Vec<f64>,
}

impl ProfileLikelihood {
    fn new(hits: &[usize], rows: usize) -> Self {
        let mut logs: Vec<f64> = hits
            .windows(2)
            .map(|pair| ((pair[1] - pair[0]) as f64).ln())
            .collect();
        let (complete, complete_log_sum) = (logs.len() as f64, logs.iter().sum());
        logs.extend(censored_waits(hits, rows).map(|wait| (wait as f64).ln()));
        Self {
            complete,
            complete_log_sum,
            logs,
        }
    }

    /// The value and its first two derivatives.
    fn at(&self, shape: f64) -> [f64; 3] {
        let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
        for log in &self.logs {
            let power = (shape * log).exp();
            total += power;
            first += power * log;
            second += power * log * log;
        }
        let mean = first / total;
        [
            self.complete * (shape / total).ln() + shape * self.complete_log_sum,
            self.complete * (1.0 / shape - mean) + self.complete_log_sum,
            -self.complete * (shape.powi(-2) + second / total - mean * mean),
        ]
    }

    /// Newton's method on a concave function, bisecting when a step leaves the bracket.
    fn best_shape(&self) -> f64 {
        let (mut low, mut high) = SHAPE_BOUNDS;
        let mut shape = 1.0;
        for _ in 0..100 {
            let [_, slope, curvature] = self.at(shape);
            let step = -slope / curvature;
            if step.abs() < 1e-9 || high - low < 1e-12 {
                break;
            }
            if slope > 0.0 {
                low = shape;
            } else {
                high = shape;
            }
            shape = if (low..high).contains(&(shape + step)) {
                shape + step
            } else {
                (low + high) / 2.0
            };
        }
        shape
    }
}

/// Waits are whole numbers, which biases the shape upward and makes the chi-squared p-value worse
/// as rows are added. The finite-sample one shuffles the violations and ranks the likelihood's
/// slope at shape 1, with equal tails; that needs no fit per shuffle.
pub(super) fn weibull(run: &Evidence<'_>) -> Computed<Outcome> {
    let (hits, rows) = (run.violations.hits.as_slice(), run.violations.coverage.rows);
    if hits.len() < 2 {
        return Err(ONE_VIOLATION);
    }
    if hits.len() == rows {
        return Err("every row is a violation");
    }
    let profile = ProfileLikelihood::new(hits, rows);
    let statistic = 2.0 * (profile.at(profile.best_shape())[0] - profile.at(1.0)[0]);

    let terms = ByWait::new(rows as f64 / hits.len() as f64, |wait| {
        [wait.ln(), wait * wait.ln()]
    });
    // n (1 - sum(d ln d) / sum(d)) + sum(ln d); the first two sums include the censored waits.
    let slope = |hits: &[usize]| {
        let (mut logs, mut weighted, mut total) = (0.0, 0.0, hits[hits.len() - 1] - hits[0]);
        for pair in hits.windows(2) {
            let [log, weighted_log] = terms.at(pair[1] - pair[0]);
            logs += log;
            weighted += weighted_log;
        }
        for wait in censored_waits(hits, rows) {
            weighted += terms.at(wait)[1];
            total += wait;
        }
        (hits.len() - 1) as f64 * (1.0 - weighted / total as f64) + logs
    };
    let observed = slope(hits);
    let (mut even, mut uneven) = (Tally::new(observed), Tally::new(-observed));
    run.simulation.stream(1).shuffled(rows, hits.len(), |hits| {
        let drawn = slope(hits);
        even.record(|| drawn) | uneven.record(|| -drawn)
    });
    let finite_sample = (2.0 * even.p_value().min(uneven.p_value())).min(1.0);
    Ok(Outcome {
        clustered: uneven.p_value() < even.p_value(),
        ..Outcome::chi_squared(statistic.max(0.0), 1, finite_sample)
    })
}
