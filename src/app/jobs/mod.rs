//! Jobs, from request to stored result.
//!
//! `resources` registers what jobs can make, `submit` checks a request and queues it, `worker`
//! takes tasks from the queue, `task` sees each through to a stored outcome, and `work` is the
//! computation itself.

mod footprint;
mod handover;
mod read;
mod resources;
mod retry;
mod submit;
mod task;
mod work;
mod worker;

pub(super) use footprint::terms;
pub use handover::Handover;
pub(super) use read::RECHECK;
pub use resources::{JobRequest, Resource};
pub(super) use retry::{patiently, persist};
pub(super) use task::worker_lost;
