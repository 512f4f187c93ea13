//! Out-of-sample forecasts and the verdicts on them.

mod assess;
mod comparison;
mod evaluation;
mod names;
mod outcome;
mod plan;
mod request;
mod rolling;
mod study;
#[cfg(test)]
mod tests;
mod warnings;

pub use assess::*;
pub use comparison::*;
pub use evaluation::*;
pub use outcome::{BacktestOutcome, BacktestResult, RunForecasts};
pub(crate) use outcome::{LEAST_COVER, Paths, Scoring, Track};
pub use plan::BacktestPlan;
pub use request::BacktestRequest;
pub(crate) use request::default_window;
pub(crate) use rolling::{Rolling, Windows};
pub use study::*;
