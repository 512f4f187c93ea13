//! The runs of a backtest and the cells of a study, as CSV.

#[path = "../support/mod.rs"]
mod support;

use std::collections::HashMap;

use serde_json::{Value, json};
use support::{Client, Service, id, prices};

fn target(column: &str) -> Value {
    json!({"column": column, "transform": "simple_return"})
}

fn table(api: &Client, route: &str, job: &Value) -> Vec<HashMap<String, String>> {
    let reply = api.get(&format!("{route}/{}?format=csv", id(job)));
    assert_eq!(
        reply.header("content-type"),
        Some("text/csv; charset=utf-8")
    );
    let rows = csv::Reader::from_reader(&reply.body[..]).into_deserialize();
    rows.collect::<Result<_, _>>().unwrap()
}

#[test]
fn a_backtests_names_stay_text_and_its_numbers_stay_numbers() {
    let api = Service::start();
    let names = ["=1+1", "+1", "-1", "@a", "\ta", " =1", "a,\"b\"\n=c"];
    let request = json!({
        "dataset_id": api.upload(prices(600, 1)), "target": target("BANK"), "window": 250,
        "models": names.map(|name| json!({"kind": "historical", "name": name})),
    });
    let job = api.run("/v1/backtests", &request);
    let rows = table(&api, "/v1/backtests", &job);
    let shown: Vec<_> = rows.iter().map(|row| row["name"].as_str()).collect();
    assert_eq!(
        shown,
        ["'=1+1", "'+1", "'-1", "'@a", "'\ta", "' =1", names[6]]
    );
    let (row, run) = (&rows[0], &job["result"]["runs"][0]);
    assert!(row["scores_fz0"].starts_with('-'));
    assert_eq!(
        row["scores_fz0"].parse().ok(),
        run["scores"]["fz0"].as_f64()
    );
    assert_eq!(run["verdict"]["code"], row["verdict_code"]);
    assert_eq!([&row["rank"], &row["unit"]], ["1", "fraction"]);
}

#[test]
fn a_study_has_a_row_for_each_cell_and_level_and_for_each_failure() {
    let api = Service::start();
    let short = json!({"column": "BANK", "transform": "simple_return", "name": "short",
        "dataset_id": api.upload(prices(100, 2))});
    let request = json!({
        "dataset_id": api.upload(prices(600, 1)), "targets": [target("BANK"), short],
        "models": [{"kind": "historical"}], "windows": [250], "levels": [0.95, 0.9],
    });
    let job = api.run("/v1/studies", &request);
    let rows = table(&api, "/v1/studies", &job);
    let cells = rows
        .iter()
        .map(|row| ["name", "window", "level"].map(|it| row[it].as_str()));
    let expected = [
        ["BANK", "250", "0.95"],
        ["BANK", "250", "0.9"],
        ["short", "250", ""],
    ];
    assert_eq!(cells.collect::<Vec<_>>(), expected);
    let (result, score) = (
        &job["result"],
        rows[1]["scores_fz0"].parse::<f64>().unwrap(),
    );
    let ranked = result["comparison"][1]["ranking"][0]["score"].as_f64();
    assert!((ranked.unwrap() - score).abs() < 1e-12);
    assert_eq!(result["failed_cells"][0]["detail"], rows[2]["error"]);
}

#[test]
fn a_model_gives_its_parameters_once_it_has_a_result() {
    let api = Service::start_with(&["--no-workers"]);
    let request = json!({"dataset_id": api.upload(prices(600, 1)), "target": target("BANK")});
    let job = api.post("/v1/models?wait=0", &request).expect(202);
    let path = format!("/v1/models/{}", id(&job));
    api.get(&format!("{path}?format=csv"))
        .expect_problem(409, "job_unfinished");
    let _worker = api.database().worker(&[]);
    let job = api.get(&format!("{path}?wait=120")).expect(200);
    let (rows, fit) = (table(&api, "/v1/models", &job), &job["result"]["fits"][0]);
    assert_eq!(
        rows[0]["estimate"].parse().ok(),
        fit["parameters"][0]["estimate"].as_f64()
    );
}
