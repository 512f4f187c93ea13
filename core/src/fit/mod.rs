//! Fitting one model: the request, its checks, the run and the stored form.

mod enough_rows;
mod fields;
mod horizon;
mod in_sample;
mod plan;
mod prepare;
mod request;
mod settings;
mod stored;

pub(crate) use fields::{default_levels, one, request};
pub(crate) use horizon::{Horizon, excess_loss_warning};
pub(crate) use in_sample::replay;
pub use plan::{ModelOutcome, ModelPlan, ModelResult};
pub(crate) use prepare::{Inputs, Prepared, PreparedModel, split_by_use};
pub use request::ModelRequest;
pub(crate) use request::needed_columns;
pub(crate) use settings::Settings;
pub use stored::StoredModel;
pub(crate) use stored::{StoredFit, StoredLevel};
