use serde::Deserialize;

use crate::base::{Notes, Rows, Unobserved};
use crate::kinds::spec::ModelSpec;
use crate::kinds::testing::{assert_refits_equal_cold_fits, fit, forecast, losses};
use crate::model::{Estimator, Setup};
use crate::stats::empirical::sample_risk;
use crate::stats::testing::{assert_all_near, assert_near, assert_within};
use crate::stats::vector::mean;

fn spec(model: &str) -> ModelSpec {
    serde_json::from_str(model).unwrap()
}

fn fitted(model: &str, level: f64, loss: &[f64], notes: &mut Notes) -> Box<dyn Estimator> {
    let mut estimator = spec(model)
        .options
        .kind()
        .estimator(&Setup::at_levels(&[level]));
    let rows = Rows::without_covariates(loss);
    estimator
        .refit(rows, 0..loss.len(), &Unobserved, notes)
        .unwrap();
    estimator
}

/// Against core/tests/reference/unconditional.py.
#[test]
fn forecasts_match_numpy_and_scipy() {
    #[derive(Deserialize)]
    struct Reference {
        loss: Vec<f64>,
        cases: Vec<(ModelSpec, f64, [f64; 2], f64)>,
    }
    let text = include_str!("../../../tests/reference/unconditional.json");
    let Reference { loss, cases } = serde_json::from_str(text).unwrap();
    assert_eq!(cases.len(), 15);
    for (model, level, expected, tolerance) in cases {
        let (setup, rows) = (Setup::at_levels(&[level]), Rows::without_covariates(&loss));
        let found = &fit(model.options.kind(), &setup, rows, &[]).unwrap().next[0];
        assert_all_near(&[found.var.value, found.es.value], &expected, tolerance);
        assert!(found.es.lower < expected[1] && expected[1] < found.es.upper);
    }
}

#[test]
fn a_decay_of_one_is_equal_weights_and_a_decay_next_to_it_agrees() {
    let loss = losses(1, 1001);
    let [plain, one, near] = ["", r#", "decay": 1"#, r#", "decay": 0.9999999999"#].map(|option| {
        let model = format!(r#"{{"kind": "historical"{option}}}"#);
        forecast(
            &*fitted(&model, 0.975, &loss, &mut Notes::default()),
            &[],
            1,
        )[0]
    });
    assert_eq!(plain, one);
    assert_all_near(&[near.var, near.es], &[plain.var, plain.es], 1e-6);
}

