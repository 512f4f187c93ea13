//! The API over HTTP, against the real binary and PostgreSQL.

#[path = "../support/mod.rs"]
mod support;

mod appends;
mod backtests;
mod columns;
mod common;
mod confirmations;
mod corrections;
mod datasets;
mod errors;
mod idempotency;
mod jobs;
mod limits;
mod models;
mod operations;
mod specification;
mod storage;
mod studies;
