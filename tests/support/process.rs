//! A `tailrisk` process with its output kept, killed when dropped.

use std::fs;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process, test_kill_process};
use tempfile::NamedTempFile;

use super::wait_until;

/// The binary under test, deaf to any settings in the developer's environment.
pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tailrisk"));
    for (name, _) in std::env::vars_os() {
        if name == "DATABASE_URL" || name.to_string_lossy().starts_with("TAILRISK_") {
            command.env_remove(name);
        }
    }
    // Many tests share one server's hundred connections.
    command.env("TAILRISK_DATABASE_CONNECTIONS", "6");
    command
        .env("TAILRISK_LISTEN", "127.0.0.1:0")
        .args(arguments);
    command
}

/// Whether a process runs. One that has ended but was not yet collected does not.
pub fn is_alive(id: u32) -> bool {
    let state = fs::read_to_string(format!("/proc/{id}/stat")).unwrap_or_default();
    test_kill_process(Pid::from_raw(id as i32).unwrap()).is_ok() && !state.contains(") Z ")
}

pub fn send_signal(id: u32, signal: Signal) {
    kill_process(Pid::from_raw(id as i32).unwrap(), signal).expect("a signal is sent");
}

/// The user and group `nobody`, if this process is root and so can become them.
pub fn nobody() -> Option<(u32, u32)> {
    geteuid().is_root().then(|| {
        let users = sysinfo::Users::new_with_refreshed_list().unwrap();
        let user = users
            .iter()
            .find(|it| it.name() == "nobody")
            .expect("a user `nobody`");
        (**user.id(), *user.group_id())
    })
}

pub struct Process {
    child: Child,
    output: NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let output = NamedTempFile::new().expect("a temporary file");
        let stream = || output.as_file().try_clone().expect("a descriptor");
        command
            .stdin(Stdio::null())
            .stdout(stream())
            .stderr(stream());
        let child = command.spawn().expect("the binary starts");
        Self { child, output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The processor time used so far, in hundredths of a second.
    pub fn ticks(&self) -> u64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.id())).expect("a process");
        let (_, fields) = stat.rsplit_once(") ").expect("a name in brackets");
        fields
            .split(' ')
            .nth(11)
            .unwrap()
            .parse()
            .expect("a number")
    }

    /// Standard output and standard error so far.
    pub fn log(&self) -> String {
        fs::read_to_string(self.output.path()).expect("a readable log")
    }

    /// Gives the first whole line that holds `text`.
    #[track_caller]
    pub fn wait_for_line(&mut self, text: &str) -> String {
        let mut found = None;
        wait_until(&format!("the log says `{text}`"), || {
            let running = self.is_running();
            found = (self.log().split_inclusive('\n'))
                .find(|line| line.contains(text) && line.ends_with('\n'))
                .map(|line| line.trim_end().to_owned());
            found.is_some() || !running
        });
        found.unwrap_or_else(|| panic!("the process ended without saying `{text}`"))
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().expect("a child").is_none()
    }

    pub fn signal(&mut self, signal: Signal) {
        assert!(self.is_running(), "the process has ended already");
        send_signal(self.id(), signal);
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process ends", || !self.is_running());
        self.child.wait().expect("a child")
    }

    /// SIGTERM, which must end in a clean exit.
    pub fn stop(&mut self) {
        self.signal(Signal::TERM);
        let status = self.wait();
        assert!(status.success(), "{status}");
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("--- output of process {} ---\n{}", self.id(), self.log());
        }
    }
}
