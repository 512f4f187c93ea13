use std::io::{Cursor, Read, Write};
use std::net::TcpStream;
use std::thread;

use reqwest::blocking::Body;
use serde_json::json;

use crate::common::*;
use crate::support::{Method, Service, id, prices, send};

#[test]
fn large_bodies_are_refused_however_they_come() {
    let api = Service::start_with(&["--max-upload-bytes", "5000", "--max-request-bytes", "200"]);
    let large = prices(1000, 1);
    let refusal = api
        .post_bytes("/v1/datasets", large.clone())
        .expect_problem(413, "too_many_bytes");
    assert_mentions(&refusal, "--max-upload-bytes");
    let chunked = Body::new(Cursor::new(large));
    send(api.request(Method::POST, "/v1/datasets").body(chunked))
        .expect_problem(413, "too_many_bytes");
    let inflating = gzip(format!("A\n{}", "1\n".repeat(50_000)).as_bytes());
    assert!(inflating.len() < 5000);
    api.post_bytes("/v1/datasets", inflating).expect(413);
    api.post("/v1/models", &json!({"to": "x".repeat(200)}))
        .expect_problem(413, "too_many_bytes");

    // The announced length is enough: no byte of this body is ever sent.
    let address = api.url("").replace("http://", "");
    let mut stream = TcpStream::connect(&address).unwrap();
    let head =
        format!("POST /v1/datasets HTTP/1.1\r\nHost: {address}\r\nContent-Length: 9000000000\r\n");
    write!(stream, "{head}Expect: 100-continue\r\n\r\n").unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
}

#[test]
fn a_dataset_cannot_outgrow_its_limits() {
    let api = Service::start_with(&["--max-rows", "20", "--max-columns", "2"]);
    let file = prices(21, 1);
    api.post_bytes("/v1/datasets", file.clone()).expect(413);
    api.post_bytes("/v1/datasets", "A,B,C\n1.5,2.5,3.5\n")
        .expect(413);
    let path = format!("/v1/datasets/{}/rows", api.upload(excerpt(&file, 0..19)));
    api.post_bytes(&path, excerpt(&file, 19..21))
        .expect_problem(413, "too_many_rows");
    api.post_bytes(&path, excerpt(&file, 10..20)).expect(200);
}

#[test]
fn requests_past_a_limit_are_refused() {
    let flags =
        "--max-levels 2 --max-covariates 2 --max-points 2 --max-study-cells 7 --max-models 2";
    let api = Service::start_with(&flags.split(' ').collect::<Vec<_>>());
    let dataset = api.upload(prices(600, 1));
    let allowed = with(
        regression(&dataset),
        json!({"levels": [0.9, 0.95], "degree": 2}),
    );
    let fitted = id(&api.run("/v1/models", &allowed));
    let points = |count| json!({"points": vec![json!({"move": 0.01}); count]});
    predict(&api, &fitted, points(2));
    for (route, request) in [
        (
            "/v1/models",
            with(allowed.clone(), json!({"levels": [0.9, 0.95, 0.96]})),
        ),
        ("/v1/models", with(allowed.clone(), json!({"degree": 3}))),
        (
            "/v1/backtests",
            with(
                backtest(&dataset),
                json!({"models": vec![json!({"kind": "historical"}); 3]}),
            ),
        ),
        ("/v1/studies", study(&dataset)),
        (&format!("/v1/models/{fitted}/predictions"), points(3)),
    ] {
        api.post(route, &request)
            .expect_problem(422, "limit_exceeded");
    }
}

#[test]
fn a_full_queue_takes_no_more_even_from_concurrent_callers() {
    let api = Service::start_with(&["--no-workers", "--max-queued-jobs", "3"]);
    let (client, request) = (&*api, backtest(&api.upload(prices(400, 1))));
    let replies = thread::scope(|scope| {
        let calls = [(); 8].map(|()| scope.spawn(|| client.post("/v1/backtests?wait=0", &request)));
        calls.map(|call| call.join().unwrap())
    });
    let (taken, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 202);
    assert_eq!(taken.len(), 3);
    for reply in refused {
        reply.expect_problem(429, "queue_full");
        assert!(reply.header("retry-after").is_some());
    }
    api.delete(taken[0].header("location").unwrap()).expect(204);
    submit(&api, "/v1/backtests", &request);
}

#[test]
fn a_job_that_runs_too_long_fails() {
    let api = Service::start_with(&["--max-job-seconds", "1"]);
    let slow = json!({"models": endless_models(), "window": 50_000});
    let reply = api.post(
        "/v1/backtests?wait=120",
        &with(backtest(&long_dataset(&api)), slow),
    );
    reply.expect_problem(422, "time_limit");
    let job = api.get(reply.header("location").unwrap()).expect(200);
    assert!(job["status"] == "failed" && job.get("result").is_none());
}
