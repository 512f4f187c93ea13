//! How to forecast, and one fit: its checks, its run and its stored form.

mod enough_rows;
mod fields;
mod horizon;
mod in_sample;
mod method;
mod plan;
mod prepare;
mod request;
mod run;
mod settings;
mod stored;

pub(crate) use fields::{default_levels, one, request};
pub(crate) use horizon::Horizon;
pub(crate) use in_sample::replay;
pub(crate) use method::{Context, Method, Options, options};
pub use plan::{ModelOutcome, ModelPlan, ModelResult};
pub(crate) use prepare::{Prepared, differ};
pub use request::ModelRequest;
pub(crate) use request::needed_columns;
pub(crate) use settings::Settings;
pub use stored::StoredModel;
pub(crate) use stored::{Fit, StoredLevel};
