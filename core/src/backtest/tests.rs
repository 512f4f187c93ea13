//! Which rows a backtest forecasts, and what it says of those that it does not.

use serde_json::{Value, json};
use uuid::Uuid;

use super::testing::{Simulated, assert_finite, dated, merged};
use super::*;
use crate::base::{Limits, Result, Unobserved};
use crate::stats::testing::assert_all_near;

const ROWS: usize = 900;

/// The target `y`; `x` is complete, `late` lacks its first 403 rows, and `holed` every third.
/// `frozen` is `y` after 500 zeros, which in `still` are confirmed. `price` moves by 3% of `y` and
/// gains 2% a row.
fn plan(fields: Value) -> Result<BacktestPlan> {
    let mut y = Simulated::new(2 * ROWS).loss;
    let x = y.split_off(ROWS);
    let edited = |values: &[f64], by: f64, at: fn(usize) -> bool| {
        (0..ROWS)
            .map(|row| if at(row) { by } else { values[row] })
            .collect()
    };
    let mut tables = dated(vec![
        ("late", edited(&x, f64::NAN, |row| row < 403)),
        ("holed", edited(&x, f64::NAN, |row| row % 3 == 1)),
        ("frozen", edited(&y, 0.0, |row| row < 500)),
        ("still", edited(&y, 0.0, |row| row < 500)),
        ("price", prices(&y)),
        ("x", x),
        ("y", y),
    ]);
    let table = tables.get_mut(&Uuid::nil()).unwrap();
    table.confirmed = std::sync::Arc::new([("still".to_owned(), table.moment(9))].into());
    let request = json!({
        "dataset_id": Uuid::nil(), "target": {"column": "y"}, "tail": "upper", "levels": [0.9],
        "models": [{"kind": "delta_normal"}], "window": 100,
    });
    let request: BacktestRequest = serde_json::from_value(merged(request, fields)).unwrap();
    request.plan(&tables, &Limits::default())
}

fn backtest(fields: Value) -> Result<BacktestOutcome> {
    let outcome = plan(fields)?.run(&Unobserved)?;
    assert_finite(&outcome.result);
    Ok(outcome)
}

fn prices(shocks: &[f64]) -> Vec<f64> {
    let step = |price: &mut f64, shock: &f64| {
        *price *= 1.02 + 0.03 * shock;
        Some(*price)
    };
    shocks.iter().scan(100.0, step).collect()
}

fn warns(outcome: &BacktestOutcome, code: &str) -> bool {
    outcome
        .result
        .warnings
        .iter()
        .any(|warning| warning.code == code)
}

fn beside(column: &str, lag: usize) -> Value {
    let covariates = json!([{"column": column, "lag": lag}]);
    json!([{"kind": "quantile_regression", "covariates": covariates}, {"kind": "delta_normal"}])
}

#[test]
fn a_sparse_covariate_costs_only_its_own_model() {
    for (column, lag, horizon) in [("late", 1, 1), ("holed", 0, 1), ("late", 1, 5)] {
        let fields = json!({"horizon": horizon, "refit_every": 7});
        let alone = backtest(fields.clone()).unwrap();
        let both = backtest(merged(fields, json!({"models": beside(column, lag)}))).unwrap();
        let (sparse, whole) = (&both.result.runs[0], &both.result.runs[1]);
        assert_eq!(whole, &alone.result.runs[0]);
        assert_eq!(both.forecasts[1].var, alone.forecasts[0].var);
        assert_eq!(
            sparse.missing_forecasts,
            Some(whole.forecasts - sparse.forecasts)
        );
        assert_ne!(sparse.verdict.code, VerdictCode::Adequate);
        assert!(
            both.forecasts[0]
                .rows
                .iter()
                .all(|row| both.forecasts[1].rows.contains(row))
        );
        let comparison = &both.result.comparison[0];
        assert_eq!(
            (comparison.rows, comparison.ranking.len()),
            (whole.forecasts, 1)
        );
        assert_eq!(comparison.warnings[0].code, "run_not_ranked");
    }
}

#[test]
fn models_that_lose_rows_only_to_lags_start_together() {
    let both = backtest(json!({"models": beside("x", 3)})).unwrap();
    assert_eq!(both.forecasts[0].rows, (103..ROWS).collect::<Vec<_>>());
    assert_eq!(both.forecasts[0].rows, both.forecasts[1].rows);
}

#[test]
fn a_model_with_too_few_rows_of_its_own_is_named() {
    let error = backtest(json!({"models": beside("late", 1), "window": 600}))
        .err()
        .unwrap();
    assert!(error.detail.contains("`quantile_regression`"), "{error}");
    assert_eq!(error.pointer.as_deref(), Some("/window"));
}

#[test]
fn the_verdict_counts_the_periods_before_the_first_good_fit() {
    let outcome = backtest(json!({"target": {"column": "still"}})).unwrap();
    let verdict = &outcome.result.runs[0].verdict;
    assert_ne!(verdict.code, VerdictCode::Adequate);
    assert!(
        verdict
            .message
            .contains("no forecast for 401 of the 800 periods"),
        "{verdict:?}"
    );
}

