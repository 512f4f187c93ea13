//! Monitors' events, by polling or as a server-sent stream.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use tailrisk_core::Event;
use tokio::time::Instant;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::parameters::{self, Parameters, invalid};
use super::reply;
use crate::app::{App, Cursor, Events, Result};
use crate::compute::Held;

pub const LAST_EVENT_ID: HeaderName = HeaderName::from_static("last-event-id");
const STREAM_PAGE: u32 = 200;
const STREAM_WAIT: Duration = Duration::from_secs(60);
const OUTAGE_PAUSE: Duration = Duration::from_millis(500);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EventQuery {
    /// An event's `id`, a `next_cursor`, or `latest` to start from now. Default: the oldest kept.
    after: Option<String>,
    /// Only this monitor's events.
    monitor_id: Option<Uuid>,
    /// The most events to return.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
    /// Seconds to wait for a first event.
    #[param(minimum = 0, maximum = 300, default = 0)]
    wait: Option<f64>,
}

/// A page of events, oldest first.
#[derive(Serialize, ToSchema)]
struct EventList {
    data: Vec<Event>,
    /// Pass as `after` to go on. It is there even if `data` is empty.
    next_cursor: String,
}

/// Follow monitors' events
///
/// With `Accept: text/event-stream` the reply is an endless stream of the same events, each the
/// `data` of a message. A message with an `id` and no `data` comes first, and whenever the cursor
/// passes other monitors' events. So a client that resumes misses and repeats nothing.
#[utoipa::path(get, path = "/v1/events", tag = "monitors",
    params(EventQuery, ("Last-Event-ID" = Option<String>, Header, nullable = false,
        description = "For a stream: the last `id` received. It takes the place of `after`.")),
    responses((status = 200, description = "The events after the cursor.",
        content((EventList = "application/json"), (String = "text/event-stream")))))]
pub async fn list_events(
    State(app): State<App>,
    headers: HeaderMap,
    Parameters(query): Parameters<EventQuery>,
) -> Result<Response> {
    let text = |name| Some(String::from_utf8_lossy(headers.get(name)?.as_bytes()));
    let is_stream = text(header::ACCEPT).is_some_and(|it| it.contains("text/event-stream"));
    let resumed = text(LAST_EVENT_ID).filter(|id| is_stream && !id.is_empty());
    let after = resumed.as_deref().or(query.after.as_deref());
    let after = Cursor::parse(after.unwrap_or_default()).ok_or_else(|| {
        invalid("`after` or Last-Event-ID is not one of ours. Pass an event's `id`, or `latest`.")
    })?;
    let limit = parameters::limit(query.limit.unwrap_or(100))?;
    let wait = parameters::seconds(query.wait.unwrap_or(0.0))?;
    if is_stream {
        return follow(app, after, query.monitor_id).await;
    }
    let page = app.events(after, query.monitor_id, limit, wait).await?;
    reply::json(page.map(|page| EventList {
        data: page.events,
        next_cursor: page.next.to_string(),
    }))
}

/// The first page is read before answering, so that a refusal has its status and `latest` means
/// the moment before the reply.
async fn follow(app: App, after: Cursor, monitor: Option<Uuid>) -> Result<Response> {
    let permit = app.open_stream()?;
    let first = (app.events(after, monitor, STREAM_PAGE, Duration::ZERO)).await?;
    let start = first.start.to_string();
    let later = stream::unfold(
        (app, first.next, permit),
        move |(app, after, permit)| async move {
            let page = next_page(&app, after, monitor).await?;
            let after = page.next;
            Some((page, (app, after, permit)))
        },
    );
    let messages = stream::iter([first]).chain(later).flat_map(|page| {
        let (count, cursor) = (page.events.len(), page.next.to_string());
        let has_moved = page.next != page.start;
        let is_past_last = (page.events.last()).map_or(has_moved, |last| last.id != cursor);
        let cursor = is_past_last.then(|| sse::Event::default().id(cursor));
        let events = (0..count).map(move |place| {
            let event = &page.events[place];
            let data = serde_json::json!(event).to_string();
            sse::Event::default().id(&event.id).data(data)
        });
        stream::iter(events.chain(cursor))
    });
    let messages = stream::iter([sse::Event::default().id(start)]).chain(messages);
    let reply = Sse::new(messages.map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default());
    Ok(([("x-accel-buffering", "no")], reply).into_response())
}

/// Outlasts an outage of the database. `None` ends the stream, and the client's next call is told
/// why.
async fn next_page(app: &App, after: Cursor, monitor: Option<Uuid>) -> Option<Held<Events>> {
    while !app.draining.is_cancelled() {
        let deadline = Instant::now() + STREAM_WAIT;
        match app.next_events(after, monitor, STREAM_PAGE, deadline).await {
            Err(error) if error.may_pass() => {
                tokio::time::sleep(OUTAGE_PAUSE).await;
            }
            outcome => return outcome.ok(),
        }
    }
    None
}
