//! Seeded Monte Carlo p-values. A draw costs time in proportion to its violations, not its rows.

use super::coverage::Coverage;
use super::sequences::{Independent, Shuffled};
use crate::backtest::Scoring;
use crate::base::Observer;
use crate::stats::p_value::at_least;
use crate::stats::random::{self, Generator};

/// Draws as extreme as the observation after which a p-value is known to about a tenth of itself.
const ENOUGH_EXTREMES: u32 = 100;

/// Besag and Clifford's sequential p-value: valid at any number of draws, and cheap when large.
pub(super) struct Tally {
    observed: f64,
    draws: u32,
    extremes: u32,
}

impl Tally {
    pub fn new(observed: f64) -> Self {
        Self {
            observed,
            draws: 0,
            extremes: 0,
        }
    }

    /// Computes and counts a draw if one is still wanted, and says whether another is.
    pub fn record(&mut self, draw: impl FnOnce() -> f64) -> bool {
        if self.extremes < ENOUGH_EXTREMES {
            self.draws += 1;
            self.extremes += u32::from(at_least(draw(), self.observed));
        }
        self.extremes < ENOUGH_EXTREMES
    }

    pub fn p_value(&self) -> f64 {
        let observation = u32::from(self.extremes < ENOUGH_EXTREMES);
        f64::from(self.extremes + observation) / f64::from(self.draws + observation)
    }
}

/// Each method calls `visit` with one draw after another, for as long as it returns true.
#[derive(Clone, Copy)]
pub(super) struct Simulation<'a> {
    seed: u64,
    draws: usize,
    observer: &'a dyn Observer,
}

impl<'a> Simulation<'a> {
    /// Short samples afford more draws. The least is set so that the verdict's thresholds, which
    /// are fractions of `significance`, can be reached.
    pub fn new(scoring: Scoring, expected_violations: f64, observer: &'a dyn Observer) -> Self {
        let affordable = match expected_violations {
            ..30.0 => 2000,
            ..100.0 => 1000,
            _ => 400,
        };
        let needed = (20.0 / scoring.significance).ceil() as usize;
        Self {
            seed: scoring.seed,
            draws: needed.max(affordable) - 1,
            observer,
        }
    }

    /// The same settings with other random numbers.
    pub fn stream(self, stream: u8) -> Self {
        Self {
            seed: random::stream_seed(self.seed, stream),
            ..self
        }
    }

    pub fn repeat(self, mut visit: impl FnMut(&mut Generator) -> bool) {
        let mut generator = random::seeded(self.seed);
        for draw in 0..self.draws {
            if draw % 32 == 0 && self.observer.is_cancelled() || !visit(&mut generator) {
                break;
            }
        }
    }

    /// The p-value of `observed` among the statistics that `draw` gives.
    pub fn p_value(self, observed: f64, mut draw: impl FnMut(&mut Generator) -> f64) -> f64 {
        let mut tally = Tally::new(observed);
        self.repeat(|generator| tally.record(|| draw(generator)));
        tally.p_value()
    }

    /// The same for a statistic of a correct model's violations.
    pub fn p_value_if_correct(
        self,
        coverage: Coverage,
        observed: f64,
        mut statistic: impl FnMut(&[usize], &mut Generator) -> f64,
    ) -> f64 {
        let mut sequences = Independent::new(coverage);
        self.p_value(observed, |generator| {
            statistic(sequences.draw(generator), generator)
        })
    }

    /// The violations of a correct model, drawn as geometric waits.
    pub fn independent(
        self,
        coverage: Coverage,
        mut visit: impl FnMut(&[usize], &mut Generator) -> bool,
    ) {
        let mut sequences = Independent::new(coverage);
        self.repeat(|generator| visit(sequences.draw(generator), generator));
    }

    /// Exactly `violations` rows, every choice equally likely.
    pub fn shuffled(self, rows: usize, violations: usize, mut visit: impl FnMut(&[usize]) -> bool) {
        let mut sequences = Shuffled::new(rows, violations);
        self.repeat(|generator| visit(sequences.draw(generator)));
    }
}
