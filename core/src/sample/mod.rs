//! From tables and series requests to aligned losses and covariates.

mod align;
mod assemble;
mod blend;
mod calendar;
mod collinearity;
mod damage;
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
pub(crate) use calendar::{Spacing, is_weekend};
pub(crate) use collinearity::check_independent;
pub(crate) use damage::{Doubt, Feed, Quantity, Steps, Tally, without_doubts};
pub use derived::Derived;
pub(crate) use design::Design;
pub(crate) use index::{DAY, Period, describe_place, span_of};
pub use index::{Index, midnight};
pub use names::{ColumnNames, fold_name};
pub use position::*;
pub(crate) use request::unique_weights;
pub use request::{Apply, Covariate, Resample, Target, Transform};
pub use review::review_append;
pub(crate) use review::{check_meaning, each_member, holds_moves, without_review};
pub(crate) use series::{LARGEST_VALUE, Reading, Scan, Series};
pub use table::{Column, ColumnRef, Confirmations, Revisions, Table, Tables, revisions_of};
pub(crate) use table::{Datasets, list};
