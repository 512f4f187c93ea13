//! Each fault gets its own verdict, and correct models seldom get one.

use super::super::testing::Simulated;
use super::*;

/// Exact VaR and ES of the logistic shocks at level 0.95, times the given factors.
fn scaled(sample: &Simulated, var_factor: f64, es_factor: f64) -> (Vec<f64>, Vec<f64>) {
    let (var, es) = sample.forecasts(0.3);
    let (exact_var, exact_es) = (19_f64.ln(), -(0.05_f64.ln() + 19.0 * 0.95_f64.ln()));
    (
        var.iter()
            .map(|var| var * var_factor * exact_var / 2.9)
            .collect(),
        es.iter()
            .map(|es| es * es_factor * exact_es / 3.9)
            .collect(),
    )
}

#[test]
fn wrong_levels_are_named() {
    let sample = Simulated::new(4000);
    for (var_factor, es_factor, code) in [
        (1.0, 1.0, VerdictCode::Adequate),
        (0.8, 0.8, VerdictCode::TooManyViolations),
        (1.3, 1.3, VerdictCode::TooFewViolations),
        (1.0, 0.85, VerdictCode::EsUnderstated),
    ] {
        let (var, es) = scaled(&sample, var_factor, es_factor);
        let run = assess_at(0.95, &sample.loss, &var, Some(&es));
        assert_eq!(run.verdict.code, code, "{}", run.verdict.message);
        assert_eq!(
            test(&run, TestName::AcerbiSzekely).rejected,
            Some(es_factor < 1.0)
        );
    }
}

#[test]
fn bursts_are_clusters_but_even_spacing_is_not() {
    let bursts: Vec<usize> = (0..20)
        .map(|index| 100 + index / 5 * 400 + index % 5 * 7)
        .collect();
    assert_eq!(
        with_violations(0.99, 2000, &bursts).verdict.code,
        VerdictCode::ClusteredViolations
    );
    let even = with_violations(
        0.99,
        2000,
        &(0..20).map(|index| 50 + index * 100).collect::<Vec<_>>(),
    );
    assert_eq!(test(&even, TestName::WeibullDuration).rejected, Some(true));
    assert_eq!(even.verdict.code, VerdictCode::Adequate);
    assert!(even.verdict.message.contains("weibull_duration"));
}

#[test]
fn a_short_sample_can_condemn_but_not_acquit() {
    let quiet = with_violations(0.99, 100, &[40]).verdict;
    assert_eq!(quiet.code, VerdictCode::TooFewRows);
    assert!(quiet.message.contains("at least 500 "), "{}", quiet.message);
    assert_eq!(
        with_violations(0.99, 100, &[5, 20, 33, 51, 70, 92])
            .verdict
            .code,
        VerdictCode::TooManyViolations
    );
}

#[test]
fn correct_models_are_seldom_rejected() {
    const SAMPLES: usize = 600;
    let sample = Simulated::new(SAMPLES * 250);
    let (var, es) = scaled(&sample, 1.0, 1.0);
    let windows = sample
        .loss
        .chunks(250)
        .zip(var.chunks(250))
        .zip(es.chunks(250));
    let runs: Vec<Run> = windows
        .map(|((loss, var), es)| assess_at(0.95, loss, var, Some(es)))
        .collect();
    for index in 0..runs[0].tests.len() {
        let rejections = runs
            .iter()
            .filter(|run| run.tests[index].rejected == Some(true))
            .count();
        assert!(
            (1..=SAMPLES * 8 / 100).contains(&rejections),
            "{:?}: {rejections}",
            runs[0].tests[index].name
        );
    }
    let adequate = runs
        .iter()
        .filter(|run| run.verdict.code == VerdictCode::Adequate)
        .count();
    assert!(adequate >= SAMPLES * 93 / 100, "{adequate}");
}

#[test]
fn doubtful_data_is_named_and_takes_the_blame_for_a_fault() {
    use crate::base::{Warning, codes};
    let (sound, faulty) = ([30, 170, 200, 380, 460], Vec::from_iter(100..120));
    for (hits, doubt, code) in [
        (&sound[..], codes::POSSIBLE_SPLIT, VerdictCode::Adequate),
        (&faulty, codes::POSSIBLE_SPLIT, VerdictCode::DoubtfulData),
        (&faulty, codes::STALE_PRICES, VerdictCode::TooManyViolations),
    ] {
        let mut verdict = with_violations(0.99, 500, hits).verdict;
        let other = Warning::new(codes::THIN_TAIL, "Unrelated.");
        verdict.qualify(&[other, Warning::new(doubt, "`P` at 2020-03-17.")]);
        assert_eq!(verdict.code, code);
        assert!(verdict.message.ends_with("`P` at 2020-03-17."));
        assert!(!verdict.message.contains("Unrelated"));
    }
}

#[test]
fn no_violation_is_green_on_any_number_of_rows() {
    let light = with_violations(0.99, 3, &[]).traffic_light.unwrap();
    assert_eq!(light.zone, TrafficLightZone::Green);
}

#[test]
fn each_code_finds_its_own_label() {
    for (code, label) in VerdictCode::LABELS {
        assert_eq!(code.label(), label);
    }
}

#[test]
fn one_loss_far_beyond_es_is_a_fault_whatever_the_sign_of_es() {
    let mut sample = Simulated::new(4000);
    let (var, es) = scaled(&sample, 1.0, 1.0);
    for (times_es, code) in [
        (28.0, VerdictCode::Adequate),
        (80.0, VerdictCode::EsUnderstated),
    ] {
        sample.loss[1234] = times_es * es[1234];
        for shift in [0.0, -6.0] {
            let shifted = |values: &[f64]| values.iter().map(|x| x + shift).collect::<Vec<_>>();
            let (loss, var, es) = (shifted(&sample.loss), shifted(&var), shifted(&es));
            let verdict = assess_at(0.95, &loss, &var, Some(&es)).verdict;
            assert_eq!(verdict.code, code, "{}", verdict.message);
            assert!(verdict.message.contains("row 1235"), "{}", verdict.message);
        }
    }
}

#[test]
fn an_es_at_its_var_does_not_make_every_violation_extreme() {
    let sample = Simulated::new(4000);
    let (var, mut es) = scaled(&sample, 1.0, 1.0);
    let first = (0..).find(|&row| sample.loss[row] > var[row]).unwrap();
    es[first] = var[first] + 1e-12;
    let verdict = assess_at(0.95, &sample.loss, &var, Some(&es)).verdict;
    assert_eq!(verdict.code, VerdictCode::Adequate, "{}", verdict.message);
}
