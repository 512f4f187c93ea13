//! Logs go to standard error, as text or as one JSON object on each line.

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Shown at every level.
const LIFECYCLE: &str = "tailrisk::lifecycle";

const LEVELS: [&str; 4] = ["error", "warn", "info", "debug"];

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

#[derive(Args)]
pub struct LogOptions {
    /// Form of the log on standard error
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// Least important messages to log; `debug` adds every request
    #[arg(long, value_name = "LEVEL", default_value = "info",
          value_parser = PossibleValuesParser::new(LEVELS).try_map(|it| it.parse::<Level>()))]
    log_level: Level,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

impl LogOptions {
    pub fn install(&self) {
        // Below errors, libraries quote statements and connection parameters.
        let filter = Targets::new()
            .with_default(Level::ERROR)
            .with_target("tailrisk", self.log_level)
            .with_target(LIFECYCLE, Level::INFO);
        let registry = tracing_subscriber::registry().with(filter);
        let lines = tracing_subscriber::fmt::layer()
            .with_writer(io::stderr)
            .log_internal_errors(false);
        match FORMAT.get_or_init(|| self.log_format) {
            LogFormat::Text => {
                let lines = lines
                    .with_target(false)
                    .with_ansi(io::stderr().is_terminal());
                registry.with(lines).init();
            }
            LogFormat::Json => {
                registry
                    .with(lines.json().flatten_event(true).with_span_list(false))
                    .init();
                std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
            }
        }
    }
}

fn is_json() -> bool {
    FORMAT.get() == Some(&LogFormat::Json)
}

/// Tells whoever started the process something that they need to know.
pub fn announce(message: &str) {
    if is_json() {
        tracing::info!(target: LIFECYCLE, "{message}");
    } else {
        let _ = writeln!(io::stdout(), "{message}");
    }
}

/// Says why the process is about to end.
pub fn fatal(message: &str) {
    if is_json() {
        tracing::error!(target: LIFECYCLE, "{message}");
    } else {
        let _ = writeln!(io::stderr(), "error: {message}");
    }
}
