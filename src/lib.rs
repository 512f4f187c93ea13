//! The tailrisk service. Its interfaces are the command line and HTTP; this library exists for
//! the binary and its tests.

pub mod cli;
#[doc(hidden)]
pub mod cluster;
mod compute;
mod console;
mod guard;
mod http;
mod jobs;
mod service;
mod serving;
mod settings;
mod store;
mod telemetry;
