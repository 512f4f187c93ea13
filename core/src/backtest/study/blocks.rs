//! A cell's sums over stretches of its period. Cells run apart, and these let their summary compare
//! them on the same dates without keeping every forecast.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::backtest::Track;
use crate::backtest::assess::{fz0, pinball};

pub(super) const BLOCKS: usize = 100;

/// Each list has a sum for every block, or is empty where the figure is undefined.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Blocks {
    pub forecasts: Vec<f64>,
    pub fz0: Vec<f64>,
    pub pinball: Vec<f64>,
    /// Each block's part in the sampling error of the cell's `crv` and `crr`.
    pub crv: Vec<f64>,
    pub crr: Vec<f64>,
}

impl Blocks {
    /// `span` is the period as rows of the target's table. `crv` and `crr` have a value for each
    /// of the violations `hits`.
    pub fn new(
        track: &Track,
        span: &Range<usize>,
        hits: &[usize],
        [crv, crr]: [&[f64]; 2],
    ) -> Self {
        let (rows, rate) = (&track.forecasts.rows, 1.0 - track.level);
        let sums = |values: &mut dyn Iterator<Item = (usize, f64)>| {
            let mut sums = vec![0.0; BLOCKS];
            for (place, value) in values {
                let block = rows[place].saturating_sub(span.start) * BLOCKS / span.len().max(1);
                sums[block.min(BLOCKS - 1)] += value;
            }
            let is_finite = sums.iter().all(|sum: &f64| sum.is_finite());
            if is_finite { sums } else { Vec::new() }
        };
        let errors = |values: &[f64]| {
            let count = values.len() as f64;
            let mean = values.iter().sum::<f64>() / count;
            let errors = values.iter().map(|value| (value - mean) / count);
            sums(&mut hits.iter().copied().zip(errors))
        };
        let fz0 = fz0(track.paths(), rate);
        Self {
            forecasts: sums(&mut (0..rows.len()).map(|place| (place, 1.0))),
            fz0: fz0.map_or(Vec::new(), |scores| sums(&mut scores.enumerate())),
            pinball: sums(&mut pinball(track.paths(), rate).enumerate()),
            crv: errors(crv),
            crr: errors(crr),
        }
    }
}

/// What the covariances between series add to the variance of a weighted sum of their figures,
/// given each one's weight and errors: the sum over blocks of `(Σ w e)² - Σ (w e)²`, or else 0.
pub(super) fn shared_variance<'a>(series: impl Iterator<Item = (f64, &'a [f64])>) -> f64 {
    let (mut totals, mut own) = ([0.0; BLOCKS], 0.0);
    for (weight, errors) in series {
        for (total, error) in totals.iter_mut().zip(errors) {
            *total += weight * error;
            own += (weight * error).powi(2);
        }
    }
    (totals.iter().map(|total| total * total).sum::<f64>() - own).max(0.0)
}
