//! The sizes of violations, in fixed bins so that series can be pooled.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const BINS: usize = 40;

/// Violations counted by their scaled size, which has no unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ViolationHistogram {
    /// The lower edge of the first bin: the size of a loss equal to VaR.
    pub start: f64,
    /// The width of each bin.
    pub width: f64,
    /// Violations per bin; a bin includes its lower edge.
    pub counts: Vec<usize>,
    /// Violations beyond the last bin.
    pub beyond: usize,
    /// Violations left out because the divisor was zero or negative.
    pub undefined: usize,
}

impl ViolationHistogram {
    /// For `L / VaR`.
    pub(super) fn by_var() -> Self {
        Self {
            start: 1.0,
            width: 0.1,
            counts: vec![0; BINS],
            beyond: 0,
            undefined: 0,
        }
    }

    /// For `(L - VaR) / (ES - VaR)`.
    pub(super) fn by_es_gap() -> Self {
        Self {
            start: 0.0,
            width: 0.2,
            ..Self::by_var()
        }
    }

    /// Counts a violation of size `start + excess / divisor`.
    pub(super) fn record(&mut self, excess: f64, divisor: f64) {
        if divisor > 0.0 {
            let bin = (excess / divisor / self.width) as usize;
            *self.counts.get_mut(bin).unwrap_or(&mut self.beyond) += 1;
        } else {
            self.undefined += 1;
        }
    }

    pub(super) fn pooled(mut self, other: &Self) -> Self {
        self.counts
            .iter_mut()
            .zip(&other.counts)
            .for_each(|(count, more)| *count += more);
        self.beyond += other.beyond;
        self.undefined += other.undefined;
        self
    }
}
