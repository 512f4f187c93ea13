//! Tail probabilities of the reference distributions, safe for any statistic.

use statrs::function::{beta::checked_beta_reg, gamma::checked_gamma_ur};

/// P(X >= statistic).
pub(crate) fn chi_squared(statistic: f64, df: usize) -> f64 {
    if statistic <= 0.0 {
        return 1.0;
    }
    checked_gamma_ur(df as f64 / 2.0, statistic / 2.0).map_or(0.0, |tail| tail.clamp(0.0, 1.0))
}

pub(crate) fn normal_two_sided(statistic: f64) -> f64 {
    2.0 * crate::normal::cdf(-statistic.abs())
}

pub(crate) fn student_two_sided(statistic: f64, df: f64) -> f64 {
    checked_beta_reg(df / 2.0, 0.5, df / (df + statistic * statistic))
        .map_or(f64::NAN, |tail| tail.clamp(0.0, 1.0))
}

/// `value >= observed`, counting as ties the values that differ only by rounding.
pub(super) fn at_least(value: f64, observed: f64) -> bool {
    value >= observed - 1e-9 * (1.0 + observed.abs())
}
