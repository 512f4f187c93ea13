//! Test statistics for the shape and the serial dependence of one series.

use super::vector::{dot, mean};

/// `JB = n / 6 (S^2 + K^2 / 4)`: chi-square with two degrees of freedom for a normal series.
pub fn jarque_bera(rows: usize, skewness: f64, excess_kurtosis: f64) -> f64 {
    rows as f64 / 6.0 * (skewness.powi(2) + excess_kurtosis.powi(2) / 4.0)
}

/// `Q(m) = n (n + 2) sum_{k <= m} r_k^2 / (n - k)` for `m = 1, 2, ..., n - 1`, where `r_k` is the
/// autocorrelation of `centred`: chi-square with `m` degrees of freedom for an independent series.
pub fn ljung_box(centred: &[f64]) -> impl Iterator<Item = f64> {
    let (rows, variance) = (centred.len() as f64, dot(centred, centred));
    (1..centred.len()).scan(0.0, move |sum, lag| {
        *sum += (dot(centred, &centred[lag..]) / variance).powi(2) / (rows - lag as f64);
        Some(rows * (rows + 2.0) * *sum)
    })
}

/// Whether the sizes of residuals, in time order, depend on those before them. A ten-lag Ljung-Box
/// test at 0.1% finds short spells, and the sum of thirty autocorrelations finds faint, long ones.
/// Sums of `overlap` periods are tested at that spacing.
pub fn volatility_clusters(residuals: &[f64], overlap: usize) -> bool {
    const LAGS: usize = 10;
    const CRITICAL_VALUE: f64 = 29.588;
    const SUMMED_LAGS: usize = 30;
    const CRITICAL_SCORE: f64 = 2.5;
    let centre = mean(residuals);
    let spaced = residuals.iter().step_by(overlap);
    let mut sizes: Vec<f64> = spaced.map(|x| (x - centre).abs()).collect();
    // Uncapped, two large residuals that fall close together by chance would decide the test.
    let cap = 4.0 * mean(&sizes);
    for size in &mut sizes {
        *size = size.min(cap) / cap;
    }
    let typical = mean(&sizes);
    sizes.iter_mut().for_each(|size| *size -= typical);
    let statistic = ljung_box(&sizes).take(LAGS.min(sizes.len() / 2)).last();
    let lags = (SUMMED_LAGS / overlap).max(3).min(sizes.len() / 2);
    let products: f64 = (1..=lags).map(|lag| dot(&sizes, &sizes[lag..])).sum();
    let score = products / dot(&sizes, &sizes) * (sizes.len() as f64 / lags as f64).sqrt();
    statistic.is_some_and(|statistic| statistic > CRITICAL_VALUE) || score > CRITICAL_SCORE
}
