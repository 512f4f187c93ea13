//! A `tailrisk serve` process and a client for it.

use std::ops::Deref;
use std::process::Command;

use super::{Client, Database, Process};

pub struct Service {
    pub process: Process,
    client: Client,
    command: Command,
    database: Option<Database>,
}

impl Service {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    pub fn start_with(flags: &[&str]) -> Self {
        Self::start_on(&Database::new(), flags)
    }

    pub fn start_on(database: &Database, flags: &[&str]) -> Self {
        let mut command = database.command(&["serve"]);
        command.args(flags);
        Self {
            database: Some(database.clone()),
            ..Self::spawn(command)
        }
    }

    /// Runs any command that ends up serving.
    pub fn spawn(mut command: Command) -> Self {
        let (process, client) = listen(&mut command);
        Self {
            process,
            client,
            command,
            database: None,
        }
    }

    pub fn database(&self) -> &Database {
        self.database.as_ref().expect("a test database")
    }

    pub fn log(&self) -> String {
        self.process.log()
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Stops the process if it still runs, and starts the same command on a new port.
    pub fn restart(&mut self) {
        if self.process.is_running() {
            self.process.stop();
        }
        (self.process, self.client) = listen(&mut self.command);
    }
}

impl Deref for Service {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

fn listen(command: &mut Command) -> (Process, Client) {
    let mut process = Process::spawn(command);
    let line = process.wait_for_line("listening on ");
    let (_, rest) = line.split_once("listening on ").expect("an address");
    let base = rest.split([' ', '"']).next().expect("an address");
    (process, Client::new(base.to_owned()))
}
