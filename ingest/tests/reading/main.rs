//! Small made-up files of each kind, read through the public interface.

mod binary;
mod damage;
mod date_forms;
mod dates;
mod faults;
mod holdings;
mod json;
mod layouts;
mod limits;
mod numbers;
mod round_trip;
mod support;
mod text;
mod zones;
