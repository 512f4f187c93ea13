//! The statistics behind the tailrisk service: no I/O, clock or global random state.
//!
//! Data flows one way: [`Table`], sample, fitted model, forecasts, verdicts. A request is
//! checked into a plan, and the plan is run under an [`Observer`].

// The open modules are for this repository's validation programs, not a stable interface.
#[doc(hidden)]
pub mod base;
#[doc(hidden)]
pub mod kinds;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod solve;
#[doc(hidden)]
pub mod stats;

mod backtest;
mod diagnostics;
mod fit;
mod forecast;
mod holdings;
mod instrument;
mod monitor;
mod portfolio;
mod predict;
mod sample;

pub use backtest::*;
pub use base::*;
pub use diagnostics::*;
pub use fit::*;
pub use forecast::RiskEstimates;
pub use holdings::*;
pub use instrument::*;
pub use kinds::catalogue::*;
pub use kinds::spec::ModelSpec;
pub use model::{
    Contribution, InSample, LevelFit, LevelRisk, MemberForecast, NamedValue, Parameter,
};
pub use monitor::*;
pub use portfolio::*;
pub use predict::*;
pub use sample::*;
