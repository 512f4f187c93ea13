//! The harness of every service test: real processes on real PostgreSQL, with no set-up.

// Each test binary uses its own part of this.
#![allow(dead_code, unused_imports)]

mod client;
mod cluster;
mod database;
mod process;
mod relay;
mod service;
mod simulation;

use std::io::Write;
use std::thread::sleep;
use std::time::{Duration, Instant};

use flate2::{Compression, write::GzEncoder};

pub use client::{Client, Reply, id, send};
pub use cluster::{postmaster, private_database};
pub use database::{Database, Session};
pub use process::{Process, command, is_alive, nobody, send_signal};
pub use relay::Relay;
pub use reqwest::Method;
pub use service::Service;
pub use simulation::prices;

/// Long enough for a machine that is busy with other work.
const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        sleep(Duration::from_millis(25));
    }
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
