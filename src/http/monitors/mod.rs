//! Monitors: models that refit on every new row and keep a record.

pub mod metrics;

use std::collections::BTreeSet;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tailrisk_core::{
    Alert, LimitStatus, MonitorChange, MonitorRequest, MonitorRisk, Revisions, TradeCheck,
    TradeCheckRequest, Unit, Warning,
};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::body::{JsonBody, KeyedBody};
use super::csv::{self, Format};
use super::parameters::{self, Id, KeyHeader, NoParameters, Parameters, WaitQuery};
use super::problem::Problem;
use super::{etag, reply, wire_name};
use crate::app::{App, IfMatch, Result};
use crate::compute::Held;
use crate::store::audit::Author;
use crate::store::jobs::Document;
use crate::store::monitors::MonitorRecord;

pub const ROUTE: &str = "/v1/monitors";

/// `updating` while rows or a change wait to be taken in. `failed` while there is no forecast
/// from the latest row, as when the data is frozen or in doubt; each change is tried again.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum MonitorStatus {
    Updating,
    Current,
    Failed,
}

/// A monitor, as its latest update left it.
#[derive(Serialize, ToSchema)]
struct Monitor {
    id: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    status: MonitorStatus,
    /// Changes with the settings. Send it as `If-Match`.
    etag: String,
    created_at: DateTime<Utc>,
    /// Date of the last row that the open forecast knows. Absent while there is no forecast.
    #[serde(skip_serializing_if = "Option::is_none")]
    origin: Option<String>,
    /// When that forecast was issued.
    #[serde(skip_serializing_if = "Option::is_none")]
    issued_at: Option<DateTime<Utc>>,
    /// Reasons to doubt the forecast or the ledger.
    warnings: Vec<Warning>,
    /// Those that hold now.
    alerts: Vec<Alert>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<Unit>,
    /// The rows that `risk` is over. The ledger is always over one.
    horizon: u32,
    /// The open forecast, one per level. Empty while there is none.
    risk: Vec<MonitorRisk>,
    /// In the order of the request's.
    limits: Vec<LimitStatus>,
    /// Of the datasets and the book behind the open forecast, by id.
    #[schema(value_type = BTreeMap<String, u32>)]
    revisions: Revisions,
    /// Why the latest update gave no forecast. `risk` is then an earlier one's.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Problem>)]
    error: Option<Document>,
    /// With its defaults filled in, and the current name, limits and target. Units allow for
    /// the splits since they were set.
    request: MonitorRequest,
}

impl From<MonitorRecord> for Monitor {
    fn from(record: MonitorRecord) -> Self {
        let (mut request, mut state) = (record.request.0, record.state.0);
        let restated = state
            .after_splits
            .take_if(|it| it.0 == record.target_number);
        request.target = restated.map_or(request.target, |it| it.1);
        let open = state.forecast.as_ref();
        Self {
            id: record.id,
            name: request.name.clone(),
            status: match record.error {
                _ if record.is_due => MonitorStatus::Updating,
                Some(_) => MonitorStatus::Failed,
                None => MonitorStatus::Current,
            },
            etag: format!("\"{}\"", record.edition),
            created_at: record.created_at,
            origin: open.map(|it| it.label.clone()),
            issued_at: open.map(|it| it.issued_at),
            unit: state.unit,
            horizon: request.horizon,
            risk: state.risk(&request.levels),
            limits: state.limits(&request),
            revisions: open.map(|it| it.revisions.clone()).unwrap_or_default(),
            warnings: state.warnings,
            alerts: state.alerts,
            error: record.error,
            request,
        }
    }
}

fn with_etag(monitor: Held<MonitorRecord>) -> Result<Response> {
    let tag = etag(monitor.edition);
    Ok((tag, reply::json(monitor.map(Monitor::from))?).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct MonitorsQuery {
    /// The most items to return.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next_cursor` of the previous page.
    cursor: Option<String>,
    /// Empties `warnings` and the target's `positions`, which can be long.
    #[serde(default)]
    brief: bool,
    /// Default `json`. `csv` has a row for each monitor and level, and without `limit` has all.
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// A page of monitors, newest first.
#[derive(Serialize, ToSchema)]
struct MonitorList {
    data: Vec<Monitor>,
    /// Pass as `cursor` for the next page. Absent on the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// Create a monitor
///
/// It refits whenever its data changes, issues the next forecast, and keeps a ledger.
#[utoipa::path(post, path = "/v1/monitors", tag = "monitors",
    params(WaitQuery, KeyHeader), request_body = MonitorRequest,
    responses((status = 201, body = Monitor,
        description = "The monitor; `status` says how far it has got.")))]
pub async fn create_monitor(
    State(app): State<App>,
    Parameters(query): Parameters<WaitQuery>,
    author: Author,
    KeyedBody(request, key, _memory): KeyedBody<MonitorRequest>,
) -> Result<Response> {
    let monitor = app.create_monitor(request, key, query.or_seconds(30.0)?, &author);
    let monitor = monitor.await?;
    let location = [(header::LOCATION, format!("{ROUTE}/{}", monitor.id))];
    Ok((StatusCode::CREATED, location, with_etag(monitor)?).into_response())
}

/// List monitors
#[utoipa::path(get, path = "/v1/monitors", tag = "monitors", params(MonitorsQuery),
    responses((status = 200, description = "A page, newest first.",
        content((MonitorList = "application/json"), (String = "text/csv")))))]