#[test]
fn age_weighted_refits_equal_cold_fits_and_components_add_up() {
    let (model, setup) = (
        spec(r#"{"kind": "historical", "decay": 0.9}"#),
        Setup::at_levels(&[0.9]),
    );
    let (kind, first, second) = (model.options.kind(), losses(2, 600), losses(3, 600));
    let total: Vec<f64> = first.iter().zip(&second).map(|(a, b)| a + b).collect();
    let rows = Rows::without_covariates(&total);
    assert_refits_equal_cold_fits(kind, &setup, rows, 500, 7);
    let whole = &fit(kind, &setup, rows, &[]).unwrap().next[0];
    let parts = kind.contributions(&total, &[&first, &second], 0.9).unwrap();
    assert_near(parts[0].var + parts[1].var, whole.var.value, 1e-12);
    assert_near(parts[0].es + parts[1].es, whole.es.value, 1e-12);
}

#[test]
fn the_tail_probability_of_the_var_is_one_minus_the_level() {
    let loss = losses(4, 4000);
    for (model, tolerance) in [
        (r#"{"kind": "delta_normal"}"#, 1e-12),
        (r#"{"kind": "peaks_over_threshold"}"#, 1e-12),
        (r#"{"kind": "historical"}"#, 5e-4),
        (r#"{"kind": "historical", "decay": 0.999}"#, 2e-3),
    ] {
        let estimator = fitted(model, 0.975, &loss, &mut Notes::default());
        let chance = |loss| estimator.tail_probability(loss, &[]).unwrap();
        assert_within(
            chance(forecast(&*estimator, &[], 1)[0].var),
            0.025,
            tolerance,
            model,
        );
        assert!(chance(1e9) < 1e-3 && chance(-1e9) > 0.999, "{model}");
    }
}

#[test]
fn historical_probabilities_follow_a_sliding_window() {
    let loss = losses(5, 900);
    let mut estimator = fitted(
        r#"{"kind": "historical"}"#,
        0.9,
        &loss[..100],
        &mut Notes::default(),
    );
    for end in (101..400).chain([650, 899]) {
        let rows = Rows::without_covariates(&loss[..end]);
        estimator
            .refit(rows, end - 100..end, &Unobserved, &mut Notes::default())
            .unwrap();
        let beyond = loss[end - 100..end]
            .iter()
            .filter(|&&x| x >= loss[end])
            .count();
        let expected = (beyond as f64 + 0.5) / 101.0;
        assert_eq!(estimator.tail_probability(loss[end], &[]), Some(expected));
    }
}

#[test]
fn cornish_fisher_warns_of_a_bent_curve_and_refuses_one_far_from_the_sample() {
    let (model, mut loss) = (r#"{"kind": "cornish_fisher"}"#, losses(6, 500));
    let std_dev = (loss.iter().map(|x| x * x).sum::<f64>() / 500.0).sqrt();
    for is_warned in [false, true] {
        let mut notes = Notes::default();
        fitted(model, 0.95, &loss, &mut notes);
        assert_eq!(notes.has("expansion_not_monotone"), is_warned);
        (loss[100], loss[200]) = (8.0 * std_dev, -8.0 * std_dev);
    }
    for (level, jump) in [(0.95, 40.0), (0.95, -40.0), (0.99, -40.0)] {
        let mut estimator = fitted(model, level, &losses(6, 500), &mut Notes::default());
        let before = forecast(&*estimator, &[], 1);
        loss[100] = jump * std_dev;
        let rows = Rows::without_covariates(&loss);
        let refit = estimator.refit(rows, 0..500, &Unobserved, &mut Notes::default());
        assert!(refit.unwrap_err().detail.contains("does not hold"));
        assert_eq!(forecast(&*estimator, &[], 1), before);
    }
}

#[test]
fn a_bent_cornish_fisher_curve_never_gives_an_es_far_above_the_samples() {
    let (model, mut outcomes) = (spec(r#"{"kind": "cornish_fisher"}"#), [0; 2]);
    for (level, jump) in [0.9, 0.975]
        .into_iter()
        .flat_map(|level| (10..60).map(move |jump| (level, jump)))
    {
        let mut loss = losses(6, 1000);
        loss[100] = f64::from(jump);
        let (setup, rows) = (Setup::at_levels(&[level]), Rows::without_covariates(&loss));
        match fit(model.options.kind(), &setup, rows, &[]) {
            Ok(fitted) if fitted.notes.has("expansion_not_monotone") => {
                let (centre, sample) = (mean(&loss), sample_risk(&mut loss, level));
                let ratio = (fitted.next[0].es.value - centre) / (sample.es - centre);
                assert!(ratio <= 3.0, "{ratio} at {level} after {jump}");
                outcomes[0] += 1;
            }
            Ok(_) => {}
            Err(error) => {
                assert!(error.detail.contains("does not hold"), "{error}");
                outcomes[1] += 1;
            }
        }
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
}

#[test]
fn bad_options_are_refused() {
    let setup = Setup::at_levels(&[0.95]);
    for (kind, option, value) in [
        ("historical", "decay", "0"),
        ("historical", "decay", "1.01"),
        ("peaks_over_threshold", "exceedances", "9"),
        ("peaks_over_threshold", "exceedances", "500"),
    ] {
        let model = spec(&format!(r#"{{"kind": "{kind}", "{option}": {value}}}"#));
        let error = model.options.kind().check(&setup, 500).unwrap_err();
        assert_eq!(error.pointer.unwrap(), format!("/{option}"));
    }
}
