//! Gives each request an id, a latency sample and a log line.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderValue, Method};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use metrics::Label;
use tracing::Instrument;
use uuid::Uuid;

use super::metrics::REQUEST_DURATION;
use crate::http::{REQUEST_ID, Role};

const LONGEST_ID: usize = 128;

pub fn observe(routes: Router) -> Router {
    routes.layer(from_fn(record))
}

async fn record(request: Request, next: Next) -> Response {
    let started = Instant::now();
    let id = offered_id(&request).unwrap_or_else(new_id);
    let (method, uri) = (method_label(request.method()), request.uri().clone());
    let is_safe = request.method().is_safe();
    // Labels come from fixed sets, so that callers cannot grow the registry.
    let matched = request.extensions().get();
    let route = matched.map_or("unmatched", MatchedPath::as_str).to_owned();

    // At the error level, so that whatever is logged inside carries the id.
    let span = tracing::error_span!("request", request_id = id.to_str().unwrap_or_default());
    let mut response = next.run(request).instrument(span.clone()).await;

    let (status, seconds) = (response.status(), started.elapsed().as_secs_f64());
    let labels = vec![
        Label::new("method", method),
        Label::new("route", route),
        Label::new("status", status.as_str().to_owned()),
    ];
    metrics::histogram!(REQUEST_DURATION, labels).record(seconds);

    let (path, code) = (uri.path(), status.as_u16());
    let is_routine = is_safe || response.extensions().get::<Role>().is_none();
    if status.is_server_error() {
        tracing::warn!(parent: &span, method, path, status = code, seconds, "answered");
    } else if status.is_client_error() || !is_routine {
        tracing::info!(parent: &span, method, path, status = code, seconds, "answered");
    } else {
        tracing::debug!(parent: &span, method, path, status = code, seconds, "answered");
    }
    response.headers_mut().insert(REQUEST_ID, id);
    response
}

/// The caller's own id, if it is safe to put in a log.
fn offered_id(request: &Request) -> Option<HeaderValue> {
    let id = request.headers().get(REQUEST_ID)?;
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:=/+".contains(byte);
    let is_usable = (1..=LONGEST_ID).contains(&id.len()) && id.as_bytes().iter().all(is_plain);
    is_usable.then(|| id.clone())
}

/// A random number for the process and a counter, which saves a system call on each request.
fn new_id() -> HeaderValue {
    static PROCESS: LazyLock<u64> = LazyLock::new(|| Uuid::now_v7().as_u64_pair().1);
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let count = COUNT.fetch_add(1, Ordering::Relaxed);
    let id = format!("{:016x}-{count}", *PROCESS);
    HeaderValue::try_from(id).expect("digits make a valid header")
}

fn method_label(method: &Method) -> &'static str {
    let known = ["GET", "POST", "DELETE", "HEAD", "OPTIONS", "PUT", "PATCH"];
    known
        .into_iter()
        .find(|name| method.as_str() == *name)
        .unwrap_or("other")
}
