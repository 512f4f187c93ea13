//! Faults in the data. Each must reach the fit, the prediction and the backtest, by name and date.

use serde_json::{Value, json};
use tailrisk_core::{Index, Table, Tables, Warning, review_append};

use crate::support::*;

/// 2001-01-01, a Monday.
const MONDAY: i64 = 11_323 * DAY;

fn weekdays(rows: usize) -> Vec<i64> {
    (0..rows as i64)
        .map(|row| MONDAY + (row / 5 * 7 + row % 5) * DAY)
        .collect()
}

fn prices(rows: usize, seed: u64) -> Vec<f64> {
    let grow = |price: &mut f64, y: f64| {
        *price *= y.exp();
        Some(*price)
    };
    returns(rows, seed).into_iter().scan(100.0, grow).collect()
}

fn dated(micros: &[i64], columns: &[(&str, &[f64])]) -> Tables {
    let index = Index {
        micros: micros.into(),
        has_times: micros.iter().any(|moment| moment % DAY != 0),
    };
    let columns = columns
        .iter()
        .map(|(name, values)| ((*name).to_owned(), values.to_vec()));
    Tables::from([(DATASET, Table::from_columns(Some(index), columns.collect()))])
}

fn daily(columns: &[(&str, &[f64])]) -> Tables {
    dated(&weekdays(columns[0].1.len()), columns)
}

fn stock(more: Value) -> Value {
    let target = merged(&json!({"column": "y", "transform": "simple_return"}), more);
    json!({"target": target, "levels": [0.9]})
}

fn book(y: f64, x: f64) -> Value {
    json!({"target": {"weights": {"y": y, "x": x}, "transform": "simple_return"}, "levels": [0.9]})
}

fn historical() -> Value {
    json!({"kind": "historical"})
}

fn predicted(tables: &Tables, fields: &Value) -> tailrisk_core::Predictions {
    let (_, model) = fit(tables, &historical(), fields).unwrap();
    predict(tables, &model, json!({})).unwrap()
}

fn var(tables: &Tables, fields: &Value) -> f64 {
    predicted(tables, fields).predictions[0].risk[0].var.value
}

fn sample_var(mut losses: Vec<f64>) -> f64 {
    losses.sort_by(f64::total_cmp);
    losses[(losses.len() * 9).div_ceil(10) - 1]
}

fn codes(warnings: &[Warning]) -> Vec<&str> {
    warnings
        .iter()
        .map(|warning| warning.code.as_str())
        .collect()
}

#[track_caller]
fn assert_everywhere(tables: &Tables, fields: &Value, code: &str, naming: &[&str]) {
    let (result, model) = fit(tables, &historical(), fields).unwrap();
    assert_warns(&result.warnings, code, naming);
    assert_warns(
        &predict(tables, &model, json!({})).unwrap().warnings,
        code,
        naming,
    );
    let rolling = merged(fields, json!({"window": 30}));
    assert_warns(
        &backtest(tables, &historical(), &rolling)
            .unwrap()
            .result
            .warnings,
        code,
        naming,
    );
}

#[test]
fn clean_prices_with_weekends_and_holidays_raise_nothing() {
    for seed in 0..20 {
        let (mut days, y, x) = (weekdays(1005), prices(1000, seed), prices(1000, seed + 50));
        days.drain(500..505);
        let tables = dated(&days, &[("y", &y), ("x", &x)]);
        for fields in [
            stock(json!({})),
            book(0.5, 0.5),
            stock(json!({"resample": "week"})),
        ] {
            let mut warnings = predicted(&tables, &fields).warnings;
            // These shocks have heavy tails and clustered volatility.
            warnings.retain(|it| it.code != "volatility_clustering" && it.code != "extreme_move");
            assert_eq!(warnings, [], "seed {seed}");
        }
    }
}

#[test]
fn faults_after_the_fit_reach_the_predictions_of_every_kind() {
    let clean = prices(720, 1);
    let with_last_rows = |change: fn(f64, f64) -> f64| {
        let late = |(row, &price): (usize, &f64)| {
            if row < 700 {
                price
            } else {
                change(clean[699], price)
            }
        };
        daily(&[("y", &clean.iter().enumerate().map(late).collect::<Vec<_>>())])
    };
    let (frozen, fallen) = (
        with_last_rows(|last, _| last),
        with_last_rows(|_, now| 0.4 * now),
    );
    let early = daily(&[("y", &clean[..700])]);
    let move_size = json!([{"column": "y", "transform": "log_return", "apply": "abs"}]);
    for (model, _) in every_kind(1.0) {
        let fields = merged(&stock(json!({})), json!({"covariates": move_size}));
        let (_, fitted) = fit(&early, &model, &fields).unwrap();
        let warnings = |tables| predict(tables, &fitted, json!({})).unwrap().warnings;
        let first = date(&frozen, 700);
        assert!(
            !codes(&warnings(&early)).contains(&"stale_prices"),
            "{model}"
        );
        assert_warns(
            &warnings(&frozen),
            "stale_prices",
            &["`y`", &first, &date(&frozen, 719)],
        );
        assert_warns(&warnings(&fallen), "extreme_move", &["`y`", &first]);
    }
}

