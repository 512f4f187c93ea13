//! The service as an operator meets it: real processes, started, guarded, killed and upgraded.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod audit;
mod common;
mod database_faults;
mod databases;
mod overload;
mod private_cluster;
mod replies;
mod roles;
mod silence;
mod start;
mod telemetry;
mod tls;
mod upgrade;
mod worker_faults;
