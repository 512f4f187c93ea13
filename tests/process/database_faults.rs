//! PostgreSQL goes away under load, and comes back.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tailrisk::cluster::Cluster;

use crate::common::*;
use crate::support::{Service, id, prices, wait_until};

/// The load ends by itself if the test has failed.
const LONGEST_LOAD: Duration = Duration::from_secs(120);

#[derive(Default)]
struct Load {
    acknowledged: Mutex<BTreeSet<String>>,
    refused: AtomicBool,
    ending: AtomicBool,
}

impl Load {
    /// Submits jobs, repeating each with its idempotency key until it is acknowledged.
    fn run(&self, service: &Service, dataset: &str, caller: usize) {
        let (started, mut number) = (Instant::now(), 0);
        while started.elapsed() < LONGEST_LOAD {
            let client = service.with_header("idempotency-key", &format!("{caller}-{number}"));
            let reply = client.post("/v1/backtests?wait=0", &backtest_request(dataset, 300));
            if reply.status == 503 {
                assert_eq!(reply.json()["code"], "database_unavailable");
                assert!(reply.header("retry-after").is_some());
                self.refused.store(true, Ordering::SeqCst);
            } else {
                assert!([201, 202].contains(&reply.status), "{}", reply.text());
                assert!(self.acknowledged.lock().unwrap().insert(id(&reply.json())));
                if self.ending.load(Ordering::SeqCst) {
                    return;
                }
                number += 1;
            }
            sleep(Duration::from_millis(100));
        }
        panic!("the service did not recover");
    }

    fn wait_for_more(&self) {
        let count = || self.acknowledged.lock().unwrap().len();
        let goal = count() + 6;
        wait_until("more jobs are acknowledged", || count() >= goal);
    }
}

/// Stops the server with `signal`, and keeps it down until callers have been refused.
fn outage(signal: Signal) {
    let folder = tempfile::tempdir().unwrap();
    let cluster = Cluster::start(folder.path(), None).unwrap();
    let (database, handle) = private_database(folder.path());
    let service = Service::start_on(&database, &[]);
    let dataset = service.upload(prices(400, 1));
    let load = Load::default();

    let cluster = thread::scope(|scope| {
        for caller in 0..2 {
            let (load, service, dataset) = (&load, &service, &dataset);
            scope.spawn(move || load.run(service, dataset, caller));
        }
        load.wait_for_more();
        crate::support::send_signal(postmaster(folder.path()), signal);
        drop(cluster);
        wait_until("a caller gets 503", || load.refused.load(Ordering::SeqCst));
        assert_eq!(service.get("/readyz").status, 503);
        assert_eq!(service.get("/healthz").status, 200);
        assert_eq!(service.get("/metrics").status, 200);

        let cluster = Cluster::start(folder.path(), None).unwrap();
        load.wait_for_more();
        load.ending.store(true, Ordering::SeqCst);
        cluster
    });

    let acknowledged = load.acknowledged.into_inner().unwrap();
    let stored: BTreeSet<_> = list(&service, "/v1/backtests").iter().map(id).collect();
    assert_eq!(stored, acknowledged);
    let expected = service.run("/v1/backtests", &backtest_request(&dataset, 300));
    for job in stored {
        assert_eq!(
            result(&service, &format!("/v1/backtests/{job}")),
            expected["result"]
        );
    }
    wait_until("it is ready", || service.get("/readyz").status == 200);
    drop((service, cluster, handle));
}

#[test]
fn a_restart_under_load_gives_503_and_loses_nothing() {
    outage(Signal::INT);
}

#[test]
fn a_crash_under_load_gives_503_and_loses_nothing() {
    outage(Signal::KILL);
}
