//! Requests and steps that several tests share.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Client, Database, Process, Service, Session, command, id, wait_until};
pub use crate::support::{postmaster, private_database};

pub fn model_request(dataset: &str) -> Value {
    json!({
        "dataset_id": dataset,
        "target": {"column": "BANK", "transform": "log_return"},
        "covariates": [{"column": "INDEX", "transform": "log_return", "apply": "abs"}],
        "levels": [0.95],
        "model": {"kind": "quantile_regression"},
    })
}

pub fn backtest_request(dataset: &str, window: usize) -> Value {
    json!({
        "dataset_id": dataset,
        "target": {"column": "BANK", "transform": "log_return"},
        "levels": [0.95],
        "models": [{"kind": "historical"}],
        "window": window,
    })
}

pub fn study_request(dataset: &str) -> Value {
    let target = |column| json!({"column": column, "transform": "log_return"});
    json!({
        "dataset_id": dataset,
        "targets": [target("BANK"), target("INDEX")],
        "models": [{"kind": "historical"}, {"kind": "delta_normal"}],
        "windows": [250, 300, 350],
        "levels": [0.95],
    })
}

/// Queues a job without waiting, and gives its path.
#[track_caller]
pub fn submit(client: &Client, collection: &str, request: &Value) -> String {
    let job = client
        .post(&format!("{collection}?wait=0"), request)
        .expect(202);
    format!("{collection}/{}", id(&job))
}

#[track_caller]
pub fn wait_for_status(client: &Client, job: &str, status: &str) {
    wait_until(&format!("{job} is {status}"), || {
        client.get(job).expect(200)["status"] == status
    });
}

/// Waits for a job to succeed, and gives its result.
#[track_caller]
pub fn result(client: &Client, job: &str) -> Value {
    let job = client.get(&format!("{job}?wait=120")).expect(200);
    assert_eq!(job["status"], "succeeded", "{job}");
    job["result"].clone()
}

#[track_caller]
pub fn predict(client: &Client, model: &str) -> Value {
    let path = format!("/v1/models/{model}/predictions");
    client.post(&path, &json!({})).expect(200)
}

#[track_caller]
pub fn list(client: &Client, collection: &str) -> Vec<Value> {
    let (mut items, mut path) = (Vec::new(), collection.to_owned());
    loop {
        let page = client.get(&path).expect(200);
        items.extend_from_slice(page["data"].as_array().expect("a list"));
        match page["next_cursor"].as_str() {
            Some(cursor) => path = format!("{collection}?cursor={cursor}"),
            None => return items,
        }
    }
}

pub fn attempts(api: &Service) -> usize {
    let most = api.database().text("select max(attempts)::text from jobs");
    most.parse().unwrap()
}

/// Until this is dropped, jobs run up to storing their results and stay there.
pub fn hold_results(database: &Database) -> Session {
    let mut session = database.session();
    session.execute("begin; lock table forecasts in exclusive mode");
    session
}

/// Runs a command that must fail with exactly one line, and gives that line.
#[track_caller]
pub fn failure(command: &mut Command) -> String {
    let mut process = Process::spawn(command);
    assert_eq!(process.wait().code(), Some(1));
    let log = process.log();
    assert_eq!(log.lines().count(), 1, "{log}");
    assert!(log.starts_with("error: "), "{log}");
    log
}

/// `tailrisk serve` on the private cluster in `directory`.
pub fn private(directory: &Path) -> Command {
    let mut command = command(&["serve", "--data-dir"]);
    command.arg(directory);
    command
}

pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}
