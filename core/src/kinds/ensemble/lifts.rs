//! Factors on the members' forecast from what they do not see: the quarterly calendar, stress in
//! the target's peers, and in a scenario the day after a large residual.
//!
//! Here `z` is the shock over the medium filter's `s0`.

use serde::{Deserialize, Serialize};

use super::member::{LARGEST_RATIO, NOISE_VARIANCE};
use crate::model::Setup;
use crate::sample::{self, DAY, Derived};

/// Thirteen weeks, so that results fall on the same weekday.
const QUARTER: i32 = 91;
const QUARTERS: i32 = 12;
const ECHO_WEIGHT: f64 = 0.06;
/// The average of `z^2`, and where it starts.
const SQUARE_GAIN: f64 = 0.004;
const USUAL_SQUARE: f64 = 1.75;
const STRESS_GAIN: f64 = 0.15;
/// The mean and the standard deviation of the prior on the peers' slope.
const PEER_PRIOR: [f64; 2] = [0.45, 0.15];
/// A residual loss counts between these sizes, and this much on an average day.
const AFTERSHOCK_RANGE: [f64; 2] = [1.3, 5.0];
const USUAL_AFTERSHOCK: f64 = 0.13;
const AFTERSHOCK_WEIGHT: f64 = 0.09;

/// The slopes of the log of the factor. They are part of stored models.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Weights {
    pub echo: f64,
    pub aftershock: f64,
    pub peers: f64,
}

impl Weights {
    pub fn new(is_scenario: bool) -> Self {
        Self {
            echo: ECHO_WEIGHT,
            aftershock: if is_scenario { AFTERSHOCK_WEIGHT } else { 0.0 },
            peers: 0.0,
        }
    }

    /// A ridge regression of the size of each row's standardised loss on the stress before it.
    pub fn fit_peers(&mut self, stress: &[f64], losses: impl Iterator<Item = f64>) {
        let rows = stress.len() as f64;
        let mean = stress.iter().sum::<f64>() / rows;
        let (mut squares, mut products, mut sizes) = (0.0, 0.0, 0.0);
        for (stress, loss) in stress.iter().zip(losses) {
            let size = (1.0 + Derived::stress(-loss)).min(LARGEST_RATIO);
            squares += (stress - mean).powi(2);
            products += (stress - mean) * size;
            sizes += size;
        }
        let [prior, deviation] = PEER_PRIOR;
        let ridge = NOISE_VARIANCE / deviation.powi(2);
        self.peers = (products * rows / sizes + ridge * prior) / (squares + ridge);
    }
}

#[derive(Clone, Debug)]
pub struct Lifts {
    /// The last row's `z`. Its date and its peers' stress come with the next row's covariates.
    last: f64,
    usual_square: f64,
    /// The day of each daily row, and by how much its `z^2` exceeded the usual one.
    surprises: Vec<(i32, f64)>,
    weekend_rows: usize,
    /// The average of the peers' stress before the last row.
    pub stress: f64,
}

fn is_weekend(day: i32) -> bool {
    sample::is_weekend(i64::from(day) * DAY)
}

fn last_day(setup: &Setup, covariates: &[f64]) -> Option<i32> {
    (setup.derived_value(Derived::Date, covariates)).map(|day| day as i32)
}

impl Lifts {
    pub fn new() -> Self {
        Self {
            last: 0.0,
            usual_square: USUAL_SQUARE,
            surprises: Vec::new(),
            weekend_rows: 0,
            stress: 0.0,
        }
    }

    /// Without any peer's move, the stress fades.
    #[inline]
    fn stress_now(&self, setup: &Setup, covariates: &[f64]) -> f64 {
        let news = (setup.derived_value(Derived::Peers, covariates)).unwrap_or(0.0);
        self.stress + STRESS_GAIN * (news - self.stress)
    }

    /// `is_first` says that the covariates speak of a row before those fitted.
    #[inline]
    pub fn observe(&mut self, setup: &Setup, covariates: &[f64], z: f64, is_first: bool) {
        if !is_first {
            self.stress = self.stress_now(setup, covariates);
            if let Some(day) = last_day(setup, covariates) {
                let surprise = self.last * self.last - self.usual_square;
                self.usual_square += SQUARE_GAIN * surprise;
                self.surprises.push((day, surprise));
                self.weekend_rows += usize::from(is_weekend(day));
            }
        }
        self.last = z.clamp(-LARGEST_RATIO, LARGEST_RATIO);
    }

    /// The mean surprise on the same day of earlier quarters.
    fn echo(&self, day: i32) -> f64 {
        let quarters_ago = |quarters: i32| {
            let then = day - QUARTER * quarters;
            let found = self.surprises.binary_search_by_key(&then, |it| it.0);
            found.map_or(0.0, |place| self.surprises[place].1)
        };
        (1..=QUARTERS).map(quarters_ago).sum::<f64>() / f64::from(QUARTERS)
    }

    /// The log of the factor for the next row, and for each one after it.
    pub fn ahead(
        &self,
        weights: Weights,
        setup: &Setup,
        covariates: &[f64],
    ) -> impl Iterator<Item = f64> + use<'_> {
        let trades_daily = 4 * self.weekend_rows > self.surprises.len();
        let next_day = move |day: i32| (day + 1..).find(|&day| trades_daily || !is_weekend(day));
        let mut day = last_day(setup, covariates);
        let mut stress = weights.peers * self.stress_now(setup, covariates);
        let [least, most] = AFTERSHOCK_RANGE;
        let beyond = (setup.tail.sign() * self.last).clamp(least, most) - least;
        let mut aftershock = weights.aftershock * (beyond - USUAL_AFTERSHOCK);
        std::iter::repeat_with(move || {
            day = day.and_then(next_day);
            let lift = weights.echo * day.map_or(0.0, |day| self.echo(day)) + stress + aftershock;
            (stress, aftershock) = ((1.0 - STRESS_GAIN) * stress, 0.0);
            lift
        })
    }
}
