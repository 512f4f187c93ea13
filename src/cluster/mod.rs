//! The private PostgreSQL cluster that serves when no `DATABASE_URL` is given.
//!
//! ```text
//! DATA_DIR/lock            held by the process that owns the cluster
//! DATA_DIR/postgres.log
//! DATA_DIR/postgres/       the server's home: its socket, and the cluster in data/
//! ```

mod account;
mod binaries;
mod fetch;
mod home;
mod server;

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use binaries::Binaries;
use home::Home;
use server::Server;

const SUPERUSER: &str = "tailrisk";
const PORT: u16 = 5432;
const SUPERVISION_INTERVAL: Duration = Duration::from_millis(500);

/// A running cluster. Dropping it stops the server; so does the death of this process.
pub struct Cluster {
    socket_directory: String,
    stop: Sender<()>,
    supervisor: Option<JoinHandle<()>>,
    _lock: File,
}

impl Cluster {
    /// Opens the cluster in `directory`, creating it on first use, and blocks until it accepts
    /// connections. `postgres_bin` names the folder of the binaries, instead of a search.
    pub fn start(directory: &Path, postgres_bin: Option<&Path>) -> Result<Self> {
        let directory = std::path::absolute(directory).context("the data directory is unusable")?;
        let lock = lock(&directory)?;
        let home = Home::open(&directory)?;
        let socket_directory = home.socket_directory()?;
        let binaries = Binaries::find(postgres_bin, home.major_version(), home.account)?;
        let server = Server::start(&home, &binaries)?;
        let (stop, stopped) = mpsc::channel();
        let supervisor = thread::Builder::new()
            .name("cluster".into())
            .spawn(move || supervise(server, &home, &binaries, &stopped))?;
        Ok(Self {
            socket_directory,
            stop,
            supervisor: Some(supervisor),
            _lock: lock,
        })
    }

    /// The connection URL of one database; `postgres` always exists.
    pub fn url(&self, database: &str) -> String {
        let host: String = self
            .socket_directory
            .bytes()
            .map(|byte| format!("%{byte:02X}"))
            .collect();
        format!("postgres://{SUPERUSER}@localhost:{PORT}/{database}?sslmode=disable&host={host}")
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        if let Some(supervisor) = self.supervisor.take() {
            let _ = supervisor.join();
        }
    }
}

/// The kernel releases this lock however the process ends, so it is never stale.
fn lock(directory: &Path) -> Result<File> {
    let shown = directory.display();
    let file = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(directory)
        .and_then(|()| File::create(directory.join("lock")))
        .with_context(|| {
            format!("cannot write to the data directory {shown} (choose another with --data-dir)")
        })?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => bail!(
            "the data directory {shown} is in use by another tailrisk process: \
             stop it, or choose another with --data-dir"
        ),
        Err(TryLockError::Error(error)) => {
            Err(error).with_context(|| format!("cannot lock the data directory {shown}"))
        }
    }
}

/// Starts the server again whenever it dies, until told to stop.
fn supervise(server: Server, home: &Home, binaries: &Binaries, stopped: &Receiver<()>) {
    let mut server = Some(server);
    while stopped.recv_timeout(SUPERVISION_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        if server.as_mut().is_some_and(Server::is_running) {
            continue;
        }
        if server.take().is_some() {
            tracing::warn!("the private PostgreSQL server stopped; starting it again");
        }
        server = Server::start(home, binaries)
            .inspect_err(|error| tracing::error!("{error:#}"))
            .ok();
    }
}
