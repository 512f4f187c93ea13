//! The risk of a book, over HTTP, on the simulated sample.

mod backtests;
mod common;
mod damage;
mod data;
mod explain;
mod hedge;
mod markets;
mod options;
mod refusals;
mod risk;
mod stress;
#[path = "../support/mod.rs"]
mod support;
