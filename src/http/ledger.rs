//! A monitor's ledger, as JSON or CSV.

use std::io;

use axum::extract::State;
use axum::response::Response;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tailrisk_core::{LedgerRow, LimitReport, MonitorState, Revisions, Risk, Unit};
use utoipa::{IntoParams, ToSchema};

use super::csv::Format;
use super::forecasts::in_format;
use super::parameters::{Id, Parameters, invalid};
use super::reply;
use crate::app::{App, Result};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LedgerQuery {
    /// Position in the monitor's `levels`, counted from 0.
    #[param(default = 0, maximum = 2147483647)]
    run: Option<u32>,
    /// Only this many latest rows, withdrawn ones included. Default: all.
    #[param(maximum = 2147483647)]
    last: Option<u32>,
    /// Default `json`. A withdrawn row has an empty loss in `csv`.
    #[param(inline)]
    format: Option<Format>,
}

/// One level's forecasts beside what happened, oldest first.
#[derive(Default, Serialize, ToSchema)]
struct Ledger {
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<Unit>,
    /// Date of the row forecast.
    index: Vec<String>,
    /// Realised loss in the units of the target, as the latest revision gives it.
    loss: Vec<f64>,
    /// VaR, in the unit and sign of `loss`. A correction of prices does not change it.
    var: Vec<f64>,
    /// ES, in the unit and sign of `loss`. A correction of prices does not change it.
    es: Vec<f64>,
    issued_at: Vec<DateTime<Utc>>,
    /// True where the forecast was not issued before its outcome arrived.
    backfilled: Vec<bool>,
    /// Of the datasets and the book that each forecast was made from, by id.
    #[schema(value_type = Vec<BTreeMap<String, u32>>)]
    revisions: Vec<Revisions>,
    /// Forecasts whose outcome a correction has removed. They are not in the lists above.
    withdrawn: Vec<WithdrawnForecast>,
}

/// A final forecast without an outcome. It returns to the ledger if its date gets a value again.
#[derive(Serialize, ToSchema)]
struct WithdrawnForecast {
    date: String,
    var: f64,
    es: f64,
    issued_at: DateTime<Utc>,
    backfilled: bool,
}

impl Ledger {
    fn new(rows: Vec<LedgerRow>, run: usize, state: &MonitorState) -> Self {
        let mut ledger = Self {
            unit: state.unit,
            ..Self::default()
        };
        for row in rows {
            let date = state.label(row.date);
            let (Risk { var, es }, issued_at) = (row.risk[run], row.issued_at);
            let Some(loss) = row.loss else {
                ledger.withdrawn.push(WithdrawnForecast {
                    date,
                    var,
                    es,
                    issued_at,
                    backfilled: row.backfilled,
                });
                continue;
            };
            ledger.index.push(date);
            ledger.loss.push(loss);
            ledger.var.push(var);
            ledger.es.push(es);
            ledger.issued_at.push(issued_at);
            ledger.backfilled.push(row.backfilled);
            ledger.revisions.push(row.revisions);
        }
        ledger
    }

    /// Withdrawn rows come last.
    fn write_csv(&self, text: &mut reply::Text) -> io::Result<()> {
        let mut writer = (csv::WriterBuilder::new().has_headers(false)).from_writer(text);
        writer.write_record(["date", "loss", "var", "es", "issued_at", "backfilled"])?;
        for (row, date) in self.index.iter().enumerate() {
            let numbers = [self.loss[row], self.var[row], self.es[row]];
            writer.serialize((date, numbers, self.issued_at[row], self.backfilled[row]))?;
        }
        for it in &self.withdrawn {
            writer.serialize((&it.date, "", it.var, it.es, it.issued_at, it.backfilled))?;
        }
        writer.flush()
    }
}

/// Get a monitor's ledger
#[utoipa::path(get, path = "/v1/monitors/{id}/forecasts", tag = "monitors",
    params(Id, LedgerQuery),
    responses((status = 200, description = "The forecasts at one level.",
        content((Ledger = "application/json"), (String = "text/csv")))))]
pub async fn get_monitor_forecasts(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<LedgerQuery>,
) -> Result<Response> {
    let (run, last) = (query.run.unwrap_or(0), query.last.unwrap_or(u32::MAX));
    let (monitor, rows) = app.ledger(id, Some(run), last as usize).await?;
    let write = move || {
        let ledger = rows.map(|rows| Ledger::new(rows, run as usize, &monitor.state));
        in_format(ledger, query.format, Ledger::write_csv, (id, run))
    };
    app.quick_work(write).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LimitsQuery {
    /// The first date, as `YYYY-MM-DD` or RFC 3339.
    from: Option<String>,
    /// The last date.
    to: Option<String>,
    /// Default `json`. `csv` has a row for each limit and date.
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// Get the use of a monitor's limits over time
///
/// With the days in breach, and the dates and sizes of overshootings.
#[utoipa::path(get, path = "/v1/monitors/{id}/limits", tag = "monitors", params(Id, LimitsQuery),
    responses((status = 200, description = "Each limit's history, and the overshootings.",
        content((LimitReport = "application/json"), (String = "text/csv")))))]
pub async fn get_monitor_limits(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<LimitsQuery>,
) -> Result<Response> {
    let (monitor, rows) = app.ledger(id, None, usize::MAX).await?;
    let write = move || {
        let (from, to) = (query.from.as_deref(), query.to.as_deref());
        let report =
            |rows: Vec<_>| LimitReport::new((from, to), &monitor.request, &monitor.state, &rows);
        let report = rows.try_map(report).map_err(|it| invalid(it.detail))?;
        if query.format == Format::Json {
            return reply::json(report);
        }
        let rows = report.limits.iter().enumerate().flat_map(|(number, it)| {
            let limit = &it.limit;
            (0..it.index.len()).map(move |day| {
                let (value, max) = (it.value[day], it.max[day]);
                json!({
                    "date": it.index[day], "limit": number, "measure": limit.measure,
                    "level": limit.level, "horizon": limit.rows(), "group": limit.group,
                    "of": limit.of, "value": value, "max": max, "use": it.r#use[day],
                    "breached": value > max, "backfilled": it.backfilled[day],
                })
            })
        });
        let columns = "date limit measure level horizon group of value max use breached backfilled";
        super::csv::table("limits", columns, rows)
    };
    app.quick_work(write).await
}
