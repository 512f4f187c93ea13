//! Samples on which the textbook formulas divide by zero or underflow.

use proptest::prelude::*;

use super::super::testing::{Simulated, assert_finite};
use super::*;

#[track_caller]
fn assert_complete(run: &Run) {
    assert_finite(run);
    assert_eq!(run.tests.len(), TestName::STANDARD.len());
    for test in &run.tests {
        assert_ne!(
            test.unavailable.is_some(),
            test.statistic.is_some() && test.rejected.is_some(),
            "{test:?}"
        );
        assert!(
            test.p_value
                .iter()
                .chain(&test.finite_sample_p_value)
                .all(|p_value| (0.0..=1.0).contains(p_value)),
            "{test:?}"
        );
    }
    assert!(run.measures.crv.is_some() || run.measures.unavailable.is_some());
    assert_ne!(run.scores.fz0.is_some(), run.scores.unavailable.is_some());
}

#[test]
fn extreme_patterns_give_numbers_or_reasons() {
    for rows in [1, 2, 5, 11, 500] {
        let last = rows - 1;
        let all: Vec<usize> = (0..rows).collect();
        for hits in [
            &[][..],
            &[0],
            &[last],
            &[rows / 2],
            &[0, last],
            &all[1..],
            &all,
        ] {
            assert_complete(&with_violations(0.99, rows, hits));
        }
    }
}

#[test]
fn no_rows_are_too_few() {
    let run = with_violations(0.99, 0, &[]);
    assert_complete(&run);
    assert_eq!(run.verdict.code, VerdictCode::TooFewRows);
    assert!(run.tests.iter().all(|test| test.unavailable.is_some()));
}

#[test]
fn kupiec_has_closed_forms_at_both_ends() {
    let none = with_violations(0.99, 500, &[]);
    assert_near(
        test(&none, TestName::Kupiec).statistic.unwrap(),
        -1000.0 * 0.99_f64.ln(),
        1e-10,
    );
    assert_eq!(
        test(&none, TestName::WeibullDuration)
            .unavailable
            .as_deref(),
        Some("needs at least two violations")
    );
    let all = with_violations(0.99, 500, &(0..500).collect::<Vec<_>>());
    assert_near(
        test(&all, TestName::Kupiec).statistic.unwrap(),
        -1000.0 * 0.01_f64.ln(),
        1e-10,
    );
    assert_eq!(all.verdict.code, VerdictCode::TooManyViolations);
}

#[test]
fn a_constant_var_costs_the_regression_a_degree_of_freedom() {
    let run = with_violations(0.95, 100, &[10, 12, 40, 77]);
    assert_eq!(test(&run, TestName::DynamicQuantile).df, Some(5));
}

#[test]
fn a_zero_var_or_es_is_named() {
    let run = assess_at(
        0.95,
        &[1.0, 0.0, 3.0],
        &[0.0, 1.0, 1.0],
        Some(&[0.0, 2.0, 2.0]),
    );
    assert_complete(&run);
    assert!(run.measures.unavailable.unwrap().contains("VaR is zero"));
    assert!(run.scores.unavailable.unwrap().contains("positive ES"));
    assert_eq!(run.measures.crr, Some(-1.0));
}

#[test]
fn a_million_rows_give_every_test() {
    let sample = Simulated::new(1_000_000);
    let (var, es) = sample.forecasts(0.0);
    let run = assess_at(0.95, &sample.loss, &var, Some(&es));
    assert_complete(&run);
    assert!(run.tests.iter().all(|test| test.unavailable.is_none()));
    assert_eq!(test(&run, TestName::WeibullDuration).rejected, Some(true));
}

const AWKWARD: &[f64] = &[0.0, 1.0, -1.0, 2.5, 1e-310, 1e308, -1e308];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn awkward_values_give_numbers_or_reasons(
        rows in prop::collection::vec(prop::array::uniform3(prop::sample::select(AWKWARD)), 0..30),
        level in prop::sample::select(vec![0.5, 0.9, 0.999_999_999]),
        with_es: bool,
    ) {
        let loss: Vec<f64> = rows.iter().map(|row| row[0]).collect();
        let (var, es): (Vec<f64>, Vec<f64>) =
            rows.iter().map(|row| (row[1], f64::max(row[1], row[2]))).unzip();
        assert_complete(&assess_at(level, &loss, &var, with_es.then_some(&es)));
    }
}
