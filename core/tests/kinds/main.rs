//! What every model kind must do, through the crate's public interface.

mod data;
mod engine;
mod faults;
mod horizons;
mod series;
mod support;
