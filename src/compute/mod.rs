//! Keeps parsing and numerical work off the async threads.

mod foreground;
mod solvers;

pub use foreground::Foreground;
pub use solvers::Solvers;
