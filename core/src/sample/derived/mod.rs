//! A column that is made from the target's past, for the kinds that ask for one.

mod peers;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Series;
use super::index::DAY;
use crate::base::{Error, Result};

/// Moves that the volatility filter must have seen before its value is used.
const WARM_UP: usize = 20;
const LONG_GAIN: f64 = 0.006;
const SHORT_GAIN: f64 = 0.12;
const TREND_GAIN: f64 = 0.2;
/// The steps of daily rows, with slack for clock changes and for a holiday beside a weekend.
const DAILY_STEPS: Range<i64> = DAY * 5 / 6..DAY * 11 / 2;
/// A fall counts `1 + TILT` toward stress, and a rise `1 - TILT`.
const TILT: f64 = 0.35;

/// A stored model lists those that it was fitted with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Derived {
    /// The previous row's true range; NaN where the bar is unsound, and the row is kept.
    Range,
    /// NaN while the filter warms up, and the row is dropped.
    Volatility,
    /// The previous row's date, in days since 1970; NaN unless that row is a daily one.
    Date,
    /// The peers' `stress` on the previous row, less part of the target's own; NaN where
    /// none of them moved.
    Peers,
}

impl Derived {
    /// The stress that a move of `z` mean absolute moves shows. It averages about zero.
    pub(crate) fn stress(z: f64) -> f64 {
        z.abs() - TILT * z - 1.0
    }

    /// Whether a row on which this is NaN is dropped.
    pub(crate) fn is_required(self) -> bool {
        self == Self::Volatility
    }

    /// The value known before each of the target's `positions`, which may reach one past its last.
    pub(crate) fn before(self, target: &Series<'_>, positions: Range<usize>) -> Vec<f64> {
        let of_previous = |value: &dyn Fn(usize) -> Option<f64>| {
            let before = |at: usize| at.checked_sub(1).and_then(value).unwrap_or(f64::NAN);
            positions.clone().map(before).collect()
        };
        match self {
            Self::Range => of_previous(&|at| Some(target.bars.as_ref()?.true_range(target, at))),
            Self::Date => of_previous(&|at| {
                let rows = <[usize; 2]>::from(target.step(at));
                let [start, end] = rows.map(|row| target.table.moment(row));
                (DAILY_STEPS.contains(&(end - start))).then(|| end.div_euclid(DAY) as f64)
            }),
            Self::Peers => peers::mean_stress(target, positions),
            Self::Volatility => {
                let mut filter = VolatilityFilter::default();
                let mut values = Vec::with_capacity(positions.len());
                for position in 0..positions.end {
                    if let Some(y) = position.checked_sub(1).and_then(|at| target.usable(at)) {
                        filter.observe(y);
                    }
                    values.extend((position >= positions.start).then(|| filter.volatility()));
                }
                values
            }
        }
    }

    /// The value for the period after the target's position `origin`.
    pub(crate) fn after(self, target: &Series<'_>, origin: usize) -> Result<f64> {
        let value = self.before(target, origin + 1..origin + 2)[0];
        if self == Self::Volatility && value.is_nan() {
            let detail = format!("`volatility_scaled` needs {WARM_UP} moves before the origin.");
            return Err(Error::too_few_rows(detail).at("/as_of"));
        }
        Ok(value)
    }
}

/// Runs from the series' first move with fixed constants, so that no window changes its values.
#[derive(Default)]
struct VolatilityFilter {
    moves: usize,
    mean: f64,
    long: f64,
    short: f64,
    trend: f64,
}

impl VolatilityFilter {
    fn observe(&mut self, y: f64) {
        if self.moves == 0 && y == 0.0 {
            return;
        }
        self.moves += 1;
        // An average starts as the plain mean, so that no starting value lingers in it.
        let plain = 1.0 / self.moves as f64;
        self.mean += plain * (y.abs() - self.mean);
        self.long += LONG_GAIN.max(plain) * (y.abs() - self.long);
        self.short += SHORT_GAIN.max(plain) * (y.abs() - self.short);
        self.trend += TREND_GAIN * (-y - self.trend);
    }

    /// `0.15 m + 0.27 long + 0.58 short`, or NaN while it warms up. Stored models depend on the
    /// constants here and in [`Self::volatility`].
    fn size(&self) -> f64 {
        match self.moves < WARM_UP {
            true => f64::NAN,
            false => 0.15 * self.mean + 0.27 * self.long + 0.58 * self.short,
        }
    }

    /// `max(size + 0.11 sqrt(2 / k - 1) trend, 0.1 m)`.
    fn volatility(&self) -> f64 {
        let trend = (2.0 / TREND_GAIN - 1.0).sqrt() * self.trend;
        (self.size() + 0.11 * trend).clamp(0.1 * self.mean, f64::INFINITY)
    }
}
