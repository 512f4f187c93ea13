//! The ledger holds what a backtest forecasts, and no correction rewrites a forecast.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Service, id};

/// Feeds single rows and then several at once, and compares the ledger with a backtest.
fn follow(api: &Service, changes: Value) -> (Feed, Value) {
    let mut feed = Feed::new(api, 400);
    let monitor = feed.watch(api, changes.clone());
    for _ in 0..3 {
        feed.append(api, 1);
        assert_eq!(monitor.current(api)["origin"], feed.latest());
    }
    feed.append(api, 4);

    let mut request = feed.request(changes);
    let fields = request.as_object_mut().unwrap();
    fields.remove("backfill");
    let model = fields.remove("model");
    fields.insert("models".into(), json!([model]));
    let backtest = id(&api.run("/v1/backtests", &request));
    for run in 0..request["levels"].as_array().unwrap().len() {
        let ledger = monitor.ledger(api, run);
        let dates: Vec<_> = (380..407).map(|row| feed.date(row)).collect();
        assert_eq!(ledger["index"], json!(dates));
        let backfilled = [&[true; 20][..], &[false; 4], &[true; 3]].concat();
        assert_eq!(ledger["backfilled"], json!(backfilled));
        let path = format!("/v1/backtests/{backtest}/forecasts?run={run}");
        let tested = api.get(&path).expect(200);
        for column in ["loss", "var", "es"] {
            let tested = numbers(&tested[column]);
            let tail = &tested[tested.len() - dates.len()..];
            assert_close(&numbers(&ledger[column]), tail, 1e-6);
        }
    }
    (feed, monitor.current(api))
}

#[test]
fn a_series_gets_a_backtests_ledger_and_a_fits_forecast() {
    let api = Service::start();
    let covariates = json!([{"column": "INDEX", "transform": "log_return", "apply": "abs"}]);
    for changes in [
        json!({"model": {"kind": "ensemble"}, "levels": [0.99, 0.95]}),
        json!({"model": {"kind": "quantile_regression"}, "covariates": covariates}),
        json!({"model": {"kind": "historical"}, "tail": "upper"}),
    ] {
        let (feed, monitor) = follow(&api, changes.clone());
        let mut request = feed.request(changes);
        let fields = request.as_object_mut().unwrap();
        fields.retain(|name, _| name != "window" && name != "backfill");
        fields.insert("from".into(), feed.date(feed.sent - WINDOW).into());
        let path = format!(
            "/v1/models/{}/predictions",
            id(&api.run("/v1/models", &request))
        );
        let fitted = &api.post(&path, &json!({})).expect(200)["predictions"][0]["risk"];
        assert_close(&estimates(&monitor["risk"]), &estimates(fitted), 1e-9);
    }
}

#[test]
fn a_book_gets_a_backtests_ledger_and_the_dashboards_figure() {
    let api = Service::start();
    let (feed, monitor) = follow(&api, json!({"target": book(100.0)}));
    let request = json!({
        "dataset_id": feed.id, "positions": book(100.0)["positions"], "window": WINDOW,
        "model": {"kind": "delta_normal"}, "levels": [0.975],
    });
    let shown = api.post("/v1/portfolio/risk", &request).expect(200);
    assert_close(
        &estimates(&monitor["risk"]),
        &estimates(&shown["risk"]),
        1e-9,
    );
}

#[test]
fn a_correction_restates_losses_and_the_open_forecast_alone() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let (monitor, right) = (feed.watch(&api, json!({})), feed.rows[300].2);
    feed.append_move(&api, 1.2);
    monitor.current(&api);
    feed.append(&api, 1);
    let (wrong, before) = (monitor.current(&api), monitor.ledger(&api, 0));

    feed.correct(&api, 300, right);
    let after = monitor.ledger(&api, 0);
    for column in ["index", "var", "es", "issued_at", "backfilled"] {
        assert_eq!(after[column], before[column], "{column}");
    }
    let losses: Vec<_> = (280..302).map(|row| feed.loss(row)).collect();
    assert_close(&numbers(&after["loss"]), &losses, 1e-9);
    let twin = feed.watch(&api, json!({})).current(&api);
    let mended = estimates(&monitor.current(&api)["risk"]);
    assert_eq!(mended, estimates(&twin["risk"]));
    assert!(estimates(&wrong["risk"])[0] > 1.2 * mended[0]);
}

