//! Stored books and their holdings.

pub mod holdings;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tailrisk_core::{BenchmarkWeight, BookChange, BookDefinition, ExchangeRate, Position};
use utoipa::{IntoParams, ToSchema};

use super::body::{JsonBody, KeyedBody};
use super::parameters::{self, Id, KeyHeader, ListQuery, NoParameters, Parameters};
use super::{etag, reply};
use crate::app::books::StoredBook;
use crate::app::{App, IfMatch, Result};
use crate::compute::Held;
use crate::store::audit::Author;
use crate::store::books::BookRecord;

/// A book with its definition.
#[derive(Serialize, ToSchema)]
struct Book {
    #[serde(flatten)]
    summary: BookRecord,
    rates: std::collections::BTreeMap<String, ExchangeRate>,
    instruments: Vec<Position>,
    benchmark: Vec<BenchmarkWeight>,
}

fn book_reply(book: Held<StoredBook>) -> Result<Response> {
    let etag = etag(book.record.edition);
    let body = reply::json(book.map(|StoredBook { record, definition }| Book {
        summary: record,
        rates: definition.rates,
        instruments: definition.instruments,
        benchmark: definition.benchmark,
    }))?;
    Ok((etag, body).into_response())
}

/// A page of books, newest first.
#[derive(Serialize, ToSchema)]
pub struct BookList {
    data: Vec<BookRecord>,
    /// Pass as `cursor` for the next page. Absent on the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// Create a book
///
/// It says what held names stand for. Send its holdings next.
#[utoipa::path(post, path = "/v1/books", tag = "books",
    params(KeyHeader), request_body = BookDefinition,
    responses((status = 201, description = "The book.", body = Book)))]
pub async fn create_book(
    State(app): State<App>,
    _: NoParameters,
    author: Author,
    KeyedBody(definition, key, _memory): KeyedBody<BookDefinition>,
) -> Result<Response> {
    let book = app.create_book(definition, key, &author).await?;
    let location = [(header::LOCATION, format!("/v1/books/{}", book.record.id))];
    Ok((StatusCode::CREATED, location, book_reply(book)?).into_response())
}

/// List books
#[utoipa::path(get, path = "/v1/books", tag = "books", params(ListQuery),
    responses((status = 200, description = "A page, newest first.", body = BookList)))]
pub async fn list_books(
    State(app): State<App>,
    Parameters(query): Parameters<ListQuery>,
) -> Result<Json<BookList>> {
    let page = query.page()?;
    let mut data = app.store.books(page).await?;
    let next_cursor = parameters::next_cursor(&mut data, page, |it| it.id);
    Ok(Json(BookList { data, next_cursor }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RevisionQuery {
    /// Read the book as it stood in this revision. Default: the latest.
    revision: Option<u32>,
}

/// Get a book
#[utoipa::path(get, path = "/v1/books/{id}", tag = "books", params(Id, RevisionQuery),
    responses((status = 200, description = "The book.", body = Book)))]
pub async fn get_book(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<RevisionQuery>,
) -> Result<Response> {
    book_reply(app.book(id, query.revision).await?)
}

/// Change a book
///
/// The change applies to the holdings of every date. Earlier revisions stay as they were.
#[utoipa::path(patch, path = "/v1/books/{id}", tag = "books",
    params(Id, IfMatch), request_body = BookChange,
    responses((status = 200, description = "The book as it stands.", body = Book)))]
pub async fn change_book(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
    if_match: IfMatch,
    author: Author,
    JsonBody(change, _memory): JsonBody<BookChange>,
) -> Result<Response> {
    book_reply(app.change_book(id, change, &if_match, &author).await?)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CascadeQuery {
    /// Also delete the monitors and backtests that use the book.
    #[serde(default)]
    cascade: bool,
}

/// Delete a book
#[utoipa::path(delete, path = "/v1/books/{id}", tag = "books", params(Id, CascadeQuery, IfMatch),
    responses((status = 204, description = "Deleted with all its holdings and revisions.")))]
pub async fn delete_book(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<CascadeQuery>,
    if_match: IfMatch,
    author: Author,
) -> Result<StatusCode> {
    (app.delete_book(id, query.cascade, &if_match, &author)).await?;
    Ok(StatusCode::NO_CONTENT)
}
