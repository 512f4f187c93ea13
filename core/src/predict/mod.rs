//! Using a stored model: predictions, fitted values and Wald tests.

mod basis;
mod fitted;
mod model;
mod origin;
mod points;
mod request;
mod rival;
#[cfg(test)]
mod tests;
mod wald;

pub use basis::Basis;
pub use fitted::{FittedLevel, FittedValues};
pub use model::Model;
pub(crate) use model::{Opened, Source};
pub use origin::Origin;
pub(crate) use origin::{NextRow, Outlook};
pub(crate) use request::default_confidence;
pub use request::{Prediction, PredictionRequest, Predictions};
pub use wald::{Restriction, WaldRequest, WaldResult};