pub async fn list_monitors(
    State(app): State<App>,
    Parameters(query): Parameters<MonitorsQuery>,
) -> Result<Response> {
    let page = parameters::page(query.limit, query.cursor.as_deref())?;
    if query.format == Format::Csv {
        let most = query.limit.map_or(usize::MAX, |limit| limit as usize);
        let rows = app.map_monitors(page.before, most, |it| table_rows(it.into()));
        let rows = rows.await?;
        let columns = "id name status origin unit horizon level var es violations observations \
                       zone e_value highest_limit_use limits_breached alerts";
        let write = move || csv::table("monitors", columns, rows.iter().flatten());
        return app.quick_work(write).await;
    }
    let shown = |record| {
        let mut monitor = Monitor::from(record);
        if query.brief {
            monitor.warnings.clear();
            (monitor.request.target.positions.iter_mut()).for_each(Vec::clear);
        }
        monitor
    };
    let monitors = app
        .map_monitors(page.before, page.limit as usize, shown)
        .await?;
    reply::json(monitors.map(|mut data| MonitorList {
        next_cursor: parameters::next_cursor(&mut data, page, |it| it.id),
        data,
    }))
}

fn table_rows(monitor: Monitor) -> Vec<serde_json::Value> {
    let uses = monitor.limits.iter().filter_map(|limit| limit.r#use);
    let breaches = monitor.limits.iter().filter(|limit| limit.breached);
    let (highest, breaches) = (uses.reduce(f64::max), breaches.count());
    let alerts = BTreeSet::from_iter(monitor.alerts.iter().map(|it| wire_name(it.code)));
    let alerts = Vec::from_iter(alerts).join(" ");
    let row = |(place, level): (usize, &f64)| {
        let risk = json!(monitor.risk.get(place));
        let recent = &risk["last_250"];
        json!({
            "id": monitor.id, "name": monitor.name, "status": monitor.status,
            "origin": monitor.origin, "unit": monitor.unit, "horizon": monitor.horizon,
            "level": level, "var": risk["var"]["value"], "es": risk["es"]["value"],
            "violations": recent["violations"], "observations": recent["observations"],
            "zone": recent["zone"], "e_value": risk["e_value"], "highest_limit_use": highest,
            "limits_breached": breaches, "alerts": alerts,
        })
    };
    monitor.request.levels.iter().enumerate().map(row).collect()
}

/// Get a monitor
///
/// With `wait`, once it has taken in every acknowledged row.
#[utoipa::path(get, path = "/v1/monitors/{id}", tag = "monitors", params(Id, WaitQuery),
    responses((status = 200, description = "The monitor as it stands.", body = Monitor)))]
pub async fn get_monitor(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<WaitQuery>,
) -> Result<Response> {
    with_etag(app.monitor(id, query.or_seconds(0.0)?).await?)
}

/// Change a monitor
///
/// A new target reissues the open forecast. Past rows of the ledger keep their own.
#[utoipa::path(patch, path = "/v1/monitors/{id}", tag = "monitors",
    params(Id, WaitQuery, IfMatch), request_body = MonitorChange,
    responses((status = 200, description = "The monitor as it stands.", body = Monitor)))]
pub async fn change_monitor(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<WaitQuery>,
    if_match: IfMatch,
    author: Author,
    JsonBody(change, _memory): JsonBody<MonitorChange>,
) -> Result<Response> {
    let monitor = app.change_monitor(id, change, (&if_match, &author), query.or_seconds(30.0)?);
    with_etag(monitor.await?)
}

/// Delete a monitor
#[utoipa::path(delete, path = "/v1/monitors/{id}", tag = "monitors", params(Id, IfMatch),
    responses((status = 204, description = "Deleted with its ledger. Its events are kept.")))]
pub async fn delete_monitor(
    State(app): State<App>,
    Id(id): Id,
    if_match: IfMatch,
    author: Author,
) -> Result<StatusCode> {
    app.delete_monitor(id, &if_match, &author).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Check trades against a monitor's limits
///
/// It uses the latest holdings and prices, and stores nothing.
#[utoipa::path(post, path = "/v1/monitors/{id}/checks", tag = "monitors",
    params(Id), request_body = TradeCheckRequest,
    responses((status = 200, description = "Each limit before and after.", body = TradeCheck)))]
pub async fn check_trades(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
    JsonBody(trades, memory): JsonBody<TradeCheckRequest>,
) -> Result<Response> {
    reply::json(memory.hold(app.check_trades(id, trades).await?))
}
