//! Tables as CSV, for `?format=csv`.

use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::reply;
use crate::app::{App, Error, Resource, Result};
use crate::compute::Held;
use crate::store::jobs::JobRecord;

/// A file of something smaller does not queue behind uploads.
const QUICK_BYTES: usize = 8 << 20;
const RUN_COLUMNS: &str = "name kind level unit verdict/code rank in_confidence_set forecasts \
    violations expected_violations measures/violation_rate missing_forecasts failed_fits \
    scores/fz0 scores/pinball measures/es_error_mean traffic_light/zone last_250/violations \
    last_250/zone verdict/message";
const CELL_COLUMNS: &str = "name group model window level unit verdict/code forecasts violations \
    violation_rate failed_fits scores/fz0 scores/pinball crv adj_crv crr var_variability \
    es_variability verdict/message error";
const PARAMETER_COLUMNS: &str = "level name estimate std_error t_statistic p_value";

#[derive(Clone, Copy, Default, Deserialize, PartialEq, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Json,
    Csv,
}

impl Format {
    /// `value` as JSON, or the file that `table` makes of it off the async threads.
    pub async fn reply<T: Serialize + Send + 'static>(
        self,
        app: &App,
        value: Held<T>,
        table: impl FnOnce(&T) -> Result<Response> + Send + 'static,
    ) -> Result<Response> {
        match self {
            Self::Json => reply::json(value),
            Self::Csv if value.bytes() > QUICK_BYTES => app.heavy_work(move || table(&value)).await,
            Self::Csv => app.quick_work(move || table(&value)).await,
        }
    }
}

/// The query of a route that takes nothing but the format.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FormatQuery {
    /// Default `json`.
    #[serde(default)]
    #[param(inline)]
    pub format: Format,
}

/// A job's table: a model's parameters, a study's cells, or the runs of a backtest.
pub fn of_job(resource: Resource, job: &JobRecord) -> Result<Response> {
    resource.require_success(job.id, Some(job.status))?;
    let result = serde_json::to_value(&job.result)?;
    let (columns, rows): (_, Vec<Value>) = if resource.name == Resource::MODEL.name {
        let parameters = nested(&result["fits"], "parameters", &["level"]);
        (PARAMETER_COLUMNS, parameters.collect())
    } else if resource.name == Resource::STUDY.name {
        let (summaries, shared) = (&result["summaries"], ["model", "window", "level"]);
        let cells = nested(summaries, "series", &shared);
        let failed = items(&result["failed_cells"]).map(|cell| {
            let mut row = cell.clone();
            (row["name"], row["error"]) = (cell["target"].clone(), cell["detail"].clone());
            row
        });
        (CELL_COLUMNS, cells.chain(failed).collect())
    } else {
        let places: Vec<_> = nested(&result["comparison"], "ranking", &["level"]).collect();
        let runs = items(&result["runs"]).map(|run| {
            let is_its = |place: &&Value| ["name", "level"].iter().all(|&it| place[it] == run[it]);
            let (mut row, place) = (run.clone(), places.iter().find(is_its));
            for field in ["rank", "in_confidence_set"] {
                row[field] = place.map_or(Value::Null, |place| place[field].clone());
            }
            row["unit"] = result["unit"].clone();
            row
        });
        (RUN_COLUMNS, runs.collect())
    };
    table(&format!("{}-{}", resource.name, job.id), columns, rows)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// The items of each parent's `list`, with the parent's `fields` copied in.
fn nested<'a>(
    parents: &'a Value,
    list: &'a str,
    fields: &'a [&str],
) -> impl Iterator<Item = Value> {
    items(parents).flat_map(move |parent| {
        items(&parent[list]).cloned().map(move |mut row| {
            (fields.iter()).for_each(|&field| row[field] = parent[field].clone());
            row
        })
    })
}

/// The file `name.csv`, with a row for each item. `columns` are paths into the item's JSON, between
/// spaces: `scores/fz0` is headed `scores_fz0`, and is empty where an item lacks it.
pub fn table<T: Serialize>(
    name: &str,
    columns: &str,
    items: impl IntoIterator<Item = T>,
) -> Result<Response> {
    let pointers: Vec<_> = columns.split(' ').map(|path| format!("/{path}")).collect();
    let row = |item| {
        let item = serde_json::to_value(item)?;
        let cell = |pointer: &String| item.pointer(pointer).cloned().unwrap_or_default();
        Ok(pointers.iter().map(cell).collect())
    };
    let rows = items.into_iter().map(row).collect::<Result<Vec<_>>>()?;
    let headings = columns.split(' ').map(|path| path.replace('/', "_"));
    file(name, headings, rows)
}

/// The file `name.csv`, for a table whose headings are not known in advance.
pub fn file(
    name: &str,
    headings: impl IntoIterator<Item = impl Into<Value>>,
    rows: impl IntoIterator<Item = Vec<Value>>,
) -> Result<Response> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headings = headings.into_iter().map(Into::into).collect();
    for row in std::iter::once(headings).chain(rows) {
        (writer.write_record(row.into_iter().map(cell))).map_err(Error::internal)?;
    }
    let text = writer.into_inner().map_err(Error::internal)?;
    Ok((headers(name), text).into_response())
}

/// `name` is ours, never a user's text.
pub fn headers(name: &str) -> [(HeaderName, String); 2] {
    let disposition = format!("attachment; filename=\"{name}.csv\"");
    [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, disposition),
    ]
}

/// A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
fn cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
            format!("'{text}")
        }
        Value::String(text) if text.starts_with(['\t', '\r']) => format!("'{text}"),
        Value::String(text) => text,
        other => other.to_string(),
    }
}
