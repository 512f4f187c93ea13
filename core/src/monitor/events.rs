//! The events that tell of each change to a monitor.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::alerts::violations;
use super::{Alert, AlertCode, EventType, MonitorRequest, Updated};
use crate::base::{Estimate, Unit};

/// What became of an alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AlertState {
    Raised,
    Cleared,
}

/// A forecast at one level over the monitor's horizon, with 95% intervals.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct EventRisk {
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    pub var: Estimate,
    pub es: Estimate,
}

/// A monitor has issued a forecast, raised or cleared an alert, or been changed or deleted.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = MonitorEvent)]
pub struct Event {
    /// Opaque. Pass it as `after` or `Last-Event-ID` to go on from here.
    pub id: String,
    pub r#type: EventType,
    /// For an alert's event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<AlertState>,
    pub monitor_id: Uuid,
    /// The monitor's name at the time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub monitor_name: Option<String>,
    /// For a forecast or an alert: the origin of the monitor's open forecast, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    pub created_at: DateTime<Utc>,
    /// For a `forecast`: one per level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk: Option<Vec<EventRisk>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    /// For an alert's event: the alert as it was raised, or as it last stood.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alert: Option<Alert>,
    /// For `settings_changed`: which of `name`, `limits`, `target` and `restart_test`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changed: Vec<String>,
}

impl Event {
    /// Its id is given when it is read from the log.
    pub fn new(r#type: EventType, id: Uuid, request: &MonitorRequest, now: DateTime<Utc>) -> Self {
        Self {
            r#type,
            monitor_id: id,
            monitor_name: request.name.clone(),
            created_at: now,
            ..Self::default()
        }
    }
}

impl Updated {
    fn alerts(&self, request: &MonitorRequest) -> Vec<Alert> {
        let (state, levels) = (&self.state, &request.levels);
        let mut alerts = state.limit_alerts(request);
        alerts.extend(state.latest.iter().flat_map(|it| violations(it, levels)));
        if self.has_backlog {
            // A part of the ledger says nothing of the whole.
            let codes = [AlertCode::ZoneNotGreen, AlertCode::ModelRejected];
            let standing = state.alerts.iter().filter(|it| codes.contains(&it.code));
            alerts.extend(standing.cloned());
        } else {
            alerts.extend(state.health_alerts(levels));
        }
        let failure = self.failure.iter().map(|error| error.detail.clone());
        let failure = failure.map(|detail| Alert::new(AlertCode::UpdateFailed, detail));
        for alert in self.faults.iter().cloned().chain(failure) {
            if !alerts.iter().any(|it| it.continues(&alert)) {
                alerts.push(alert);
            }
        }
        alerts
    }

    /// Stamps the update with the time of storing, sets its alerts and gives its events in order.
    pub fn announce(
        &mut self,
        id: Uuid,
        request: &MonitorRequest,
        now: DateTime<Utc>,
    ) -> Vec<Event> {
        let mut alerts = self.alerts(request);
        let state = &mut self.state;
        if let Some(open) = state.forecast.as_mut().filter(|_| self.has_issued) {
            open.issued_at = now;
        }
        let event = |r#type| Event {
            origin: state.forecast.as_ref().map(|open| open.label.clone()),
            unit: state.unit,
            ..Event::new(r#type, id, request, now)
        };
        let of_alert = |alert: &Alert, state| Event {
            state: Some(state),
            alert: Some(alert.clone()),
            ..event(alert.code.event_type())
        };
        let ended = (state.alerts.iter()).filter(|old| !alerts.iter().any(|it| it.continues(old)));
        let mut events: Vec<_> = ended.map(|it| of_alert(it, AlertState::Cleared)).collect();
        // So that a violation is told of even if the next row came in with it.
        let passed = self.passed.iter();
        for mut alert in passed.flat_map(|outcome| violations(outcome, &request.levels)) {
            alert.since = now;
            events.extend([AlertState::Raised, AlertState::Cleared].map(|it| of_alert(&alert, it)));
        }
        if self.has_issued {
            let risk = state.risk(&request.levels).into_iter().map(|it| EventRisk {
                level: it.level,
                var: it.var,
                es: it.es,
            });
            events.push(Event {
                risk: Some(risk.collect()),
                ..event(EventType::Forecast)
            });
        }
        for alert in &mut alerts {
            let old = state.alerts.iter().find(|old| alert.continues(old));
            alert.since = old.map_or(now, |old| old.since);
            events.extend(old.is_none().then(|| of_alert(alert, AlertState::Raised)));
        }
        state.alerts = alerts;
        events
    }
}
