//! Laws of `(L - VaR) / (ES - VaR)` on a violation, which has mean 1 for a correct model.

use std::sync::LazyLock;

use rand::Rng;

use crate::stats::random::{Generator, index_below};

const CELLS: usize = 1024;
/// In a resample, the heavy tail counts as this many observations.
const PRIOR_WEIGHT: usize = 10;

/// The chance of a larger excess under the heavy tail: a generalised Pareto law with mean 1 and
/// shape 1/3, the tail of a t(3).
pub(super) fn heavy_survival(excess: f64) -> f64 {
    (1.0 + excess / 2.0).powi(-3)
}

/// Draws from the heavy tail, as the means of its equally likely cells.
pub(super) fn draw_heavy(generator: &mut Generator) -> f64 {
    static MEANS: LazyLock<[f64; CELLS]> = LazyLock::new(|| {
        let integral = |cell: usize| {
            let survival = cell as f64 / CELLS as f64;
            3.0 * survival.cbrt().powi(2) - 2.0 * survival
        };
        std::array::from_fn(|cell| (integral(cell + 1) - integral(cell)) * CELLS as f64)
    });
    MEANS[generator.next_u64() as usize % CELLS]
}

/// Draws from `observed`, rescaled to mean 1. A few excesses understate their own spread, so the
/// heavy tail is mixed in, and fades as they grow in number.
pub(super) fn resampler(mut observed: Vec<f64>) -> impl Fn(&mut Generator) -> f64 {
    observed.retain(|excess| excess.is_finite() && *excess > 0.0);
    let mean = observed.iter().sum::<f64>() / observed.len() as f64;
    observed.iter_mut().for_each(|excess| *excess /= mean);
    move |generator| match observed.get(index_below(generator, observed.len() + PRIOR_WEIGHT)) {
        Some(&excess) => excess,
        None => draw_heavy(generator),
    }
}
