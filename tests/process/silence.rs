//! Processes that freeze and networks that go silent. `benches/takeover.py` times the recoveries.

use std::thread;

use rustix::process::Signal;

use crate::common::*;
use crate::support::{Database, Relay, Service, prices, wait_until};

/// Deadlines that keep the waits short and still suit a loaded machine.
const BRISK: [&str; 4] = ["--database-timeout-seconds", "6", "--lease-seconds", "4"];

fn brisk(database: &Database, flags: &[&str]) -> Service {
    Service::start_on(database, &[&BRISK, flags].concat())
}

fn open_transactions(database: &Database) -> String {
    database.text(
        "select count(*)::text from pg_stat_activity
         where datname = current_database() and state = 'idle in transaction'",
    )
}

#[test]
fn an_api_that_freezes_in_a_submission_holds_up_no_other() {
    let healthy = Service::start();
    let request = backtest_request(&healthy.upload(prices(400, 1)), 300);
    let relay = Relay::to(healthy.database());
    // With this deadline only the design of the lock can let the other process through.
    let flags = ["--no-workers", "--database-timeout-seconds", "3000"];
    let mut frozen = Service::start_on(&relay.database, &flags);
    relay.cut_before("COMMIT");
    let _caller = frozen.send_raw("POST /v1/backtests?wait=0", &request.to_string());
    wait_until("the submission is about to commit", || relay.has_cut());
    frozen.process.signal(Signal::STOP);

    healthy.run("/v1/backtests", &request);
    assert_eq!(open_transactions(healthy.database()), "1");
    assert_eq!(list(&healthy, "/v1/backtests").len(), 1);
}

#[test]
fn an_api_that_freezes_in_an_append_loses_its_lock() {
    let healthy = Service::start_with(&["--no-workers"]);
    let rows = format!("/v1/datasets/{}/rows", healthy.upload(prices(400, 1)));
    let relay = Relay::to(healthy.database());
    let mut frozen = brisk(&relay.database, &["--no-workers"]);
    relay.cut_before("COMMIT");
    let _caller = frozen.send_raw(&format!("POST {rows}"), &prices(402, 1));
    wait_until("the append is about to commit", || relay.has_cut());
    frozen.process.signal(Signal::STOP);

    let appended = healthy.post_bytes(&rows, prices(401, 1)).expect(200);
    assert_eq!(
        (&appended["appended"], &appended["rows"]),
        (&1.into(), &401.into())
    );
}

#[test]
fn a_worker_that_freezes_while_storing_its_result_is_taken_over() {
    let api = Service::start_with(&["--no-workers"]);
    let request = backtest_request(&api.upload(prices(400, 1)), 300);
    let relay = Relay::to(api.database());
    let mut frozen = relay.database.worker(&BRISK);
    relay.cut_before("COMMIT");
    let job = submit(&api, "/v1/backtests", &request);
    wait_until("the result is about to commit", || relay.has_cut());
    frozen.signal(Signal::STOP);

    let _successor = api.database().worker(&BRISK);
    assert_eq!(
        result(&api, &job),
        api.run("/v1/backtests", &request)["result"]
    );
}

#[test]
fn a_study_whose_worker_froze_is_cancelled_and_leaves_nothing_queued() {
    let api = Service::start_with(&["--no-workers"]);
    let mut request = study_request(&api.upload(prices(900, 1)));
    request["windows"] = (300..400).collect();
    let study = submit(&api, "/v1/studies", &request);
    let mut frozen = api.database().worker(&[]);
    wait_until("cells are being finished", || {
        api.get(&study).json()["progress"].as_f64() > Some(0.0)
    });
    frozen.signal(Signal::STOP);
    assert_eq!(open_transactions(api.database()), "0");

    let cancelled = api.post_bytes(&format!("{study}/cancel"), "").expect(200);
    assert_eq!(cancelled["status"], "cancelled");
    assert_eq!(api.database().queued_tasks(), 0);
}

#[test]
fn after_a_silent_failover_jobs_run_again_and_readiness_was_truthful() {
    let database = Database::new();
    let relay = Relay::to(&database);
    let service = brisk(&relay.database, &[]);
    let (client, request) = (
        &*service,
        backtest_request(&service.upload(prices(400, 1)), 300),
    );
    // Fills the pools, so that many dead connections are left behind.
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| client.run("/v1/backtests", &request));
        }
    });

    relay.cut();
    thread::scope(|scope| {
        for path in ["/readyz"; 2].into_iter().chain(["/v1/datasets"; 8]) {
            scope.spawn(move || client.get(path).expect_problem(503, "database_unavailable"));
        }
    });
    service.get("/healthz").expect(200);

    relay.restore();
    wait_until("the service is ready", || {
        service.get("/readyz").status == 200
    });
    service.run("/v1/backtests", &request);
}

#[test]
fn a_listener_that_goes_silent_is_replaced() {
    let database = Database::new();
    let relay = Relay::to(&database);
    let mut service = Service::start_on(&relay.database, &[]);
    wait_until("it listens", || relay.cut_listeners() == 1);
    (service.process).wait_for_line("lost the connection for notifications");
    wait_until("it listens again", || relay.cut_listeners() == 1);
}

#[test]
fn outages_longer_than_a_lease_cost_a_running_job_no_attempt() {
    let api = Service::start_with(&["--no-workers"]);
    let request = backtest_request(&api.upload(prices(400, 1)), 300);
    let job = submit(&api, "/v1/backtests", &request);
    let obstacle = hold_results(api.database());
    let relay = Relay::to(api.database());
    let flags = ["--database-timeout-seconds", "6", "--max-attempts", "1"];
    let mut command = relay.database.command(&["worker"]);
    command.args(flags);
    let mut holder = Service::spawn(command);
    wait_for_status(&api, &job, "running");
    let _rival = relay.database.worker(&flags);

    let lease = || api.database().text("select lease::text from jobs");
    let has_lapsed = || {
        api.database()
            .text("select (leased_until < now())::text from jobs")
    };
    let first = lease();
    for _ in 0..2 {
        relay.cut();
        wait_until("the lease has lapsed", || has_lapsed() == "true");
        relay.restore();
        wait_until("the lease is renewed", || has_lapsed() == "false");
        assert_eq!(lease(), first);
    }
    drop(obstacle);
    result(&api, &job);
    assert_eq!(attempts(&api), 1);
    holder.process.wait_for_line("trying the database again");
    assert!(holder.metric("tailrisk_database_retries_total") >= 2.0);
}

#[test]
fn a_statement_that_never_finishes_fails_its_job_after_counted_tries() {
    let mut api = Service::start();
    let request = backtest_request(&api.upload(prices(400, 1)), 300);
    api.database().execute(
        "create function time_out() returns trigger language plpgsql
         as 'begin raise query_canceled; end';
         create trigger time_out before insert on forecasts execute function time_out()",
    );
    let reply = api.post("/v1/backtests?wait=120", &request);
    reply.expect_problem(422, "database_unavailable");
    api.process.wait_for_line("tries=4");
}
