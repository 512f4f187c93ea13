//! `/v1/books/{id}/holdings`.

use std::collections::HashMap;
use std::io::Write;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use tailrisk_core::{Position, midnight};
use tailrisk_ingest::{HoldingsOptions, Known, ReadLimits, ReadOptions};
use utoipa::{IntoParams, ToSchema};

use super::{Book, book_reply};
use crate::app::books::{BookHoldings, HoldingsQuery, HoldingsReceipt, Sent, Source};
use crate::app::{App, Result};
use crate::http::csv::{self, Format};
use crate::http::datasets::upload::Received;
use crate::http::datasets::wire::{DataFile, DataForm};
use crate::http::parameters::{self, Id, KeyHeader, Parameters, names};
use crate::http::{body, reply};
use crate::store::audit::Author;
use crate::store::books::HoldingsRecord;

/// Parsed positions take up to this multiple of their text.
const PARSED_FACTOR: usize = 20;

/// The whole book at one close.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PositionList {
    /// Each has a `name` or a `column`, and a size. Other terms override its instrument's.
    positions: Vec<Position>,
}

/// Tells a [`PositionList`], even a mistaken one, from the JSON of a broker.
fn is_position_list(content: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Keys {
        positions: Vec<HashMap<String, IgnoredAny>>,
    }
    let content = content
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(content);
    serde_json::from_slice(content).is_ok_and(|Keys { positions }| {
        let has = |keys: &[&str]| {
            (positions.iter()).any(|it| keys.iter().any(|&key| it.contains_key(key)))
        };
        let is_ours = has(&["column", "units", "exposure", "sensitivity"]);
        positions.is_empty() || (is_ours && !has(&["symbol", "ticker"]))
    })
}

/// Send holdings
///
/// They are the whole book at a date's close, and stand until the next. The body is a holdings
/// file, raw or in a form, or a list of positions.
#[utoipa::path(post, path = "/v1/books/{id}/holdings", tag = "books",
    params(Id, HoldingsQuery, HoldingsOptions, ReadOptions, KeyHeader),
    request_body(content(
        (PositionList = "application/json"),
        (inline(DataFile) = "application/octet-stream"),
        (DataForm = "multipart/form-data"))),
    responses(
        (status = 201, description = "Stored in a new revision.", body = HoldingsReceipt),
        (status = 200, description = "A dry run, or nothing was new.", body = HoldingsReceipt)))]
pub async fn send_holdings(
    State(app): State<App>,
    Id(id): Id,
    key: KeyHeader,
    author: Author,
    request: Request,
) -> Result<Response> {
    let known = [
        names::<HoldingsQuery>(),
        names::<HoldingsOptions>(),
        names::<ReadOptions>(),
    ];
    let is_gzipped = body::is_gzipped(request.headers())?;
    let file = Received::read(&app, request, known.concat()).await?;
    let (query, options) = (file.options::<HoldingsQuery>()?, file.options()?);
    let route = format!("/v1/books/{id}/holdings");
    let mut file = file.into_upload(&app, key, route).await?;
    // A packed list of positions must not go to the file reader, which knows no terms.
    if is_gzipped && file.content.starts_with(&[0x1f, 0x8b]) {
        let inflate = |packed: &[u8], limits: &ReadLimits| {
            body::inflate(packed, limits.max_bytes, "--max-upload-bytes")
        };
        let plain = app.read_file(file.content, file.memory, inflate).await?;
        let (content, memory) = plain.into_parts();
        (file.content, file.memory) = (content, Some(memory));
    }
    let (key, content) = (file.key.take(), file.content.clone());
    let is_list = move || Ok(is_position_list(&content));
    let source = if app.heavy_work(is_list).await? {
        let parsed = file.content.len().saturating_mul(PARSED_FACTOR);
        let memory = app.memory.reserve(parsed).await?;
        let parse = move || Ok(body::parse::<PositionList>(&file.content)?.positions);
        memory.hold(Source::Positions(app.heavy_work(parse).await?))
    } else {
        let known = Known {
            has_date: query.date.is_some(),
            ignored: query.ignored(),
        };
        let read = app.read_holdings(file, options, known).await?;
        read.map(|it| Source::File(Box::new(it)))
    };
    let sent = source.map(|source| Sent { source, query });
    let receipt = app.send_holdings(id, sent, key, &author).await?;
    let status = match receipt.starts_with(r#"{"stored":true"#) {
        true => StatusCode::CREATED,
        false => StatusCode::OK,
    };
    let body = reply::body(receipt, |json, text| text.write_all(json.as_bytes()))?;
    Ok((status, reply::JSON, body).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ShowQuery {
    /// Give the holdings that stand at this date's close. Default: the latest.
    date: Option<NaiveDate>,
    /// Read the book as it stood in this revision. Default: the latest.
    revision: Option<u32>,
    /// Default `json`.
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// Get holdings
#[utoipa::path(get, path = "/v1/books/{id}/holdings", tag = "books", params(Id, ShowQuery),
    responses((status = 200, description = "The positions that stand at the date.",
        content((BookHoldings = "application/json"), (String = "text/csv")))))]
pub async fn get_holdings(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<ShowQuery>,
) -> Result<Response> {
    let date = query.date.map_or(i64::MAX, midnight);
    let holdings = app.holdings(id, query.revision, date).await?;
    let columns = "name units exposure sensitivity multiplier column group fx/column \
                   option/right option/strike option/expiry";
    let write = |it: &BookHoldings| csv::table("holdings", columns, &it.positions);
    query.format.reply(&app, holdings, write).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DateQuery {
    /// The date that the holdings were sent for.
    date: NaiveDate,
}

/// Withdraw holdings
///
/// The holdings before them stand in their place. Earlier revisions keep them.
#[utoipa::path(delete, path = "/v1/books/{id}/holdings", tag = "books", params(Id, DateQuery),
    responses((status = 200, description = "The book in its new revision.", body = Book)))]
pub async fn withdraw_holdings(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<DateQuery>,
    author: Author,
) -> Result<Response> {
    book_reply((app.withdraw_holdings(id, midnight(query.date), &author)).await?)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DatesQuery {
    /// Read the book as it stood in this revision. Default: the latest.
    revision: Option<u32>,
    /// The most items to return.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next_cursor` of the previous page.
    cursor: Option<NaiveDate>,
}

/// A page of dates, newest first.
#[derive(Serialize, ToSchema)]
pub struct HoldingsDateList {
    data: Vec<HoldingsRecord>,
    /// Pass as `cursor` for the next page. Absent on the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// List the dates of holdings
#[utoipa::path(get, path = "/v1/books/{id}/holdings/dates", tag = "books", params(Id, DatesQuery),
    responses((status = 200, description = "A page, newest first.", body = HoldingsDateList)))]
pub async fn list_holdings_dates(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<DatesQuery>,
) -> Result<Json<HoldingsDateList>> {
    let limit = parameters::limit(query.limit.unwrap_or(50))?;
    let before = query.cursor.map_or(i64::MAX, midnight);
    let mut data = (app.holdings_dates(id, query.revision, before, limit + 1)).await?;
    let has_more = data.len() > limit as usize;
    data.truncate(limit as usize);
    let next_cursor = data.last().filter(|_| has_more).map(|it| it.date.into());
    Ok(Json(HoldingsDateList { data, next_cursor }))
}
