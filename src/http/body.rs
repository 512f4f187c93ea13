//! Request bodies: size limits, and JSON with errors that point at their cause.

use std::io::Read;
use std::time::{Duration, Instant};

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::{HeaderMap, HeaderName, header};
use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use futures_util::StreamExt;
use memmap2::MmapMut;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_path_to_error::Segment;
use tailrisk_codes as codes;

use super::parameters::KeyHeader;
use crate::app::{App, Error, ErrorKind, Result, as_too_large};
use crate::compute::Reservation;
use crate::store::idempotency::IdempotencyKey;

/// Larger bodies are parsed on a blocking thread.
const INLINE_BYTES: usize = 32 << 10;
/// The allocator would map fresh memory for a larger body, and fault on each of its small pages.
const MAPPED_BYTES: usize = 32 << 20;
/// How long a refused body may pause, or go on past its limit.
const LINGER: Duration = Duration::from_secs(10);
/// Parsed JSON takes up to this multiple of its text: every small object becomes a tree node.
const PARSED_FACTOR: usize = 48;

/// Reads a body of at most `limit` bytes; `flag` is the setting that raises the limit. `cost` gives
/// what to reserve for a length, which is done before those bytes are read.
pub async fn read(
    app: &App,
    body: Body,
    (limit, flag): (usize, &str),
    cost: impl Fn(usize) -> usize,
) -> Result<(Bytes, Reservation)> {
    let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    let mut stream = body.into_data_stream();
    let (mut bytes, mut memory) = (Vec::new(), app.memory.nothing());
    let (mut length, mut mapped, mut filled) = (announced, None::<MmapMut>, 0);
    let refusal = loop {
        if length > limit {
            break too_many_bytes(limit, flag);
        }
        if let Err(refusal) = memory.resize(cost(length)).await {
            break as_too_large(refusal);
        }
        let chunk = match tokio::time::timeout(app.settings.idle_limit(), stream.next()).await {
            Ok(None) => return Ok((mapped.map_or(bytes.into(), Bytes::from_owner), memory)),
            Ok(Some(Ok(chunk))) => chunk,
            Ok(Some(Err(_))) | Err(_) => {
                let detail = "The body broke off before its end. Send it again.";
                return Err(ErrorKind::Malformed.error(codes::INCOMPLETE_BODY, detail));
            }
        };
        if bytes.is_empty() && announced > 0 && chunk.len() == announced {
            return Ok((chunk, memory));
        }
        if announced >= MAPPED_BYTES {
            // A body with an announced length ends exactly there, or breaks off.
            let whole = mapped.take().map_or_else(|| huge_pages(announced), Ok)?;
            mapped.insert(whole)[filled..][..chunk.len()].copy_from_slice(&chunk);
            filled += chunk.len();
            continue;
        }
        bytes.reserve(announced.saturating_sub(bytes.len()));
        bytes.extend_from_slice(&chunk);
        length = length.max(bytes.len());
    };
    tokio::spawn(discard(stream, limit));
    Err(refusal)
}

fn huge_pages(bytes: usize) -> Result<MmapMut> {
    let map = MmapMut::map_anon(bytes).map_err(Error::internal)?;
    // A kernel without huge pages refuses the advice, and gives small ones.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

/// Reads a refused body. Clients that send everything before they read would otherwise see a broken
/// connection in place of the refusal.
async fn discard(mut stream: BodyDataStream, limit: usize) {
    // Reading before the reply has left would answer `Expect: 100-continue` with a yes.
    tokio::time::sleep(Duration::from_millis(20)).await;
    let (started, mut length) = (Instant::now(), 0_usize);
    while let Ok(Some(Ok(chunk))) = tokio::time::timeout(LINGER, stream.next()).await {
        length = length.saturating_add(chunk.len());
        if length > limit && started.elapsed() > LINGER {
            break;
        }
    }
}

fn too_many_bytes(limit: usize, flag: &str) -> Error {
    let detail =
        format!("The body is over the limit of {limit} bytes. Send less, or raise {flag}.");
    ErrorKind::TooLarge.error(codes::TOO_MANY_BYTES, detail)
}

pub fn is_gzipped(headers: &HeaderMap) -> Result<bool> {
    match header_token(headers, header::CONTENT_ENCODING).as_str() {
        "" | "identity" => Ok(false),
        "gzip" | "x-gzip" => Ok(true),
        other => Err(unsupported(format!(
            "Content-Encoding {other} is not read. Send the body plain or as gzip."
        ))),
    }
}

/// Stops as soon as the output passes `limit`. Blocks.
pub fn inflate(compressed: &[u8], limit: usize, flag: &str) -> Result<Bytes> {
    let mut plain = Vec::new();
    let mut decoder = MultiGzDecoder::new(compressed).take((limit as u64).saturating_add(1));
    decoder.read_to_end(&mut plain).map_err(|error| {
        let detail = format!("The body is not the gzip that Content-Encoding says: {error}.");
        ErrorKind::Malformed.error(codes::MALFORMED_GZIP, detail)
    })?;
    if plain.len() > limit {
        return Err(too_many_bytes(limit, flag));
    }
    Ok(plain.into())
}

/// A header's value up to its parameters, in lower case; empty when absent.
pub fn header_token(headers: &HeaderMap, name: HeaderName) -> String {
    let value = headers.get(name).map_or(&[][..], |value| value.as_bytes());
    let token = value.split(|&byte| byte == b';').next().unwrap_or_default();
    String::from_utf8_lossy(token.trim_ascii()).to_ascii_lowercase()
}

fn unsupported(detail: String) -> Error {
    ErrorKind::Unsupported.error(codes::UNSUPPORTED_MEDIA_TYPE, detail)
}

/// A JSON object as the body, and the memory reserved for it: keep that while the value lives.
pub struct JsonBody<T>(pub T, pub Reservation);

impl<T: DeserializeOwned + Send + 'static> FromRequest<App> for JsonBody<T> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (value, memory) = read_json(app, request, parse).await?;
        Ok(Self(value, memory))
    }
}

