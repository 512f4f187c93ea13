//! Serves HTTP connections, with deadlines and a bound on their number.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;

use crate::app::{App, Settings};
use crate::guard::Peer;

/// Files besides the connections to callers and the pool: other database connections, logs, ...
const OTHER_FILES: usize = 48;
/// Bounds a request's head, and the part of a reply that waits for the socket.
const BUFFER_BYTES: usize = 128 << 10;
/// A new connection has this long to send its request before it can be closed to make room.
const GRACE: Duration = Duration::from_millis(500);
const PAUSE: Duration = Duration::from_millis(50);

/// Runs until the app drains and open requests are answered.
pub async fn serve(listener: TcpListener, routes: Router, app: App) {
    let (most, crowded) = (most_connections(&app.settings), Arc::new(Notify::new()));
    let mut open = JoinSet::new();
    while let Some(accepted) = app.draining.run_until_cancelled(listener.accept()).await {
        while open.try_join_next().is_some() {}
        while open.len() >= most && !app.draining.is_cancelled() {
            crowded.notify_waiters();
            let _ = timeout(PAUSE, open.join_next()).await;
        }
        match accepted {
            Ok(accepted) => {
                let (routes, crowded) = (routes.clone(), crowded.clone());
                open.spawn(serve_connection(accepted, routes, app.clone(), crowded));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                crowded.notify_waiters();
                sleep(PAUSE).await;
            }
        }
    }
    drop(listener);
    while open.join_next().await.is_some() {}
}

/// Raises the limit on open files as far as is allowed, and keeps callers below it.
fn most_connections(settings: &Settings) -> usize {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    let _ = setrlimit(Resource::Nofile, limit);
    let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) as usize;
    let files = files.saturating_sub(settings.database_connections + OTHER_FILES);
    // Buffers are outside the memory budget, so they must stay a fraction of it.
    (files.min(settings.memory_bytes() / (4 * BUFFER_BYTES))).max(1)
}

async fn serve_connection(
    (stream, caller): (TcpStream, SocketAddr),
    routes: Router,
    app: App,
    crowded: Arc<Notify>,
) {
    let peer = stream.local_addr().map(|own| Peer::new(caller, own));
    let (Ok(peer), routes) = (peer, TowerToHyperService::new(routes)) else {
        return;
    };
    let service = service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(peer.clone());
        routes.call(request)
    });
    // Nagle's algorithm would hold back the end of a reply that is written in two parts.
    let _ = stream.set_nodelay(true);
    let mut stream = TimeoutWriter::new(stream);
    stream.set_timeout(Some(app.settings.idle_limit()));
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        // This also runs while a connection is idle between requests.
        .header_read_timeout(app.settings.idle_limit())
        .max_buf_size(BUFFER_BYTES)
        .serve_connection(TokioIo::new(Box::pin(stream)), service);
    let mut connection = pin!(connection);
    let evicted = async {
        sleep(GRACE).await;
        crowded.notified().await;
    };
    // An error says only that the caller has left or stalled.
    tokio::select! {
        biased;
        _ = &mut connection => return,
        () = evicted => {}
        () = app.draining.cancelled() => {}
    }
    // Closes an idle connection now, and any other after its reply.
    connection.as_mut().graceful_shutdown();
    let _ = connection.await;
}
