//! The loss that lies furthest beyond its forecasts.
//!
//! One huge loss escapes the tests of ES, since it inflates their variance as much as their mean.

use super::Evidence;
use super::excesses::heavy_survival;
use crate::sample::describe_place;

/// `ES - VaR` counts as at least this share of VaR, about a normal law's at level 0.999. A sample
/// ES can lie at its VaR, which would make every violation infinitely far out.
const LEAST_GAP: f64 = 0.1;

pub(super) struct ExtremeLoss {
    /// A bound on the chance that a correct model with the tail of a t(3) sees one as far out.
    pub chance: f64,
    pub description: String,
}

impl ExtremeLoss {
    /// By `(L - VaR) / (ES - VaR)`, which has a meaning when ES is negative too.
    pub fn find(run: &Evidence<'_>) -> Option<Self> {
        let (loss, var, es) = (run.paths.loss, run.paths.var, run.paths.es?);
        let gap = |row: usize| (es[row] - var[row]).max(LEAST_GAP * var[row].abs());
        let excess = |row: usize| (loss[row] - var[row]) / gap(row);
        let hits = run.violations.hits.iter().copied();
        let hits = hits.filter(|&row| gap(row) > 0.0);
        let row = hits.max_by(|&left, &right| excess(left).total_cmp(&excess(right)))?;
        let place = describe_place(run.forecasts.index.as_ref(), row, run.forecasts.rows[row]);
        let violations = run.violations.coverage.expected().max(1.0);
        Some(Self {
            chance: violations * heavy_survival(excess(row)),
            description: format!(
                "the loss at {place} lies {:.0} times as far beyond VaR as ES does",
                excess(row).min(1e6)
            ),
        })
    }
}
