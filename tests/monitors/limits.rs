//! Limits at any horizon, on groups and as ratios; their history; and checks before trading.

use serde_json::{Value, json};

use crate::books::Book;
use crate::common::*;
use crate::support::{Service, id};

fn column(limits: &Value, field: &str) -> Vec<f64> {
    let limits = limits.as_array().unwrap().iter();
    limits.map(|it| it[field].as_f64().unwrap()).collect()
}

#[test]
fn limits_and_checks_give_the_figures_of_the_risk_route() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let book = Book::new(&api, &feed);
    book.hold(&api, &format!("{}&nav=50000", feed.date(295)), 1000.0);
    let limits = json!([
        limit(json!({"group": "equity", "max": 1e9})),
        limit(json!({"horizon": 20, "of": "nav", "max": 1e-4})),
        limit(json!({"horizon": 20, "of": "benchmark", "max": 50})),
    ]);
    let monitor = book.watch(&api, &feed, limits);
    let inline = |positions: Value, horizon: u32| {
        let changes = json!({"book_id": null, "dataset_id": feed.id, "positions": positions});
        book.var(&api, merged(changes, json!({"horizon": horizon})))
    };
    let index = inline(json!([{"column": "INDEX", "exposure": 50000}]), 20);
    let figures = |bank: f64| {
        let whole = inline(crate::common::book(bank)["positions"].clone(), 20);
        let desk = inline(json!([{"column": "BANK", "units": bank}]), 1);
        [desk, whole / 50000.0, whole / index]
    };
    let now = monitor.current(&api);
    assert_close(&column(&now["limits"], "value"), &figures(1000.0), 1e-6);
    assert_eq!(now["limits"][1]["breached_since"], feed.date(295));
    assert_eq!(now["limits"][2]["breached_since"], Value::Null);
    assert_eq!(
        (&now["alerts"][0]["of"], &now["unit"]),
        (&json!("nav"), &json!("money"))
    );

    let path = format!("{}/checks", monitor.path);
    let trades = json!({"trades": [{"name": "BANK", "units": 500}]});
    let check = api.post(&path, &trades).expect(200);
    assert_close(&column(&check["limits"], "before"), &figures(1000.0), 1e-6);
    assert_close(&column(&check["limits"], "after"), &figures(1500.0), 1e-6);
    assert_eq!(check["breached"], true);
    assert_eq!(monitor.current(&api), now);
    let unknown = json!({"trades": [{"name": "ABSENT", "units": 1}]});
    api.post(&path, &unknown)
        .expect_problem(422, "unknown_column");

    // Short, and worth less than nothing: the breach stands, and no check passes.
    book.hold(&api, feed.latest(), -1000.0);
    let now = monitor.current(&api);
    assert_eq!(
        (&now["limits"][1]["value"], &now["limits"][1]["breached"]),
        (&Value::Null, &json!(true))
    );
    assert!(monitor.alerts(&api).contains(&"update_failed".into()));
    api.post(&path, &trades)
        .expect_problem(422, "no_limit_base");
}

#[test]
fn limits_that_cannot_be_measured_are_refused() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    for (target, changes, pointer) in [
        (returns("BANK"), json!({"of": "nav"}), "/limits/0"),
        (book(1.0), json!({"group": "absent"}), "/limits/0/group"),
        (book(1.0), json!({"of": "benchmark"}), "/limits/0/of"),
        (book(1.0), json!({"horizon": 0}), "/limits/0/horizon"),
    ] {
        let limits = [limit(merged(json!({"max": 1}), changes))];
        let request = feed.request(json!({"target": target, "limits": limits}));
        assert_eq!(
            api.post("/v1/monitors", &request).expect(422)["pointer"],
            pointer
        );
    }
    let series = format!("{}/checks", feed.watch(&api, json!({})).path);
    api.post(&series, &json!({"trades": []})).expect(422);
}

#[test]
fn a_horizon_is_on_the_figures_and_limits_but_not_on_the_ledger() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let limits = [json!({"max": 1}), json!({"max": 1, "horizon": 1})].map(limit);
    let long = feed.watch(&api, json!({"horizon": 10, "limits": limits}));
    let short = feed.watch(&api, json!({}));
    let mut fit = feed.request(json!({"horizon": 10, "from": feed.date(300 - WINDOW)}));
    (fit.as_object_mut().unwrap()).retain(|name, _| name != "window" && name != "backfill");
    let path = format!(
        "/v1/models/{}/predictions",
        id(&api.run("/v1/models", &fit))
    );
    let fitted = var(&api.post(&path, &json!({})).expect(200)["predictions"][0]);
    let now = long.current(&api);
    assert_close(&[var(&now)], &[fitted], 1e-9);
    let expected = [fitted, var(&short.current(&api))];
    assert_close(&column(&now["limits"], "value"), &expected, 1e-9);
    assert_eq!(long.ledger(&api, 0)["var"], short.ledger(&api, 0)["var"]);
}

#[test]
fn the_report_counts_days_in_breach_against_the_limit_as_it_stood() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"limits": [limit(json!({"max": 0.036}))]}));
    for factor in [0.8, 1.001, 1.001] {
        feed.append_move(&api, factor);
        monitor.current(&api);
    }
    assert_eq!(
        monitor.current(&api)["limits"][0]["breached_since"],
        feed.date(300)
    );
    let raised = json!({"limits": [limit(json!({"max": 0.5}))]});
    let now = monitor.change(&api, raised).expect(200);
    assert_eq!(now["limits"][0]["breached"], false);

    let (ledger, report) = (monitor.ledger(&api, 0), monitor.report(&api, ""));
    let (history, mut vars) = (&report["limits"][0], numbers(&ledger["var"]));
    vars.push(var(&now));
    assert_eq!(numbers(&history["value"]), vars);
    assert_eq!(numbers(&history["max"])[22..], [0.036, 0.5]);
    assert_eq!(history["days_in_breach"], 2);
    assert_eq!(history["highest_use"], vars[21] / 0.036);

    let day = format!("?from={0}&to={0}", feed.date(300));
    let part = monitor.report(&api, &day);
    assert_eq!(part["limits"][0]["index"], json!([feed.date(300)]));
    assert_close(
        &column(&part["overshootings"], "excess"),
        &[feed.loss(300) - vars[20]],
        1e-9,
    );
    let file = api
        .get(&format!("{}/limits{day}&format=csv", monitor.path))
        .text();
    let row = format!("\n{},0,var,0.975,1,,,{},0.036,", feed.date(300), vars[21]);
    assert!(file.contains(&row), "{file}");
}
