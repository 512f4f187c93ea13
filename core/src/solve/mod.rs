//! Solvers that know nothing of requests or model kinds.

pub(crate) mod columns;
pub mod cvar_programme;
pub mod dense;
pub mod least_squares;
pub mod likelihood;
pub mod quantile;
