//! A monitor holds on damaged data, and fills in what it missed once that is mended or confirmed.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Service};

/// A monitor of BANK and one of a book, each above a limit.
fn watch_both(api: &Client, feed: &Feed, changes: Value) -> [Monitor; 2] {
    [returns("BANK"), book(100.0)].map(|target| {
        let request = json!({"target": target, "limits": [limit(json!({"max": 1e-3}))]});
        feed.watch(api, merged(request, changes.clone()))
    })
}

/// The alert that says why.
#[track_caller]
fn assert_held(api: &Client, monitor: &Monitor) -> Value {
    let now = monitor.settled(api);
    assert_eq!(now["status"], "failed", "{now}");
    assert_eq!(now["limits"][0]["breached"], true);
    assert!(
        !monitor
            .story(api)
            .contains(&"limit_breached cleared".into())
    );
    let mut alerts = now["alerts"].as_array().unwrap().iter();
    let doubt = alerts.find(|alert| alert["code"] == "data_quality");
    doubt.unwrap_or_else(|| panic!("{now}")).clone()
}

/// Their ledgers are those of monitors that only ever saw the data as it is now.
#[track_caller]
fn assert_filled(api: &Client, feed: &Feed, monitors: &[Monitor; 2]) {
    let fresh = watch_both(api, feed, json!({"backfill": 20 + feed.sent - 300}));
    for (monitor, fresh) in monitors.iter().zip(fresh) {
        assert_eq!(monitor.current(api)["origin"], feed.latest());
        let (ours, theirs) = (monitor.ledger(api, 0), fresh.ledger(api, 0));
        assert_eq!(ours["index"].as_array().unwrap().len(), feed.sent - 280);
        for column in ["loss", "var", "es"] {
            assert_close(&numbers(&ours[column]), &numbers(&theirs[column]), 1e-6);
        }
    }
}

#[test]
fn a_frozen_feed_leaves_no_forecast_of_its_own_in_the_ledger() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let (monitors, right) = (watch_both(&api, &feed, json!({})), feed.rows.clone());
    for _ in 0..14 {
        feed.append_move(&api, 1.0);
        monitors.iter().for_each(|it| drop(it.settled(&api)));
    }
    for monitor in &monitors {
        assert_eq!(assert_held(&api, monitor)["columns"], json!(["BANK"]));
        assert!(monitor.settled(&api)["origin"].as_str() < Some(feed.date(309)));
    }
    feed.rows = right;
    feed.resend(&api, 300..314);
    assert_filled(&api, &feed, &monitors);
}

#[test]
fn a_slipped_decimal_point_is_neither_a_loss_nor_a_forecast() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let (monitors, right) = (watch_both(&api, &feed, json!({})), feed.rows[300].2);
    let state = |it: &Monitor| (it.settled(&api)["risk"].clone(), it.ledger(&api, 0));
    let before = monitors.each_ref().map(state);
    feed.append_move(&api, 0.1);
    feed.append(&api, 3);
    for monitor in &monitors {
        assert_held(&api, monitor);
    }
    assert_eq!(monitors.each_ref().map(state), before);
    feed.correct(&api, 300, right);
    assert_filled(&api, &feed, &monitors);
    assert_eq!(monitors[0].ledger(&api, 0)["backfilled"][20], false);
}

#[test]
fn the_alert_names_the_value_whose_confirmation_ends_the_hold() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitors = watch_both(&api, &feed, json!({}));
    feed.rows[300..].iter_mut().for_each(|row| row.2 /= 2.0);
    feed.append(&api, 3);
    // One that is created now backfills only the days before the doubt.
    let late = feed.watch(&api, json!({"backfill": 10}));
    let dates = Vec::from_iter((293..300).map(|row| feed.date(row)));
    assert_eq!(late.ledger(&api, 0)["index"], json!(dates));

    let doubt = assert_held(&api, &monitors[1]);
    assert_eq!(doubt["dates"], json!([feed.date(300)]));
    let path = format!(
        "/v1/datasets/{}/confirmations",
        doubt["dataset_id"].as_str().unwrap()
    );
    let value = json!({"column": doubt["columns"][0], "date": doubt["dates"][0]});
    api.post(&path, &value).expect(201);
    assert_filled(&api, &feed, &monitors);
    assert_eq!(numbers(&late.ledger(&api, 0)["var"]).len(), 10);
}

#[test]
fn the_days_after_a_hole_get_no_forecast_until_it_is_filled() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitors = watch_both(&api, &feed, json!({}));
    feed.sent += 30;
    feed.append(&api, 5);
    for monitor in &monitors {
        assert_held(&api, monitor);
    }
    feed.append(&api, 25);
    for monitor in &monitors {
        let codes = texts(&monitor.current(&api)["warnings"], "code");
        assert!(codes.contains(&"missing_forecasts".into()), "{codes:?}");
        let dates = monitor.ledger(&api, 0)["index"].clone();
        assert_eq!(dates[19], feed.date(299));
        assert!(dates[20].as_str() > Some(feed.date(345)), "{dates}");
    }
    feed.resend(&api, 300..330);
    for monitor in &monitors {
        assert_eq!(numbers(&monitor.ledger(&api, 0)["var"]).len(), 80);
        let codes = texts(&monitor.current(&api)["warnings"], "code");
        assert!(!codes.contains(&"missing_forecasts".into()), "{codes:?}");
    }
}
