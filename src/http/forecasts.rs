//! The forecasts of a backtest or an evaluation, as JSON or CSV.

use std::io;
use std::time::Duration;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tailrisk_core::{RunForecasts, Unit};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::csv::Format;
use super::parameters::{Id, Parameters};
use super::reply;
use crate::app::{App, Resource, Result};
use crate::compute::Held;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ForecastQuery {
    /// Position in `result.runs`, counted from 0.
    #[param(default = 0, maximum = 2147483647)]
    run: Option<u32>,
    /// Default `json`.
    #[param(inline)]
    format: Option<Format>,
}

/// One run's forecasts beside what happened, oldest first.
#[derive(Serialize, ToSchema)]
struct Forecasts {
    /// Absent for results stored before 3.0.
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<Unit>,
    /// Date of the period forecast; of its first row when it spans several.
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<Vec<String>>,
    /// In place of `index` when the dataset has no dates: the row forecast, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    rows: Option<Vec<usize>>,
    /// Realised loss in the units of the target; positive is a loss, whichever the tail.
    loss: Vec<f64>,
    /// VaR, in the unit and sign of `loss`.
    var: Vec<f64>,
    /// ES, in the unit and sign of `loss`. Absent for an evaluation that was given none.
    #[serde(skip_serializing_if = "Option::is_none")]
    es: Option<Vec<f64>>,
}

impl Forecasts {
    fn new(run: RunForecasts, unit: Option<Unit>) -> Self {
        Self {
            unit,
            rows: (run.index.is_none()).then(|| run.rows.iter().map(|row| row + 1).collect()),
            index: run.index.map(|index| index.labels()),
            loss: run.loss,
            var: run.var,
            es: run.es,
        }
    }

    fn write_csv(&self, text: &mut reply::Text) -> io::Result<()> {
        let first = if self.index.is_some() { "date" } else { "row" };
        let columns = [Some(&self.loss), Some(&self.var), self.es.as_ref()];
        let columns: Vec<_> = columns.into_iter().flatten().collect();
        let mut writer = (csv::WriterBuilder::new().has_headers(false)).from_writer(text);
        writer.write_record(&[first, "loss", "var", "es"][..=columns.len()])?;
        for row in 0..self.loss.len() {
            let values: Vec<_> = columns.iter().map(|column| column[row]).collect();
            match &self.index {
                Some(dates) => writer.serialize((&dates[row], values))?,
                None => writer.serialize((self.rows.as_ref().map(|rows| rows[row]), values))?,
            }
        }
        writer.flush()
    }
}

/// Get a backtest's forecasts
#[utoipa::path(get, path = "/v1/backtests/{id}/forecasts", tag = "backtests",
    params(Id, ForecastQuery),
    responses((status = 200, description = "The forecasts of one run.",
        content((Forecasts = "application/json"), (String = "text/csv")))))]
pub async fn get_backtest_forecasts(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<ForecastQuery>,
) -> Result<Response> {
    export(&app, Resource::BACKTEST, id, query).await
}

/// Get the forecasts that an evaluation scored
#[utoipa::path(get, path = "/v1/evaluations/{id}/forecasts", tag = "evaluations",
    params(Id, ForecastQuery),
    responses((status = 200, description = "The forecasts of one run.",
        content((Forecasts = "application/json"), (String = "text/csv")))))]
pub async fn get_evaluation_forecasts(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<ForecastQuery>,
) -> Result<Response> {
    export(&app, Resource::EVALUATION, id, query).await
}

/// The one field of a job's result that an export needs.
#[derive(Deserialize)]
struct ResultUnit {
    unit: Option<Unit>,
}

async fn export(app: &App, resource: Resource, id: Uuid, query: ForecastQuery) -> Result<Response> {
    let run = query.run.unwrap_or(0);
    let job = app.job(resource, id, Duration::ZERO).await?;
    let result = job.result.as_ref().map_or("{}", |it| it.get());
    let ResultUnit { unit } = serde_json::from_str(result)?;
    drop(job);
    let forecasts = app.forecasts(resource, id, run).await?;
    let write = move || {
        let forecasts = forecasts.map(|run| Forecasts::new(run, unit));
        in_format(forecasts, query.format, Forecasts::write_csv, (id, run))
    };
    app.heavy_work(write).await
}

/// The forecasts of the run `run` of `id`, as JSON or as a CSV file.
pub fn in_format<T: Serialize + Send + 'static>(
    forecasts: Held<T>,
    format: Option<Format>,
    write_csv: fn(&T, &mut reply::Text) -> io::Result<()>,
    (id, run): (Uuid, u32),
) -> Result<Response> {
    if format != Some(Format::Csv) {
        return reply::json(forecasts);
    }
    let headers = super::csv::headers(&format!("forecasts-{id}-{run}"));
    Ok((headers, reply::body(forecasts, write_csv)?).into_response())
}
