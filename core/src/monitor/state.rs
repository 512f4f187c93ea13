//! What a monitor knows between updates. It is stored, so a new field needs a default.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Alert;
use super::health::Health;
use crate::backtest::RecentViolations;
use crate::base::{Estimate, Warning};
use crate::forecast::RiskEstimates;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MonitorState {
    pub(super) forecast: Option<OpenForecast>,
    /// The target's latest date, as far as it has been taken in.
    pub through: Option<i64>,
    /// The ledger has dates past that, which later rows may meet again.
    pub is_ahead: bool,
    pub has_times: bool,
    /// One per level.
    pub(super) health: Vec<Health>,
    /// The latest date's row, if it has one.
    pub(super) latest: Option<Outcome>,
    /// Dates that have a loss and no forecast.
    pub(super) missing: usize,
    /// How many rows the first update had to fill in.
    pub(super) backfill: usize,
    pub warnings: Vec<Warning>,
    /// The messages of those warnings that are about the latest rows.
    pub(super) doubts: Vec<String>,
    pub alerts: Vec<Alert>,
}

/// The forecast whose outcome has not arrived.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct OpenForecast {
    pub origin: i64,
    pub label: String,
    pub target: i32,
    pub risk: Vec<RiskEstimates>,
    pub issued_at: DateTime<Utc>,
    /// Rows arrived while it was being computed, so its outcome may have been known.
    pub is_late: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub date: String,
    pub loss: f64,
    pub var: Vec<f64>,
}

/// The open forecast at one level, and the record of that level's past forecasts.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct MonitorRisk {
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    /// With a 95% interval.
    pub var: Estimate,
    /// With a 95% interval.
    pub es: Estimate,
    pub last_250: RecentViolations,
    /// The sequential test's evidence that risk is understated. It starts at 1.
    pub e_value: f64,
    /// Its highest so far. For a correct model this ever reaches 20 with a chance of at most 5%.
    pub highest_e_value: f64,
}

impl MonitorState {
    /// The date that the open forecast starts from, and when it was issued.
    pub fn origin(&self) -> Option<(&str, DateTime<Utc>)> {
        let open = self.forecast.as_ref()?;
        Some((&open.label, open.issued_at))
    }

    /// Empty while there is no forecast.
    pub fn risk(&self, levels: &[f64]) -> Vec<MonitorRisk> {
        let risk = self.forecast.iter().flat_map(|open| &open.risk);
        let at_level = |((&level, risk), health): ((&f64, &RiskEstimates), &Health)| MonitorRisk {
            level,
            var: risk.var,
            es: risk.es,
            last_250: health.last_250(level),
            e_value: health.test.value(),
            highest_e_value: health.test.highest(),
        };
        let levels = levels.iter().zip(risk).zip(&self.health);
        levels.map(at_level).collect()
    }
}
