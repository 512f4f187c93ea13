//! What is wrong now.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::state::Outcome;
use super::{Limit, LimitBase, MonitorRequest, MonitorState, RiskMeasure};
use crate::backtest::TrafficLightZone;
use crate::base::{Warning, rounded};
use crate::sample::{ColumnRef, fold_name};

/// The sequential test's threshold: 1 / 5%.
const REJECTION: f64 = 20.0;

/// Declares the alerts' codes, and the types of event, which include them.
macro_rules! alert_codes {
    ($($(#[$mark:meta])? $name:ident),*) => {
        /// What an alert is about.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum AlertCode { $($(#[$mark])? $name),* }

        /// `forecast`, `settings_changed`, `deleted`, or an alert's code.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum EventType { #[default] Forecast, SettingsChanged, Deleted, $($name),* }

        impl AlertCode {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub(super) fn event_type(self) -> EventType {
                match self { $(Self::$name => EventType::$name),* }
            }
        }
    };
}

alert_codes!(
    LimitBreached,
    Violation,
    ZoneNotGreen,
    DataQuality,
    #[default]
    UpdateFailed,
    ModelRejected
);

/// Something that holds now and needs a look.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Alert {
    pub code: AlertCode,
    /// What is wrong, in words that may change.
    pub message: String,
    /// When it was raised.
    pub since: DateTime<Utc>,
    /// For `limit_breached`: what the limit is on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measure: Option<RiskMeasure>,
    /// The level that it is about, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<f64>,
    /// For `limit_breached`: the limit's horizon, if it is above 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<u32>,
    /// For `limit_breached`: the limit's group.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub of: Option<LimitBase>,
    /// For `violation`: the date of the loss.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<String>,
    /// The forecast, the loss, the count of violations or the highest e-value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// What `value` has passed: the limit, the VaR, or the e-value's threshold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// For `data_quality`: the code of the warning or error behind it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// For `data_quality`: the columns in doubt.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    /// For `data_quality`: the dates in doubt. For a hold, the first is the one to confirm.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dates: Vec<String>,
    /// The dataset of the first of `columns`, unless several have a column of that name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
}

impl Alert {
    /// `since` is set when the alert is announced.
    pub(super) fn new(code: AlertCode, message: String) -> Self {
        Self {
            code,
            message,
            ..Self::default()
        }
    }

    /// `used` are the columns that the monitor reads.
    pub(super) fn of_doubt(doubt: Warning, used: &[ColumnRef]) -> Self {
        let name = doubt.columns.first().map(|name| fold_name(name));
        let named = used.iter().filter(|it| Some(fold_name(&it.name)) == name);
        let mut datasets = named.map(|column| column.dataset_id);
        Self {
            dataset_id: datasets.next().filter(|&id| datasets.all(|it| it == id)),
            cause: Some(doubt.code),
            columns: doubt.columns,
            dates: doubt.dates,
            ..Self::new(AlertCode::DataQuality, doubt.message)
        }
    }

    fn of_breach(limit: &Limit, value: f64) -> Self {
        let (figure, shown, max) = (limit.describe(), rounded(value), limit.max);
        let message = format!("The {figure} is {shown}, above its limit of {max}.");
        Self {
            measure: Some(limit.measure),
            horizon: limit.horizon.filter(|&rows| rows > 1),
            group: limit.group.clone(),
            of: limit.of,
            ..Self::new(AlertCode::LimitBreached, message).at_level(limit.level, value, Some(max))
        }
    }

    fn at_level(self, level: f64, value: f64, max: Option<f64>) -> Self {
        Self {
            level: Some(level),
            value: Some(value),
            max,
            ..self
        }
    }

    pub(super) fn is_breach_of(&self, limit: &Limit) -> bool {
        self.continues(&Self::of_breach(limit, limit.max))
    }

    /// Whether `other` is this alert at another time.
    pub(super) fn continues(&self, other: &Self) -> bool {
        let figure = |it: &Self| (it.code, it.measure, it.level, it.horizon, it.of, it.max);
        figure(self) == figure(other)
            && (&self.group, &self.date) == (&other.group, &other.date)
            && (&self.cause, &self.columns) == (&other.cause, &other.columns)
    }
}

pub(super) fn violations(outcome: &Outcome, levels: &[f64]) -> Vec<Alert> {
    let Outcome { date, loss, var } = outcome;
    let violated = levels.iter().zip(var).filter(|(_, var)| loss > var);
    let alert = |(&level, &var): (&f64, &f64)| {
        let (shown, limit) = (rounded(*loss), rounded(var));
        let message = format!("The loss of {shown} at {date} passed the {level} VaR of {limit}.");
        Alert {
            date: Some(date.clone()),
            ..Alert::new(AlertCode::Violation, message).at_level(level, *loss, Some(var))
        }
    };
    violated.map(alert).collect()
}

impl MonitorState {
    /// A limit keeps its alert, or its lack of one, until the book as held has a figure.
    pub(super) fn limit_alerts(&self, request: &MonitorRequest) -> Vec<Alert> {
        let awaits_holdings = self.forecast.as_ref().is_some_and(|it| it.awaits_holdings);
        let limits = request.limits.iter().zip(self.limits(request));
        let alerts = limits.filter_map(|(limit, status)| match status.value {
            Some(value) if !awaits_holdings => {
                status.breached.then(|| Alert::of_breach(limit, value))
            }
            _ => (self.alerts.iter().find(|it| it.is_breach_of(limit))).cloned(),
        });
        alerts.collect()
    }

    pub(super) fn health_alerts(&self, levels: &[f64]) -> Vec<Alert> {
        let mut alerts = Vec::new();
        for (&level, health) in levels.iter().zip(&self.health) {
            let (recent, highest) = (health.last_250(level), health.test.highest());
            if recent.zone != TrafficLightZone::Green {
                let message = format!(
                    "The {level} VaR was passed on {} of the last {} rows, where {:.1} are \
                     expected.",
                    recent.violations,
                    recent.observations,
                    recent.observations as f64 * (1.0 - level),
                );
                let alert = Alert::new(AlertCode::ZoneNotGreen, message);
                alerts.push(alert.at_level(level, recent.violations as f64, None));
            }
            if highest >= REJECTION {
                let message = format!(
                    "The sequential test rejects the forecasts at {level}: they understate risk. \
                     Change the model, or restart the test with `restart_test`."
                );
                let alert = Alert::new(AlertCode::ModelRejected, message);
                alerts.push(alert.at_level(level, highest, Some(REJECTION)));
            }
        }
        alerts
    }
}
