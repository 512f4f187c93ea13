//! Workers that are killed, stopped or robbed of their data in the middle of a job.
//!
//! A table lock holds a job at a known point, so that no test depends on the machine's speed.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;
use serde_json::json;

use crate::common::*;
use crate::support::{Service, id, prices, wait_until};

/// An API process with no workers and one queued backtest, whose path comes second.
fn queued_backtest() -> (Service, String) {
    let api = Service::start_with(&["--no-workers"]);
    let job = submit(
        &api,
        "/v1/backtests",
        &backtest_request(&api.upload(prices(900, 1)), 300),
    );
    (api, job)
}

/// A backtest that would take far longer than any test waits.
fn endless_backtest(api: &Service) -> (String, String) {
    let dataset = api.upload(prices(20_000, 1));
    let mut request = backtest_request(&dataset, 10_000);
    request["models"] = vec![json!({"kind": "caviar"}); 30].into();
    request["levels"] = (80..100)
        .map(|percent| f64::from(percent) / 100.0)
        .collect();
    (submit(api, "/v1/backtests", &request), dataset)
}

#[test]
fn when_one_of_two_workers_is_killed_the_other_takes_over() {
    let (api, job) = queued_backtest();
    let obstacle = hold_results(api.database());
    let mut first = api.database().worker(&[]);
    wait_for_status(&api, &job, "running");
    let _second = api.database().worker(&[]);

    first.kill();
    wait_until("the job starts again", || attempts(&api) == 2);
    drop(obstacle);

    let recovered = result(&api, &job);
    let request = api.get(&job).expect(200)["request"].clone();
    assert_eq!(recovered, api.run("/v1/backtests", &request)["result"]);
}

#[test]
fn a_frozen_worker_that_wakes_after_its_job_was_taken_over_duplicates_nothing() {
    let (api, job) = queued_backtest();
    let obstacle = hold_results(api.database());
    let mut frozen = api.database().worker(&[]);
    wait_for_status(&api, &job, "running");
    frozen.signal(Signal::STOP);
    let mut successor = api.database().worker(&[]);
    wait_until("the job starts again", || attempts(&api) == 2);
    drop(obstacle);
    result(&api, &job);
    let ended = api.get(&job).expect(200);

    successor.stop();
    frozen.signal(Signal::CONT);
    api.run("/v1/backtests", &ended["request"]);
    frozen.stop();
    assert_eq!(api.get(&job).expect(200), ended);
    assert_eq!(
        api.database().text("select count(*)::text from forecasts"),
        "2"
    );
}

#[test]
fn a_job_that_keeps_killing_its_worker_ends_as_failed() {
    let (api, job) = queued_backtest();
    let flags = ["--max-attempts", "2", "--lease-seconds", "3"];
    let _obstacle = hold_results(api.database());
    for attempt in 1..=2 {
        let mut worker = api.database().worker(&flags);
        wait_until("the job starts", || attempts(&api) == attempt);
        worker.kill();
    }
    let _worker = api.database().worker(&flags);
    let ended = api.get(&format!("{job}?wait=120")).expect(200);
    assert_eq!(ended["status"], "failed", "{ended}");
    assert_eq!(ended["error"]["code"], "worker_lost", "{ended}");
}

#[test]
fn sigterm_lets_open_requests_and_running_jobs_end() {
    let (api, job) = queued_backtest();
    let obstacle = hold_results(api.database());
    let mut stopping = Service::start_on(api.database(), &["--drain-seconds", "120"]);
    wait_for_status(&api, &job, "running");

    let address = stopping.url("").replace("http://", "");
    let file = prices(50, 2);
    let mut upload = TcpStream::connect(&address).unwrap();
    let head = "POST /v1/datasets HTTP/1.1\r\nhost: localhost\r\nexpect: 100-continue";
    write!(upload, "{head}\r\ncontent-length: {}\r\n\r\n", file.len()).unwrap();
    // The interim reply shows that the handler is waiting for the body.
    upload
        .read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()])
        .unwrap();

    stopping.process.signal(Signal::TERM);
    wait_until("the port closes", || TcpStream::connect(&address).is_err());
    upload.write_all(file.as_bytes()).unwrap();
    let mut reply = String::new();
    upload.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 201"), "{reply}");

    assert!(stopping.process.is_running());
    drop(obstacle);
    assert!(stopping.process.wait().success());
    assert_eq!(api.get(&job).expect(200)["status"], "succeeded");
    assert_eq!((attempts(&api), list(&api, "/v1/datasets").len()), (1, 2));
}

