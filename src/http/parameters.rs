//! Paths, query strings and headers, refused with problem documents.

use std::time::Duration;

use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::http::{Uri, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tailrisk_codes as codes;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::app::{Error, ErrorKind, IfMatch, Result};
use crate::store::Page;

/// The `{id}` of `/v1/<collection>/{id}/...`.
#[derive(IntoParams)]
#[into_params(names("id"), parameter_in = Path)]
pub struct Id(
    /// The id that the resource was given when it was created.
    pub Uuid,
);

impl<S: Sync> FromRequestParts<S> for Id {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let text = parts.uri.path().split('/').nth(3).unwrap_or_default();
        text.parse().map(Self).map_err(|_| {
            let detail = format!("Nothing has the id `{text}`: ids are UUIDs.");
            ErrorKind::NotFound.error(codes::NOT_FOUND, detail)
        })
    }
}

/// A query string in which every name is one of `T`'s.
pub struct Parameters<T>(pub T);

impl<S: Sync, T: DeserializeOwned + IntoParams> FromRequestParts<S> for Parameters<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        for (name, _) in query::<Vec<(String, String)>>(&parts.uri)? {
            refuse_unknown(&name, &names::<T>())?;
        }
        query(&parts.uri).map(Self)
    }
}

/// For routes where an option put in the query, and ignored, would give other numbers than meant.
pub struct NoParameters;

impl<S: Sync> FromRequestParts<S> for NoParameters {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        match parts.uri.query() {
            None | Some("") => Ok(Self),
            Some(query) => Err(ErrorKind::Malformed.error(
                codes::UNKNOWN_QUERY_PARAMETER,
                format!("This route takes no query parameters. Leave out `?{query}`."),
            )),
        }
    }
}

pub fn names<T: IntoParams>() -> Vec<String> {
    let described = T::into_params(|| None).into_iter();
    described.map(|parameter| parameter.name).collect()
}

/// A misspelt option must not be taken for its default.
pub fn refuse_unknown(name: &str, known: &[String]) -> Result<()> {
    if known.iter().any(|candidate| candidate == name) {
        return Ok(());
    }
    let known = known.join(", ");
    let detail = format!("There is no parameter `{name}`. This route takes: {known}.");
    Err(ErrorKind::Malformed.error(codes::UNKNOWN_QUERY_PARAMETER, detail))
}

pub fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T> {
    match Query::try_from_uri(uri) {
        Ok(Query(value)) => Ok(value),
        Err(rejection) => Err(invalid(format!("{}.", rejection.body_text()))),
    }
}

pub fn invalid(detail: impl Into<String>) -> Error {
    ErrorKind::Malformed.error(codes::INVALID_QUERY_PARAMETER, detail)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct WaitQuery {
    /// Seconds to wait for a job to end or a monitor to be current. Default: 0 when reading,
    /// else 30.
    #[param(minimum = 0, maximum = 300)]
    wait: Option<f64>,
}

impl WaitQuery {
    pub fn or_seconds(&self, default: f64) -> Result<Duration> {
        seconds(self.wait.unwrap_or(default))
    }
}

pub fn seconds(wait: f64) -> Result<Duration> {
    match wait {
        0.0..=300.0 => Ok(Duration::from_secs_f64(wait.abs())),
        _ => Err(invalid("`wait` must be from 0 to 300 seconds.")),
    }
}

pub fn limit(limit: u32) -> Result<u32> {
    match limit {
        1..=1000 => Ok(limit),
        _ => Err(invalid("`limit` must be from 1 to 1000.")),
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ListQuery {
    /// The most items to return.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
    /// The `next_cursor` of the previous page.
    cursor: Option<String>,
}

impl ListQuery {
    pub fn page(&self) -> Result<Page> {
        page(self.limit, self.cursor.as_deref())
    }
}

/// Asks for one item more than the caller did, which shows whether another page follows.
pub fn page(most: Option<u32>, cursor: Option<&str>) -> Result<Page> {
    let limit = limit(most.unwrap_or(50))? + 1;
    let before = cursor.filter(|cursor| !cursor.is_empty());
    let before = before.map(str::parse).transpose().map_err(|_| {
        invalid("`cursor` is not one of ours. Pass the `next_cursor` of the previous page.")
    })?;
    Ok(Page { limit, before })
}

/// Drops the extra item of a full page, and gives the cursor of the next one.
pub fn next_cursor<T>(items: &mut Vec<T>, page: Page, id: impl Fn(&T) -> Uuid) -> Option<String> {
    if items.len() < page.limit as usize {
        return None;
    }
    items.pop();
    items.last().map(|last| id(last).simple().to_string())
}

#[derive(Clone, IntoParams)]
#[into_params(names("Idempotency-Key"), parameter_in = Header)]
pub struct KeyHeader(
    /// Makes the call safe to retry: the same key and request give what the first call made.
    #[param(pattern = "^[ -~]{1,255}$", nullable = false)]
    pub Option<String>,
);

impl<S: Sync> FromRequestParts<S> for KeyHeader {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let header = parts.headers.get("idempotency-key");
        // The IETF's draft of this header quotes the key, and most clients do not.
        fn unquoted(key: &str) -> &str {
            let inner = key.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
            inner.unwrap_or(key)
        }
        match header.map(|value| value.to_str().map(unquoted)) {
            None => Ok(Self(None)),
            Some(Ok(key)) if (1..=255).contains(&key.len()) => Ok(Self(Some(key.into()))),
            Some(_) => Err(ErrorKind::Malformed.error(
                codes::INVALID_IDEMPOTENCY_KEY,
                "Idempotency-Key must be 1 to 255 printable ASCII characters, such as a UUID.",
            )),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for IfMatch {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let lines = parts.headers.get_all(header::IF_MATCH).iter();
        let lines = lines.map(|line| String::from_utf8_lossy(line.as_bytes()).into_owned());
        Ok(Self(lines.reduce(|tags, more| format!("{tags},{more}"))))
    }
}
