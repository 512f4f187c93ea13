//! Creates, starts and stops the PostgreSQL server.

use std::fs::{self, File};
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::account::Account;
use super::binaries::Binaries;
use super::home::{DATA, Home, Vacancy};
use super::{PORT, SUPERUSER};

const LARGEST_LOG_BYTES: u64 = 10 << 20;
/// The line of `postmaster.pid` that says `ready`, which is also how pg_ctl waits.
const STATE_LINE: usize = 7;

const SETTINGS: [&str; 10] = [
    "listen_addresses=",
    "unix_socket_permissions=0700",
    "fsync=on",
    "max_connections=400",
    // Keeps the log within the room that uploads leave on the disk.
    "max_wal_size=256MB",
    // So that the log's own process writes it during an upload, and the upload does not wait.
    "wal_buffers=32MB",
    "wal_writer_delay=5ms",
    "log_checkpoints=off",
    "log_min_error_statement=panic",
    "cluster_name=tailrisk",
];

pub struct Server {
    postmaster: Child,
    watchdog: Option<Child>,
}

impl Server {
    pub fn start(home: &Home, binaries: &Binaries) -> Result<Self> {
        let vacancy = home.vacate()?;
        if !home.path.join(DATA).exists() {
            initialise(home, binaries, &vacancy)?;
        }
        let log = open_log(home)?;
        let log_start = log.metadata()?.len() as usize;
        let mut command = home.command(&binaries.program("postgres"), &vacancy)?;
        command.arg("-D").arg(home.server_path().join(DATA));
        command.arg("-k").arg(home.server_path());
        command.args(["-p", &PORT.to_string()]);
        command.args(SETTINGS.iter().flat_map(|setting| ["-c", setting]));
        command.stdout(Stdio::null()).stderr(log);
        let mut server = Self {
            postmaster: command.spawn().context("cannot start PostgreSQL")?,
            watchdog: None,
        };
        server.watchdog = Some(watchdog(server.postmaster.id())?);
        // No time limit: replaying the log after a crash takes as long as it takes.
        while home.status_line(STATE_LINE).as_deref() != Some("ready") {
            if !server.is_running() {
                let log = fs::read(&home.log).unwrap_or_default();
                let cause = cause(log.get(log_start..).unwrap_or_default());
                bail!(
                    "PostgreSQL did not start: {cause} (see {})",
                    home.log.display()
                );
            }
            sleep(Duration::from_millis(10));
        }
        Ok(server)
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.postmaster.try_wait(), Ok(None))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if self.is_running() {
            // PostgreSQL's fast shutdown: roll back, checkpoint, exit.
            let _ = kill_process(Pid::from_child(&self.postmaster), Signal::INT);
        }
        if let Some(watchdog) = &mut self.watchdog {
            let _ = watchdog.kill();
            let _ = watchdog.wait();
        }
        let _ = self.postmaster.wait();
    }
}

/// A shell that reads a pipe from this process and stops the server when the pipe closes,
/// which happens even on `kill -9`.
fn watchdog(postmaster: u32) -> Result<Child> {
    Account::Current
        .command("/bin/sh")
        .args(["-c", r#"read -r _; kill -INT "$1""#, "tailrisk-watchdog"])
        .arg(postmaster.to_string())
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .context("cannot start /bin/sh")
}

/// Builds the cluster under another name first, so that an interruption leaves no half of one.
fn initialise(home: &Home, binaries: &Binaries, vacancy: &Vacancy) -> Result<()> {
    let draft = "data.new";
    let _ = fs::remove_dir_all(home.path.join(draft));
    let output = home
        .command(&binaries.program("initdb"), vacancy)?
        .args(["--auth=trust", "--encoding=UTF8", "--locale=C"])
        .args(["--username", SUPERUSER, "--pgdata"])
        .arg(home.server_path().join(draft))
        .output()
        .context("cannot run initdb")?;
    ensure!(
        output.status.success(),
        "cannot create a database in {}: {}",
        home.path.display(),
        cause(&output.stderr)
    );
    fs::rename(home.path.join(draft), home.path.join(DATA))?;
    Ok(File::open(&home.path)?.sync_all()?)
}

fn open_log(home: &Home) -> Result<File> {
    let path = &home.log;
    if fs::metadata(path).is_ok_and(|log| log.len() > LARGEST_LOG_BYTES) {
        let _ = fs::rename(path, path.with_extension("log.old"));
    }
    let log = File::options().create(true).append(true).open(path);
    log.with_context(|| format!("cannot write {}", path.display()))
}

/// The line of PostgreSQL's output that says what went wrong.
fn cause(output: &[u8]) -> String {
    let text = String::from_utf8_lossy(output);
    let marked = text.lines().find_map(|line| {
        let mut markers = ["FATAL:", "PANIC:", "error:"].into_iter();
        markers.find_map(|marker| Some(line.split_once(marker)?.1))
    });
    let line = marked.or_else(|| text.lines().next());
    line.unwrap_or("it gave no reason").trim().to_owned()
}
