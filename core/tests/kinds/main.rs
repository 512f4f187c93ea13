//! What every model kind must do, through the crate's public interface.

mod engine;
mod faults;
mod horizons;
mod support;
