//! Telling a history that was restated for a split from other corrections.

/// What storage in 32 bits, or printing with seven digits, may change.
const RELATIVE_ROUNDING: f64 = 1e-6;

/// The factor, other than 1, by which a correction multiplied a column's first rows, and how many
/// they are. The slices hold the same rows, and either may be rounded to its own decimals.
pub fn rescaling(before: &[f64], after: &[f64]) -> Option<(f64, usize)> {
    let [slack_before, slack_after] = [before, after].map(half_tick);
    let (mut range, mut sums, mut count, mut rows) = (0.0..=f64::INFINITY, [0.0; 2], 0, 0);
    for (row, (&old, &new)) in before.iter().zip(after).enumerate() {
        if old > 0.0 && new > 0.0 {
            let slack = slack_after + RELATIVE_ROUNDING * new;
            let least = ((new - slack) / (old + slack_before)).max(*range.start());
            let most = ((new + slack) / (old - slack_before).max(0.0)).min(*range.end());
            if least > most {
                break;
            }
            (range, sums, count) = (least..=most, [sums[0] + old, sums[1] + new], count + 1);
        }
        rows = row + 1;
    }
    if count < 2 || range.contains(&1.0) {
        return None;
    }
    // A split's ratio is one of small whole numbers, which rounding should not blur.
    let factor = sums[1] / sums[0];
    let simple = (1..=5).map(f64::from).map(|whole| match factor > 1.0 {
        true => (factor * whole).round() / whole,
        false => whole / (whole / factor).round(),
    });
    let factor = (simple.into_iter().find(|it| range.contains(it))).unwrap_or(factor);
    Some((factor, rows))
}

/// Half of the last decimal place that the values use.
fn half_tick(values: &[f64]) -> f64 {
    let fits = |scale: &f64| {
        let mut scaled = values.iter().map(|value| value * scale);
        !scaled.any(|it| (it - it.round()).abs() > 1e-9 * it.abs())
    };
    let scale = (0..8).map(|places| 10f64.powi(places)).find(fits);
    scale.map_or(0.0, |scale| 0.5 / scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_history_times_one_factor_is_a_rescaling() {
        let cents = |price: f64| (100.0 * price).round() / 100.0;
        let price = |row: usize| cents(50.0 + 9.0 * (row as f64).sin());
        let mut before: Vec<f64> = (0..300).map(price).collect();
        before[7] = f64::NAN;
        let scaled = |factor: f64, rows: std::ops::Range<usize>| {
            let mut after = before.clone();
            (after[rows].iter_mut()).for_each(|it| *it = cents(*it * factor));
            rescaling(&before, &after)
        };
        for factor in [0.25, 2.0 / 3.0, 1.0 / 7.0, 10.0] {
            assert_eq!(scaled(factor, 0..300), Some((factor, 300)));
            assert_eq!(scaled(factor, 0..200), Some((factor, 200)));
            assert_eq!(scaled(factor, 100..300), None);
        }
        let (dividend, _) = scaled(0.9931, 0..300).unwrap();
        assert!((dividend - 0.9931).abs() < 2e-5);
        assert_eq!(scaled(1.0, 0..300), None);
        assert_eq!(scaled(0.5, 0..1), None);
    }
}
