//! VaR and ES of standardised losses: a generalised Pareto distribution on the top tenth, with
//! its threshold, mean excess and shape shrunk toward values typical of daily returns.

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use crate::stats::empirical::sample_risk;
use crate::stats::gpd::standard_risk;
use crate::stats::quantile::OrderStatistic::InvertedCdf;
use crate::stats::vector::{at_most, lane_sum, mean_of, sorted};

/// The typical threshold and mean excess, in mean absolute values, and the typical shape.
pub type TypicalTail = [f64; 3];
pub const OF_RETURNS: TypicalTail = [1.56, 0.75, 0.15];
/// What a scenario leaves of a stock's return is mostly company news, which has a heavier tail.
pub const OF_RESIDUALS: TypicalTail = [1.53, 0.83, 0.33];
/// The weight of each typical value, in rows.
const PRIOR_ROWS: [f64; 3] = [2000.0, 1000.0, 2000.0];
/// Shrinking moves an estimate by at most this many standard errors, so unusual tails still show.
const LARGEST_SHIFT: f64 = 2.0;
const SHAPE_RANGE: (f64, f64) = (-0.5, 0.5);
const SHAPE_STEP: f64 = 1e-4;
/// In mean absolute values: the most that one jump counts for among the excesses, and in that mean
/// itself. Without them it would set the tail for as long as it stayed in the window.
const LARGEST_EXCESS: f64 = 10.0;
const LARGEST_SIZE: f64 = 30.0;

/// A multiple of the volatility.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Multiple {
    pub value: f64,
    pub variance: f64,
}

