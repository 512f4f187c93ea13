//! Using a stored model: predictions, fitted values and Wald tests.

mod fitted;
mod model;
mod origin;
mod request;
mod wald;

pub(crate) use fitted::in_sample;
pub use fitted::{FittedLevel, FittedValues};
pub use model::Model;
pub use origin::Origin;
pub use request::{Prediction, PredictionRequest, Predictions};
pub(crate) use wald::two_sided_p_value;
pub use wald::{Restriction, WaldRequest, WaldResult};
