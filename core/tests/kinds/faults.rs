//! Faults that users of other tools report. None may happen with any kind.

use serde_json::json;

use crate::support::*;

#[test]
fn fractions_percent_and_dollars_fit_alike() {
    let y = returns(700, 11);
    let risks = |scale: f64| {
        let tables = tables(&y.iter().map(|value| value * scale).collect::<Vec<_>>());
        let risk = |(model, fields)| {
            let (_, fitted) = fit(&tables, &model, &fields).unwrap();
            (
                predict(&tables, &fitted, json!({})).unwrap().predictions[0].risk[0].clone(),
                model,
            )
        };
        every_kind(scale).into_iter().map(risk).collect::<Vec<_>>()
    };
    let fractions = risks(1.0);
    for scale in [100.0, 1e9, 1e-6] {
        for ((unit, model), (scaled, _)) in fractions.iter().zip(risks(scale)) {
            assert_near(scaled.var.value, unit.var.value * scale, 1e-6, model);
            assert_near(scaled.es.value, unit.es.value * scale, 1e-6, model);
            assert_near(scaled.es.upper, unit.es.upper * scale, 1e-4, model);
        }
    }
}

#[test]
fn thirteen_observations_and_a_constant_are_refused() {
    for (model, fields) in every_kind(1.0) {
        let refusal = |y: &[f64]| fit(&tables(y), &model, &fields).err().unwrap().code;
        assert_eq!(refusal(&returns(13, 12)), "too_few_rows", "{model}");
        assert_eq!(refusal(&[0.01; 700]), "constant_target", "{model}");
    }
}

#[test]
fn es_exceeds_var_and_levels_never_cross() {
    for seed in 20..23 {
        let tables = tables(&returns(900, seed));
        for (model, fields) in every_kind(1.0) {
            let tail = if seed % 2 == 0 { "lower" } else { "upper" };
            let fields = merged(
                &fields,
                json!({"levels": [0.96, 0.9, 0.955, 0.8], "tail": tail}),
            );
            let (result, fitted) = match fit(&tables, &model, &fields) {
                // The expansion does not reach these samples' kurtosis.
                Err(error) if model["kind"] == "cornish_fisher" => {
                    assert!(error.detail.contains("does not hold"), "{error}");
                    continue;
                }
                outcome => outcome.unwrap(),
            };
            assert_all_numbers(&result, &model);
            let levels = fitted
                .fitted(&tables, &tailrisk_core::Unobserved)
                .unwrap()
                .levels;
            let ascending = [&levels[3], &levels[1], &levels[2], &levels[0]];
            for row in 0..result.observations {
                assert!(
                    ascending.iter().all(|level| level.es[row] > level.var[row]),
                    "{model}"
                );
                assert!(
                    ascending.is_sorted_by_key(|level| level.var[row]),
                    "{model}"
                );
                assert!(ascending.is_sorted_by_key(|level| level.es[row]), "{model}");
            }
            // Cornish-Fisher is far off under high kurtosis, and must then say so.
            let warned = result
                .warnings
                .iter()
                .any(|it| it.code == "expansion_not_monotone");
            for fit in &result.fits {
                assert!(
                    warned || (fit.in_sample.violation_rate / (1.0 - fit.level) - 1.0).abs() < 0.5,
                    "{model}: {fit:?}"
                );
            }
            for interval in ["adjusted", "asymptotic"] {
                for risk in &predict(&tables, &fitted, json!({"interval": interval}))
                    .unwrap()
                    .predictions[0]
                    .risk
                {
                    for estimate in [risk.var, risk.es] {
                        assert!(estimate.std_error > 0.0, "{model}");
                        assert!(
                            estimate.lower < estimate.value && estimate.value < estimate.upper,
                            "{model}"
                        );
                    }
                }
            }
        }
    }
}

/// Moves, then a stretch of zeros longer than the window, then moves again.
fn interrupted() -> Vec<f64> {
    [returns(450, 13), vec![0.0; 1300], returns(600, 14)].concat()
}

#[test]
fn bad_windows_are_counted_and_the_run_goes_on() {
    let tables = confirmed(tables(&interrupted()), "y", 500);
    for (model, fields) in every_kind(1.0) {
        let outcome = backtest(
            &tables,
            &model,
            &merged(&fields, json!({"window": 400, "refit_every": 100})),
        )
        .unwrap();
        let run = &json!(outcome.result)["runs"][0];
        assert!(run["failed_fits"].as_u64().unwrap() >= 9, "{model}");
        assert!(run["forecasts"].as_u64().unwrap() >= 1949, "{model}");
        assert_all_numbers(&outcome.result, &model);
        for code in ["failed_fits", "stale_prices"] {
            assert!(
                outcome
                    .result
                    .warnings
                    .iter()
                    .any(|warning| warning.code == code),
                "{model}"
            );
        }
        let forecasts = &outcome.forecasts[0];
        assert!(
            forecasts
                .var
                .iter()
                .zip(forecasts.es.as_ref().unwrap())
                .all(|(var, es)| var.is_finite() && es >= var),
            "{model}"
        );
    }
}

