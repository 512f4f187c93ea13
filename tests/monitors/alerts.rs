//! A monitor's health, and the alerts that hold.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::Service;

/// The e-process of Wang, Wang and Ziegel from its definition: its last and highest values.
fn naive_e_values(ledger: &Value, level: f64) -> [f64; 2] {
    let [loss, var, es] = ["loss", "var", "es"].map(|column| numbers(&ledger[column]));
    let e = |t: usize| (loss[t] - var[t]).max(0.0) / ((1.0 - level) * (es[t] - var[t]));
    let (mut wealth, mut highest) = (1.0, 1.0_f64);
    for t in 1..loss.len() {
        let moment = |power| (0..t).map(|s| (e(s) - 1.0).powi(power)).sum::<f64>();
        let bet = (moment(1) / moment(2)).clamp(0.0, 0.5);
        wealth *= 1.0 - bet + bet * e(t);
        highest = highest.max(wealth);
    }
    [wealth, highest]
}

fn e_values(risk: &Value) -> Vec<f64> {
    numbers(&json!([risk["e_value"], risk["highest_e_value"]]))
}

#[test]
fn health_follows_the_ledger_and_a_failing_model_is_rejected() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 600);
    let monitor = feed.watch(
        &api,
        json!({"backfill": 300, "model": {"kind": "historical"}}),
    );
    assert!(!monitor.alerts(&api).contains(&"model_rejected".into()));
    for day in 0..12 {
        feed.append_move(&api, 0.95 - 0.005 * f64::from(day));
        let (risk, ledger) = (&monitor.current(&api)["risk"][0], monitor.ledger(&api, 0));
        assert_close(&e_values(risk), &naive_e_values(&ledger, 0.975), 1e-9);
        let pairs = numbers(&ledger["loss"])
            .into_iter()
            .zip(numbers(&ledger["var"]));
        let violations = pairs
            .rev()
            .take(250)
            .filter(|(loss, var)| loss > var)
            .count();
        assert_eq!(risk["last_250"]["observations"], 250);
        assert_eq!(risk["last_250"]["violations"], violations);
        // The binomial distribution of 250 rows at 2.5% passes 95% at 11 and 99.99% at 17.
        let zone = ["green", "yellow", "red"][[11, 17].partition_point(|&it| it <= violations)];
        assert_eq!(risk["last_250"]["zone"], zone);
    }
    let alerts = monitor.alerts(&api);
    for code in ["violation", "zone_not_green", "model_rejected"] {
        assert!(alerts.contains(&code.into()), "{alerts:?}");
    }
    let gauge = "tailrisk_monitor_alerts{code=\"model_rejected\"}";
    assert_eq!(api.metric(gauge), 1.0);

    let restarted = monitor
        .change(&api, json!({"restart_test": true}))
        .expect(200);
    assert_eq!(e_values(&restarted["risk"][0]), [1.0, 1.0]);
    assert_eq!(api.metric(gauge), 0.0);
    assert!(monitor.alerts(&api).contains(&"zone_not_green".into()));
}

#[test]
fn a_limit_is_raised_once_and_cleared() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"backfill": 0}));
    let es = monitor.current(&api)["risk"][0]["es"]["value"]
        .as_f64()
        .unwrap();
    let limits = |max: f64| json!({"limits": [{"measure": "es", "level": 0.975, "max": max}]});
    assert_eq!(
        monitor.change(&api, limits(es)).expect(200)["alerts"],
        json!([])
    );

    let raised = &monitor.change(&api, limits(es / 2.0)).expect(200)["alerts"][0];
    let fields = ["code", "measure", "level", "value", "max"].map(|field| &raised[field]);
    assert_eq!(
        json!(fields),
        json!(["limit_breached", "es", 0.975, es, es / 2.0])
    );
    feed.append_move(&api, 1.001);
    assert_eq!(monitor.current(&api)["alerts"][0]["since"], raised["since"]);
    monitor.change(&api, json!({"limits": []})).expect(200);
    let told = [
        "forecast",
        "settings_changed",
        "settings_changed",
        "limit_breached raised",
        "forecast",
        "settings_changed",
        "limit_breached cleared",
    ];
    assert_eq!(monitor.story(&api), told);
}

#[test]
fn a_violation_is_told_of_even_if_a_later_row_came_with_it() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 600);
    let monitor = feed.watch(&api, json!({"backfill": 0}));
    feed.rows[600].2 = feed.rows[599].2 * 0.93;
    feed.rows[601].2 = feed.rows[600].2 * 1.001;
    feed.append(&api, 2);
    assert!(!monitor.alerts(&api).contains(&"violation".into()));
    let told = [
        "forecast",
        "violation raised",
        "violation cleared",
        "forecast",
    ];
    assert_eq!(monitor.story(&api)[..4], told);
}

#[test]
fn a_price_of_zero_raises_alerts_and_stops_no_later_update() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let all = [returns("BANK"), book(100.0)].map(|it| feed.watch(&api, json!({"target": it})));
    let right = feed.rows[300].2;
    feed.append_move(&api, 0.0);
    for monitor in &all {
        let failed = monitor.settled(&api);
        assert_eq!(failed["status"], "failed", "{failed}");
        assert_eq!(failed["error"]["code"], "non_positive_price");
        assert_eq!(failed["origin"], feed.date(299));
        let alerts = monitor.alerts(&api);
        assert!(
            alerts.ends_with(&["data_quality".into(), "update_failed".into()]),
            "{alerts:?}"
        );
    }
    feed.append(&api, 1);
    for monitor in &all {
        assert_eq!(monitor.current(&api)["origin"], feed.latest());
        assert!(monitor.alerts(&api).contains(&"data_quality".into()));
    }
    feed.correct(&api, 300, right);
    for monitor in &all {
        assert!(!monitor.alerts(&api).contains(&"data_quality".into()));
        assert_eq!(monitor.ledger(&api, 0)["index"][20], feed.date(300));
        assert!(
            monitor
                .story(&api)
                .contains(&"update_failed cleared".into())
        );
    }
}
