//! Standard errors and intervals for the sample VaR and ES of residuals.

mod beta;
mod order;
mod summary;
#[cfg(test)]
mod tests;
mod uncertainty;

pub use order::hall_sheather;
pub(crate) use order::{Quotient, tie_tolerance};
pub(crate) use summary::TailSummary;
pub use uncertainty::*;
