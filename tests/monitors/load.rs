//! An update reads only what has changed, and a long backfill holds up no other monitor.

use serde_json::json;

use crate::common::*;
use crate::support::{Service, wait_until};

#[test]
fn a_ticker_wakes_only_its_own_monitor_and_one_late_row_is_no_alert() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let [bank, index] =
        ["BANK", "INDEX"].map(|it| feed.watch(&api, json!({"target": returns(it)})));
    let send = |column: &str, row: usize, price: f64| {
        let file = format!("Date,{column}\n{},{price}\n", feed.date(row));
        api.post_bytes(&format!("{}?revise=true", feed.path()), file)
            .expect(200);
        [&bank, &index].map(|monitor| monitor.current(&api)["origin"].clone())
    };
    let updated = format!(
        "select updated_at::text from monitors where id = '{}'",
        bank.id
    );
    assert_eq!(
        send("BANK", 300, feed.rows[300].2),
        [feed.date(300), feed.date(299)]
    );
    let before = api.database().text(&updated);
    assert_eq!(send("INDEX", 300, feed.rows[300].1), [feed.date(300); 2]);
    assert_eq!(api.database().text(&updated), before);
    assert_eq!(index.ledger(&api, 0)["backfilled"][20], false);

    send("BANK", 301, feed.rows[301].2);
    assert!(!index.story(&api).contains(&"data_quality raised".into()));
    send("BANK", 302, feed.rows[302].2);
    assert!(index.alerts(&api).contains(&"data_quality".into()));
}

#[test]
fn old_targets_are_read_only_when_their_dates_are_corrected() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"target": book(299.0), "backfill": 0}));
    for row in 300..320 {
        feed.append(&api, 1);
        (monitor.change(&api, json!({"target": book(f64::from(row))}))).expect(200);
    }
    feed.rows[..320]
        .iter_mut()
        .step_by(2)
        .for_each(|row| row.2 += 0.1);
    feed.resend(&api, 0..320);
    let loss = |row: usize| {
        let (before, now) = (&feed.rows[row], &feed.rows[row + 1]);
        row as f64 * (before.2 - now.2) - 3.0 * (before.1 - now.1)
    };
    let losses = Vec::from_iter((299..319).map(loss));
    assert_close(&numbers(&monitor.ledger(&api, 0)["loss"]), &losses, 1e-9);

    let spoil = "update monitor_targets set target = '0' where number < 15";
    api.database().execute(spoil);
    feed.append(&api, 1);
    feed.correct(&api, 319, feed.rows[319].2 + 0.1);
    monitor
        .change(&api, json!({"target": book(1.0)}))
        .expect(200);
    assert_eq!(monitor.current(&api)["origin"], feed.latest());
}

#[test]
fn a_long_backfill_commits_in_slices_and_gives_way() {
    let api = Service::start_with(&["--concurrent-jobs", "1"]);
    let (long, mut feed) = (Feed::new(&api, 40_000), Feed::new(&api, 300));
    let quick = feed.watch(&api, json!({}));
    let changes = json!({"window": 10_000, "backfill": 29_000, "model": {"kind": "caviar"}});
    let slow = api.post("/v1/monitors?wait=0", &long.request(changes));
    let path = slow.header("location").unwrap();
    let has_rows = || api.get(&format!("{path}/forecasts?last=1")).json()["var"] != json!([]);
    wait_until("a slice is stored", has_rows);
    feed.append(&api, 1);
    assert_eq!(quick.current(&api)["origin"], feed.latest());
    let unfinished = api.get(path).expect(200);
    assert_eq!(unfinished["status"], "updating");
    assert_eq!(unfinished["origin"], long.latest());
}
