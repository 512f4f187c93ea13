use statrs::function::beta::beta_reg;

use super::beta::logit_quantile;
use super::*;
use crate::base::{IntervalMethod, Notes};
use crate::stats::normal;

/// The VaR's adjusted interval at the score `z`, and whether it reaches past the largest value.
fn of_var(summary: &TailSummary, z: f64) -> (Uncertainty, bool) {
    let interval = IntervalSettings {
        z,
        ..IntervalSettings::new(0.95, IntervalMethod::Adjusted)
    };
    let mut notes = Notes::default();
    let [var, _] = summary.uncertainties(&interval, &mut notes);
    (var, notes.has("interval_extrapolated"))
}

#[test]
fn the_closed_form_of_four_degrees_of_freedom_is_students_quantile() {
    for z in [-1.96, 0.67, 1.96, 3.9] {
        let (closed, inverted) = (student_score(z, 4.0), student_score(z, 4.0 + 1e-9));
        assert!((closed / inverted - 1.0).abs() < 1e-8, "{closed} at {z}");
    }
}

#[test]
fn beta_quantiles_invert_the_distribution_function() {
    for (first, second) in [
        (15.5, 15.5),
        (99.99, 1.01),
        (976.0, 25.0),
        (1e6, 2.0),
        (5719.0, 301.0),
    ] {
        for z in [-3.9, -1.96, -0.6, 0.6, 1.96, 3.9] {
            let share = 1.0 / (1.0 + (-logit_quantile(first, second, z)).exp());
            let back = normal::quantile(beta_reg(first, second, share));
            assert!(
                (back - z).abs() < 2e-4,
                "Beta({first}, {second}) at {z} gave {back}"
            );
        }
    }
}

/// On an even grid the quantile function is a line, so thinning loses nothing.
#[test]
fn a_large_sample_is_stored_compactly_and_gives_the_normal_interval() {
    let sorted: Vec<f64> = (1..=400_000)
        .map(|rank| f64::from(rank) / 400_001.0)
        .collect();
    let text = serde_json::to_string(&TailSummary::new(&sorted, 0.75)).unwrap();
    assert!(text.len() < 6000);
    let summary: TailSummary = serde_json::from_str(&text).unwrap();
    let error = (0.75 * 0.25 / 400_000f64).sqrt();
    assert!((summary.var_variance.sqrt() / error - 1.0).abs() < 1e-4);
    for z in [0.7, 1.96, 3.9] {
        let (half_widths, _) = of_var(&summary, z);
        for half_width in [half_widths.below, half_widths.above] {
            assert!((half_width / (z * error) - 1.0).abs() < 0.01);
        }
    }
}

#[test]
fn the_interval_grows_steadily_past_the_largest_value() {
    let sorted: Vec<f64> = (1..=150)
        .map(|rank| -(1.0 - f64::from(rank) / 151.0).ln())
        .collect();
    let summary = TailSummary::new(&sorted, 0.98);
    let mut last = of_var(&summary, 0.67);
    assert!(!last.1);
    for step in 68..390 {
        let next = of_var(&summary, f64::from(step) / 100.0);
        assert!(
            (1e-3..0.03).contains(&(next.0.above - last.0.above)),
            "at {step}"
        );
        last = next;
    }
    assert!(last.1 && summary.var + last.0.above > sorted[149]);
}

#[test]
fn the_log_scale_interval_is_log_normal_or_symmetric() {
    let log_normal = Uncertainty::log_scale(0.5, 0.5 / 2.0, 1.96).around(2.0);
    assert!((log_normal.lower - 2.0 * (-0.49f64).exp()).abs() < 1e-14);
    assert!((log_normal.upper - 2.0 * 0.49f64.exp()).abs() < 1e-14);
    let symmetric = Uncertainty::log_scale(0.5, 0.0, 2.0);
    assert_eq!((symmetric.below, symmetric.above), (1.0, 1.0));
}
