//! Monitors, their ledgers and their events, over HTTP on simulated prices.

mod alerts;
mod arrival;
mod books;
mod changes;
mod common;
mod events;
mod faults;
mod holds;
mod ledger;
mod limits;
mod load;
mod resources;
#[path = "../support/mod.rs"]
mod support;
mod upgrade;