impl Multiple {
    pub fn is_clearly_positive(self) -> bool {
        self.value > 2.0 * self.variance.sqrt()
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct TailMultiples {
    pub var: Multiple,
    pub es: Multiple,
}

/// The variance is the posterior one while the typical value is credible, else the sample's.
fn shrink(
    estimate: f64,
    std_error: f64,
    rows: f64,
    unit: f64,
    (typical, weight): (f64, f64),
) -> Multiple {
    let shrinkage = weight / (rows + weight);
    let shift = shrinkage * (typical * unit - estimate);
    let limit = LARGEST_SHIFT * std_error;
    let kept = if shift.abs() < limit {
        1.0 - shrinkage
    } else {
        1.0
    };
    Multiple {
        value: estimate + shift.clamp(-limit, limit),
        variance: kept * std_error * std_error,
    }
}

/// The next value below the `count` largest, and those. A `guess` a little below it saves time.
fn select_top(values: &mut [f64], count: usize, guess: f64) -> (f64, &mut [f64]) {
    // Without a branch, which would often be mispredicted.
    let mut above = 0;
    for place in 0..values.len() {
        let is_above = values[place] > guess;
        values.swap(place, above);
        above += usize::from(is_above);
    }
    let candidates = if above > count {
        &mut values[..above]
    } else {
        values
    };
    let place = candidates.len() - count - 1;
    let (_, &mut cut, top) = candidates.select_nth_unstable_by(place, f64::total_cmp);
    (cut, top)
}

/// Standardised losses, and the tail fitted to them.
pub struct Shocks {
    losses: Vec<f64>,
    sorted: OnceCell<Vec<f64>>,
    /// Whether a loss was lowered to [`LARGEST_EXCESS`].
    pub is_capped: bool,
    /// The top tenth's share of the rows, and its mean before shrinking.
    share: f64,
    top_mean: f64,
    threshold: Multiple,
    excess: Multiple,
    shape: Multiple,
}

impl Shocks {
    pub fn fit(mut losses: Vec<f64>, typical: TypicalTail) -> Self {
        let (rows, count) = (losses.len(), losses.len() / 10);
        let mean_size =
            |cap: f64| lane_sum(&losses, &losses, |z, _| at_most(z.abs(), cap)) / rows as f64;
        let unit = mean_size(LARGEST_SIZE * mean_size(f64::INFINITY));
        let (cut, top) = select_top(&mut losses, count, unit);
        let cap = cut + LARGEST_EXCESS * unit;
        let is_capped = top.iter().any(|&loss| loss > cap);
        top.iter_mut().for_each(|loss| *loss = loss.min(cap));
        let (rows, count) = (rows as f64, count as f64);
        let mean = mean_of(top, |loss| loss - cut);
        let variance = mean_of(top, |loss| (loss - cut - mean).powi(2));
        // The method of moments: mean^2 / variance = 1 - 2 xi.
        let shape = if variance > 0.0 {
            (0.5 * (1.0 - mean * mean / variance)).clamp(SHAPE_RANGE.0, SHAPE_RANGE.1)
        } else {
            SHAPE_RANGE.0
        };
        // A tail of ties shows no spread, which must not pass for certainty.
        let error = |seen: f64| seen.max(0.5 * typical[1] * unit) / count.sqrt();
        let prior = |i: usize| (typical[i], PRIOR_ROWS[i]);
        Self {
            losses,
            sorted: OnceCell::new(),
            is_capped,
            share: count / rows,
            top_mean: cut + mean,
            threshold: shrink(cut, error(mean), rows, unit, prior(0)),
            excess: shrink(mean, error(variance.sqrt()), rows, unit, prior(1)),
            shape: shrink(shape, 1.0 / count.sqrt(), rows, 1.0, prior(2)),
        }
    }

    /// The gains, with their own tail.
    pub fn negated(&self) -> Self {
        Self::fit(self.losses.iter().map(|loss| -loss).collect(), OF_RETURNS)
    }

    /// How far VaR and ES lie beyond the threshold, in mean excesses.
    fn distances(&self, shape: f64, level: f64) -> [f64; 2] {
        let standard = standard_risk(shape, (self.share / (1.0 - level)).ln());
        [standard.var, standard.es].map(|distance| (1.0 - shape) * distance)
    }

    /// The VaR of [`Self::multiples`], at any level.
    pub fn quantile(&self, level: f64) -> f64 {
        if 1.0 - level <= self.share {
            let [distance, _] = self.distances(self.shape.value, level);
            return self.threshold.value + self.excess.value * distance;
        }
        let sorted = self.sorted.get_or_init(|| sorted(self.losses.clone()));
        (InvertedCdf.of_sorted(sorted, level)).min(self.threshold.value)
    }

    pub fn multiples(&mut self, level: f64) -> TailMultiples {
        if 1.0 - level > self.share {
            return self.body_multiples(level);
        }
        let (threshold, excess, shape) = (self.threshold, self.excess, self.shape);
        let [below, at, above] =
            [-SHAPE_STEP, 0.0, SHAPE_STEP].map(|step| self.distances(shape.value + step, level));
        let [var, es] = [0, 1].map(|i| {
            let slope = excess.value * (above[i] - below[i]) / (2.0 * SHAPE_STEP);
            Multiple {
                value: threshold.value + excess.value * at[i],
                variance: threshold.variance
                    + at[i].powi(2) * excess.variance
                    + slope.powi(2) * shape.variance,
            }
        });
        TailMultiples { var, es }
    }

    /// Levels below the threshold take the sample's VaR and ES.
    fn body_multiples(&mut self, level: f64) -> TailMultiples {
        let (rows, losses) = (self.losses.len() as f64, &mut self.losses);
        let risk = sample_risk(losses, level);
        let step = (level * (1.0 - level) / rows).sqrt();
        let [below, above] = [-step, step].map(|step| sample_risk(losses, level + step).var);
        let square = |loss: f64| ((loss - risk.var).max(0.0) / (1.0 - level)).powi(2);
        let mean_square = mean_of(losses, square);
        // The top tenth enters ES through its shrunk mean.
        let lift = self.threshold.value + self.excess.value - self.top_mean;
        TailMultiples {
            var: Multiple {
                value: risk.var.min(self.threshold.value),
                variance: ((above - below) / 2.0).powi(2),
            },
            es: Multiple {
                value: risk.es + lift * self.share / (1.0 - level),
                variance: (mean_square - (risk.es - risk.var).powi(2)).max(0.0) / rows,
            },
        }
    }
}
