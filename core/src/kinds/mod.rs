//! The model kinds. A new kind is one module here and one line in [`registry`].

pub mod catalogue;
pub mod caviar;
pub mod cvar_constrained;
pub mod delta_normal;
pub mod ensemble;
pub mod es_regression;
pub mod garch;
pub mod historical;
pub mod linear;
pub mod local_linear_evt;
pub mod pmrl;
pub mod registry;
mod scaled;
pub mod spec;
#[cfg(test)]
mod testing;
pub mod unconditional;
