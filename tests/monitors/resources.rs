//! Creating, listing and deleting monitors.

use std::collections::BTreeMap;

use serde_json::json;

use crate::common::*;
use crate::support::{Service, id, prices};

#[test]
fn requests_that_cannot_be_followed_are_refused_and_leave_nothing() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let undated: String = (prices(300, 1).lines())
        .map(|line| format!("{}\n", line.split_once(',').unwrap().1))
        .collect();
    let today = json!([{"column": "INDEX", "transform": "log_return", "lag": 0}]);
    let scenario = json!({"covariates": today, "model": {"kind": "quantile_regression"}});
    for (changes, pointer) in [
        (json!({"window": 300}), "/window"),
        (json!({"window": 0}), "/window"),
        (json!({"window": u32::MAX, "backfill": u32::MAX}), "/window"),
        (json!({"window": 300, "target": book(1.0)}), "/window"),
        (json!({"target": returns("ABSENT")}), "/target/column"),
        (json!({"dataset_id": api.upload(undated)}), "/dataset_id"),
        (json!({"levels": [1.5]}), "/levels/0"),
        (scenario, "/covariates/0/lag"),
    ] {
        let problem = api.post("/v1/monitors", &feed.request(changes)).expect(422);
        assert_eq!(problem["pointer"], pointer, "{problem}");
    }
    assert_eq!(api.get("/v1/monitors").expect(200)["data"], json!([]));
}

#[test]
fn backfill_takes_what_the_window_leaves_and_warns_if_more_was_asked() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    for (backfill, warns) in [(json!(null), false), (json!(u32::MAX), true)] {
        let monitor = feed.watch(&api, json!({"backfill": backfill}));
        assert_eq!(numbers(&monitor.ledger(&api, 0)["var"]).len(), 299 - WINDOW);
        let codes = texts(&monitor.current(&api)["warnings"], "code");
        assert_eq!(codes.contains(&"missing_forecasts".into()), warns);
    }
}

#[test]
fn monitors_are_listed_bounded_and_deleted_with_their_dataset() {
    let api = Service::start_with(&["--max-monitors", "3"]);
    let feed = Feed::new(&api, 300);
    let (keyed, request) = (
        api.with_header("idempotency-key", "a"),
        feed.request(json!({})),
    );
    let first = id(&keyed.post("/v1/monitors", &request).expect(201));
    // Text that PostgreSQL's own types cannot hold.
    let name = "'; --\0\u{1F4C9}";
    let [second, third] = [(); 2].map(|()| feed.watch(&api, json!({"name": name})));
    assert_eq!(second.current(&api)["name"], name);
    assert_eq!(events(&api, "").last().unwrap()["monitor_name"], name);
    assert_eq!(id(&keyed.post("/v1/monitors", &request).expect(201)), first);
    let other = feed.request(json!({"name": "other"}));
    (keyed.post("/v1/monitors", &other)).expect_problem(422, "idempotency_key_reused");
    (api.post("/v1/monitors", &other)).expect_problem(422, "limit_exceeded");

    let page = api.get("/v1/monitors?limit=2").expect(200);
    assert_eq!(texts(&page["data"], "id"), [third.id, second.id]);
    let path = format!(
        "/v1/monitors?cursor={}",
        page["next_cursor"].as_str().unwrap()
    );
    assert_eq!(texts(&api.get(&path).expect(200)["data"], "id"), [first]);

    api.delete(&third.path).expect(204);
    api.get(&third.path).expect_problem(404, "not_found");
    let dataset = format!("/v1/datasets/{}", feed.id);
    api.delete(&dataset).expect_problem(409, "dataset_in_use");
    api.delete(&format!("{dataset}?cascade=true")).expect(204);
    assert_eq!(api.metric("tailrisk_monitors "), 0.0);
    assert!(events(&api, "").len() >= 3);
}

#[test]
fn a_monitor_lags_until_a_worker_takes_it() {
    let api = Service::start_with(&["--no-workers"]);
    let feed = Feed::new(&api, 300);
    let created = api.post("/v1/monitors?wait=0", &feed.request(json!({})));
    assert_eq!(created.expect(201)["status"], "updating");
    assert_eq!(api.metric("tailrisk_monitors_lagging "), 1.0);
    let _worker = api.database().worker(&[]);
    let path = format!("{}?wait=120", created.header("location").unwrap());
    assert_eq!(api.get(&path).expect(200)["status"], "current");
    assert_eq!(api.metric("tailrisk_monitors_lagging "), 0.0);
}

#[test]
fn the_table_and_the_gauges_hold_each_monitors_figures_and_its_name_as_text() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let limits = [limit(json!({"max": 0.001}))];
    let monitor = feed.watch(&api, json!({"name": "=a\"}\n\\", "limits": limits}));
    feed.watch(&api, json!({"target": book(1.0), "levels": [0.95, 0.99]}));
    let var = var(&monitor.current(&api));

    let file = api.get("/v1/monitors?format=csv").body;
    let rows = csv::Reader::from_reader(&file[..]).into_deserialize();
    let rows: Vec<BTreeMap<String, String>> = rows.map(Result::unwrap).collect();
    assert_eq!(rows.len(), 3);
    assert_eq!(rows[2]["name"], "'=a\"}\n\\");
    assert_eq!(rows[2]["var"].parse(), Ok(var));
    assert_eq!(rows[2]["limits_breached"], "1");
    let brief = api.get("/v1/monitors?brief=true").expect(200);
    assert_eq!(
        brief["data"][0]["request"]["target"]["positions"],
        json!([])
    );

    let text = api.get("/metrics/monitors").text();
    let own = format!(r#"monitor="{}",name="=a\"}}\n\\""#, monitor.id);
    let limit = r#"limit="0",measure="var",level="0.975",horizon="1",group="",of="""#;
    for line in [
        format!(r#"risk{{{own},measure="var",level="0.975"}} {var}"#),
        format!(r#"limit_use{{{own},{limit}}} {}"#, var / 0.001),
        format!(r#"traffic_light{{{own},level="0.975"}} "#),
        format!(r#"alert{{{own},code="limit_breached"}} 1"#),
    ] {
        assert!(
            text.contains(&format!("\ntailrisk_monitor_{line}")),
            "{line} in {text}"
        );
    }
}
