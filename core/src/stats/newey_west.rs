//! Newey-West (HAC) covariances: `S = G_0 + sum_k (1 - k / (lags + 1)) (G_k + G_k')`, where
//! `G_k = sum_t s_t s_{t-k}'` for scores `s_t` of mean zero.

use ndarray::{Array2, ArrayView2};

use super::vector::add_scaled;

/// Newey and West's `floor(4 (n / 100)^(2/9))`.
pub fn lag_rule(rows: usize) -> usize {
    (4.0 * (rows as f64 / 100.0).powf(2.0 / 9.0)) as usize
}

/// The rule, plus enough lags that Bartlett's weights spare most of the dependence between sums
/// of `overlap` periods.
pub fn lags_for_overlap(rows: usize, overlap: usize) -> usize {
    (lag_rule(rows) + 2 * (overlap - 1))
        .min(rows / 4)
        .max(overlap - 1)
}

/// `S`, with a row of `scores` for each period.
pub fn outer_sum(scores: ArrayView2<'_, f64>, lags: usize) -> Array2<f64> {
    let (rows, size) = scores.dim();
    let write = |row, slot: &mut [f64]| scores.row(row).assign_to(slot);
    covariance_of_mean(rows, size, lags, write) * (rows as f64).powi(2)
}

/// The variance of the mean of `term(row)`.
pub fn variance_of_mean(rows: usize, lags: usize, term: impl Fn(usize) -> f64) -> f64 {
    let mean = (0..rows).map(&term).sum::<f64>() / rows as f64;
    covariance_of_mean(rows, 1, lags, |row, slot| slot[0] = term(row) - mean)[[0, 0]]
}

/// `S / rows^2` for the scores of length `size` that `write(row, slot)` gives in turn.
///
/// `S = sum_t m_t m_t' / (lags + 1)` for the moving sums `m_t = s_t + ... + s_{t-lags}`, so the
/// cost does not grow with `lags`.
pub fn covariance_of_mean(
    rows: usize,
    size: usize,
    lags: usize,
    mut write: impl FnMut(usize, &mut [f64]),
) -> Array2<f64> {
    let span = lags + 1;
    let mut recent = vec![0.0; span * size];
    let mut moving = vec![0.0; size];
    let mut products = vec![0.0; size * size];
    for row in 0..rows + lags {
        let slot = &mut recent[row % span * size..][..size];
        add_scaled(&mut moving, -1.0, slot);
        if row < rows {
            write(row, slot);
            add_scaled(&mut moving, 1.0, slot);
        }
        for (products, &left) in products.chunks_exact_mut(size).zip(&moving) {
            add_scaled(products, left, &moving);
        }
    }
    let divisor = span as f64 * (rows as f64).powi(2);
    Array2::from_shape_fn((size, size), |(i, j)| products[i * size + j] / divisor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::testing::assert_near;

    #[test]
    fn moving_sums_give_bartletts_weights() {
        let scores = Array2::from_shape_fn((12, 2), |(t, j)| ((t * t + 5 * j) as f64).sin());
        for lags in [0, 1, 4, 11, 20] {
            for ((i, j), &found) in outer_sum(scores.view(), lags).indexed_iter() {
                let term = |(s, t): (usize, usize)| {
                    let weight = 1.0 - s.abs_diff(t) as f64 / (lags + 1) as f64;
                    weight.max(0.0) * scores[[s, i]] * scores[[t, j]]
                };
                let pairs = (0..12).flat_map(|s| (0..12).map(move |t| (s, t)));
                assert_near(found, pairs.map(term).sum(), 1e-12);
            }
        }
    }
}
