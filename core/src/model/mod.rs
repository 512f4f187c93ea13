//! The traits that a kind implements, and what kinds share.

mod clustering;
mod constraints;
pub(crate) mod given_level;
mod interface;
mod rearrange;
mod results;

pub use clustering::Clustering;
pub use constraints::*;
pub use interface::*;
pub(crate) use rearrange::{not_finite, rearrange, rearrange_estimates};
pub use results::*;

pub use crate::stats::interval::IntervalSettings;
