//! Changing a monitor's name, limits and target.

use serde_json::json;

use crate::common::*;
use crate::support::Service;

#[test]
fn a_new_target_reissues_the_open_forecast_and_past_rows_keep_their_own() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let [monitor, old, new] =
        [100.0, 100.0, 700.0].map(|units| feed.watch(&api, json!({"target": book(units)})));
    let change = json!({"target": book(700.0), "name": "larger"});
    let changed = monitor.change(&api, change).expect(200);
    assert_eq!(
        (&changed["status"], &changed["name"]),
        (&json!("current"), &json!("larger"))
    );
    assert_eq!(
        estimates(&changed["risk"]),
        estimates(&new.current(&api)["risk"])
    );

    feed.append(&api, 1);
    monitor.current(&api);
    feed.correct(&api, 295, feed.rows[295].2 * 1.01);
    let [ledger, old, new] = [monitor, old, new].map(|it| it.ledger(&api, 0));
    for column in ["loss", "var", "es"] {
        let expected = [&numbers(&old[column])[..20], &numbers(&new[column])[20..]].concat();
        assert_eq!(numbers(&ledger[column]), expected, "{column}");
    }
    assert_eq!(ledger["backfilled"][20], false);
}

#[test]
fn a_target_in_another_dataset_is_followed_there() {
    let api = Service::start();
    let (feed, mut other) = (Feed::new(&api, 300), Feed::new(&api, 300));
    let monitor = feed.watch(&api, json!({}));
    let target = json!({"dataset_id": other.id, "column": "INDEX", "transform": "log_return"});
    monitor.change(&api, json!({"target": target})).expect(200);
    other.append(&api, 1);
    assert_eq!(monitor.current(&api)["origin"], other.latest());
    let path = format!("/v1/datasets/{}", other.id);
    api.delete(&path).expect_problem(409, "dataset_in_use");
}

#[test]
fn a_refused_change_changes_nothing() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({}));
    let before = monitor.current(&api);
    let limit = json!({"measure": "var", "level": 0.9, "max": 1});
    for (change, pointer) in [
        (json!({"target": book(1.0)}), "/target"),
        (
            json!({"target": {"column": "BANK", "transform": "difference"}}),
            "/target",
        ),
        (
            json!({"name": "new", "target": returns("ABSENT")}),
            "/target/column",
        ),
        (
            json!({"target": {"column": "INDEX", "transform": "none"}}),
            "/target",
        ),
        (json!({"limits": [limit]}), "/limits/0/level"),
        (json!({"name": "x".repeat(201)}), "/name"),
    ] {
        assert_eq!(monitor.change(&api, change).expect(422)["pointer"], pointer);
    }
    assert!((400..500).contains(&monitor.change(&api, json!({"window": 100})).status));
    assert_eq!(monitor.current(&api), before);
}

#[test]
fn a_price_of_zero_does_not_keep_a_book_from_changing() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"target": book(100.0)}));
    feed.append_move(&api, 0.0);
    feed.append(&api, 1);
    let changed = monitor
        .change(&api, json!({"target": book(700.0)}))
        .expect(200);
    assert_eq!(changed["origin"], feed.latest());
}

#[test]
fn a_mistyped_date_leaves_no_mark_once_it_is_removed() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let [changed, same] =
        ["INDEX", "BANK"].map(|it| feed.watch(&api, json!({"target": returns(it), "backfill": 0})));
    let typo = format!(
        "Date,INDEX,BANK\n{},{},{}\n",
        feed.date(304),
        feed.rows[300].1,
        feed.rows[300].2
    );
    api.post_bytes(&feed.path(), typo).expect(200);
    changed.current(&api);
    changed
        .change(
            &api,
            json!({"target": returns("BANK"), "restart_test": true}),
        )
        .expect(200);
    same.current(&api);
    api.delete(&format!("{}?date={}", feed.path(), feed.date(304)))
        .expect(200);

    let all = [changed, same, feed.watch(&api, json!({"backfill": 0}))];
    let settle = || all.each_ref().map(|it| it.current(&api)["risk"].clone());
    for _ in 0..6 {
        settle();
        feed.append_move(&api, 0.9);
    }
    let [risk @ .., expected] = settle();
    assert_eq!(risk, [expected.clone(), expected]);
    let [ledgers @ .., expected] = all.map(|it| it.ledger(&api, 0));
    for column in ["index", "loss", "var", "backfilled", "withdrawn"] {
        assert!(
            ledgers.iter().all(|it| it[column] == expected[column]),
            "{column}"
        );
    }
}

#[test]
fn a_stale_edit_is_refused_and_each_change_is_on_record() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({}));
    let read = api.get(&monitor.path);
    let tag = read.header("etag").unwrap();
    assert_eq!(read.json()["etag"], tag);
    let (editor, limits) = (
        api.with_header("if-match", tag),
        json!([limit(json!({"max": 1.0}))]),
    );
    let changed = monitor.change(&editor, json!({"limits": limits}));
    assert_ne!(changed.expect(200)["etag"], tag);
    let stale = monitor.change(&editor, json!({"name": "new", "limits": []}));
    stale.expect_problem(412, "precondition_failed");
    editor
        .delete(&monitor.path)
        .expect_problem(412, "precondition_failed");
    let same = monitor.change(&api, json!({"limits": limits}));
    assert_eq!(same.header("etag"), changed.header("etag"));

    let dataset = format!("/v1/datasets/{}?cascade=true", feed.id);
    api.delete(&dataset).expect(204);
    let trail = api.get(&format!("/v1/audit?resource_id={}", monitor.id));
    let trail = &trail.expect(200)["data"];
    let actions = ["monitor_deleted", "monitor_changed", "monitor_created"];
    assert_eq!(texts(trail, "action"), actions);
    assert_eq!(trail[1]["before"]["limits"], json!([]));
    assert_eq!(trail[1]["after"]["limits"], limits);
    let told = events(&api, "");
    let [.., change, deletion] = &told[..] else {
        panic!("{told:?}")
    };
    assert_eq!(change["changed"], json!(["limits"]));
    assert_eq!(deletion["type"], "deleted");
}

#[test]
fn a_restated_split_changes_neither_past_losses_nor_the_forecast() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"target": book(100.0)}));
    let figures = || {
        let losses = numbers(&monitor.ledger(&api, 0)["loss"]);
        [losses, estimates(&monitor.current(&api)["risk"])].concat()
    };
    let before = figures();
    feed.rows.iter_mut().for_each(|row| row.2 /= 4.0);
    feed.resend(&api, 0..300);
    assert_close(&figures(), &before, 1e-9);
    let shown = &monitor.current(&api)["request"]["target"]["positions"][0];
    assert_close(&[shown["units"].as_f64().unwrap()], &[400.0], 1e-9);
    (monitor.change(&api, json!({"target": book(400.0)}))).expect(200);
    assert_close(&figures(), &before, 1e-9);
}
