//! More work than there is memory, threads or sockets for. `benches/memory.py` measures the
//! resident memory under such loads at full size.

use std::fmt::Write as _;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread;

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Database, Service, gzip, id, prices, wait_until};

const SMALL: [&str; 2] = ["--max-memory-bytes", "64000000"];
const RESERVED: &str = "tailrisk_memory_reserved_bytes";

fn value(row: usize, column: usize) -> f64 {
    ((row * 7919 + column * 104_729) % 2003) as f64 - 1001.5
}

/// Columns `c0`, `c1`, ... without dates.
fn table(rows: usize, columns: usize) -> String {
    let names: Vec<_> = (0..columns).map(|column| format!("c{column}")).collect();
    let mut file = names.join(",");
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let separator = if column == 0 { '\n' } else { ',' };
        write!(file, "{separator}{}", value(row, column)).unwrap();
    }
    file
}

fn fit(dataset: &str) -> Value {
    json!({"dataset_id": dataset, "target": {"column": "c0"}, "model": {"kind": "delta_normal"}})
}

fn small_model(service: &Service) -> String {
    let request = model_request(&service.upload(prices(600, 1)));
    id(&service.run("/v1/models", &request))
}

/// Announces an upload that takes all the room for large work, and never sends it.
fn take_the_budget(service: &Service) -> TcpStream {
    let mut stream = service.connect();
    let head = "POST /v1/datasets HTTP/1.1\r\nhost: localhost\r\ncontent-length: 20000000";
    write!(stream, "{head}\r\n\r\n").unwrap();
    wait_until("the budget is taken", || service.metric(RESERVED) > 5e7);
    stream
}

#[test]
fn without_room_large_work_gets_429_and_small_predictions_are_served() {
    let service = Service::start_with(&SMALL);
    let (model, long) = (small_model(&service), service.upload(table(100_000, 2)));
    let fit = fit(&long);
    let (client, upload) = (&*service, take_the_budget(&service));
    thread::scope(|scope| {
        let calls = [
            scope.spawn(|| client.post_bytes("/v1/datasets", table(50_000, 2))),
            scope.spawn(|| client.get(&format!("/v1/datasets/{long}/rows"))),
            scope.spawn(|| client.post("/v1/models", &fit)),
        ];
        predict(client, &model);
        let mut endless = backtest_request(&long, 300);
        endless["levels"] = (80..100).map(|it| f64::from(it) / 100.0).collect();
        (client.post("/v1/backtests", &endless)).expect_problem(422, "memory_limit");
        for reply in calls.map(|call| call.join().unwrap()) {
            reply.expect_problem(429, "overloaded");
            assert!(reply.header("retry-after").is_some());
        }
    });
    drop(upload);
    service.run("/v1/models", &fit);
    wait_until("all is given back", || service.metric(RESERVED) == 0.0);
}

#[test]
fn a_job_waits_for_room_outside_its_time_limit() {
    let api = Service::start_with(&["--no-workers"]);
    let fit = fit(&api.upload(table(5000, 1)));
    let flags = [&SMALL[..], &["--max-job-seconds", "5"]].concat();
    let worker = Service::start_on(api.database(), &flags);
    let upload = take_the_budget(&worker);
    let job = submit(&api, "/v1/models", &fit);
    wait_for_status(&api, &job, "running");
    assert_eq!(
        api.get(&format!("{job}?wait=6")).expect(200)["status"],
        "running"
    );
    drop(upload);
    result(&api, &job);
}

#[test]
fn what_could_never_fit_is_refused() {
    let roomy = Service::start();
    let levels: Vec<_> = (80..100)
        .map(|percent| f64::from(percent) / 100.0)
        .collect();
    let weights: Value = (0..200).map(|column| (format!("c{column}"), 1)).collect();
    let fit = |file, target| {
        let (dataset, model) = (roomy.upload(file), json!({"kind": "historical"}));
        let request =
            json!({"dataset_id": dataset, "target": target, "levels": levels, "model": model});
        (id(&roomy.run("/v1/models", &request)), dataset)
    };
    let (portfolio, _) = fit(table(500, 200), json!({"weights": weights}));
    let (long_model, long) = fit(table(120_000, 1), json!({"column": "c0"}));

    let service = Service::start_on(roomy.database(), &SMALL);
    let predictions = format!("/v1/models/{portfolio}/predictions");
    let points = |count| json!({"points": vec![json!({}); count]});
    service.post(&predictions, &points(2)).expect(200);
    let backtest = json!({"dataset_id": long, "target": {"column": "c0"}, "levels": levels});
    for reply in [
        service.post(&predictions, &points(10_000)),
        service.get(&format!("/v1/models/{long_model}/fitted")),
        service.get(&format!("/v1/models/{long_model}/report")),
        service.post("/v1/backtests", &backtest),
    ] {
        reply.expect_problem(422, "memory_limit");
    }
    let packed_twice = gzip(&gzip(&vec![b'1'; 20_000_000]));
    for file in [packed_twice, vec![b'1'; 30_000_000]] {
        (service.post_bytes("/v1/datasets", file)).expect_problem(413, "memory_limit");
    }
    assert!(list(&service, "/v1/backtests").is_empty());
}

#[test]
fn a_file_that_unpacks_to_far_more_than_its_size_is_read_if_it_fits() {
    let service = Service::start_with(&SMALL);
    let file = gzip(format!("A,B\n{}", "1.5,2.5\n".repeat(200_000)).as_bytes());
    assert!(file.len() < 50_000);
    assert_eq!(
        service.post_bytes("/v1/datasets", file).expect(201)["rows"],
        200_000
    );
}

