//! Reruns the simulations behind docs/validation.md and prints them as Markdown.
//!
//!     cargo run --release -p tailrisk-core --example validate -- [TOPIC...]

mod backtests;
mod caviar;
mod clustered;
mod ensemble;
mod evt;
mod garch;
mod linear;
mod unconditional;

use std::process::ExitCode;

const TOPICS: [(&str, fn()); 8] = [
    ("linear", linear::run),
    ("caviar", caviar::run),
    ("evt", evt::run),
    ("garch", garch::run),
    ("unconditional", unconditional::run),
    ("clustered", clustered::run),
    ("ensemble", ensemble::run),
    ("backtests", backtests::run),
];

fn main() -> ExitCode {
    let names = TOPICS.map(|(name, _)| name);
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|topic| !names.contains(&topic.as_str())) {
        eprintln!(
            "There is no topic `{unknown}`. Choose from: {}.",
            names.join(", ")
        );
        return ExitCode::FAILURE;
    }
    for (name, run) in TOPICS {
        if wanted.is_empty() || wanted.iter().any(|topic| topic == name) {
            run();
        }
    }
    ExitCode::SUCCESS
}
