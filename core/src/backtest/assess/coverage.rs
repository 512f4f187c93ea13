//! Unconditional coverage: tests of the number of violations, with exact binomial p-values.

use statrs::function::factorial::ln_binomial;

use super::result::{TrafficLight, TrafficLightZone};
use super::test_result::Outcome;
use crate::stats::p_value;

/// `count ln(count / expected)`, with `0 ln 0 = 0`.
pub(super) fn log_ratio_term(count: f64, expected: f64) -> f64 {
    if count > 0.0 {
        count * (count / expected).ln()
    } else {
        0.0
    }
}

/// The rows on which the loss exceeded a forecast, and how many such rows a correct one has.
pub(super) struct Exceedances {
    pub hits: Vec<usize>,
    pub coverage: Coverage,
}

impl Exceedances {
    pub fn new(loss: &[f64], forecast: &[f64], rate: f64) -> Self {
        let rows = loss.len();
        Self {
            hits: (0..rows).filter(|&row| loss[row] > forecast[row]).collect(),
            coverage: Coverage { rows, rate },
        }
    }

    pub fn kupiec(&self) -> Outcome {
        let statistic = |count| self.coverage.kupiec_statistic(count);
        let exact = self.coverage.exact_p_value(self.hits.len(), statistic);
        Outcome::chi_squared(statistic(self.hits.len()), 1, exact)
    }

    /// `z = (x - T p) / sqrt(T p (1 - p))`.
    pub fn binomial(&self) -> Outcome {
        let (count, coverage) = (self.hits.len(), self.coverage);
        let std_dev = (coverage.expected() * (1.0 - coverage.rate)).sqrt();
        let z = |count: usize| (count as f64 - coverage.expected()) / std_dev;
        Outcome {
            finite_sample_p_value: Some(coverage.exact_p_value(count, |count| z(count).abs())),
            ..Outcome::new(z(count), p_value::two_sided_p_value(z(count), None))
        }
    }
}

/// The number of violations among `rows` correct forecasts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coverage {
    pub rows: usize,
    pub rate: f64,
}

impl Coverage {
    pub fn expected(self) -> f64 {
        self.rows as f64 * self.rate
    }

    /// Kupiec's proportion of failures, for `x` violations in `T` rows:
    /// `LR_pof = 2 (x ln(x / (T p)) + (T - x) ln((T - x) / (T - T p)))`.
    pub fn kupiec_statistic(self, violations: usize) -> f64 {
        let quiet = log_ratio_term(
            (self.rows - violations) as f64,
            self.rows as f64 - self.expected(),
        );
        (2.0 * (log_ratio_term(violations as f64, self.expected()) + quiet)).max(0.0)
    }

    pub fn traffic_light(self, violations: usize) -> TrafficLight {
        let probability = if violations as f64 <= self.expected() {
            self.tail((0..=violations).rev())
        } else {
            1.0 - self.tail(violations + 1..=self.rows)
        };
        let zone = match probability {
            // On a handful of rows the rule would call no violation at all too many.
            _ if violations == 0 => TrafficLightZone::Green,
            ..0.95 => TrafficLightZone::Green,
            ..0.9999 => TrafficLightZone::Yellow,
            _ => TrafficLightZone::Red,
        };
        TrafficLight { zone, probability }
    }

    /// The chance of a count as extreme, for a `statistic` that grows away from the expected count.
    fn exact_p_value(self, violations: usize, statistic: impl Fn(usize) -> f64) -> f64 {
        let observed = statistic(violations);
        let milder = |count: &usize| !p_value::at_least(statistic(*count), observed);
        let middle = self.expected() as usize;
        let below = self.tail((0..=middle).rev().skip_while(milder));
        let above = self.tail((middle + 1..=self.rows).skip_while(milder));
        (below + above).min(1.0)
    }

    /// Sums the probabilities of `counts`, which lead away from the mean, until they vanish.
    /// The incomplete beta function of `statrs` stops iterating too early for a million rows.
    fn tail(self, counts: impl Iterator<Item = usize>) -> f64 {
        let (log_rate, log_rest) = (self.rate.ln(), (-self.rate).ln_1p());
        let mut sum = 0.0;
        for count in counts {
            let ways = ln_binomial(self.rows as u64, count as u64);
            let term =
                (ways + count as f64 * log_rate + (self.rows - count) as f64 * log_rest).exp();
            sum += term;
            if term <= sum * 1e-15 {
                break;
            }
        }
        f64::min(sum, 1.0)
    }
}
