//! Tables as CSV, for `?format=csv`.

use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use crate::app::{Error, Result};

#[derive(Clone, Copy, Default, Deserialize, PartialEq, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Json,
    Csv,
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

/// The file `name.csv`, with a row for each item. A column is a path into the item's JSON:
/// `scores/fz0` is headed `scores_fz0`, and is empty where an item lacks it.
pub fn table<T: Serialize>(
    name: &str,
    columns: &[&str],
    items: impl IntoIterator<Item = T>,
) -> Result<Response> {
    let pointers: Vec<_> = columns.iter().map(|path| format!("/{path}")).collect();
    let row = |item| {
        let item = serde_json::to_value(item)?;
        let cell = |pointer: &String| item.pointer(pointer).cloned().unwrap_or_default();
        Ok(pointers.iter().map(cell).collect())
    };
    let rows = items.into_iter().map(row).collect::<Result<Vec<_>>>()?;
    let headings = columns.iter().map(|path| path.replace('/', "_"));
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
