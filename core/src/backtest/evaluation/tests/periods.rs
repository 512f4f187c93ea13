//! Outcomes that overlap, forecasts that are missing, and probabilities.

use super::*;
use crate::backtest::testing::dated;
use crate::backtest::{TestName, VerdictCode};
use crate::stats::{normal, random};

#[test]
fn a_horizon_keeps_overlapping_outcomes_apart() {
    use rand_distr::{Distribution, StandardNormal};
    let (mut adequate, var) = ([0, 0], 10_f64.sqrt() * normal::quantile(0.95));
    for seed in 0..10 {
        let days: Vec<f64> = StandardNormal
            .sample_iter(random::seeded(seed))
            .take(2514)
            .collect();
        let sums = days.windows(10).map(|days| days.iter().sum()).collect();
        let tables = dated(vec![("y", sums), ("var", vec![var; 2505])]);
        let forecasts = json!({"forecasts": [{"level": 0.95, "var_column": "var"}]});
        let over = |rows| evaluate(&tables, merged(forecasts.clone(), json!({"horizon": rows})));
        let (daily, apart) = (over(Some(1)).unwrap(), over(Some(10)).unwrap());
        for error in [None, Some(2)].map(|rows| over(rows).unwrap_err()) {
            assert_eq!(error.code, "overlapping_outcomes");
            assert!(error.detail.contains("about 10 rows"), "{error}");
        }
        assert_eq!(
            (apart.runs[0].forecasts, apart.runs[0].missing_forecasts),
            (251, Some(0))
        );
        let y = tables[&Uuid::nil()].column("y").unwrap().1;
        let violations = y.iter().rev().step_by(10).filter(|y| -**y > var).count();
        assert_eq!(apart.runs[0].violations, violations);
        for (count, result) in adequate.iter_mut().zip([daily, apart]) {
            *count += usize::from(result.runs[0].verdict.code == VerdictCode::Adequate);
        }
    }
    assert!(adequate[0] == 0 && adequate[1] >= 9, "{adequate:?}");
}

#[test]
fn a_horizon_refuses_moves_over_one_row() {
    let fields = json!({"horizon": 5, "target": {"column": "y", "transform": "difference"}});
    for (fields, pointer) in [
        (fields, "/target/transform"),
        (json!({"horizon": 0}), "/horizon"),
    ] {
        let error = evaluate(&scaled(1.0), fields).unwrap_err();
        assert_eq!(error.pointer.as_deref(), Some(pointer));
    }
}

#[test]
fn a_hole_is_a_fault_but_a_warm_up_is_only_mentioned() {
    for (blank, code) in [
        (0..300, VerdictCode::Adequate),
        (1..301, VerdictCode::TooManyMissing),
    ] {
        let tables = tables(|row, var, _| {
            if blank.contains(&row) {
                *var = f64::NAN;
            }
        });
        let verdict = evaluate(&tables, json!({})).unwrap().runs.remove(0).verdict;
        assert_eq!(verdict.code, code, "{verdict:?}");
        assert!(
            verdict.message.contains("no forecast for 300 of the 600"),
            "{verdict:?}"
        );
    }
}

#[test]
fn probabilities_are_of_the_target_in_either_tail() {
    let loss = Simulated::new(ROWS).loss;
    let map = |function: fn(f64) -> f64| loss.iter().copied().map(function).collect();
    let tables = dated(vec![
        ("y", map(|loss| -loss)),
        ("loss", map(|loss| loss)),
        ("of_y", map(|loss| 1.0 / (1.0 + loss.exp()))),
        ("of_loss", map(|loss| 1.0 / (1.0 + (-loss).exp()))),
        ("var", vec![2.9; ROWS]),
        ("es", vec![3.9; ROWS]),
    ]);
    let statistic = |target, tail, pit| {
        let fields = json!({
            "target": {"column": target}, "tail": tail, "extra_tests": ["berkowitz_tail"],
        });
        let result = evaluate(&tables, merged(fields, with(json!({"pit_column": pit}))))?;
        let test = &result.runs[0].tests[TestName::STANDARD.len()];
        Ok::<f64, Error>(test.statistic.unwrap())
    };
    let lower = statistic("y", "lower", "of_y").unwrap();
    assert_near(statistic("loss", "upper", "of_loss").unwrap(), lower, 1e-9);
    for (pit, code) in [("of_loss", "invalid_value"), ("var", "value_out_of_range")] {
        let error = statistic("y", "lower", pit).unwrap_err();
        assert_eq!(error.code, code);
        assert_eq!(error.pointer.as_deref(), Some("/forecasts/0/pit_column"));
    }
}

#[test]
fn a_burst_of_volatility_is_not_taken_for_other_units() {
    let sample = Simulated::new(ROWS);
    let (var, es) = sample.forecasts(0.3);
    let burst = |mut values: Vec<f64>| {
        values[..ROWS / 3]
            .iter_mut()
            .for_each(|value| *value *= 100.0);
        values
    };
    let tables = dated(vec![
        ("y", burst(sample.loss)),
        ("var", burst(var)),
        ("es", burst(es)),
    ]);
    let result = evaluate(&tables, json!({"tail": "upper"})).unwrap();
    assert_eq!(result.runs[0].verdict.code, VerdictCode::Adequate);
}
