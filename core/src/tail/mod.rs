//! The tail of one sample: VaR and ES, their intervals, and the generalised Pareto law.

pub mod gpd;
pub mod interval;
pub mod sample;
