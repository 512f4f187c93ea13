//! `GET /metrics`, in Prometheus's text format.

use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use metrics::{describe_counter, describe_gauge, describe_histogram};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder};
use tailrisk_core::AlertCode;

use crate::app::App;
use crate::http::{PROMETHEUS, gauge_heading, wire_name};

pub const REQUEST_DURATION: &str = "tailrisk_http_request_duration_seconds";
const JOB_DURATION: &str = "tailrisk_job_duration_seconds";
const RETRIES: &str = "tailrisk_database_retries_total";
const MEMORY: &str = "tailrisk_memory_reserved_bytes";
const REQUEST_BUCKETS: [f64; 12] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2.0, 30.0, 300.0,
];
const JOB_BUCKETS: [f64; 10] = [0.01, 0.05, 0.25, 1.0, 5.0, 15.0, 60.0, 300.0, 900.0, 3600.0];
const UPKEEP_INTERVAL: Duration = Duration::from_secs(1);
const DATABASE_PATIENCE: Duration = Duration::from_secs(2);

/// Starts recording, and gives the route.
pub fn install() -> Result<Router<App>> {
    let recorded = PrometheusBuilder::new()
        .set_buckets(&JOB_BUCKETS)?
        .set_buckets_for_metric(Matcher::Full(REQUEST_DURATION.into()), &REQUEST_BUCKETS)?
        .install_recorder()?;
    describe_histogram!(REQUEST_DURATION, "Time until the reply's headers.");
    describe_histogram!(JOB_DURATION, "Time that a job ran for.");
    describe_counter!("tailrisk_jobs_total", "Jobs that this process ended.");
    describe_counter!(RETRIES, "Calls to the database that workers repeated.");
    describe_gauge!(MEMORY, "The part of the memory budget that is in use.");
    metrics::counter!(RETRIES).increment(0);
    // Samples pile up until they are sorted into buckets, whether or not anyone scrapes.
    let upkeep = recorded.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(UPKEEP_INTERVAL).await;
            upkeep.run_upkeep();
        }
    });
    let handler = move |State(app): State<App>| {
        metrics::gauge!(MEMORY).set(app.memory.reserved() as f64);
        scrape(app, recorded.render())
    };
    Ok(Router::new().route("/metrics", get(handler)))
}

async fn scrape(app: App, mut text: String) -> impl IntoResponse {
    // Not recorded gauges, which would repeat their last values while the database is down.
    let counts = async { tokio::try_join!(app.store.queue_depth(), app.store.monitor_counts()) };
    if let Ok(Ok((jobs, monitors))) = tokio::time::timeout(DATABASE_PATIENCE, counts).await {
        let count = |name: &str| monitors.get(name).copied().unwrap_or(0);
        text += &gauge_heading("queue_depth", "Jobs in the database that have not ended.");
        for (status, count) in [("queued", jobs.0), ("running", jobs.1)] {
            text += &format!("tailrisk_queue_depth{{status=\"{status}\"}} {count}\n");
        }
        text += &gauge_heading("monitors", "Monitors in the database.");
        text += &format!("tailrisk_monitors {}\n", count("all"));
        let help = "Monitors that have rows or a change to take in.";
        text += &gauge_heading("monitors_lagging", help);
        text += &format!("tailrisk_monitors_lagging {}\n", count("lagging"));
        text += &gauge_heading("monitor_alerts", "Monitors that have this alert.");
        for code in AlertCode::ALL.iter().map(wire_name) {
            let count = count(&code);
            text += &format!("tailrisk_monitor_alerts{{code=\"{code}\"}} {count}\n");
        }
    }
    (PROMETHEUS, text)
}
