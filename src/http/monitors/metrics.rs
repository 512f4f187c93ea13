//! Every monitor's figures, in Prometheus's text format.

use std::io::Write;

use axum::extract::State;
use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use tailrisk_core::{AlertCode, TrafficLightZone};

use crate::app::{App, Result};
use crate::http::{reply, wire_name};
use crate::store::monitors::MonitorRecord;

pub const PROMETHEUS: [(HeaderName, &str); 1] = [(
    header::CONTENT_TYPE,
    "text/plain; version=0.0.4; charset=utf-8",
)];
const GAUGES: [(&str, &str); 7] = [
    ("risk", "The open forecast, in the monitor's unit."),
    ("traffic_light", "0 for green, 1 for yellow, 2 for red."),
    ("violations", "Violations among the last 250 rows."),
    ("limit_use", "A limit's figure divided by its max."),
    ("limit_breached", "1 while a limit is breached, else 0."),
    ("alert", "1 while an alert of this code holds."),
    ("origin_timestamp_seconds", "The open forecast's origin."),
];

/// Get every monitor's figures for Prometheus
#[utoipa::path(get, path = "/metrics/monitors", tag = "monitors",
    responses((status = 200, description = "Gauges of risk, limits, traffic lights and alerts.",
        body = String, content_type = "text/plain")))]
pub async fn get_monitor_metrics(State(app): State<App>) -> Result<Response> {
    let monitors = app.map_monitors(None, usize::MAX, lines).await?;
    let body = reply::body(monitors, |monitors, text| {
        for (place, (name, help)) in GAUGES.iter().enumerate() {
            text.write_all(gauge_heading(&format!("monitor_{name}"), help).as_bytes())?;
            (monitors.iter()).try_for_each(|lines| text.write_all(lines[place].as_bytes()))?;
        }
        Ok(())
    })?;
    Ok((PROMETHEUS, body).into_response())
}

pub fn gauge_heading(name: &str, help: &str) -> String {
    format!("# HELP tailrisk_{name} {help}\n# TYPE tailrisk_{name} gauge\n")
}

/// One monitor's lines of each gauge.
fn lines(monitor: MonitorRecord) -> [String; GAUGES.len()] {
    let (request, state) = (&monitor.request, &monitor.state);
    let (id, name) = (monitor.id, escaped(request.name.as_deref()));
    let mut lines = [const { String::new() }; GAUGES.len()];
    let mut add = |gauge: &str, labels: &str, value: f64| {
        if let Some(place) = GAUGES.iter().position(|(name, _)| *name == gauge) {
            let labels = format!(r#"monitor="{id}",name="{name}"{labels}"#);
            lines[place] += &format!("tailrisk_monitor_{gauge}{{{labels}}} {value}\n");
        }
    };
    for risk in state.risk(&request.levels) {
        let level = format!(r#",level="{}""#, risk.level);
        add("risk", &format!(r#",measure="var"{level}"#), risk.var.value);
        add("risk", &format!(r#",measure="es"{level}"#), risk.es.value);
        let light = match risk.last_250.zone {
            TrafficLightZone::Green => 0.0,
            TrafficLightZone::Yellow => 1.0,
            TrafficLightZone::Red => 2.0,
        };
        add("traffic_light", &level, light);
        add("violations", &level, risk.last_250.violations as f64);
    }
    for (number, it) in state.limits(request).iter().enumerate() {
        let (measure, level, rows) = (wire_name(it.measure), it.level, it.horizon.unwrap_or(1));
        let (group, of) = (escaped(it.group.as_deref()), wire_name(it.of));
        let labels = format!(r#",limit="{number}",measure="{measure}",level="{level}""#)
            + &format!(r#",horizon="{rows}",group="{group}",of="{of}""#);
        if let Some(share) = it.r#use {
            add("limit_use", &labels, share);
        }
        add("limit_breached", &labels, it.breached.into());
    }
    let holds = |code: &&AlertCode| state.alerts.iter().any(|alert| alert.code == **code);
    for code in AlertCode::ALL.iter().filter(holds) {
        add("alert", &format!(r#",code="{}""#, wire_name(code)), 1.0);
    }
    if let Some(micros) = state.origin_micros() {
        add("origin_timestamp_seconds", "", micros as f64 / 1e6);
    }
    lines
}

/// A user's text as a label's value. The format has no escape for other control characters.
fn escaped(text: Option<&str>) -> String {
    let text = text.unwrap_or_default().replace('\\', r"\\");
    let text = text.replace('"', r#"\""#).replace('\n', r"\n");
    text.replace(char::is_control, " ")
}
