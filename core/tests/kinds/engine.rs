//! A backtest tests exactly what a prediction serves, and never looks ahead.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;
use tailrisk_core::{Limits, Observer, model_kinds};

use crate::support::*;

const WINDOW: usize = 400;

#[test]
fn changing_a_row_changes_no_forecast_up_to_its_date() {
    let y = returns(WINDOW + 30, 1);
    let changed_row = WINDOW + 18;
    let mut changed = y.clone();
    changed[changed_row] = -0.08;
    for (model, fields) in every_kind(1.0) {
        for extra in [json!({}), json!({"expanding": true, "refit_every": 4})] {
            let fields = merged(&merged(&fields, extra), json!({"window": WINDOW}));
            let run = |y: &[f64]| {
                backtest(&tables(y), &model, &fields)
                    .unwrap()
                    .forecasts
                    .remove(0)
            };
            let (before, after) = (run(&y), run(&changed));
            let known = before.rows.partition_point(|&row| row <= changed_row);
            assert!(known > 15, "{model}");
            assert_eq!(before.var[..known], after.var[..known], "{model}");
            assert_eq!(
                before.es.as_ref().unwrap()[..known],
                after.es.as_ref().unwrap()[..known],
                "{model}"
            );
            assert_ne!(before.es, after.es, "{model}");
        }
    }
}

#[test]
fn a_backtest_forecast_is_the_prediction_of_a_model_fitted_on_its_window() {
    let tables = tables(&returns(WINDOW + 40, 2));
    for (model, fields) in every_kind(1.0) {
        for (refit_every, expanding, tail) in [(1, false, "lower"), (5, true, "upper")] {
            let fields = merged(&fields, json!({"tail": tail}));
            let rolling = merged(
                &fields,
                json!({"window": WINDOW, "refit_every": refit_every, "expanding": expanding}),
            );
            let run = backtest(&tables, &model, &rolling)
                .unwrap()
                .forecasts
                .remove(0);
            for forecast in [0, 17, 38] {
                let refitted = run.rows[forecast - forecast % refit_every];
                let first = if expanding { 0 } else { refitted - WINDOW };
                let window = merged(
                    &fields,
                    json!({"from": date(&tables, first), "to": date(&tables, refitted - 1)}),
                );
                let (_, fitted) = fit(&tables, &model, &window).unwrap();
                let reply = predict(
                    &tables,
                    &fitted,
                    json!({"as_of": date(&tables, run.rows[forecast] - 1)}),
                )
                .unwrap();
                let risk = &reply.predictions[0].risk[0];
                assert_near(run.var[forecast], risk.var.value, 1e-6, &model);
                assert_near(
                    run.es.as_ref().unwrap()[forecast],
                    risk.es.value,
                    1e-6,
                    &model,
                );
            }
        }
    }
}

#[test]
fn chunks_that_grow_with_the_window_leave_out_no_forecast() {
    let y = returns(12_000, 7);
    let fields = json!({"window": WINDOW, "expanding": true, "refit_every": 3, "levels": [0.75]});
    let outcome = backtest(&tables(&y), &json!({"kind": "historical"}), &fields).unwrap();
    let mut sorted: Vec<f64> = Vec::new();
    let mut expected: Vec<f64> = Vec::new();
    for (row, value) in y.iter().enumerate() {
        match row.checked_sub(WINDOW) {
            Some(forecast) if forecast % 3 == 0 => expected.push(sorted[(3 * row).div_ceil(4) - 1]),
            Some(forecast) => expected.push(expected[forecast - 1]),
            None => {}
        }
        sorted.insert(sorted.partition_point(|&loss| loss < -value), -value);
    }
    assert!(outcome.forecasts[0].var == expected);
}

#[test]
fn appended_rows_move_the_origin() {
    let y = returns(WINDOW + 5, 3);
    let (early, late) = (tables(&y[..WINDOW]), tables(&y));
    for (model, fields) in every_kind(1.0) {
        let (_, fitted) = fit(&early, &model, &fields).unwrap();
        let before = predict(&early, &fitted, json!({})).unwrap();
        let same_origin = predict(&late, &fitted, json!({"as_of": before.origin})).unwrap();
        assert_eq!(json!(before), json!(same_origin), "{model}");
        assert_eq!(
            predict(&late, &fitted, json!({})).unwrap().origin,
            Some(date(&late, WINDOW + 4))
        );

        let in_sample = predict(&late, &fitted, json!({"as_of": date(&late, WINDOW - 2)})).unwrap();
        assert!(
            in_sample
                .warnings
                .iter()
                .any(|warning| warning.code == "look_ahead"),
            "{model}"
        );
        let last_fitted = *fitted
            .fitted(&early, &tailrisk_core::Unobserved)
            .unwrap()
            .levels[0]
            .es
            .last()
            .unwrap();
        assert_near(
            in_sample.predictions[0].risk[0].es.value,
            last_fitted,
            1e-9,
            &model,
        );
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let tables = tables(&returns(WINDOW + 2200, 4));
    for (model, fields) in every_kind(1.0) {
        let fields = merged(&fields, json!({"window": WINDOW, "refit_every": 100}));
        let run = |threads| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            let outcome = pool.install(|| backtest(&tables, &model, &fields)).unwrap();
            (json!(outcome.result), outcome.forecasts[0].es.clone())
        };
        assert_eq!(run(1), run(3), "{model}");
    }
}

