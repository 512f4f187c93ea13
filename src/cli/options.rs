//! Commands and flags. Limits on work are in `settings`, and those on access in `guard`.

use clap::builder::BoolishValueParser;
use clap::{Args, Parser, Subcommand};

use super::database::DatabaseOptions;
use crate::guard::AccessOptions;
use crate::settings::Settings;
use crate::telemetry::logs::LogOptions;

/// Conditional Value-at-Risk and Expected Shortfall over HTTP. With no command, `serve`.
#[derive(Parser)]
#[command(name = "tailrisk", version, args_conflicts_with_subcommands = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub serve: ServeOptions,
}

#[derive(Subcommand)]
pub enum Command {
    /// Serve the API and run jobs
    Serve(ServeOptions),
    /// Run jobs from a shared database, without the API
    Worker(WorkerOptions),
    /// Bring the database up to this version, then exit
    Migrate(MigrateOptions),
    /// Print the OpenAPI document
    Openapi,
}

#[derive(Args)]
pub struct ServeOptions {
    /// Address to listen on; port 0 takes a free one
    #[arg(
        long,
        env = "TAILRISK_LISTEN",
        value_name = "HOST:PORT",
        default_value = "127.0.0.1:8080"
    )]
    pub listen: String,
    /// Leave jobs to other processes on the same database
    #[arg(long, env = "TAILRISK_NO_WORKERS", value_parser = BoolishValueParser::new())]
    pub no_workers: bool,
    #[command(flatten)]
    pub shared: SharedOptions,
}

#[derive(Args)]
pub struct WorkerOptions {
    /// Address for /healthz, /readyz and /metrics; without it no port is opened
    #[arg(long, env = "TAILRISK_LISTEN", value_name = "HOST:PORT")]
    pub listen: Option<String>,
    #[command(flatten)]
    pub shared: SharedOptions,
}

#[derive(Args)]
pub struct SharedOptions {
    #[command(flatten, next_help_heading = "Database")]
    pub database: DatabaseOptions,
    #[command(flatten, next_help_heading = "Access")]
    pub access: AccessOptions,
    #[command(flatten, next_help_heading = "Capacity and limits")]
    pub settings: Settings,
    #[command(flatten, next_help_heading = "Logs")]
    pub logs: LogOptions,
}

#[derive(Args)]
pub struct MigrateOptions {
    #[command(flatten)]
    pub database: DatabaseOptions,
    #[command(flatten)]
    pub logs: LogOptions,
}