#[test]
fn a_frozen_covariate_is_named_and_a_resting_rate_is_not() {
    let (y, mut x) = (prices(400, 2), prices(400, 3));
    let last = x[394];
    x[395..].fill(last);
    let rate: Vec<f64> = (0..400).map(|row| f64::from(row / 40)).collect();
    let tables = daily(&[("y", &y), ("x", &x), ("rate", &rate)]);
    let warnings = |column| {
        let covariates = json!({"covariates": [{"column": column, "transform": "none"}]});
        let model = json!({"kind": "least_squares_residual"});
        let (_, fitted) = fit(&tables, &model, &merged(&stock(json!({})), covariates)).unwrap();
        predict(&tables, &fitted, json!({})).unwrap().warnings
    };
    assert_warns(&warnings("x"), "stale_prices", &["`x`", "last 5 rows"]);
    assert!(!codes(&warnings("rate")).contains(&"stale_prices"));
}

#[test]
fn a_zero_price_is_pointed_out_at_the_append_and_in_predictions() {
    let (mut y, mut x) = (prices(300, 4), returns(300, 5));
    (y[298], x[298]) = (0.0, -0.01);
    let tables = daily(&[("y", &y), ("x", &x)]);
    let warning = review_append(&tables[&DATASET], 295).remove(0);
    assert!(!warning.message.contains("`x`"), "{warning:?}");
    assert_warns(
        &[warning],
        "non_positive_price",
        &["`y` is 0", &date(&tables, 298)],
    );
    assert_eq!(review_append(&tables[&DATASET], 299), []);

    let fields = merged(&stock(json!({})), json!({"to": date(&tables, 295)}));
    assert_warns(
        &predicted(&tables, &fields).warnings,
        "non_positive_price",
        &["`y`"],
    );
}

#[test]
fn a_hole_in_the_dates_is_named_and_can_be_skipped() {
    let (mut days, mut y) = (weekdays(600), prices(600, 6));
    days.drain(380..570);
    y.drain(380..570);
    let tables = dated(&days, &[("y", &y)]);
    let ends = [&*date(&tables, 379), &date(&tables, 380)];
    assert_everywhere(&tables, &stock(json!({})), "irregular_spacing", &ends);

    let skipping = stock(json!({"skip_gaps": true}));
    let (result, _) = fit(&tables, &historical(), &skipping).unwrap();
    assert_eq!(result.observations, y.len() - 2);
    assert_warns(&result.warnings, "rows_dropped", &[ends[1], "skip_gaps"]);
    assert!(!codes(&result.warnings).contains(&"irregular_spacing"));
}

#[test]
fn a_change_of_frequency_is_named_whichever_part_is_longer() {
    for (step, sparse_rows, daily_rows) in [(30, 200, 40), (30, 20, 300), (7, 20, 300), (7, 200, 9)]
    {
        let sparse = (1..=sparse_rows).rev().map(|row| MONDAY - row * step * DAY);
        let days: Vec<i64> = sparse.chain(weekdays(daily_rows)).collect();
        let tables = dated(&days, &[("y", &prices(days.len(), 7))]);
        assert_everywhere(
            &tables,
            &stock(json!({})),
            "irregular_spacing",
            &["2001-01-01"],
        );
    }
}

#[test]
fn overnight_steps_between_intraday_bars_are_named_and_can_be_skipped() {
    let bars = |day| (0..13).map(move |bar| day + (29 + bar) * DAY / 48);
    let moments: Vec<i64> = weekdays(40).into_iter().flat_map(bars).collect();
    let y = prices(moments.len(), 8);
    let tables = dated(&moments, &[("y", &y)]);
    assert_everywhere(
        &tables,
        &stock(json!({})),
        "irregular_spacing",
        &["30 minutes", "skip_gaps"],
    );
    let within_days = y
        .chunks(13)
        .flat_map(|day| day.windows(2))
        .map(|p| 1.0 - p[1] / p[0]);
    assert_eq!(
        var(&tables, &stock(json!({"skip_gaps": true}))),
        sample_var(within_days.collect())
    );
}