#[test]
fn a_job_that_outlasts_the_drain_is_handed_back_at_no_cost() {
    let api = Service::start_with(&["--no-workers"]);
    let (job, _) = endless_backtest(&api);
    let mut worker = api
        .database()
        .worker(&["--drain-seconds", "1", "--solver-threads", "1"]);
    wait_for_status(&api, &job, "running");
    worker.stop();
    assert_eq!(api.get(&job).expect(200)["status"], "queued");
    assert_eq!(attempts(&api), 0);

    let _successor = api.database().worker(&["--solver-threads", "1"]);
    wait_for_status(&api, &job, "running");
}

#[test]
fn deleting_a_dataset_under_a_running_job_frees_the_worker_and_leaves_nothing() {
    let api = Service::start_with(&["--no-workers"]);
    let (job, dataset) = endless_backtest(&api);
    let worker = api
        .database()
        .worker(&["--concurrent-jobs", "1", "--solver-threads", "1"]);
    wait_for_status(&api, &job, "running");

    let dataset = format!("/v1/datasets/{dataset}");
    assert_eq!(api.delete(&dataset).status, 409);
    api.delete(&format!("{dataset}?cascade=true")).expect(204);
    assert_eq!(api.get(&job).status, 404);

    let next = api.run(
        "/v1/backtests",
        &backtest_request(&api.upload(prices(900, 1)), 300),
    );
    assert_eq!(
        api.database()
            .text("select string_agg(job_id::text, ',') from forecasts"),
        id(&next)
    );
    assert_eq!(api.database().queued_tasks(), 0);
    assert!(!worker.log().contains("ERROR"));
}

#[test]
fn a_job_that_panics_ends_as_failed_and_its_worker_goes_on() {
    let api = Service::start_with(&["--no-workers"]);
    let request = study_request(&api.upload(prices(900, 1)));
    let study = submit(&api, "/v1/studies", &request);
    // No request can cause a panic. A damaged one does: its cells belong to no target.
    api.database()
        .execute("update jobs set request = jsonb_set(request::jsonb, '{targets}', '[]')::json");
    let worker = api.database().worker(&[]);
    let ended = api.get(&format!("{study}?wait=120")).expect(200);
    assert_eq!(ended["status"], "failed", "{ended}");
    assert_eq!(ended["error"]["code"], "internal_error", "{ended}");
    assert!(worker.log().contains("panicked at"));
    api.run("/v1/studies", &request);
}

#[test]
fn a_study_survives_the_death_of_a_worker_that_shares_it() {
    let api = Service::start_with(&["--no-workers"]);
    let request = study_request(&api.upload(prices(900, 1)));
    let study = submit(&api, "/v1/studies", &request);
    let mut obstacle = api.database().session();
    obstacle.execute("begin; lock table dataset_chunks");
    let mut workers = [(); 2].map(|()| {
        api.database()
            .worker(&["--concurrent-jobs", "1", "--solver-threads", "1"])
    });
    wait_until("each worker holds a cell", || {
        api.database()
            .text("select count(lease)::text from study_cells")
            == "2"
    });
    workers[0].kill();
    drop(obstacle);
    assert_eq!(
        result(&api, &study),
        api.run("/v1/studies", &request)["result"]
    );
}
