//! The command line.

mod connections;
mod database;
mod database_tls;
mod database_url;
mod listen;
mod options;
mod routes;
mod serve;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::FromArgMatches;
use clap::error::{ContextKind, ContextValue};

use crate::telemetry::logs;
use database::Database;
use options::{Cli, Command, MigrateOptions};
use serve::Role;

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let matches = Cli::with_variables().try_get_matches();
    let matches = matches.unwrap_or_else(|error| without_urls(error).exit());
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match execute(cli.command.unwrap_or(Command::Serve(cli.serve))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            logs::fatal(&one_line(&error));
            ExitCode::FAILURE
        }
    }
}

/// clap quotes an argument that it cannot place, which may be a URL with its password.
fn without_urls(mut error: clap::Error) -> clap::Error {
    use ContextKind::{InvalidArg, InvalidSubcommand, InvalidValue, Suggested};
    for kind in [InvalidArg, InvalidSubcommand, InvalidValue] {
        if error
            .get(kind)
            .is_some_and(|it| it.to_string().contains("://"))
        {
            error.insert(kind, ContextValue::String("(a URL)".into()));
            error.remove(Suggested);
        }
    }
    error
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Serve(it) if it.no_workers => serve::start(Role::Api, Some(it.listen), it.shared),
        Command::Serve(it) => serve::start(Role::ApiAndWorker, Some(it.listen), it.shared),
        Command::Worker(it) => serve::start(Role::Worker, it.listen, it.shared),
        Command::Migrate(options) => migrate(&options),
        Command::Openapi => io::stdout()
            .write_all(routes::openapi().as_bytes())
            .context("cannot write the OpenAPI document"),
    }
}

fn migrate(options: &MigrateOptions) -> Result<()> {
    options.logs.install();
    let database = Database::open(&options.database)?;
    block_on(async {
        let store = database.connect(2, Duration::from_secs(15)).await?;
        store.close().await;
        logs::announce(&format!("{} is up to date", database.description));
        Ok(())
    })
}

fn block_on(work: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new().context("cannot start threads")?;
    let outcome = runtime.block_on(work);
    // Draining is over, so a blocking task that still runs has no one to answer to.
    runtime.shutdown_background();
    outcome
}

/// The chain of causes, less those that an outer message quotes already.
fn one_line(error: &anyhow::Error) -> String {
    let mut line = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !line.contains(&cause) {
            line = format!("{line}: {cause}");
        }
    }
    line.replace('\n', " ")
}
