use serde_json::json;

use super::*;
use crate::base::{IntervalMethod, Unobserved};
use crate::kinds::registry::KindOptions;
use crate::sample::Derived;
use crate::solve::testing::{Shape, Simulated};
use crate::stats::testing::assert_all_near;

const KINDS: [&str; 5] = [
    "least_squares_residual",
    "quantile_regression",
    "mixed_quantile",
    "es_regression",
    "local_linear_evt",
];

fn kind(name: &str, scaled: bool) -> KindOptions {
    KindOptions::parse(name, json!({"volatility_scaled": scaled})).unwrap()
}

fn setup() -> Setup {
    let covariate_names = vec!["x".to_owned()];
    Setup {
        covariate_names,
        ..Setup::at_levels(&[0.9])
    }
}

/// Rows of unit volatility, and the same with a volatility from 1 to 5 multiplied in.
fn samples(name: &str, rows: usize) -> (Simulated, Simulated) {
    let mut plain = Simulated::new(Shape::HeavyTails, rows, 1, 3);
    plain.loss.iter_mut().for_each(|l| *l = l.clamp(-9.0, 9.0));
    let mut scaled = Simulated::new(Shape::HeavyTails, 0, 2, 3);
    for (row, (loss, x)) in plain.loss.iter().zip(&plain.covariates).enumerate() {
        let s = 3.0 + 2.0 * (row as f64 / 40.0).sin();
        scaled.loss.push(loss * s);
        scaled
            .covariates
            .extend([if name == KINDS[4] { *x } else { x * s }, s]);
    }
    (plain, scaled)
}

fn forecast(
    estimator: &mut dyn Estimator,
    rows: Rows<'_>,
    window: Range<usize>,
) -> ([f64; 2], Notes) {
    let (mut risk, mut notes) = ([Risk::default()], Notes::default());
    let known = rows.slice(0..window.end);
    estimator
        .refit(known, window, &Unobserved, &mut notes)
        .unwrap();
    estimator.forecast(&[0.4, 2.0], &mut risk, &mut notes);
    ([risk[0].var, risk[0].es], notes)
}

#[test]
fn it_is_the_plain_kind_on_divided_rows_times_the_volatility() {
    let interval = IntervalSettings::new(0.95, IntervalMethod::Adjusted);
    let predict = |options: KindOptions, data: &Simulated, point: &[f64]| {
        let is_scaled = options.kind().capabilities().volatility_scaled;
        let setup = Setup {
            derived: Vec::from_iter(is_scaled.then_some(Derived::Volatility)),
            ..setup()
        };
        let (mut estimator, mut notes) = (options.kind().estimator(&setup), Notes::default());
        estimator
            .refit(data.rows(), 100..600, &Unobserved, &mut notes)
            .unwrap();
        let state = estimator
            .infer(data.rows().slice(100..600), &Unobserved)
            .unwrap()
            .state;
        let predictor = options.kind().predictor(&setup, &state).unwrap();
        let (mut fitted, mut served) = ([Risk::default()], [Risk::default()]);
        estimator.forecast(point, &mut fitted, &mut notes);
        predictor.forecast(point, &mut served, &mut notes);
        assert_eq!(fitted, served);
        let LevelRisk { var, es, .. } = predictor
            .estimate(point, &interval, &Unobserved, &mut notes)
            .unwrap()[0];
        [
            served[0].var,
            served[0].es,
            var.value,
            var.lower,
            es.value,
            es.std_error,
            es.upper,
        ]
    };
    for name in KINDS {
        let (plain, scaled) = samples(name, 600);
        let x = if name == KINDS[4] { 0.5 } else { 0.5 * 7.0 };
        let expected = predict(kind(name, false), &plain, &[0.5]).map(|figure| 7.0 * figure);
        assert_all_near(
            &predict(kind(name, true), &scaled, &[x, 7.0]),
            &expected,
            1e-7,
        );
    }
}

#[test]
fn a_warm_refit_is_a_cold_fit_and_a_jump_is_capped_while_in_the_window() {
    for name in KINDS {
        let (options, (_, mut data)) = (kind(name, true), samples(name, 480));
        let fresh = || options.kind().estimator(&setup());
        let usual = forecast(fresh().as_mut(), data.rows(), 20..420).0;
        data.loss[40] = 1e4;
        let mut warm = fresh();
        for start in (20..80).step_by(3) {
            let (risk, notes) = forecast(warm.as_mut(), data.rows(), start..start + 400);
            let cold = forecast(fresh().as_mut(), data.rows(), start..start + 400).0;
            assert_all_near(&risk, &cold, 1e-9);
            assert_eq!(notes.has("outlier_capped"), start <= 40, "{name}");
            assert!(
                risk[1] < 1.4 * usual[1],
                "{name}: {risk:?} against {usual:?}"
            );
        }
    }
}
