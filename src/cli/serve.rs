//! The life of a `serve` or `worker` process: start, run until a signal, drain.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

use super::block_on;
use super::database::Database;
use super::listen::Port;
use super::options::{ServeOptions, SharedOptions, WorkerOptions};
use super::routes;
use crate::app::App;
use crate::http;
use crate::telemetry::logs::announce;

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
    block_on(async {
        // Before anything slow: as a container's first process, it would ignore signals until then.
        let mut signals = StopSignals::install()?;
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
            () = signals.next() => return Ok(()),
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
    mut signals: StopSignals,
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
    greet(role, url.as_deref(), database);

    let outcome = tokio::select! {
        () = signals.next() => Ok(()),
        _ = tasks.join_next() => Err(anyhow!("part of the service ended unexpectedly")),
    };
    tracing::info!("stopping once running work has ended; a second signal stops at once");
    app.draining.cancel();
    tokio::select! {
        () = async { while tasks.join_next().await.is_some() {} } => {
            let _ = tokio::time::timeout(CLOSING_TIME, app.close()).await;
        }
        () = tokio::time::sleep(drain_time) => tracing::warn!("stopped with work still open"),
        () = signals.next() => {}
    }
    outcome
}

fn greet(role: Role, url: Option<&str>, database: &Database) {
    if let Some(url) = url {
        let version = env!("CARGO_PKG_VERSION");
        announce(&format!("tailrisk {version} listening on {url}"));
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
