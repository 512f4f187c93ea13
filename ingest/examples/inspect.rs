//! Prints how a file is read. With `holdings=true` it is read as holdings.
//!
//! `cargo run -p tailrisk-ingest --example inspect -- FILE [OPTION=VALUE]...`

use std::error::Error;
use std::process::ExitCode;

use serde_json::{Map, Value, json};
use tailrisk_ingest::{Column, Known, ReadLimits, read, read_holdings};

fn summary(column: &Column) -> Value {
    let present = || column.values.iter().filter(|value| !value.is_nan());
    json!({
        "name": column.name,
        "missing": column.values.len() - present().count(),
        "first": present().next(),
        "sum": present().sum::<f64>(),
    })
}

fn run() -> Result<Value, Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let bytes = std::fs::read(
        arguments
            .next()
            .ok_or("usage: inspect FILE [OPTION=VALUE]...")?,
    )?;
    let mut options = Map::new();
    for argument in arguments {
        let (name, value) = argument
            .split_once('=')
            .ok_or("options are written as OPTION=VALUE")?;
        options.insert(name.into(), value.into());
    }
    let (options, limits) = (Value::from(options), ReadLimits::default());
    let refusal = |error: tailrisk_ingest::ReadError| format!("{}: {error}", error.code);
    let reading = serde_json::from_value(options.clone())?;
    if options["holdings"] == "true" {
        let columns = serde_json::from_value(options)?;
        let holdings = read_holdings(&bytes, &reading, &limits, &columns, &Known::default());
        return Ok(serde_json::to_value(holdings.map_err(refusal)?)?);
    }
    let table = read(&bytes, &reading, &limits).map_err(refusal)?;
    let stamps = table.index.as_ref().map_or(&[][..], |index| &index.micros);
    let date = |micros: Option<&i64>| {
        micros
            .copied()
            .and_then(chrono::DateTime::from_timestamp_micros)
    };
    let warnings = table
        .warnings
        .iter()
        .map(|warning| format!("{}: {}", warning.code, warning.message));
    Ok(json!({
        "rows": table.rows(),
        "first": date(stamps.first()),
        "last": date(stamps.last()),
        "columns": table.columns.iter().map(summary).collect::<Vec<_>>(),
        "warnings": warnings.collect::<Vec<_>>(),
        "detected": table.detected,
    }))
}

fn main() -> ExitCode {
    match run() {
        Ok(report) => {
            println!("{report:#}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
