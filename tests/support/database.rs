//! A database for each test, in a cluster that the tests of one binary share.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use tailrisk::cluster::Cluster;

use super::{Process, command};

/// Never dropped: the cluster stops by itself when the test process ends.
static SHARED: LazyLock<(Cluster, Child)> = LazyLock::new(|| {
    let directory = tempfile::Builder::new().prefix("tailrisk-test-").tempdir();
    let directory = directory.expect("a temporary folder").keep();
    let janitor = janitor(&directory);
    let chosen = std::env::var_os("TEST_POSTGRES_BIN").map(PathBuf::from);
    let cluster = Cluster::start(&directory, chosen.as_deref());
    let cluster = cluster.unwrap_or_else(|error| panic!("{error:#}"));
    (cluster, janitor)
});

/// Removes `directory` once this process has ended and the server has stopped.
fn janitor(directory: &Path) -> Child {
    let script = r#"
        read -r _
        tries=0
        while [ -e "$1/postgres/data/postmaster.pid" ] && [ $((tries += 1)) -lt 300 ]; do
            sleep 0.1
        done
        rm -rf "$1""#;
    Command::new("/bin/sh")
        .args(["-c", script, "janitor"])
        .arg(directory)
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .expect("a shell")
}

#[derive(Clone)]
pub struct Database {
    url: String,
}

impl Database {
    /// An empty database, not yet migrated.
    pub fn new() -> Self {
        Self::with("")
    }

    /// The same, with options of `CREATE DATABASE`.
    pub fn with(options: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let cluster = &SHARED.0;
        let create = format!("create database {name} template template0 {options}");
        Self::at(cluster.url("postgres")).execute(&create);
        Self::at(cluster.url(&name))
    }

    pub fn at(url: String) -> Self {
        Self { url }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    fn options(&self) -> PgConnectOptions {
        self.url.parse().expect("a URL")
    }

    pub fn name(&self) -> String {
        self.options().get_database().expect("a name").into()
    }

    pub fn port(&self) -> u16 {
        self.options().get_port()
    }

    pub fn socket(&self) -> PathBuf {
        let file = format!(".s.PGSQL.{}", self.port());
        self.options().get_socket().expect("a socket").join(file)
    }

    /// The same database, behind a port on loopback.
    pub fn through(&self, port: u16) -> Self {
        let name = self.name();
        Self::at(format!("postgres://tailrisk@127.0.0.1:{port}/{name}"))
    }

    /// One of the programs that came with its server, such as `psql`.
    pub fn program(&self, name: &str) -> PathBuf {
        Path::new(&self.text("select setting from pg_config where name = 'BINDIR'")).join(name)
    }

    pub fn as_role(&self, role: &str) -> Self {
        Self::at(format!("{}&user={role}", self.url))
    }

    /// Jobs and cells that wait for a worker or are held by one.
    pub fn queued_tasks(&self) -> usize {
        let count = self.text(
            "select count(*)::text from (
                 select from jobs where finished_at is null and cell_count = cells_done
                 union all select from study_cells where outcome is null) as tasks",
        );
        count.parse().expect("a number")
    }

    /// The binary, pointed at this database.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command(arguments);
        command.env("DATABASE_URL", &self.url);
        command
    }

    pub fn worker(&self, flags: &[&str]) -> Process {
        let mut worker = Process::spawn(self.command(&["worker"]).args(flags));
        worker.wait_for_line("waiting for jobs");
        worker
    }

    /// Runs one or more statements.
    pub fn execute(&self, sql: &str) {
        self.session().execute(sql);
    }

    /// The first column of the first row, which must be text.
    pub fn text(&self, sql: &str) -> String {
        self.session().execute(sql).expect("a row of text")
    }

    /// A connection that stays open, to hold a transaction or a lock.
    pub fn session(&self) -> Session {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .expect("a runtime");
        let connection = runtime.block_on(PgConnection::connect(&self.url));
        Session {
            connection: connection.expect("the database answers"),
            runtime,
        }
    }
}

pub struct Session {
    connection: PgConnection,
    runtime: tokio::runtime::Runtime,
}

impl Session {
    /// Gives the first column of the first row, if that is text.
    pub fn execute(&mut self, sql: &str) -> Option<String> {
        let query = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut self.connection);
        let rows = self.runtime.block_on(query);
        let rows = rows.unwrap_or_else(|error| panic!("{error}: {sql:.200}"));
        rows.first()?.try_get(0).ok()
    }
}
