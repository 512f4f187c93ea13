//! The life of a `serve` or `worker` process: start, run until a signal, drain.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

use super::block_on;
use super::database::Database;
use super::listen::Port;
use super::options::SharedOptions;
use super::routes;
use crate::app::App;
use crate::http;
use crate::telemetry::logs::announce;

/// Time for work on the database that follows the drain, which may be down.
const CLOSING_TIME: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    ApiAndWorker,
    Api,
    Worker,
}

pub fn start(role: Role, address: Option<String>, options: SharedOptions) -> Result<()> {
    options.logs.install();
    ensure!(
        role == Role::ApiAndWorker || options.database.database_url.is_some(),
        "separate API and worker processes must share a database: set DATABASE_URL"
    );
    let port = address.map(|address| Port::open(&address, &options.access));
    let port = port.transpose()?;
    block_on(async {
        // Before anything slow: as a container's first process, it would ignore signals until then.
        let mut signals = [
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        ];
        let settings = options.settings;
        let open = async {
            let opening = tokio::task::spawn_blocking(move || Database::open(&options.database));
            let database = opening.await??;
            let connect =
                database.connect(settings.database_connections, settings.database_timeout());
            anyhow::Ok((connect.await?, database))
        };
        let (store, database) = tokio::select! {
            opened = open => opened?,
            () = next(&mut signals) => return Ok(()),
        };
        let app = App::start(store, settings, database.folder.clone());
        run(role, port, &database, app, signals).await
    })
}

async fn run(
    role: Role,
    port: Option<Port>,
    database: &Database,
    app: App,
    mut signals: [Signal; 2],
) -> Result<()> {
    let drain_time = Duration::from_secs(app.settings.drain_seconds) + CLOSING_TIME;
    // Foreground work that goes parallel lands on rayon's global pool.
    let threads = rayon::ThreadPoolBuilder::new().num_threads(app.settings.solver_threads());
    threads.build_global().context("cannot start threads")?;
    let mut tasks = JoinSet::new();

    let url = port.as_ref().map(Port::url).transpose()?;
    if let Some(port) = port {
        let routes = match role {
            Role::Worker => http::probes().into(),
            Role::Api | Role::ApiAndWorker => routes::all()?,
        };
        tasks.spawn(port.serve(routes, &app)?);
    }
    if role != Role::Api {
        tasks.spawn(app.clone().run_workers());
    }
    if let Some(url) = &url {
        let version = env!("CARGO_PKG_VERSION");
        announce(&format!("tailrisk {version} listening on {url}"));
    }
    announce(&format!("data is in {}", database.description));
    match url {
        Some(url) if role != Role::Worker => announce(&format!("docs are at {url}/docs")),
        _ => announce("waiting for jobs"),
    }

    let outcome = tokio::select! {
        () = next(&mut signals) => Ok(()),
        _ = tasks.join_next() => Err(anyhow!("part of the service ended unexpectedly")),
    };
    tracing::info!("stopping once running work has ended; a second signal stops at once");
    app.draining.cancel();
    tokio::select! {
        () = async { while tasks.join_next().await.is_some() {} } => {
            let _ = tokio::time::timeout(CLOSING_TIME, app.close()).await;
        }
        () = tokio::time::sleep(drain_time) => tracing::warn!("stopped with work still open"),
        () = next(&mut signals) => {}
    }
    outcome
}

async fn next([terminate, interrupt]: &mut [Signal; 2]) {
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
}