#[test]
fn long_columns_and_runs_come_back_whole_from_batches_and_streams() {
    const ROWS: usize = 540_000;
    let service = Service::start();
    let dataset = service.upload(table(ROWS, 1));
    let values = |from: usize| (from..ROWS).map(|row| value(row, 0));
    let rows = service.get(&format!(
        "/v1/datasets/{dataset}/rows?offset=3&limit={ROWS}"
    ));
    assert_eq!(rows.header("transfer-encoding"), Some("chunked"));
    assert!(rows.expect(200)["columns"][0]["values"] == values(3).collect::<Value>());

    let request = json!({
        "dataset_id": dataset, "target": {"column": "c0"}, "tail": "upper",
        "models": [{"kind": "delta_normal"}], "window": 400_000, "refit_every": 100_000,
    });
    let backtest = id(&service.run("/v1/backtests", &request));
    assert_eq!(
        service
            .database()
            .text("select count(*)::text from forecasts"),
        "2"
    );
    let path = format!("/v1/backtests/{backtest}/forecasts");
    let forecasts = service.get(&path).expect(200);
    assert!(forecasts["loss"] == values(400_000).collect::<Value>());
    assert!(forecasts["rows"] == (400_001..=ROWS).collect::<Value>());
    let csv = service.get(&format!("{path}?format=csv")).text();
    let losses = csv
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(1).unwrap());
    assert!(
        losses
            .map(|loss| loss.parse::<f64>().unwrap())
            .eq(values(400_000))
    );
}

#[test]
fn callers_that_stall_are_cut_off_and_their_memory_is_freed() {
    let service = Service::start_with(&["--idle-seconds", "2"]);
    let mut request = model_request(&service.upload(prices(20_000, 1)));
    request["levels"] = (80..100)
        .map(|percent| f64::from(percent) / 100.0)
        .collect();
    request["model"] = json!({"kind": "delta_normal"});
    request["covariates"] = json!([]);
    let model = id(&service.run("/v1/models", &request));
    // About 25 MB, which is more than sockets buffer.
    let mut not_reading = service.send_raw(&format!("GET /v1/models/{model}/fitted"), "");
    not_reading.read_exact(&mut [0]).unwrap();
    let [idle, mut half_head, mut half_body] = [(); 3].map(|()| service.connect());
    write!(half_head, "GET /healthz HTTP/1.1\r\nhost: loc").unwrap();
    let head = "POST /v1/datasets HTTP/1.1\r\nhost: localhost\r\ncontent-length: 99";
    write!(half_body, "{head}\r\n\r\nA\n1").unwrap();
    let answered = service.send_raw("GET /healthz", "");

    wait_until("all is given back", || service.metric(RESERVED) == 0.0);
    let read = |mut stream: TcpStream| {
        let mut text = String::new();
        stream.read_to_string(&mut text).map(|_| text).unwrap()
    };
    assert!(!read(not_reading).ends_with("\r\n0\r\n\r\n"));
    assert_eq!(read(idle) + &read(half_head), "");
    assert!(read(half_body).contains("incomplete_body"));
    assert!(read(answered).starts_with("HTTP/1.1 200"));
}

#[test]
fn idle_connections_past_the_limit_on_files_make_way() {
    let service = Database::new().command(&["serve", "--idle-seconds", "3000"]);
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -n 256 && exec "$@""#, "sh"]);
    limited.arg(service.get_program()).args(service.get_args());
    for (name, value) in service.get_envs() {
        match value {
            Some(value) => limited.env(name, value),
            None => limited.env_remove(name),
        };
    }
    let service = Service::spawn(limited);
    let _idle: Vec<_> = (0..300).map(|_| service.connect()).collect();
    service.get("/healthz").expect(200);
    small_model(&service);
}

#[test]
fn a_full_pool_on_a_healthy_database_is_429_and_the_service_stays_ready() {
    let service = Service::start_with(&["--database-connections", "2"]);
    let mut obstacle = service.database().session();
    obstacle.execute("begin; lock table datasets");
    let _blocked = [(); 2].map(|()| service.send_raw("GET /v1/datasets", ""));
    let waiting = "select count(*)::text from pg_stat_activity
                   where datname = current_database() and wait_event_type = 'Lock'";
    wait_until("the pool is full", || {
        service.database().text(waiting) == "2"
    });
    service.get("/v1/models").expect_problem(429, "overloaded");
    service.get("/readyz").expect(200);
}

#[test]
fn long_predictions_block_no_small_one_and_stop_when_their_callers_leave() {
    let service = Service::start_with(&["--solver-threads", "1"]);
    let small = small_model(&service);
    // Each distinct point is a simulation of its own.
    let mut request = model_request(&service.upload(prices(600, 1)));
    request["covariates"][0]["name"] = "move".into();
    request["covariates"][0]["acts_on"] = "volatility".into();
    request["model"] = json!({"kind": "ensemble"});
    request["horizon"] = 20.into();
    request["horizon_method"] = "simulation".into();
    let model = id(&service.run("/v1/models", &request));
    let point = |at| json!({"move": f64::from(at) * 1e-6});
    let points = json!({"points": (0..10_000).map(point).collect::<Value>()}).to_string();

    let (path, idle) = (
        format!("POST /v1/models/{model}/predictions"),
        service.process.ticks(),
    );
    let callers = [(); 4].map(|()| service.send_raw(&path, &points));
    wait_until("they are under way", || {
        service.process.ticks() > idle + 100
    });
    predict(&service, &small);
    drop(callers);
    // The threads hold their reservations for as long as they compute.
    wait_until("they have stopped", || service.metric(RESERVED) == 0.0);
    assert!(service.log().contains("that nobody waits for"));
}
