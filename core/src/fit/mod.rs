//! Fitting one model: the request, its checks, the run and the stored form.

mod horizon;
mod plan;
mod prepare;
mod request;
mod settings;
mod stored;

pub(crate) use horizon::Horizon;
pub use horizon::HorizonMethod;
pub use plan::{ModelOutcome, ModelPlan, ModelResult};
pub(crate) use prepare::{Inputs, Prepared, PreparedModel, varies};
pub use request::{Covariance, ModelRequest};
pub(crate) use request::{default_levels, needed_columns, one};
pub(crate) use settings::{Settings, check_level};
pub use stored::StoredModel;
pub(crate) use stored::{StoredFit, StoredLevel};