#[test]
fn a_member_that_cuts_or_thins_a_portfolio_is_named() {
    let (y, x) = (prices(1500, 9), prices(1500, 10));
    let with = |value: &dyn Fn(usize) -> f64| {
        daily(&[("y", &y), ("x", &(0..1500).map(value).collect::<Vec<_>>())])
    };
    let only = |keep: fn(usize) -> bool| with(&|row| if keep(row) { x[row] } else { f64::NAN });
    let (late, fields) = (only(|row| row >= 1200), book(0.98, 0.02));
    assert_everywhere(
        &late,
        &fields,
        "rows_dropped",
        &["`x` starts", &date(&late, 1200)],
    );
    assert_everywhere(
        &only(|row| row < 900),
        &fields,
        "rows_dropped",
        &["`x` ends", &date(&late, 899)],
    );
    assert_everywhere(
        &only(|row| row % 21 == 0),
        &fields,
        "irregular_spacing",
        &["`x` has"],
    );
    assert_everywhere(
        &only(|row| row / 100 != 7),
        &fields,
        "irregular_spacing",
        &["without `x`"],
    );
    assert_everywhere(
        &with(&|row| x[row.max(1200)]),
        &fields,
        "stale_prices",
        &["`x`"],
    );

    let alone = predicted(&late, &book(1.0, 0.0));
    assert_eq!(
        alone.predictions[0].risk[0].var.value,
        var(&late, &stock(json!({})))
    );
    assert!(!codes(&alone.warnings).contains(&"rows_dropped"));
}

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
fn bill_returns_are_accepted_and_price_levels_are_not() {
    let noise = returns(300, 12);
    let bill =
        |(row, noise): (usize, &f64)| 0.003 + 0.002 * (row as f64 / 20.0).sin() + 0.03 * noise;
    let bills: Vec<f64> = noise.iter().enumerate().map(bill).collect();
    let untransformed = json!({"target": {"column": "y"}, "levels": [0.9]});
    for scale in [1.0, 100.0] {
        let y: Vec<f64> = bills.iter().map(|value| value * scale).collect();
        assert_everywhere(
            &daily(&[("y", &y)]),
            &untransformed,
            "looks_like_prices",
            &["`y`"],
        );
    }
    for scale in [1.0, 1e-4] {
        let y: Vec<f64> = prices(300, 13).iter().map(|value| value * scale).collect();
        let error = fit(&daily(&[("y", &y)]), &historical(), &untransformed)
            .err()
            .unwrap();
        assert_eq!(error.code, "looks_like_prices");
    }

    let tables = daily(&[("y", &prices(300, 14)), ("x", &prices(300, 15))]);
    let warnings = |covariate: Value| {
        let fields = merged(&stock(json!({})), json!({"covariates": [covariate]}));
        let (_, model) = fit(&tables, &json!({"kind": "quantile_regression"}), &fields).unwrap();
        predict(&tables, &model, json!({})).unwrap().warnings
    };
    assert_warns(
        &warnings(json!({"column": "x"})),
        "looks_like_prices",
        &["`x`"],
    );
    let meant = warnings(json!({"column": "x", "transform": "none"}));
    assert!(!codes(&meant).contains(&"looks_like_prices"));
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
fn a_daily_covariate_of_a_weekly_target_is_taken_before_the_week() {
    let (y, x) = (prices(1000, 18), returns(1000, 19));
    let weekly: Vec<f64> = (0..1000)
        .map(|row| if row % 5 == 4 { y[row] } else { f64::NAN })
        .collect();
    let model = json!({"kind": "least_squares_residual"});
    let with_x = |target| merged(&stock(target), json!({"covariates": [{"column": "x"}]}));
    let sparse = fit(
        &daily(&[("y", &weekly), ("x", &x)]),
        &model,
        &with_x(json!({})),
    )
    .unwrap()
    .0;
    assert_warns(&sparse.warnings, "look_ahead", &["`x`", "resample"]);

    let fridays: Vec<i64> = weekdays(1000).into_iter().skip(4).step_by(5).collect();
    let thin = |values: &[f64]| {
        values
            .iter()
            .copied()
            .skip(4)
            .step_by(5)
            .collect::<Vec<_>>()
    };
    let twin = dated(&fridays, &[("y", &thin(&y)), ("x", &thin(&x))]);
    let resampled = fit(
        &daily(&[("y", &y), ("x", &x)]),
        &model,
        &with_x(json!({"resample": "week"})),
    );
    assert_eq!(
        json!(resampled.unwrap().0.fits),
        json!(fit(&twin, &model, &with_x(json!({}))).unwrap().0.fits)
    );
}

#[test]
fn compounded_horizons_match_the_move_of_the_price() {
    let y = prices(600, 20);
    let tables = daily(&[("y", &y), ("x", &prices(600, 21))]);
    let compound = json!({"horizon": 20, "horizon_method": "overlapping", "compound": true});
    for (tail, sign) in [("lower", -1.0), ("upper", 1.0)] {
        let fields = merged(
            &merged(&stock(json!({})), compound.clone()),
            json!({"tail": tail}),
        );
        let moves = y
            .windows(21)
            .map(|days| sign * (days[20] / days[0] - 1.0))
            .collect();
        assert_near(var(&tables, &fields), sample_var(moves), 1e-12, &fields);
    }
    let fields = merged(&book(0.6, 0.4), compound.clone());
    let risk = predicted(&tables, &fields)
        .predictions
        .remove(0)
        .risk
        .remove(0);
    let parts = risk.contributions.unwrap().into_iter().map(|part| part.es);
    assert_near(parts.sum(), risk.es.value, 1e-12, &fields);

    for fields in [
        merged(&stock(json!({"transform": "log_return"})), compound.clone()),
        merged(&book(6e5, 4e5), compound),
        merged(&stock(json!({})), json!({"horizon": 20, "compound": true})),
    ] {
        let error = fit(&tables, &historical(), &fields).err().unwrap();
        assert_eq!(error.pointer.as_deref(), Some("/compound"));
    }
}

#[test]
fn the_square_root_says_when_it_scales_a_mean_a_scenario_or_past_the_position() {
    let (x, noise) = (returns(500, 22), returns(500, 23));
    let mean = noise.iter().sum::<f64>() / 500.0;
    let warnings = |drift: f64, fields: Value| {
        let grow = |price: &mut f64, y: &f64| {
            *price *= 1.0 + 5.0 * (y - mean) + drift;
            Some(*price)
        };
        let y: Vec<f64> = noise.iter().scan(1.0, grow).collect();
        predicted(&daily(&[("y", &y)]), &merged(&stock(json!({})), fields)).warnings
    };
    assert_warns(
        &warnings(0.01, json!({"horizon": 10})),
        "drift_scaled",
        &["`y`"],
    );
    assert_warns(
        &warnings(0.0, json!({"horizon": 900})),
        "loss_exceeds_position",
        &["`y`"],
    );
    for (drift, fields) in [
        (0.0, json!({"horizon": 10})),
        (0.01, json!({})),
        (0.0, json!({"horizon": 900, "tail": "upper"})),
    ] {
        let quiet = warnings(drift, fields);
        assert!(
            !codes(&quiet)
                .iter()
                .any(|code| ["drift_scaled", "loss_exceeds_position"].contains(code))
        );
    }

    let y: Vec<f64> = x
        .iter()
        .zip(&noise)
        .map(|(x, noise)| x + noise - mean)
        .collect();
    let tables = daily(&[("y", &y), ("x", &x)]);
    let fields = json!({"horizon": 4, "covariates": [{"name": "x", "column": "x", "lag": 0}]});
    let (_, model) = fit(&tables, &json!({"kind": "least_squares_residual"}), &fields).unwrap();
    let at = |x: f64| {
        predict(&tables, &model, json!({"points": [{"x": x}]}))
            .unwrap()
            .warnings
    };
    assert_warns(&at(-0.02), "drift_scaled", &["`x`"]);
    assert!(!codes(&at(0.0)).contains(&"drift_scaled"));
}

#[test]
fn highs_and_lows_that_cannot_be_used_are_pointed_out() {
    let y = prices(300, 24);
    let times = |factor: f64| y.iter().map(|price| price * factor).collect::<Vec<_>>();
    let tables = daily(&[
        ("y", &y),
        ("high", &times(1.01)),
        ("low", &times(0.99)),
        ("raw", &times(1.005)),
    ]);
    let bars = |low| stock(json!({"high": "high", "low": low}));
    assert_everywhere(&tables, &bars("low"), "range_ignored", &["`historical`"]);
    let error = fit(&tables, &historical(), &stock(json!({"high": "high"})))
        .err()
        .unwrap();
    assert_eq!(error.pointer.as_deref(), Some("/target/high"));
}