/// A [`JsonBody`] with its `Idempotency-Key`. Spacing and the order of fields do not matter to it.
pub struct KeyedBody<T>(pub T, pub Option<IdempotencyKey>, pub Reservation);

impl<T: DeserializeOwned + Send + 'static> FromRequest<App> for KeyedBody<T> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (mut parts, body) = request.into_parts();
        let KeyHeader(key) = KeyHeader::from_request_parts(&mut parts, app).await?;
        let route = parts.uri.path().to_owned();
        let open = move |bytes: &[u8]| {
            let value = parse(bytes)?;
            let Some(key) = key else {
                return Ok((value, None));
            };
            let mut sent: serde_json::Value = parse(bytes)?;
            sent.sort_all_objects();
            let key = IdempotencyKey::new(&route, key, &[sent.to_string().as_bytes()]);
            Ok((value, Some(key)))
        };
        let ((value, key), memory) = read_json(app, Request::from_parts(parts, body), open).await?;
        Ok(Self(value, key, memory))
    }
}

async fn read_json<T: Send + 'static>(
    app: &App,
    request: Request,
    open: impl FnOnce(&[u8]) -> Result<T> + Send + 'static,
) -> Result<(T, Reservation)> {
    const FLAG: &str = "--max-request-bytes";
    check_json_type(request.headers())?;
    let is_gzipped = is_gzipped(request.headers())?;
    let limit = app.settings.max_request_bytes;
    let body = request.into_body();
    let (mut bytes, mut memory) = read(app, body, (limit, FLAG), |length| length).await?;
    if is_gzipped {
        // Deflate packs at most 1,032 bytes into one.
        let unpacked = limit.min(bytes.len().saturating_mul(1032));
        (memory.resize(bytes.len().saturating_add(unpacked)).await).map_err(as_too_large)?;
        bytes = app.quick_work(move || inflate(&bytes, limit, FLAG)).await?;
    }
    if bytes.len() <= INLINE_BYTES {
        return Ok((open(&bytes)?, memory));
    }
    let parsed = bytes.len().saturating_mul(PARSED_FACTOR);
    (memory.resize(parsed.min(app.memory.largest() / 2))).await?;
    app.quick_work(move || Ok((open(&bytes)?, memory))).await
}

fn check_json_type(headers: &HeaderMap) -> Result<()> {
    // The form type is what `curl -d` sends unless told otherwise.
    match header_token(headers, header::CONTENT_TYPE).as_str() {
        "application/json" | "" | "application/x-www-form-urlencoded" => Ok(()),
        other if other.ends_with("+json") => Ok(()),
        other => Err(unsupported(format!(
            "This route takes JSON, not {other}. Send Content-Type: application/json."
        ))),
    }
}

pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    // serde would also fill a struct from an array, field by field.
    let is_object = bytes.trim_ascii_start().starts_with(b"{");
    if is_object && let Ok(value) = serde_json::from_slice(bytes) {
        return Ok(value);
    }
    // Tracking the path is slow, so it is done only to explain a failure.
    if let Err(error) = serde_json::from_slice::<IgnoredAny>(bytes) {
        let detail = format!("The body is not JSON: {error}. Send a JSON object, at least {{}}.");
        let (line, column) = (error.line() as u64, error.column().max(1) as u64);
        let refusal = ErrorKind::Malformed.error(codes::MALFORMED_JSON, detail);
        return Err(refusal.at_line(Some(line), Some(column)));
    }
    if !is_object {
        let detail = "The body must be a JSON object.";
        return Err(ErrorKind::Unusable.error(codes::INVALID_FIELD, detail));
    }
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(bytes))
        .map_err(|error| explain(&error))
}

fn explain(error: &serde_path_to_error::Error<serde_json::Error>) -> Error {
    let mut pointer = String::new();
    for segment in error.path() {
        match segment {
            Segment::Seq { index } => pointer += &format!("/{index}"),
            Segment::Map { key } => {
                pointer += &format!("/{}", key.replace('~', "~0").replace('/', "~1"));
            }
            Segment::Enum { .. } | Segment::Unknown => {}
        }
    }
    let message = error.inner().to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    let place = if pointer.is_empty() {
        "the body"
    } else {
        &pointer
    };
    // serde names the Rust type, which means nothing to a caller.
    let detail = match cause.rsplit_once(", expected struct ") {
        Some((found, _)) => format!("In {place}: {found}, expected an object. See /docs."),
        None => format!("In {place}: {cause}."),
    };
    let code = if cause.starts_with("unknown field") {
        codes::UNKNOWN_FIELD
    } else if let Some(name) = cause.strip_prefix("missing field ") {
        pointer += &format!("/{}", name.trim_matches('`'));
        codes::MISSING_FIELD
    } else {
        codes::INVALID_FIELD
    };
    ErrorKind::Unusable.error(code, detail).at(Some(pointer))
}
