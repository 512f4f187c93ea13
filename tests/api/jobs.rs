use std::thread;

use serde_json::json;

use crate::common::*;
use crate::support::{Service, id, prices, wait_until};

#[test]
fn every_kind_of_job_is_listed_read_cancelled_and_deleted() {
    let api = Service::start_with(&["--no-workers"]);
    let dataset = api.upload(prices(600, 1));
    let evaluated = json!({"columns": [
        {"name": "return", "values": (0..100).map(|row| f64::from(row).sin()).collect::<Vec<_>>()},
        {"name": "var", "values": vec![0.99; 100]}]});
    let evaluation = json!({
        "dataset_id": api.upload(evaluated.to_string()), "target": {"column": "return"},
        "forecasts": [{"name": "theirs", "level": 0.95, "var_column": "var"}]});
    for (route, request) in [
        ("/v1/models", regression(&dataset)),
        ("/v1/backtests", backtest(&dataset)),
        ("/v1/evaluations", evaluation),
        ("/v1/studies", study(&dataset)),
    ] {
        let older = submit(&api, route, &request);
        let reply = api.post(&format!("{route}?wait=0.05"), &request);
        let (job, path) = (reply.expect(202), reply.header("location").unwrap());
        assert_eq!(
            (&job["status"], &job["progress"]),
            (&json!("queued"), &json!(0.0))
        );
        assert!(job.get("result").is_none() && job.get("error").is_none());
        assert_eq!(api.get(path).expect(200), job);

        let page = api.get(&format!("{route}?limit=1")).expect(200);
        assert_eq!(page["data"], json!([job]));
        let rest = api.get(&format!(
            "{route}?cursor={}",
            page["next_cursor"].as_str().unwrap()
        ));
        assert_eq!(
            rest.expect(200),
            json!({"data": [api.get(&older).expect(200)]})
        );

        let cancelled = api.post_bytes(&format!("{path}/cancel"), "").expect(200);
        assert_eq!(cancelled["status"], "cancelled");
        assert_eq!(
            api.post_bytes(&format!("{path}/cancel"), "").expect(200),
            cancelled
        );
        api.delete(path).expect(204);
        api.get(path).expect_problem(404, "not_found");
        api.delete(path).expect_problem(404, "not_found");
    }
}

#[test]
fn results_are_refused_until_a_job_has_succeeded() {
    let api = Service::start_with(&["--no-workers"]);
    let dataset = api.upload(prices(400, 1));
    let [kept, dropped] = [(); 2].map(|()| submit(&api, "/v1/models", &regression(&dataset)));
    let predict = |job: &str| api.post(&format!("{job}/predictions"), &json!({}));
    predict(&kept).expect_problem(409, "job_unfinished");
    api.post_bytes(&format!("{dropped}/cancel"), "").expect(200);

    let _worker = api.database().worker(&[]);
    let succeeded = ended(&api, &kept);
    predict(&kept).expect(200);
    assert_eq!(
        api.post_bytes(&format!("{kept}/cancel"), "").expect(200),
        succeeded
    );
    assert_eq!(api.database().queued_tasks(), 0);
    predict(&dropped).expect_problem(409, "job_unsuccessful");
    assert!(api.get(&dropped).expect(200).get("started_at").is_none());
}

#[test]
fn a_wait_ends_when_another_process_finishes_the_job() {
    let api = Service::start_with(&["--no-workers"]);
    let request = backtest(&api.upload(prices(400, 1)));
    let client = &*api;
    thread::scope(|scope| {
        let waiting = scope.spawn(|| client.run("/v1/backtests", &request));
        wait_until("the job is queued", || {
            client.get("/v1/backtests").json()["data"] != json!([])
        });
        let _worker = api.database().worker(&[]);
        assert_eq!(
            waiting.join().unwrap()["result"]["runs"][0]["forecasts"],
            149
        );
    });
}

#[test]
fn a_running_job_shows_progress_and_stops_when_deleted() {
    let api = Service::start_with(&["--concurrent-jobs", "1", "--solver-threads", "1"]);
    let mut models = endless_models();
    models
        .as_array_mut()
        .unwrap()
        .insert(0, json!({"kind": "delta_normal"}));
    let request = with(
        backtest(&long_dataset(&api)),
        json!({"models": models, "window": 50_000}),
    );
    let job = submit(&api, "/v1/backtests", &request);
    wait_until("there is progress", || {
        api.get(&job).json()["progress"].as_f64() > Some(0.0)
    });
    assert_eq!(api.get(&job).expect(200)["status"], "running");
    api.get(&format!("{job}/forecasts"))
        .expect_problem(409, "job_unfinished");

    api.delete(&job).expect(204);
    // There is one slot, so this runs only once the deleted job's computation has stopped.
    let next = api.run("/v1/backtests", &backtest(&api.upload(prices(400, 1))));
    let listed = api.get("/v1/backtests").expect(200);
    assert_eq!(
        listed["data"]
            .as_array()
            .unwrap()
            .iter()
            .map(id)
            .collect::<Vec<_>>(),
        [id(&next)]
    );
}

#[test]
fn a_job_that_fails_or_is_cancelled_within_the_wait_is_an_error() {
    let api = Service::start_with(&["--no-workers"]);
    let bounds = json!([{"level": 0.9, "bound": -1}, {"level": 0.9, "bound": -1, "side": "under"}]);
    let infeasible = json!({"model": {"kind": "cvar_constrained", "constraints": bounds}});
    let request = with(regression(&api.upload(prices(400, 1))), infeasible);
    let [first, second] = ["a", "b"].map(|key| api.with_header("idempotency-key", key));
    let cancelled = submit(&first, "/v1/models", &request);
    (api.post_bytes(&format!("{cancelled}/cancel"), "")).expect(200);
    let reply = first.post("/v1/models", &request);
    reply.expect_problem(409, "job_unsuccessful");
    assert_eq!(reply.header("location"), Some(&*cancelled));

    let _worker = api.database().worker(&[]);
    for _ in 0..2 {
        let reply = second.post("/v1/models?wait=120", &request);
        let problem = reply.expect_problem(422, "infeasible_constraints");
        let job = api.get(reply.header("location").unwrap()).expect(200);
        assert_eq!(
            (&job["status"], &job["error"]),
            (&json!("failed"), &problem)
        );
    }
}
