//! What every model kind must do, through the crate's public interface.

mod conditions;
mod data;
mod engine;
mod faults;
mod horizons;
mod intervals;
mod series;
mod support;
