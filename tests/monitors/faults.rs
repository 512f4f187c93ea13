//! Processes die and the database restarts while rows, corrections and changes race.

use std::collections::BTreeSet;
use std::thread::{self, sleep};
use std::time::Duration;

use rustix::process::Signal;
use serde_json::{Value, json};
use tailrisk::cluster::Cluster;

use crate::common::*;
use crate::events::stream;
use crate::support::{
    Database, Reply, Service, postmaster, private_database, send_signal, wait_until,
};

const DAYS: usize = 30;
const LEASE: [&str; 2] = ["--lease-seconds", "2"];

/// Repeats a call that is safe to repeat, until the database is back.
fn insist(call: impl Fn() -> Reply) {
    wait_until("the call is acknowledged", || {
        let reply = call();
        assert!([200, 429, 503].contains(&reply.status), "{}", reply.text());
        reply.status == 200
    });
}

/// Appends, corrects and changes a target from three threads while `trouble` runs. The first
/// monitor's target changes, and the others show what each target alone gives.
fn race(api: &Service, trouble: impl FnOnce()) {
    let mut feed = Feed::new(api, 300);
    let limits = json!([{"measure": "var", "level": 0.975, "max": 0}]);
    let all = [100.0, 100.0, 700.0]
        .map(|units| feed.watch(api, json!({"target": book(units), "limits": limits})));
    let heard = stream(api, "");
    let pause = || sleep(Duration::from_millis(40));
    thread::scope(|scope| {
        scope.spawn(|| {
            for row in 300..300 + DAYS {
                insist(|| api.post_bytes(&feed.path(), feed.file(row..row + 1)));
                pause();
            }
        });
        scope.spawn(|| {
            for row in 285..300 {
                let file = format!("Date,BANK\n{},{}\n", feed.date(row), feed.rows[row].2 + 0.5);
                insist(|| api.post_bytes(&format!("{}?revise=true", feed.path()), file.clone()));
                pause();
            }
        });
        scope.spawn(|| {
            let path = format!("{}?wait=0", all[0].path);
            let hasty = Monitor {
                path,
                id: all[0].id.clone(),
            };
            for turn in 0..11 {
                insist(|| hasty.change(api, json!({"target": book([700.0, 100.0][turn % 2])})));
                pause();
                pause();
            }
        });
        trouble();
    });
    feed.sent += DAYS;

    wait_until("the database is back", || api.get("/readyz").status == 200);
    let dates = json!(Vec::from_iter((280..feed.sent).map(|row| feed.date(row))));
    let ledgers = all.each_ref().map(|monitor| monitor.ledger(api, 0));
    ledgers.iter().for_each(|it| assert_eq!(it["index"], dates));
    let fresh = feed.watch(api, json!({"target": book(700.0), "backfill": 20 + DAYS}));
    let [mixed, small, large] = ledgers.each_ref().map(|ledger| numbers(&ledger["loss"]));
    assert_eq!(large, numbers(&fresh.ledger(api, 0)["loss"]));
    for (row, &loss) in mixed.iter().enumerate() {
        // A row's forecast and its loss are of the same target.
        let var = |of: usize| ledgers[of]["var"][row].as_f64().unwrap();
        let is_small = (var(0) - var(1)).abs() < (var(0) - var(2)).abs();
        assert_eq!(
            loss,
            if is_small { small[row] } else { large[row] },
            "row {row}"
        );
    }
    let open = estimates(&fresh.current(api)["risk"]);
    assert_eq!(estimates(&all[0].current(api)["risk"]), open);

    let polled = events(api, "");
    assert_eq!(Vec::from_iter(heard.take(polled.len())), polled);
    for (monitor, ledger) in all.iter().zip(&ledgers) {
        let own = polled.iter().filter(|it| it["monitor_id"] == monitor.id);
        check_events(&Vec::from_iter(own), &monitor.current(api), ledger);
    }
}

/// Each forecast that was issued in time was told of, and the events lead to today's alerts.
fn check_events(events: &[&Value], monitor: &Value, ledger: &Value) {
    let told = |var: &Value| {
        events
            .iter()
            .any(|it| it["risk"][0]["var"]["value"] == *var)
    };
    assert!(told(&monitor["risk"][0]["var"]["value"]));
    for (row, var) in ledger["var"].as_array().unwrap().iter().enumerate() {
        assert!(ledger["backfilled"][row] == true || told(var), "row {row}");
    }
    let name = |alert: &Value| format!("{} {}", alert["code"], alert["date"]);
    let mut holding = BTreeSet::new();
    for event in events.iter().filter(|event| event["alert"].is_object()) {
        let is_news = match event["state"] == "raised" {
            true => holding.insert(name(&event["alert"])),
            false => holding.remove(&name(&event["alert"])),
        };
        assert!(is_news, "{event}");
    }
    let alerts = monitor["alerts"].as_array().unwrap();
    assert_eq!(holding, alerts.iter().map(name).collect());
}

#[test]
fn workers_that_are_killed_lose_and_repeat_nothing() {
    let database = Database::new();
    let api = Service::start_on(&database, &["--no-workers"]);
    let flags = [&LEASE[..], &["--max-attempts", "20"]].concat();
    let mut workers = [(); 2].map(|()| database.worker(&flags));
    race(&api, || {
        for turn in 0..4 {
            sleep(Duration::from_millis(150));
            workers[turn % 2] = database.worker(&flags);
        }
    });
}

#[test]
fn an_update_that_dies_before_its_commit_leaves_no_trace_and_is_taken_over() {
    let database = Database::new();
    let api = Service::start_on(&database, &["--no-workers"]);
    let mut worker = database.worker(&LEASE);
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"backfill": 0}));
    // Events are written last, after the state and the ledger.
    let mut lock = database.session();
    lock.execute("begin; select from monitor_event_ids for update");
    feed.append_move(&api, 1.001);
    let blocked = "select count(*)::text from pg_stat_activity
        where datname = current_database() and wait_event_type = 'Lock'";
    wait_until("the update waits", || database.text(blocked) == "1");
    worker.kill();
    drop(lock);
    assert_eq!(api.get(&monitor.path).expect(200)["status"], "updating");

    let _worker = database.worker(&LEASE);
    assert_eq!(monitor.ledger(&api, 0)["backfilled"], json!([false]));
    assert_eq!(monitor.story(&api), ["forecast", "forecast"]);
}

#[test]
fn a_crash_of_the_database_loses_and_repeats_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let mut cluster = Some(Cluster::start(folder.path(), None).unwrap());
    let (database, _handle) = private_database(folder.path());
    let api = Service::start_on(&database, &LEASE);
    race(&api, || {
        let rows = "select max(row_count)::text from datasets";
        wait_until("rows arrive", || database.text(rows).as_str() > "305");
        send_signal(postmaster(folder.path()), Signal::KILL);
        drop(cluster.take());
        cluster = Some(Cluster::start(folder.path(), None).unwrap());
    });
    drop((api, cluster));
}
