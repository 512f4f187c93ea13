//! Logs, request ids and metrics.

pub mod logs;
pub mod metrics;
pub mod requests;
