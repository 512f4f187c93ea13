//! Errors as RFC 9457 problem documents.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use utoipa::ToSchema;

use crate::app::{Error, ErrorKind};

pub const PROBLEM_JSON: &str = "application/problem+json";

/// An error, as RFC 9457 describes it.
#[derive(ToSchema)]
#[expect(dead_code, reason = "describes what `Error::to_json` writes")]
pub struct Problem {
    /// Always `about:blank`; `code` tells problems apart.
    r#type: String,
    /// The reason phrase of `status`.
    title: String,
    /// The HTTP status.
    status: u16,
    /// A stable name for the cause, in snake case.
    code: String,
    /// The cause and the remedy, in words that may change.
    detail: String,
    /// JSON pointer to the part of the request at fault.
    pointer: Option<String>,
    /// Line of the body at fault, counted from 1.
    line: Option<u64>,
    /// Field of that line, counted from 1. In JSON, the character.
    column: Option<u64>,
    /// The names that could not be matched.
    names: Option<Vec<String>>,
    /// The columns of the data that was refused, the chief one first.
    columns: Option<Vec<String>>,
    /// Its dates, the chief one first.
    dates: Option<Vec<String>>,
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.kind.status().0).expect("a valid status");
        let advice = match self.kind {
            ErrorKind::Busy(seconds) => Some((header::RETRY_AFTER, seconds.into())),
            ErrorKind::Unavailable => Some((header::RETRY_AFTER, 1.into())),
            ErrorKind::Unauthenticated => {
                Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
            }
            _ => None,
        };
        let content_type = [(header::CONTENT_TYPE, PROBLEM_JSON)];
        let mut response = (status, content_type, self.to_json()).into_response();
        response.headers_mut().extend(advice);
        response
    }
}
