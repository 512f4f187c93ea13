//! What a monitor knows between updates. It is stored, so a new field needs a default.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::health::Health;
use super::{Alert, LedgerRow, Limit, LimitReading, LimitStatus, MonitorRequest};
use crate::backtest::RecentViolations;
use crate::base::{Estimate, Risk, Unit, Warning};
use crate::forecast::RiskEstimates;
use crate::sample::{Index, Revisions, Target};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MonitorState {
    pub forecast: Option<OpenForecast>,
    /// The target's latest date, as far as it has been taken in.
    pub through: Option<i64>,
    /// The ledger's dates after this one must be looked at again.
    pub resume_after: Option<i64>,
    /// Forecasts from this origin on were made on a feed that turned out to be frozen.
    pub(super) frozen_since: Option<i64>,
    pub has_times: bool,
    pub unit: Option<Unit>,
    /// The latest target's number, and that target as it counts after splits if they changed it.
    pub after_splits: Option<(i32, Target)>,
    /// One per level.
    pub(super) health: Vec<Health>,
    /// The health's sequential test has taken only later dates.
    pub test_after: Option<i64>,
    /// The limits of the ledger's last row, each with the first origin of its breach.
    pub(super) breaches: Vec<(Limit, Option<i64>)>,
    /// The latest date's row, if it has one.
    pub(super) latest: Option<Outcome>,
    /// Dates that have a loss and no forecast, and why the last of them has none.
    pub(super) missing_dates: BTreeSet<i64>,
    pub(super) missing_cause: String,
    /// How many past rows there were to start the ledger with.
    pub(super) backfill: Option<usize>,
    pub warnings: Vec<Warning>,
    pub alerts: Vec<Alert>,
}

/// The forecast whose outcome has not arrived.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenForecast {
    pub origin: i64,
    pub label: String,
    pub target: i32,
    pub holdings: Option<i64>,
    /// Over one row.
    pub risk: Vec<RiskEstimates>,
    /// Over the monitor's horizon, if that is longer.
    pub horizon_risk: Option<Vec<RiskEstimates>>,
    #[serde(default)]
    pub limits: Vec<LimitReading>,
    #[serde(default)]
    pub revisions: Revisions,
    pub issued_at: DateTime<Utc>,
    /// Rows arrived while it was being computed, so its outcome may have been known.
    pub is_late: bool,
    /// The book's holdings come every day, and the origin's have not come yet.
    #[serde(default)]
    pub awaits_holdings: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub date: String,
    pub loss: f64,
    pub var: Vec<f64>,
}

/// The open forecast at one level, and the record of that level's past one-row forecasts.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct MonitorRisk {
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    /// Over the monitor's `horizon`, with a 95% interval.
    pub var: Estimate,
    /// Over the monitor's `horizon`, with a 95% interval.
    pub es: Estimate,
    pub last_250: RecentViolations,
    /// The sequential test's evidence that risk is understated. It starts at 1.
    pub e_value: f64,
    /// Its highest so far. For a correct model this ever reaches 20 with a chance of at most 5%.
    pub highest_e_value: f64,
}

impl OpenForecast {
    pub(super) fn values(&self) -> Vec<Risk> {
        self.risk.iter().map(RiskEstimates::values).collect()
    }

    /// A limit may be newer than the forecast.
    fn value(&self, limit: &Limit, levels: &[f64]) -> Option<Result<f64, String>> {
        match limit.is_on_ledger() {
            true => limit.pick(levels, &self.values()).ok().map(Ok),
            false => limit.find(&self.limits).map(|(_, value)| value.clone()),
        }
    }
}

impl MonitorState {
    /// The date that the open forecast starts from.
    pub fn origin_micros(&self) -> Option<i64> {
        self.forecast.as_ref().map(|open| open.origin)
    }

    /// Empty while there is no forecast.
    pub fn risk(&self, levels: &[f64]) -> Vec<MonitorRisk> {
        let open = self.forecast.iter();
        let risk = open.flat_map(|it| it.horizon_risk.as_ref().unwrap_or(&it.risk));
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

    /// In the request's order.
    pub fn limits(&self, request: &MonitorRequest) -> Vec<LimitStatus> {
        let open = self.forecast.as_ref();
        let status = |limit: &Limit| {
            let found = open.and_then(|open| open.value(limit, &request.levels));
            let value = found.clone().and_then(Result::ok);
            let is_alerted = || self.alerts.iter().any(|alert| alert.is_breach_of(limit));
            let breached = value.map_or_else(is_alerted, |value| value > limit.max);
            let since = self.breach_start(limit).or(self.origin_micros());
            LimitStatus {
                value,
                r#use: value.and_then(|value| limit.share_used(value)),
                breached,
                breached_since: since.filter(|_| breached).map(|date| self.label(date)),
                error: found.and_then(Result::err),
                ..limit.into()
            }
        };
        request.limits.iter().map(status).collect()
    }

    pub fn label(&self, date: i64) -> String {
        let (micros, has_times) = ([date].into(), self.has_times);
        Index { micros, has_times }.label(0)
    }

    fn breach_start(&self, limit: &Limit) -> Option<i64> {
        limit.find(&self.breaches)?.1
    }

    /// Takes the ledger's next row into the health and the breaches.
    pub(super) fn observe(&mut self, row: &LedgerRow, levels: &[f64]) {
        let breach = |(limit, value): &LimitReading| {
            let start = self.breach_start(limit);
            let start = match value {
                Ok(value) => (*value > limit.max).then(|| start.unwrap_or(row.origin)),
                Err(_) => start,
            };
            (limit.clone(), start)
        };
        self.breaches = row.limits.iter().map(breach).collect();
        let Some(loss) = row.loss else { return };
        let is_tested = Some(row.date) > self.test_after;
        for ((health, &risk), &level) in self.health.iter_mut().zip(&row.risk).zip(levels) {
            health.observe(loss, risk, level, is_tested);
        }
    }

    pub(super) fn outcome(&self, row: &LedgerRow) -> Option<Outcome> {
        Some(Outcome {
            date: self.label(row.date),
            loss: row.loss?,
            var: row.risk.iter().map(|risk| risk.var).collect(),
        })
    }
}
