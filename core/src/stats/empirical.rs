//! Sample VaR and ES.

use crate::base::Risk;

/// `n p`, snapped to a whole number where only rounding separates it from one.
pub fn expected_violations(rows: usize, level: f64) -> f64 {
    let expected = rows as f64 * (1.0 - level);
    let whole = expected.round();
    if (expected - whole).abs() <= 4.0 * f64::EPSILON * rows as f64 {
        whole
    } else {
        expected
    }
}

/// The one-based rank `ceil(n a)` of the sample VaR among `rows` ascending losses.
pub fn var_rank(rows: usize, level: f64) -> usize {
    (rows - expected_violations(rows, level).floor() as usize).max(1)
}

/// VaR is the order statistic of rank `ceil(n a)`; `ES = VaR + sum(max(L - VaR, 0)) / (n p)`.
/// Reorders `loss`, which must not be empty.
pub fn sample_risk(loss: &mut [f64], level: f64) -> Risk {
    sample_risk_of(loss, level, |loss| loss)
}

/// [`sample_risk`] of a rising function of `values`, which is evaluated on the tail alone.
pub fn sample_risk_of(values: &mut [f64], level: f64, loss: impl Fn(f64) -> f64) -> Risk {
    risk_of_largest(values.len(), values, level, loss)
}

/// [`sample_risk`], which is found sooner if VaR lies above `guess`.
pub fn sample_risk_above(guess: f64, loss: &[f64], level: f64) -> Risk {
    let mut tail = Vec::from_iter(loss.iter().copied().filter(|it| *it > guess));
    if tail.len() + var_rank(loss.len(), level) <= loss.len() {
        tail = loss.to_vec();
    }
    risk_of_largest(loss.len(), &mut tail, level, |loss| loss)
}

/// `values` are the largest of `rows`, down to the VaR or further.
fn risk_of_largest(rows: usize, values: &mut [f64], level: f64, loss: impl Fn(f64) -> f64) -> Risk {
    let place = var_rank(rows, level) - 1 - (rows - values.len());
    let (_, &mut at_var, above) = values.select_nth_unstable_by(place, f64::total_cmp);
    let var = loss(at_var);
    let excess: f64 = above.iter().map(|&value| loss(value) - var).sum();
    Risk {
        var,
        es: var + excess / (rows as f64 * (1.0 - level)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rank_matches_integer_arithmetic() {
        for rows in (1..1200).chain([999_999, 1_000_000]) {
            for per_mille in 500..1000 {
                let exact = (rows * per_mille as usize).div_ceil(1000);
                assert_eq!(var_rank(rows, f64::from(per_mille) / 1000.0), exact);
            }
        }
    }

    #[test]
    fn es_weights_the_var_by_the_fractional_row() {
        let mut loss: Vec<f64> = (1..=10).rev().map(f64::from).collect();
        let risk = sample_risk(&mut loss, 0.75);
        assert_eq!(risk.var, 8.0);
        for guess in 0..=10 {
            assert_eq!(sample_risk_above(guess.into(), &loss, 0.75), risk);
        }
        assert!((risk.es - (10.0 + 9.0 + 0.5 * 8.0) / 2.5).abs() < 1e-12);
    }
}
