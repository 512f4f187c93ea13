//! Upper tail probabilities of the reference distributions, safe for any statistic.

use statrs::function::{beta::checked_beta_reg, gamma::checked_gamma_ur};

use super::normal;

/// `P(X >= statistic)`.
pub fn chi_squared(statistic: f64, df: usize) -> f64 {
    if statistic <= 0.0 {
        return 1.0;
    }
    checked_gamma_ur(df as f64 / 2.0, statistic / 2.0).map_or(0.0, |tail| tail.clamp(0.0, 1.0))
}

/// Of a Wald statistic `W`: `W / df` against F when there are denominator degrees of freedom `d`,
/// which is `I_{d / (d + W)}(d / 2, df / 2)`, else `W` against chi-square.
pub fn wald(statistic: f64, df: usize, denominator_df: Option<f64>) -> f64 {
    let Some(d) = denominator_df.filter(|d| d.is_finite() && *d > 0.0) else {
        return chi_squared(statistic, df);
    };
    let share = d / (d + statistic.clamp(0.0, 1e100));
    checked_beta_reg(d / 2.0, df as f64 / 2.0, share).map_or(f64::NAN, |tail| tail.clamp(0.0, 1.0))
}

/// `P(|T| >= |statistic|)` for Student's t, or with no degrees of freedom for the normal.
pub fn two_sided_p_value(statistic: f64, df: Option<f64>) -> f64 {
    match df {
        Some(_) => wald(statistic * statistic, 1, df),
        None => 2.0 * normal::cdf(-statistic.abs()),
    }
}

/// `value >= observed`, counting as ties the values that differ only by rounding.
pub fn at_least(value: f64, observed: f64) -> bool {
    value >= observed - 1e-9 * (1.0 + observed.abs())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::testing::assert_near;

    #[test]
    fn tails_match_their_closed_forms() {
        for x in [0.1_f64, 3.0, 40.0] {
            assert_near(wald(x, 2, None), (-x / 2.0).exp(), 1e-12);
            assert_near(wald(x, 2, Some(7.0)), (1.0 + x / 7.0).powf(-3.5), 1e-12);
            let cauchy = x.recip().atan() / std::f64::consts::FRAC_PI_2;
            assert_near(two_sided_p_value(-x, Some(1.0)), cauchy, 1e-12);
        }
        assert_eq!(wald(f64::INFINITY, 3, None), 0.0);
    }
}
