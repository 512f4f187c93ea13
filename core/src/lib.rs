//! The statistics behind the tailrisk service: no I/O, clock or global random state.
//!
//! Data flows one way: [`Table`], sample, fitted model, forecasts, verdicts. A request is
//! checked into a plan, and the plan is run under a [`Monitor`].

mod backtest;
mod diagnostics;
mod error;
mod fit;
mod limits;
mod monitor;
mod predict;
mod sample;
mod warning;

// Open only to this repository's validation and benchmark programs; not a stable interface.
#[doc(hidden)]
pub mod models;
#[doc(hidden)]
pub mod normal;
#[doc(hidden)]
pub mod solve;
#[doc(hidden)]
pub mod tail;

pub use backtest::*;
pub use diagnostics::*;
pub use error::{Error, Result};
pub use fit::{
    Covariance, HorizonMethod, ModelOutcome, ModelPlan, ModelRequest, ModelResult, StoredModel,
};
pub use limits::Limits;
pub use models::catalogue::{ModelKind, ModelOption, model_kinds};
pub use models::report::{
    Contribution, Estimate, InSample, IntervalMethod, LevelFit, LevelRisk, MemberForecast,
    NamedValue, Parameter,
};
pub use models::spec::ModelSpec;
pub use monitor::{Monitor, Unmonitored};
pub use predict::{
    FittedLevel, FittedValues, Model, Origin, Prediction, PredictionRequest, Predictions,
    Restriction, WaldRequest, WaldResult,
};
pub use sample::{
    Apply, Column, ColumnRef, Covariate, DroppedRows, Index, Table, Tables, Tail, Target, Transform,
};
pub use warning::Warning;
#[doc(hidden)]
pub use warning::{Note, Notes};
