//! Jobs, from request to stored result.
//!
//! `submit` checks a request and queues it, `worker` takes tasks from the queue, `task` sees each
//! through to a stored outcome, and `work` is the computation itself.

mod handover;
mod plan;
mod progress;
mod read;
mod submit;
mod task;
mod work;
mod worker;

pub use handover::Handover;
pub use plan::Request;
pub use read::{forecasts, require_success, wait_for};
pub use submit::submit;
pub use task::count;
pub use worker::run_workers;
