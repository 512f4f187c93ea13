//! Kinds whose forecast is one VaR and ES for each level until the next fit.

pub(super) mod age_weighted;
mod cornish_fisher;
mod peaks_over_threshold;
pub(super) mod stored;
#[cfg(test)]
mod tests;

pub use cornish_fisher::CornishFisher;
pub use peaks_over_threshold::PeaksOverThreshold;
