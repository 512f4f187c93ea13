//! From tables and series requests to aligned losses and covariates.

mod align;
mod assemble;
mod calendar;
mod collinearity;
mod derived;
mod design;
mod index;
pub(crate) mod market;
mod names;
mod position;
mod range;
mod request;
mod review;
mod series;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use align::Lagged;
pub use assemble::DroppedRows;
pub(crate) use assemble::Sample;
pub(crate) use collinearity::check_independent;
pub use derived::Derived;
pub(crate) use design::Design;
pub use index::Index;
pub(crate) use index::Period;
pub use names::ColumnNames;
pub use position::*;
pub(crate) use request::unique_weights;
pub use request::{Apply, Covariate, Resample, Target, Transform};
pub use review::review_append;
pub(crate) use review::{REVIEW_CODES, Tallies, review, review_again};
pub(crate) use series::{Computed, Series};
pub use table::{Column, ColumnRef, Confirmations, Revisions, Table, Tables, revisions_of};
