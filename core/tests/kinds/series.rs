//! What a series is taken to mean: its transform, its period and its covariates.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_column_with_two_weights_is_refused_wherever_it_stands() {
    let twice = r#"{"weights": {"y": 0.5, "y": 0.3}}"#;
    for fields in [
        format!(r#""target": {twice}"#),
        format!(r#""target": {{}}, "covariates": [{twice}]"#),
        format!(r#""target": {{}}, "model": {{"kind": "pmrl", "covariates": [{twice}]}}"#),
    ] {
        let text = format!(r#"{{"dataset_id": "{DATASET}", {fields}}}"#);
        let error = serde_json::from_str::<tailrisk_core::ModelRequest>(&text).unwrap_err();
        assert!(error.to_string().contains("`y` has two weights"), "{error}");
    }
}

#[test]
fn an_old_model_says_so() {
    let tables = tables(&returns(900, 11));
    for (kind, allowed) in [("historical", 20), ("garch", 250)] {
        let to = date(&tables, 499);
        let (_, model) = fit(&tables, &json!({"kind": kind}), &json!({"to": to})).unwrap();
        let after = |rows: usize| {
            predict(&tables, &model, json!({"as_of": date(&tables, 499 + rows)})).unwrap()
        };
        assert!(!codes(&after(allowed - 1).warnings).contains(&"model_outdated"));
        assert_warns(&after(allowed).warnings, "model_outdated", &[&to]);
        assert_eq!(after(allowed).fitted_to, Some(to));
    }
}

#[test]
fn a_refusal_asks_for_all_the_rows_needed_and_names_a_kind_that_fits() {
    for (rows, advice) in [
        (20, "The least is 30, for `delta_normal`"),
        (60, "enough for `historical`"),
    ] {
        let error = fit(
            &tables(&returns(rows, 16)),
            &json!({"kind": "ensemble"}),
            &json!({}),
        );
        let detail = error.err().unwrap().detail;
        assert!(
            detail.contains("at least 100 rows") && detail.contains(advice),
            "{detail}"
        );
    }
}

#[test]
fn resampling_takes_the_last_price_of_each_finished_period() {
    // 1,303 weekdays end on Wednesday 2005-12-28, and 1,305 on the last one of that week and month.
    let y = prices(1305, 17);
    for rows in [1303, 1305] {
        let tables = daily(&[("y", &y[..rows])]);
        let whole = daily(&[("y", &prices(1306, 17))]);
        let month_ends =
            (0..rows).filter(|&row| date(&whole, row)[..7] != date(&whole, row + 1)[..7]);
        for (period, ends) in [
            ("week", (4..rows).step_by(5).collect::<Vec<_>>()),
            ("month", month_ends.collect()),
        ] {
            let reply = predicted(&tables, &stock(json!({"resample": period})));
            let losses = ends
                .windows(2)
                .map(|pair| 1.0 - y[pair[1]] / y[pair[0]])
                .collect();
            assert_eq!(reply.predictions[0].risk[0].var.value, sample_var(losses));
            assert_eq!(
                reply.origin_row,
                ends[ends.len() - 1] + 1,
                "{period} {rows}"
            );
            assert!(!codes(&reply.warnings).contains(&"stale_origin"));
        }
    }
}

#[test]
fn price_levels_of_any_size_need_a_transform_as_target_and_as_covariate() {
    for scale in [1.0, 1e-5] {
        let x: Vec<f64> = prices(300, 13).iter().map(|value| value * scale).collect();
        let tables = daily(&[("y", &prices(300, 14)), ("x", &x)]);
        let model = json!({"kind": "quantile_regression"});
        let with = |covariate| merged(&stock(json!({})), json!({"covariates": [covariate]}));
        for (fields, pointer) in [
            (json!({"target": {"column": "x"}}), "/target/transform"),
            (with(json!({"column": "x"})), "/covariates/0/transform"),
        ] {
            let error = fit(&tables, &model, &fields).err().unwrap();
            assert_eq!(error.code, "looks_like_prices");
            assert_eq!(error.pointer.as_deref(), Some(pointer));
        }
        let meant = with(json!({"column": "x", "transform": "none"}));
        assert!(fit(&tables, &model, &meant).is_ok());
    }
}

#[test]
fn returns_cannot_be_resampled() {
    let tables = daily(&[("y", &returns(2000, 15))]);
    let fields = json!({"target": {"column": "y", "resample": "week"}, "levels": [0.9]});
    let error = fit(&tables, &historical(), &fields).err().unwrap();
    assert_eq!(error.pointer.as_deref(), Some("/target/resample"));
}

#[test]
fn a_daily_covariate_of_a_weekly_target_is_taken_before_the_week() {
    let (y, x) = (prices(1000, 18), returns(1000, 19));
    let on_fridays = |row| if row % 5 == 4 { y[row] } else { f64::NAN };
    let weekly: Vec<f64> = (0..1000).map(on_fridays).collect();
    let fits = |tables, target| {
        let fields = merged(&stock(target), json!({"covariates": [{"column": "x"}]}));
        let model = json!({"kind": "least_squares_residual"});
        json!(fit(&tables, &model, &fields).unwrap().0.fits)
    };
    let fridays: Vec<i64> = weekdays(1000).into_iter().skip(4).step_by(5).collect();
    let thin = |values: &[f64]| Vec::from_iter(values.iter().copied().skip(4).step_by(5));
    let twin = fits(
        dated(&fridays, &[("y", &thin(&y)), ("x", &thin(&x))]),
        json!({}),
    );
    let resampled = json!({"resample": "week"});
    assert_eq!(fits(daily(&[("y", &y), ("x", &x)]), resampled), twin);
    assert_eq!(fits(daily(&[("y", &weekly), ("x", &x)]), json!({})), twin);
}

#[test]
fn a_month_dated_by_its_first_day_is_known_only_after_it() {
    let (y, days) = (returns(700, 20), (0..700).map(|day| day * DAY));
    let undated = tables(&y);
    let month = |row| date(&undated, row).ends_with("-01").then_some(row as f64);
    let x: Vec<f64> = (0..700).map(|row| month(row).unwrap_or(f64::NAN)).collect();
    let tables = dated(&days.collect::<Vec<_>>(), &[("y", &y), ("x", &x)]);
    let fields = json!({"covariates": [{"column": "x", "transform": "none"}], "levels": [0.9]});
    let (_, model) = fit(&tables, &json!({"kind": "quantile_regression"}), &fields).unwrap();
    let reply = predict(&tables, &model, json!({"as_of": "1970-03-15"})).unwrap();
    assert_eq!(reply.known_covariates["x"], 31.0);
}

/// `y` moves by twice `x` in the same period.
fn with_market() -> tailrisk_core::Tables {
    let (x, own) = (returns(1000, 21), returns(1000, 22));
    let y: Vec<f64> = x.iter().zip(own).map(|(x, own)| 2.0 * x + own).collect();
    daily(&[("y", &y), ("x", &x)])
}

#[test]
fn a_covariate_is_used_or_refused_by_every_kind() {
    let (tables, scenario) = (
        with_market(),
        json!([{"name": "x", "column": "x", "lag": 0}]),
    );
    for ((model, _), kind) in every_kind(3.0)
        .into_iter()
        .zip(tailrisk_core::model_kinds())
    {
        let fitted = fit(
            &tables,
            &model,
            &json!({"covariates": scenario, "levels": [0.9]}),
        );
        if !kind.uses_covariates {
            assert_eq!(
                fitted.err().unwrap().pointer.as_deref(),
                Some("/covariates")
            );
        } else if ["ensemble", "quantile_regression"].contains(&&*kind.kind) {
            let points = json!({"points": [{"x": 0.0}, {"x": -0.05}]});
            let reply = predict(&tables, &fitted.unwrap().1, points).unwrap();
            let [calm, fall] = [0, 1].map(|point| reply.predictions[point].risk[0].var.value);
            assert_near(fall - calm, 0.1, 0.15, &model);
        }
    }
    let beside = |other: Value| {
        let fields = json!({"covariates": scenario, "window": 900, "refit_every": 100});
        let mut request = backtest_request(&historical(), &fields);
        request.models.push(serde_json::from_value(other).unwrap());
        request.plan(&tables, &Default::default()).is_ok()
    };
    assert!(beside(json!({"kind": "ensemble"})) && !beside(json!({"kind": "garch"})));
}

#[test]
fn the_default_model_needs_a_lag_where_a_point_could_be_a_scenario() {
    let (tables, model) = (with_market(), json!({"kind": "ensemble"}));
    let fitted = |covariate| fit(&tables, &model, &json!({"covariates": [covariate]}));
    for covariate in [
        json!({"column": "x"}),
        json!({"column": "x", "acts_on": "mean"}),
    ] {
        let pointer = fitted(covariate).err().unwrap().pointer;
        assert_eq!(pointer.as_deref(), Some("/covariates/0/lag"));
    }
    let (_, size) = fitted(json!({"column": "x", "apply": "abs"})).unwrap();
    assert_eq!(json!(size.request().covariates)[0]["acts_on"], "volatility");
}

#[test]
fn highs_and_lows_that_cannot_be_used_are_pointed_out() {
    let y = prices(300, 24);
    let times = |factor: f64| y.iter().map(|price| price * factor).collect::<Vec<_>>();
    let tables = daily(&[("y", &y), ("high", &times(1.01)), ("low", &times(0.99))]);
    let bars = stock(json!({"high": "high", "low": "low"}));
    assert_warns(
        &predicted(&tables, &bars).warnings,
        "range_ignored",
        &["`historical`"],
    );
    let error = fit(&tables, &historical(), &stock(json!({"high": "high"})));
    assert_eq!(
        error.err().unwrap().pointer.as_deref(),
        Some("/target/high")
    );
}
