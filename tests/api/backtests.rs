use serde_json::json;

use crate::common::*;
use crate::support::{Service, id, prices};

#[test]
fn forecasts_match_a_naive_rolling_quantile_in_json_and_csv() {
    let api = Service::start();
    let file = prices(600, 1);
    let request = with(
        backtest(&api.upload(file.clone())),
        json!({"levels": [0.975, 0.95]}),
    );
    let job = api.run("/v1/backtests", &request);
    let path = format!("/v1/backtests/{}/forecasts", id(&job));
    let (dates, losses) = bank_losses(&file);

    for (run, level) in [0.975, 0.95].into_iter().enumerate() {
        let forecasts = api.get(&format!("{path}?run={run}")).expect(200);
        assert_eq!(forecasts["index"], json!(dates[250..]));
        let mut violations = 0;
        for (at, window) in losses.windows(251).enumerate() {
            let var = sample_var(&window[..250], level);
            assert_close(&forecasts["var"][at], var);
            assert_close(&forecasts["loss"][at], window[250]);
            violations += usize::from(window[250] > var);
        }
        assert_eq!(job["result"]["runs"][run]["violations"], violations);
    }

    let (forecasts, csv) = (
        api.get(&path).expect(200),
        api.get(&format!("{path}?format=csv")),
    );
    assert_eq!(csv.header("content-type"), Some("text/csv; charset=utf-8"));
    assert!(
        csv.header("content-disposition")
            .unwrap()
            .starts_with("attachment")
    );
    assert!(csv.text().starts_with("date,loss,var,es\n"));
    let read_back = api
        .get(&format!("/v1/datasets/{}/rows", api.upload(csv.body)))
        .expect(200);
    assert_eq!(read_back["index"], forecasts["index"]);
    for (position, name) in ["loss", "var", "es"].into_iter().enumerate() {
        assert_eq!(read_back["columns"][position]["values"], forecasts[name]);
    }
    api.get(&format!("{path}?run=2"))
        .expect_problem(404, "unknown_run");
    api.get(&format!("{path}?run=4294967295"))
        .expect_problem(404, "unknown_run");
    api.get(&format!("{path}?format=xml"))
        .expect_problem(400, "invalid_query_parameter");
}

#[test]
fn forecasts_without_dates_are_numbered_by_row() {
    let api = Service::start();
    let undated = api.post_bytes(
        "/v1/datasets?date_column=none&ignore_columns=Date",
        prices(300, 1),
    );
    let job = api.run("/v1/backtests", &backtest(&id(&undated.expect(201))));
    let path = format!("/v1/backtests/{}/forecasts", id(&job));
    let forecasts = api.get(&path).expect(200);
    assert!(forecasts.get("index").is_none());
    assert_eq!(forecasts["rows"], json!((252..=300).collect::<Vec<_>>()));
    assert!(
        api.get(&format!("{path}?format=csv"))
            .text()
            .starts_with("row,loss,var,es\n252,")
    );
}

#[test]
fn evaluating_a_backtests_own_forecasts_repeats_its_verdict() {
    let api = Service::start();
    let rolled = api.run("/v1/backtests", &backtest(&api.upload(prices(900, 1))));
    let csv = api.get(&format!(
        "/v1/backtests/{}/forecasts?format=csv",
        id(&rolled)
    ));
    let evaluation = api.run(
        "/v1/evaluations",
        &json!({
            "dataset_id": api.upload(csv.body), "target": {"column": "loss"}, "tail": "upper",
            "forecasts": [
                {"name": "both", "level": 0.975, "var_column": "var", "es_column": "es"},
                {"name": "var only", "level": 0.975, "var_column": "var"}],
        }),
    );
    for field in ["forecasts", "violations", "traffic_light", "scores"] {
        let expected = &rolled["result"]["runs"][0][field];
        assert!(!expected.is_null(), "{field}");
        assert_eq!(&evaluation["result"]["runs"][0][field], expected);
    }
    let path = format!("/v1/evaluations/{}/forecasts?run=1", id(&evaluation));
    assert!(api.get(&path).expect(200).get("es").is_none());
    assert!(
        api.get(&format!("{path}&format=csv"))
            .text()
            .starts_with("date,loss,var\n")
    );
    api.get(&format!("/v1/backtests/{}/forecasts", id(&evaluation)))
        .expect_problem(404, "not_found");
}
