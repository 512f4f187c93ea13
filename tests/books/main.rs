//! Stored books, over HTTP, on simulated prices.

mod common;
mod history;
mod lifecycle;
mod names;
#[path = "../support/mod.rs"]
mod support;
