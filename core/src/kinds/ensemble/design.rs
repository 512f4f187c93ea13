//! The constants of the volatility filters, named as in docs/models/ensemble.md.

use serde::{Deserialize, Serialize};

/// Stored with each model, whose forecasts therefore outlast any change of [`Design::new`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Design {
    /// Per member, fastest first.
    pub size_gains: [f64; 3],
    pub trend_gains: [f64; 3],
    pub long_run_gain: f64,
    pub typical_weight: f64,
    pub long_run_weight: f64,
    pub size_weight: f64,
    pub trend_weight: f64,
    /// No volatility falls below this share of the typical move, however stale the prices.
    pub floor: f64,
    /// The fit may lower a volatility to this share of the unfitted one, and no further.
    pub least_share: f64,
    /// A few days' drift tells of volatility too. The scale gives it the size of one day's move.
    pub drift_gain: f64,
    pub drift_scale: f64,
    pub drift_share: f64,
    /// The part of a fall beyond two volatilities counts this much again.
    pub crash_weight: f64,
    /// Company results come about every 63 trading days, so a jump raises the risk a quarter later.
    pub earnings_lags: [u8; 2],
    pub earnings_weight: f64,
    /// A jump is a move between these multiples of the average that has the reference gain.
    pub jump_range: [f64; 2],
    pub reference_gain: f64,
    /// A bar counts for no more than the larger of these multiples of its move and that average.
    pub range_caps: [f64; 2],
    /// Over a horizon: the weight of the square-root rule in the scale of the simulated paths,
    /// and the power of the long run over today's volatility that multiplies it.
    pub rule_weight: f64,
    pub reversion: f64,
}

impl Design {
    /// The design of a new fit, of whose rows `bar_share` have a high and a low. A range is less
    /// noisy than a move, so the averages can afford to be faster.
    pub fn new(bar_share: f64) -> Self {
        Self {
            size_gains: [0.28, 0.12, 0.08].map(|gain| gain * (1.0 + 0.5 * bar_share)),
            trend_gains: [0.36, 0.16, 0.10].map(|gain| gain * (1.0 + 0.3 * bar_share)),
            long_run_gain: 0.006,
            typical_weight: 0.11,
            long_run_weight: 0.27,
            size_weight: 0.62,
            trend_weight: 0.16,
            floor: 0.1,
            least_share: 0.5,
            drift_gain: 0.3,
            drift_scale: 2.38,
            drift_share: 0.2,
            crash_weight: 0.6,
            earnings_lags: [61, 65],
            earnings_weight: 0.06,
            jump_range: [2.5, 7.5],
            reference_gain: 0.03,
            range_caps: [2.0, 4.0],
            rule_weight: 0.6,
            reversion: 0.1,
        }
    }
}