/// Cancels from its `after`-th check on, and counts the checks.
struct Cancel {
    after: usize,
    checks: AtomicUsize,
}

impl Cancel {
    fn after(after: usize) -> Self {
        Self {
            after,
            checks: AtomicUsize::new(0),
        }
    }
}

impl Observer for Cancel {
    fn is_cancelled(&self) -> bool {
        self.checks.fetch_add(1, Ordering::Relaxed) >= self.after
    }

    fn report(&self, _: f64) {}
}

/// `work` says whether it was cancelled; it must be at its first, middle and last check.
#[track_caller]
fn assert_stops(work: impl Fn(&Cancel) -> bool, model: &serde_json::Value) {
    let whole = Cancel::after(usize::MAX);
    assert!(!work(&whole), "{model}");
    let checks = whole.checks.into_inner();
    assert!(checks > 1, "{model}");
    for after in [0, checks / 2, checks - 1] {
        assert!(
            work(&Cancel::after(after)),
            "{model}: at {after} of {checks}"
        );
    }
}

#[test]
fn cancelling_stops_a_fit_its_replay_and_its_predictions() {
    fn stopped<T>(outcome: tailrisk_core::Result<T>) -> bool {
        outcome.is_err_and(|error| error.is_cancelled())
    }
    let (tables, limits) = (tables(&returns(1100, 6)), Limits::default());
    for (model, fields) in every_kind(1.0) {
        let (_, fitted) = fit(&tables, &model, &fields).unwrap();
        let plan = fitted.request().plan(&tables, &limits).unwrap();
        assert_stops(|observer| stopped(plan.run(observer)), &model);
        assert_stops(|observer| stopped(fitted.fitted(&tables, observer)), &model);
        let predict = |observer: &Cancel| {
            let origin = fitted.advance(&tables, None, None, observer)?;
            origin.predict(&Default::default(), &limits, observer)
        };
        assert_stops(|observer| stopped(predict(observer)), &model);
    }
}

#[test]
fn cancelling_stops_a_backtest() {
    let tables = tables(&returns(WINDOW + 100, 5));
    for (model, fields) in every_kind(1.0) {
        let request = backtest_request(&model, &merged(&fields, json!({"window": WINDOW})));
        let outcome = request
            .plan(&tables, &Limits::default())
            .unwrap()
            .run(&Cancel::after(10));
        assert!(outcome.is_err_and(|error| error.is_cancelled()), "{model}");
    }
}

#[test]
fn the_catalogue_describes_every_option() {
    let kinds = model_kinds();
    for kind in &kinds {
        assert!(kind.description.len() > 40, "{}", kind.kind);
        assert!(
            kind.options
                .iter()
                .all(|option| !option.description.is_empty()),
            "{}",
            kind.kind
        );
    }
    let garch = kinds.iter().find(|kind| kind.kind == "garch").unwrap();
    let distribution = garch
        .options
        .iter()
        .find(|option| option.name == "distribution")
        .unwrap();
    assert_eq!(distribution.default, Some(json!("normal")));
    assert_eq!(
        json!(distribution.choices),
        json!(["normal", "t", "skew_t", "ged"])
    );
}

#[test]
fn a_wald_test_of_one_parameter_is_its_t_test() {
    let tables = tables(&returns(800, 6));
    for (model, fields) in every_kind(1.0) {
        let (result, fitted) = fit(&tables, &model, &fields).unwrap();
        let parameter = result.fits[0]
            .parameters
            .iter()
            .rfind(|parameter| parameter.t_statistic.is_some())
            .unwrap();
        let request = json!({"restrictions": [{"coefficients": {&parameter.name: 3.0}}]});
        let test = fitted.wald_test(&serde_json::from_value(request).unwrap());
        let t = parameter.t_statistic.unwrap();
        assert_near(test.unwrap().statistic, t * t, 1e-9, &model);
    }
}

#[test]
fn the_ensemble_gives_no_p_value_that_comes_from_its_prior() {
    let tables = tables(&returns(800, 6));
    let (result, _) = fit(&tables, &json!({"kind": "ensemble"}), &json!({})).unwrap();
    let parameters = result.fits[0].parameters.iter();
    let (shrunk, free): (Vec<_>, Vec<_>) = parameters.partition(|one| one.name.contains("filter"));
    assert!(shrunk.len() > 10 && shrunk.iter().all(|one| one.p_value.is_none()));
    assert!(free.iter().any(|one| one.p_value.is_some()));
}
