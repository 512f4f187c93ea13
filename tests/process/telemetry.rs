//! Request ids, JSON logs and metrics.

use serde_json::Value;

use crate::common::{model_request, predict, result, submit};
use crate::support::{Client, Service, id, prices, wait_until};

/// The value of the series that has this name and all of these labels.
fn sample(client: &Client, name: &str, labels: &[&str]) -> Option<f64> {
    let text = client.get("/metrics").text();
    let line = text.lines().find(|line| {
        line.starts_with(&format!("{name}{{")) && labels.iter().all(|label| line.contains(label))
    })?;
    line.rsplit(' ').next()?.parse().ok()
}

#[test]
fn json_logs_carry_the_id_that_the_reply_does() {
    let mut service = Service::start_with(&["--log-format", "json"]);
    let id_of = |client: &Client| {
        client
            .get("/absent")
            .header("x-request-id")
            .unwrap()
            .to_owned()
    };
    let made = id_of(&service);
    assert_ne!(made, id_of(&service));
    assert_eq!(
        id_of(&service.with_header("x-request-id", "desk-42")),
        "desk-42"
    );
    assert!(!id_of(&service.with_header("x-request-id", "a \"b\"")).contains('"'));
    service.process.stop();

    let log = service.log();
    let lines: Vec<Value> = log
        .lines()
        .map(|line| serde_json::from_str(line).expect(line))
        .collect();
    for id in [made.as_str(), "desk-42"] {
        let line = lines
            .iter()
            .find(|line| line["span"]["request_id"] == id)
            .expect(id);
        assert_eq!(
            (&line["path"], &line["status"]),
            (&"/absent".into(), &404.into())
        );
    }
}

#[test]
fn metrics_give_latency_by_route_queue_depth_and_job_time_by_kind() {
    let api = Service::start_with(&["--no-workers"]);
    let job = submit(
        &api,
        "/v1/models",
        &model_request(&api.upload(prices(600, 1))),
    );
    let queued = || sample(&api, "tailrisk_queue_depth", &[r#"status="queued""#]);
    assert_eq!(queued(), Some(1.0));

    let worker = Service::spawn(api.database().command(&["worker"]));
    result(&api, &job);
    assert_eq!(queued(), Some(0.0));
    let kind = [r#"kind="quantile_regression""#];
    wait_until("the worker counts the job", || {
        sample(&worker, "tailrisk_job_duration_seconds_count", &kind) == Some(1.0)
    });
    worker.get("/readyz").expect(200);
    assert_eq!(worker.get("/v1/models").status, 404);

    let model = id(&api.get(&job).expect(200));
    for _ in 0..3 {
        predict(&api, &model);
    }
    api.get(&format!("/absent/{model}"));
    let route = [
        r#"route="/v1/models/{id}/predictions""#,
        r#"status="200""#,
        r#"le="+Inf""#,
    ];
    assert_eq!(
        sample(
            &api,
            "tailrisk_http_request_duration_seconds_bucket",
            &route
        ),
        Some(3.0)
    );
    assert!(!api.get("/metrics").text().contains(&model));
}