#[test]
fn nothing_is_forecast_until_a_fit_succeeds() {
    let tables = confirmed(tables(&interrupted()[1200..]), "y", 100);
    for (model, fields) in every_kind(1.0) {
        let outcome = backtest(
            &tables,
            &model,
            &merged(&fields, json!({"window": 400, "refit_every": 100})),
        )
        .unwrap();
        assert!(outcome.forecasts[0].rows[0] >= 600, "{model}");
    }
}

#[test]
fn stale_prices_give_warned_numbers_or_a_refusal() {
    let mut refusals = Vec::new();
    for (seed, moving_every) in [(15, 2), (16, 5), (17, 40)] {
        let tick = |(row, y): (usize, f64)| {
            if row % moving_every == 0 {
                (y * 200.0).round() / 200.0
            } else {
                0.0
            }
        };
        let tables = tables(
            &returns(800, seed)
                .into_iter()
                .enumerate()
                .map(tick)
                .collect::<Vec<_>>(),
        );
        for (model, fields) in every_kind(1.0) {
            match fit(&tables, &model, &fields) {
                Ok((result, fitted)) => {
                    let reply = predict(&tables, &fitted, json!({})).unwrap();
                    assert_all_numbers(&(&result, &reply), &model);
                    assert!(
                        reply
                            .warnings
                            .iter()
                            .any(|warning| warning.code == "stale_prices"),
                        "{model}"
                    );
                    assert!(
                        reply.predictions[0].risk[0].es.value < 0.2,
                        "{model}: {reply:?}"
                    );
                }
                Err(error) => refusals.push(format!(
                    "{} {moving_every} {}: {error}",
                    model["kind"], error.code
                )),
            }
        }
    }
    // The kind, how often the price moves, the code, and how the cause begins.
    let expected = [
        r#""pmrl" 2 fit_failed: `y_abs` is constant"#,
        r#""cornish_fisher" 2 fit_failed: `cornish_fisher` does not hold"#,
        r#""caviar" 5 fit_failed: `caviar` needs a positive VaR"#,
        r#""pmrl" 5 fit_failed: `pmrl` needs a positive VaR"#,
        r#""caviar" 40 fit_failed: `caviar` needs a positive VaR"#,
        r#""pmrl" 40 fit_failed: `pmrl` needs a positive VaR"#,
        r#""local_linear_evt" 40 fit_failed: The residuals' tail cannot be used"#,
        r#""cornish_fisher" 40 fit_failed: `cornish_fisher` does not hold"#,
        r#""peaks_over_threshold" 40 fit_failed: The tail cannot be fitted"#,
    ];
    assert_eq!(refusals.len(), expected.len(), "{refusals:#?}");
    for (refusal, start) in refusals.iter().zip(expected) {
        assert!(refusal.starts_with(start), "{refusal}");
    }
}

#[test]
fn a_level_given_another_way_is_refused_with_the_value_meant() {
    let tables = tables(&returns(300, 18));
    for (level, meant) in [
        (0.05, "0.95"),
        (95.0, "0.95"),
        (2.5, "0.975"),
        (99.9, "0.999"),
    ] {
        let error = fit(
            &tables,
            &json!({"kind": "historical"}),
            &json!({"levels": [level]}),
        )
        .err()
        .unwrap();
        assert!(error.detail.contains(&format!("mean {meant};")), "{error}");
    }
}

#[test]
fn stale_runs_long_ago_do_not_inflate_todays_risk() {
    let stale = |(row, y): (usize, f64)| if row < 900 && row % 60 > 5 { 0.0 } else { y };
    let tables = tables(
        &returns(2500, 19)
            .into_iter()
            .enumerate()
            .map(stale)
            .collect::<Vec<_>>(),
    );
    let fat_tailed = json!({"kind": "garch", "distribution": "t", "tail_estimator": "empirical"});
    let error = fit(&tables, &fat_tailed, &json!({})).err().unwrap();
    assert!(error.detail.starts_with("Stale prices"), "{error}");

    let (_, fitted) = fit(&tables, &json!({"kind": "ensemble"}), &json!({})).unwrap();
    let reply = predict(&tables, &fitted, json!({})).unwrap();
    assert!(
        reply
            .warnings
            .iter()
            .any(|warning| warning.code == "member_left_out")
    );
    assert!(reply.predictions[0].risk[0].es.value < 0.1, "{reply:?}");
}
