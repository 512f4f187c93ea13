//! The life of a `serve` or `worker` process: start, run until a signal, drain.

use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::block_on;
use super::database::Database;
use super::listen::Port;
use super::options::{ServeOptions, SharedOptions, WorkerOptions};
use crate::service::Service;
use crate::settings::Settings;
use crate::telemetry::logs::announce;
use crate::{http, jobs};

/// Time for work on the database that follows the drain, which may be down.
const CLOSING_TIME: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, PartialEq)]
enum Role {
    ApiAndWorker,
    Api,
    Worker,
}

pub fn api(options: ServeOptions) -> Result<()> {
    let role = if options.no_workers {
        Role::Api
    } else {
        Role::ApiAndWorker
    };
    start(role, Some(&options.listen), options.shared)
}

pub fn worker(options: WorkerOptions) -> Result<()> {
    start(Role::Worker, options.listen.as_deref(), options.shared)
}

fn start(role: Role, address: Option<&str>, options: SharedOptions) -> Result<()> {
    options.logs.install();
    ensure!(
        role == Role::ApiAndWorker || !options.database.is_private(),
        "separate API and worker processes must share a database: set DATABASE_URL"
    );
    let port = address.map(|address| Port::open(address, &options.access));
    let port = port.transpose()?;
    let database = Database::open(&options.database)?;
    block_on(run(role, port, &database, options.settings))
}

async fn run(
    role: Role,
    port: Option<Port>,
    database: &Database,
    settings: Settings,
) -> Result<()> {
    let drain_time = Duration::from_secs(settings.drain_seconds) + CLOSING_TIME;
    let store = database.connect(settings.database_connections).await?;
    let service = Service::start(store, settings)?;
    let mut signals = StopSignals::install()?;
    let closing = CancellationToken::new();
    let mut tasks = JoinSet::new();

    let url = port.as_ref().map(Port::url).transpose()?;
    if let Some(port) = port {
        let routes = match role {
            Role::Worker => http::health_router(service.clone()),
            Role::Api | Role::ApiAndWorker => http::router(service.clone()),
        };
        tasks.spawn(port.serve(routes, &service, closing.clone().cancelled_owned())?);
    }
    if role != Role::Api {
        tasks.spawn(jobs::run_workers(service.clone()));
    }
    greet(role, url.as_deref(), database);

    let outcome = tokio::select! {
        () = signals.next() => Ok(()),
        _ = tasks.join_next() => Err(anyhow!("part of the service ended unexpectedly")),
    };
    tracing::info!("stopping once running work has ended; a second signal stops at once");
    service.begin_drain();
    closing.cancel();
    tokio::select! {
        () = async { while tasks.join_next().await.is_some() {} } => {
            let _ = tokio::time::timeout(CLOSING_TIME, service.close()).await;
        }
        () = tokio::time::sleep(drain_time) => tracing::warn!("stopped with work still open"),
        () = signals.next() => {}
    }
    outcome
}

fn greet(role: Role, url: Option<&str>, database: &Database) {
    if let Some(url) = url {
        announce(&format!(
            "tailrisk {} listening on {url}",
            env!("CARGO_PKG_VERSION")
        ));
    }
    announce(&format!("data is in {}", database.description()));
    match url {
        Some(url) if role != Role::Worker => announce(&format!("docs are at {url}/docs")),
        _ => announce("waiting for jobs"),
    }
}

struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    fn install() -> Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}
