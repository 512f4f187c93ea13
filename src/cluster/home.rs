//! The folder that the server owns, and how both sides reach it.
//!
//! The server's user may be unable to enter the folders above it (root's home), and a socket's
//! path holds about 100 bytes. So on Linux both sides go through an open descriptor of the
//! folder, `/proc/PID/fd/N`: it is short, and skips the parents.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::fd::AsRawFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::PORT;
use super::account::Account;

pub const DATA: &str = "data";
const LONGEST_SOCKET_DIRECTORY: usize = 85;
/// How long an earlier server gets to stop by itself, and how long in all.
const GRACE: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Home {
    pub path: PathBuf,
    pub log: PathBuf,
    pub account: Account,
    handle: File,
}

/// A lock on the folder, which every server process inherits. Whoever obtains it therefore
/// knows that none is left from an earlier run.
pub struct Vacancy(File);

impl Home {
    pub fn open(directory: &Path) -> Result<Self> {
        let path = directory.join("postgres");
        let account = Account::for_home(&path)?;
        let handle = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .and_then(|()| account.adopt(&path))
            .and_then(|()| File::open(&path))
            .with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self {
            path,
            log: directory.join("postgres.log"),
            account,
            handle,
        })
    }

    /// The major version that made the cluster, if there is one yet.
    pub fn major_version(&self) -> Option<u32> {
        let text = fs::read_to_string(self.path.join(DATA).join("PG_VERSION")).ok()?;
        text.trim().parse().ok()
    }

    /// The folder as clients name it.
    pub fn socket_directory(&self) -> Result<String> {
        if let Ok(process) = fs::read_link("/proc/self") {
            let descriptor = self.handle.as_raw_fd();
            return Ok(format!("/proc/{}/fd/{descriptor}", process.display()));
        }
        let plain = self.path.to_str();
        let usable = plain.filter(|path| path.len() <= LONGEST_SOCKET_DIRECTORY);
        usable.map(str::to_owned).with_context(|| {
            format!(
                "{} is too long a path for a socket: choose a shorter --data-dir",
                self.path.display()
            )
        })
    }

    /// The folder as the programs started by [`Self::command`] name it.
    pub fn server_path(&self) -> &Path {
        if Path::new("/proc/self/fd").is_dir() {
            Path::new("/proc/self/fd/9")
        } else {
            &self.path
        }
    }

    /// Runs `program` with the locked folder as descriptor 9. Only the standard streams can be
    /// passed on without `unsafe`, so a shell moves it there.
    pub fn command(&self, program: &Path, vacancy: &Vacancy) -> Result<Command> {
        let mut command = self.account.command("/bin/sh");
        command
            .args(["-c", r#"exec "$@" 9<&0 </dev/null"#, "sh"])
            .arg(program)
            .stdin(vacancy.0.try_clone()?);
        Ok(command)
    }

    /// One line of `postmaster.pid`, counted from 0.
    pub fn status_line(&self, line: usize) -> Option<String> {
        let text = fs::read_to_string(self.path.join(DATA).join("postmaster.pid")).ok()?;
        Some(text.lines().nth(line)?.trim().to_owned())
    }

    /// Waits out any earlier server, then clears its lock files: after a reboot their process
    /// ids may belong to something else, and PostgreSQL would refuse to start.
    pub fn vacate(&self) -> Result<Vacancy> {
        let folder = File::open(&self.path)?;
        let started = Instant::now();
        let mut asked = false;
        while let Err(error) = folder.try_lock() {
            if let TryLockError::Error(error) = error {
                bail!("cannot lock {}: {error}", self.path.display());
            }
            ensure!(
                started.elapsed() < PATIENCE,
                "PostgreSQL processes from an earlier run still use {}: stop them",
                self.path.display()
            );
            if !asked && started.elapsed() > GRACE {
                asked = true;
                self.interrupt_orphan();
            }
            sleep(Duration::from_millis(20));
        }
        let _ = fs::remove_file(self.path.join(DATA).join("postmaster.pid"));
        let _ = fs::remove_file(self.path.join(format!(".s.PGSQL.{PORT}.lock")));
        Ok(Vacancy(folder))
    }

    fn interrupt_orphan(&self) {
        let Some(id) = self
            .status_line(0)
            .and_then(|line| line.parse::<i32>().ok())
        else {
            return;
        };
        // The id may have been reused; the server is the process that works in the cluster.
        let works_in = fs::canonicalize(format!("/proc/{id}/cwd")).ok();
        if works_in.is_some() && works_in == self.path.join(DATA).canonicalize().ok() {
            let _ = Pid::from_raw(id).map(|id| kill_process(id, Signal::INT));
        }
    }
}
