//! Columns of several markets on one calendar.

mod rescaling;

pub use rescaling::rescaling;