#[test]
fn a_removed_row_is_withdrawn_and_returns_with_its_forecast() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({}));
    let whole = monitor.ledger(&api, 0);
    // In the middle, and the latest.
    for (row, place) in [(290, 10), (299, 19)] {
        let path = format!("{}?date={}", feed.path(), feed.date(row));
        assert!(api.delete(&path).status < 300);
        let ledger = monitor.ledger(&api, 0);
        assert_eq!(texts(&ledger["withdrawn"], "date"), [feed.date(row)]);
        assert_eq!(ledger["withdrawn"][0]["var"], whole["var"][place]);
        let recent = &monitor.current(&api)["risk"][0]["last_250"];
        assert_eq!(recent["observations"], 19);
        let file = api.get(&format!("{}/forecasts?format=csv", monitor.path));
        let withdrawn = format!("\n{},,", feed.date(row));
        assert!(file.text().contains(&withdrawn), "{}", file.text());

        feed.correct(&api, row, feed.rows[row].2);
        assert_eq!(monitor.ledger(&api, 0), whole);
    }
}

#[test]
fn a_late_date_is_backfilled() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"backfill": 0}));
    feed.sent += 1;
    feed.append(&api, 1);
    let before = monitor.ledger(&api, 0);
    feed.correct(&api, 300, feed.rows[300].2);
    let ledger = monitor.ledger(&api, 0);
    assert_eq!(ledger["index"], json!([feed.date(300), feed.date(301)]));
    assert_eq!(ledger["backfilled"], json!([true, false]));
    assert_eq!(ledger["var"][1], before["var"][0]);
    assert_close(
        &numbers(&ledger["loss"]),
        &[feed.loss(300), feed.loss(301)],
        1e-9,
    );
}

#[test]
fn rows_in_a_covariates_dataset_update_the_monitor() {
    let api = Service::start();
    let (mut feed, mut market) = (Feed::new(&api, 300), Feed::new(&api, 300));
    let covariate = json!({
        "dataset_id": market.id, "column": "INDEX", "transform": "log_return", "apply": "abs",
    });
    let changes = json!({"covariates": [covariate], "model": {"kind": "quantile_regression"}});
    let monitor = feed.watch(&api, changes.clone());
    feed.append(&api, 10);
    let early = monitor.settled(&api);
    assert!(
        monitor.alerts(&api).contains(&"data_quality".into()),
        "{early}"
    );
    market.append(&api, 10);
    let (now, twin) = (
        monitor.current(&api),
        feed.watch(&api, changes).current(&api),
    );
    assert_eq!(estimates(&now["risk"]), estimates(&twin["risk"]));
    assert_ne!(estimates(&now["risk"]), estimates(&early["risk"]));
    assert!(
        !monitor.alerts(&api).contains(&"data_quality".into()),
        "{now}"
    );
}

#[test]
fn the_report_and_the_latest_rows_come_from_the_ledger() {
    let api = Service::start();
    let feed = Feed::new(&api, 600);
    let changes = json!({"name": "<b>desk</b>", "backfill": 300, "levels": [0.95, 0.99]});
    let monitor = feed.watch(&api, changes);
    let report = api.get(&format!("{}/report", monitor.path)).text();
    for text in [
        "Monitor: &lt;b&gt;desk",
        "id=\"run-1\"",
        "over all 300 forecasts",
    ] {
        assert!(report.contains(text), "{text}");
    }
    let last = api.get(&format!("{}/forecasts?last=2", monitor.path));
    assert_eq!(
        last.expect(200)["index"],
        json!([feed.date(598), feed.date(599)])
    );
    for route in ["report", "forecasts"] {
        let reply = api.get(&format!("{}/{route}?run=2", monitor.path));
        reply.expect_problem(404, "unknown_run");
    }
    let empty = feed.watch(&api, json!({"backfill": 0}));
    assert_eq!(api.get(&format!("{}/report", empty.path)).status, 200);
}
