//! Hansen, Lunde and Nason's model confidence set, by the range statistic.

use std::iter::zip;

use crate::stats::random::{index_below, seeded};
use crate::stats::vector::magnitude;

const DRAWS: usize = 1000;

/// Each model's p-value: it belongs to the set of confidence `c` when this is at least `1 - c`.
/// `scores` holds one equally long series per model.
pub(super) fn p_values(scores: &[Vec<f64>], block: usize, seed: u64) -> Vec<f64> {
    let mut p_values = vec![1.0; scores.len()];
    if scores.len() < 2 {
        return p_values;
    }
    let resampled = resample(scores, block, seed);
    let mut pairs = Vec::new();
    for first in 0..scores.len() {
        pairs.extend((0..first).filter_map(|second| Pair::new(&resampled, first, second)));
    }
    // The worse model of the most unequal pair leaves, until only equals remain.
    let mut highest: f64 = 0.0;
    while let Some(&widest) = pairs
        .iter()
        .max_by(|left, right| left.statistic.total_cmp(&right.statistic))
    {
        // T_R = max_ij |d_ij| / se(d_ij) for differences of mean scores d, in each resample.
        let mut ranges = vec![0.0_f64; DRAWS];
        for pair in &pairs {
            let errors = errors(&resampled, pair.worse, pair.better);
            for (range, error) in zip(&mut ranges, errors) {
                *range = range.max(error.abs() * pair.precision);
            }
        }
        let extremes = ranges
            .iter()
            .filter(|range| **range >= widest.statistic)
            .count();
        highest = highest.max((extremes + 1) as f64 / (DRAWS + 1) as f64);
        p_values[widest.worse] = highest;
        pairs.retain(|pair| pair.worse != widest.worse && pair.better != widest.worse);
    }
    p_values
}

/// A model's mean score, and its bootstrap means less that.
struct Resampled {
    mean: f64,
    errors: Vec<f64>,
}

/// A circular bootstrap with blocks of `block` rows. Running sums make a block cost one
/// subtraction, and every model gets the same blocks.
fn resample(scores: &[Vec<f64>], block: usize, seed: u64) -> Vec<Resampled> {
    let rows = scores[0].len();
    let scale = scores
        .iter()
        .map(|series| magnitude(series))
        .fold(0.0, f64::max);
    let one_model = |series: &Vec<f64>| {
        let mean = series.iter().map(|score| score / scale).sum::<f64>() / rows as f64;
        let (mut running, mut total) = (vec![0.0], 0.0);
        running.extend(series.iter().chain(&series[..block]).map(|score| {
            total += score / scale - mean;
            total
        }));
        let mut generator = seeded(seed);
        let mut block_sum = |length: usize| {
            let start = index_below(&mut generator, rows);
            running[start + length] - running[start]
        };
        let errors = (0..DRAWS).map(|_| {
            let whole: f64 = (0..rows / block).map(|_| block_sum(block)).sum();
            (whole + block_sum(rows % block)) / rows as f64
        });
        Resampled {
            mean,
            errors: errors.collect(),
        }
    };
    scores.iter().map(one_model).collect()
}

fn errors(models: &[Resampled], first: usize, second: usize) -> impl Iterator<Item = f64> {
    zip(&models[first].errors, &models[second].errors).map(|(first, second)| first - second)
}

#[derive(Clone, Copy)]
struct Pair {
    worse: usize,
    better: usize,
    /// One over the standard error of the difference in means.
    precision: f64,
    statistic: f64,
}

impl Pair {
    /// None for two models that score alike on every row, up to rounding.
    fn new(models: &[Resampled], first: usize, second: usize) -> Option<Self> {
        const ROUNDING: f64 = 1e-13;
        let difference = models[first].mean - models[second].mean;
        let squares = errors(models, first, second).map(|error| error * error);
        let std_error = (squares.sum::<f64>() / DRAWS as f64).sqrt();
        let (worse, better) = if difference >= 0.0 {
            (first, second)
        } else {
            (second, first)
        };
        let precision = 1.0 / std_error.max(ROUNDING);
        (std_error.max(difference.abs()) > ROUNDING).then_some(Self {
            worse,
            better,
            precision,
            statistic: difference.abs() * precision,
        })
    }
}