#[test]
fn forecast_from_gives_the_end_of_the_whole_backtest() {
    for expanding in [false, true] {
        let whole = backtest(json!({"expanding": expanding}))
            .unwrap()
            .forecasts
            .remove(0);
        let date = whole.index.as_ref().unwrap().label(550);
        let end = backtest(json!({"expanding": expanding, "forecast_from": date})).unwrap();
        assert_eq!(end.forecasts[0].rows, whole.rows[550..]);
        assert_all_near(&end.forecasts[0].var, &whole.var[550..], 1e-12);
    }
}

#[test]
fn forecast_from_needs_a_window_before_it_and_a_row_after() {
    let from = |date| backtest(json!({"forecast_from": date}));
    assert_eq!(from("1970-04-11").unwrap().forecasts[0].rows[0], 100);
    for (date, remedy) in [
        ("1970-04-10", "from 1970-04-11 to 1972-06-18"),
        ("1972-06-19", "from 1970-04-11 to 1972-06-18"),
        ("last year", "is not a date"),
    ] {
        let error = from(date).err().unwrap();
        assert_eq!(error.pointer.as_deref(), Some("/forecast_from"));
        assert!(error.detail.contains(remedy), "{error}");
    }
}

#[test]
fn only_the_rows_that_forecasts_rest_on_are_reviewed() {
    let frozen = json!({"target": {"column": "frozen", "transform": "difference"}});
    assert!(warns(&backtest(frozen.clone()).unwrap(), "stale_prices"));
    let late = backtest(merged(frozen, json!({"forecast_from": "1972-01-01"}))).unwrap();
    assert!(!warns(&late, "stale_prices"));
}

#[test]
fn compounded_outcomes_are_the_moves_of_the_price() {
    let outcome = backtest(json!({
        "target": {"column": "price", "transform": "simple_return"}, "window": 300,
        "models": [{"kind": "historical"}],
        "horizon": 10, "horizon_method": "overlapping", "compound": true,
    }));
    let (forecasts, prices) = (
        &outcome.unwrap().forecasts[0],
        prices(&Simulated::new(ROWS).loss),
    );
    let moves = forecasts
        .rows
        .iter()
        .map(|row| prices[row + 9] / prices[row - 1] - 1.0);
    assert_all_near(&forecasts.loss, &moves.collect::<Vec<_>>(), 1e-9);
}

#[test]
fn the_square_root_of_time_says_when_it_scales_a_mean() {
    let target = json!({"column": "price", "transform": "simple_return"});
    for horizon in [1, 20] {
        let outcome = backtest(json!({"target": target, "horizon": horizon})).unwrap();
        assert_eq!(warns(&outcome, "drift_scaled"), horizon > 1);
    }
}

#[test]
fn kinds_with_a_distribution_give_probabilities_that_agree_with_their_var() {
    let kinds = ["delta_normal", "garch", "historical", "quantile_regression"];
    let request = json!({
        "models": kinds.map(|kind| json!({"kind": kind})), "window": 400, "refit_every": 50,
        "extra_tests": ["multinomial"],
    });
    let (tracks, _) = plan(request).unwrap().forecast(&Unobserved).unwrap();
    for track in &tracks[..3] {
        let (paths, probabilities) = (track.paths(), track.tail_probabilities.as_ref().unwrap());
        let agrees =
            |&row: &usize| (probabilities[row] < 0.1) == (paths.loss[row] > paths.var[row]);
        // A rank can differ from the sample VaR by one place.
        assert!((0..500).filter(agrees).count() >= 497, "{}", track.name);
    }
    let without = tracks[3].tail_probabilities.iter().flatten();
    assert_eq!(without.filter(|value| value.is_nan()).count(), 500);
}

#[test]
fn a_test_that_lacks_probabilities_says_what_withholds_them() {
    let book = json!({"positions": [{"column": "price", "exposure": 1.0}]});
    let cases = [
        (json!({"target": book, "tail": "lower"}), "for a book"),
        (json!({"horizon": 2}), "`horizon` above 1"),
        (
            json!({"models": [{"kind": "quantile_regression"}]}),
            "this model does not give",
        ),
    ];
    for (fields, cause) in cases {
        let outcome = backtest(merged(fields, json!({"extra_tests": ["multinomial"]}))).unwrap();
        let reason = &outcome.result.runs[0].tests.last().unwrap().unavailable;
        assert!(reason.as_ref().unwrap().contains(cause), "{reason:?}");
    }
}

#[test]
fn a_book_is_refitted_as_seldom_as_asked() {
    let var = |refit_every: usize| {
        let book = json!({"positions": [{"column": "price", "exposure": 1.0}]});
        let fields = json!({"target": book, "tail": "lower", "refit_every": refit_every});
        backtest(fields).unwrap().forecasts.remove(0).var
    };
    let (daily, seldom) = (var(1), var(50));
    let held = Vec::from_iter((0..daily.len()).map(|place| daily[place - place % 50]));
    assert_all_near(&seldom, &held, 1e-9);
    assert_ne!(daily, held);
}
