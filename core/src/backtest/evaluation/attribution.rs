//! Basel's P&L attribution test.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ranks::{centred_ranks, correlation};
use crate::backtest::TrafficLightZone;
use crate::base::{Error, Result};

/// The thresholds are set for 250 rows, so the test is refused if over a tenth are missing.
const FEWEST_ROWS: usize = 225;

/// How closely risk-theoretical P&L follows hypothetical P&L, on the rows that have both.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PnlAttribution {
    /// Spearman's rank correlation, with ties averaged.
    pub spearman: f64,
    /// The Kolmogorov-Smirnov distance between the two distributions, from 0 to 1.
    pub ks: f64,
    /// `green` if `spearman` > 0.8 and `ks` < 0.09; `red` if `spearman` < 0.7 or `ks` > 0.12.
    pub zone: TrafficLightZone,
}

impl PnlAttribution {
    pub(super) fn new(hypothetical: &[f64], risk_theoretical: &[f64]) -> Result<Self> {
        let pairs = hypothetical.iter().zip(risk_theoretical);
        let complete = pairs.filter(|(first, second)| !first.is_nan() && !second.is_nan());
        let (first, second): (Vec<f64>, Vec<f64>) = complete.unzip();
        if first.len() < FEWEST_ROWS {
            let detail = format!(
                "The attribution test needs both P&Ls on at least {FEWEST_ROWS} of the latest 250 \
                 trading days, and has them on {}. Fill them in, or leave `risk_theoretical` out.",
                first.len()
            );
            return Err(Error::too_few_rows(detail).at("/basel/risk_theoretical"));
        }
        let spearman = correlation(&centred_ranks(&first), &centred_ranks(&second));
        if spearman.is_nan() {
            let detail =
                "The attribution test needs both P&Ls to vary on the rows that they share.";
            return Err(Error::invalid("/basel/risk_theoretical", detail));
        }
        // In whole counts, so that a distance exactly on a threshold does not cross it.
        let gap = |&at: &f64| count(&first, |x| x <= at).abs_diff(count(&second, |x| x <= at));
        let distance = first.iter().chain(&second).map(gap).max().unwrap_or(0);
        let zone = if spearman < 0.7 || 100 * distance > 12 * first.len() {
            TrafficLightZone::Red
        } else if spearman > 0.8 && 100 * distance < 9 * first.len() {
            TrafficLightZone::Green
        } else {
            TrafficLightZone::Yellow
        };
        let ks = distance as f64 / first.len() as f64;
        Ok(Self { spearman, ks, zone })
    }
}

fn count(values: &[f64], holds: impl Fn(f64) -> bool) -> usize {
    values.iter().filter(|value| holds(**value)).count()
}
