use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::thread;

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Service, prices, wait_until};

fn address(api: &Service) -> String {
    api.url("").replace("http://", "")
}

/// Sends a request's line and `Host` header, and leaves it unfinished.
fn begin(api: &Service, line: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address(api)).unwrap();
    write!(stream, "{line} HTTP/1.1\r\nHost: {}\r\n", address(api)).unwrap();
    stream
}

#[track_caller]
fn assert_problem(mut stream: TcpStream, status: u16, code: &str) {
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{reply}");
    assert!(reply.contains(&format!("\"code\":\"{code}\"")), "{reply}");
}

#[test]
fn a_body_that_breaks_off_stores_nothing() {
    let api = Service::start();
    let mut stream = begin(&api, "POST /v1/datasets");
    write!(stream, "Content-Length: 100\r\n\r\nA\n1\n2\n").unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    assert_problem(stream, 400, "incomplete_body");
    assert_eq!(api.get("/v1/datasets").expect(200)["data"], json!([]));
}

#[test]
fn a_stopping_process_says_that_it_is_not_ready() {
    let mut api = Service::start();
    let mut stream = begin(&api, "GET /readyz");
    // The service has taken up that connection by the time it has stored a file from a later one.
    api.upload(prices(100, 1));
    api.process.signal(Signal::TERM);
    wait_until("the port closes", || {
        TcpStream::connect(address(&api)).is_err()
    });
    write!(stream, "\r\n").unwrap();
    assert_problem(stream, 503, "draining");
}

#[test]
fn a_dataset_that_goes_while_a_job_is_submitted_is_a_conflict() {
    let api = Service::start();
    let target = json!({"column": "BANK", "transform": "log_return"});
    let request = json!({"dataset_id": api.upload(prices(400, 1)), "target": target});
    let mut deleting = api.database().session();
    deleting.execute("begin; delete from datasets");
    let client = api.with_header("accept", "application/json");
    let submission = thread::spawn(move || client.post("/v1/models", &request));
    let waiting = "select count(*)::text from pg_stat_activity
                   where datname = current_database() and wait_event = 'transactionid'";
    wait_until("the job waits", || api.database().text(waiting) == "1");
    deleting.execute("commit");
    let reply = submission.join().unwrap();
    reply.expect_problem(409, "dataset_deleted");
}
