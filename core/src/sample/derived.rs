//! A column that is made from the target's own past, for the kinds that ask for one.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Series;
use crate::base::{Error, Result};

/// Moves that the volatility filter must have seen before its value is used.
const WARM_UP: usize = 20;
const LONG_GAIN: f64 = 0.006;
const SHORT_GAIN: f64 = 0.12;
const TREND_GAIN: f64 = 0.2;

/// A stored model lists those that it was fitted with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Derived {
    /// The previous row's true range; NaN where the bar is unsound, and the row is kept.
    Range,
    /// NaN while the filter warms up, and the row is dropped.
    Volatility,
}

impl Derived {
    /// Whether a row on which this is NaN is dropped.
    pub(crate) fn is_required(self) -> bool {
        self == Self::Volatility
    }

    /// The value known before each of the target's `positions`, which may reach one past its last.
    pub(crate) fn before(self, target: &Series<'_>, positions: Range<usize>) -> Vec<f64> {
        match self {
            Self::Range => {
                let previous =
                    |at: usize| Some(target.bars.as_ref()?.true_range(target, at.checked_sub(1)?));
                positions
                    .map(|at| previous(at).unwrap_or(f64::NAN))
                    .collect()
            }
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

    /// `max(0.15 m + 0.27 long + 0.58 short + 0.11 sqrt(2 / k - 1) trend, 0.1 m)`. Stored models
    /// depend on these constants.
    fn volatility(&self) -> f64 {
        if self.moves < WARM_UP {
            return f64::NAN;
        }
        let trend = (2.0 / TREND_GAIN - 1.0).sqrt() * self.trend;
        (0.15 * self.mean + 0.27 * self.long + 0.58 * self.short + 0.11 * trend)
            .max(0.1 * self.mean)
    }
}
