mod periods;
mod regulatory;
mod timing;

use serde_json::{Value, json};
use uuid::Uuid;

use super::*;
use crate::backtest::assess::assess;
use crate::backtest::assess::testing::{SCORING, Simulated, assert_finite, merged, track};
use crate::backtest::{BacktestResult, Paths};
use crate::base::Unobserved;
use crate::sample::{Index, Table};
use crate::stats::testing::assert_near;

const ROWS: usize = 600;

/// Returns `y`, and right forecasts of their lower tail at level 0.95 after `edit`.
fn tables(edit: impl Fn(usize, &mut f64, &mut f64)) -> Tables {
    let sample = Simulated::new(ROWS);
    let (mut var, mut es) = sample.forecasts(0.3);
    var.iter_mut()
        .zip(&mut es)
        .enumerate()
        .for_each(|(row, (var, es))| edit(row, var, es));
    let returns = sample.loss.iter().map(|loss| -loss).collect();
    let columns =
        [("y", returns), ("var", var), ("es", es)].map(|(name, values)| (name.to_owned(), values));
    Tables::from([(Uuid::nil(), Table::from_columns(None, columns.into()))])
}

fn evaluate(tables: &Tables, changes: Value) -> Result<BacktestResult> {
    let request = json!({
        "dataset_id": Uuid::nil(), "target": {"column": "y"}, "forecasts": [forecast(json!({}))],
    });
    let request: EvaluationRequest = serde_json::from_value(merged(request, changes)).unwrap();
    let result = request
        .plan(tables, &Limits::default())?
        .run(&Unobserved)?
        .result;
    assert_finite(&result);
    Ok(result)
}

fn forecast(changes: Value) -> Value {
    merged(
        json!({"level": 0.95, "var_column": "var", "es_column": "es"}),
        changes,
    )
}

fn with(changes: Value) -> Value {
    json!({"forecasts": [forecast(changes)]})
}

fn scaled(factor: f64) -> Tables {
    tables(|_, var, es| (*var, *es) = (*var * factor, *es * factor))
}

#[test]
fn an_evaluation_scores_as_a_backtest_would() {
    let sample = Simulated::new(ROWS);
    let (var, es) = sample.forecasts(0.3);
    let direct = assess(
        &track(
            "var",
            0.95,
            Paths {
                loss: &sample.loss,
                var: &var,
                es: Some(&es),
            },
        ),
        SCORING,
        &Unobserved,
    )
    .unwrap();
    let result = evaluate(&scaled(1.0), json!({})).unwrap();
    assert_eq!(
        result.runs,
        [crate::backtest::Run {
            missing_forecasts: Some(0),
            ..direct
        }]
    );
    assert_eq!(result.warnings, []);
    assert_eq!(result.unit, Some(crate::base::Unit::Series));
    let upper = evaluate(&scaled(1.0), json!({"tail": "upper"})).unwrap();
    assert_eq!(
        upper.runs[0].violations,
        sample
            .loss
            .iter()
            .zip(&var)
            .filter(|(loss, var)| -**loss > **var)
            .count()
    );
}

#[test]
fn wrong_signs_and_units_are_named_with_the_multiplier_that_mends_them() {
    let right = evaluate(&scaled(1.0), json!({})).unwrap().runs.remove(0);
    for (factor, code, words) in [
        (-1.0, "forecast_sign", "opposite sign"),
        (100.0, "forecast_units", "percent against"),
        (0.01, "forecast_units", "fractions against"),
        (-100.0, "forecast_units", "opposite sign"),
        (-0.01, "forecast_units", "opposite sign"),
    ] {
        let error = evaluate(&scaled(factor), json!({})).unwrap_err();
        assert_eq!(
            (error.code.as_str(), error.pointer.as_deref()),
            (code, Some("/forecasts/0/var_column"))
        );
        assert!(
            error.detail.contains(words) && error.detail.contains(&format!("to {},", 1.0 / factor)),
            "{error}"
        );
        let mended = evaluate(&scaled(factor), with(json!({"multiplier": 1.0 / factor}))).unwrap();
        assert_eq!(mended.warnings, []);
        assert_near(
            mended.runs[0].scores.fz0.unwrap(),
            right.scores.fz0.unwrap(),
            1e-12,
        );
    }
    assert!(
        evaluate(&scaled(1e6), json!({}))
            .unwrap_err()
            .detail
            .contains("units differ")
    );
    let half_mended = evaluate(&scaled(-100.0), with(json!({"multiplier": -1}))).unwrap_err();
    assert!(half_mended.detail.contains("to -0.01,"), "{half_mended}");
    let insisted = evaluate(&scaled(100.0), with(json!({"multiplier": 1}))).unwrap();
    assert_eq!(
        (
            insisted.warnings[0].code.as_str(),
            insisted.runs[0].violations
        ),
        ("forecast_units", 0)
    );
}

#[test]
fn poor_or_rightly_negative_forecasts_are_scored() {
    for factor in [0.0, 0.2, 5.0] {
        assert_eq!(evaluate(&scaled(factor), json!({})).unwrap().warnings, []);
    }
    let at_the_median = tables(|_, var, _| *var = -0.001);
    assert_eq!(
        evaluate(&at_the_median, with(json!({"level": 0.5})))
            .unwrap()
            .warnings,
        []
    );

    let mut profitable = tables(|_, var, es| (*var, *es) = (*var - 9.0, *es - 9.0));
    let returns = &mut profitable.get_mut(&Uuid::nil()).unwrap().columns[0].values;
    *returns = returns
        .as_ref()
        .map(|values| values.iter().map(|value| value + 9.0).collect());
    let result = evaluate(&profitable, json!({})).unwrap();
    assert_eq!(
        result.runs[0].violations,
        evaluate(&scaled(1.0), json!({})).unwrap().runs[0].violations
    );
}

#[test]
fn es_below_var_warns_on_some_rows_and_is_refused_on_most() {
    let result = evaluate(
        &tables(|row, _, es| *es = if row == 7 { 0.5 } else { *es }),
        json!({}),
    )
    .unwrap();
    assert!(
        result.warnings[0]
            .message
            .contains("on 1 of 600 rows, first at row 8"),
        "{:?}",
        result.warnings
    );
    let swapped = evaluate(&tables(|_, var, es| std::mem::swap(var, es)), json!({})).unwrap_err();
    assert_eq!(swapped.code, "es_below_var");
    let in_percent = evaluate(&tables(|_, _, es| *es *= 100.0), json!({})).unwrap_err();
    assert_eq!(
        (in_percent.code.as_str(), in_percent.pointer.as_deref()),
        ("forecast_units", Some("/forecasts/0/es_column"))
    );
}

#[test]
fn missing_forecasts_are_dropped_and_counted() {
    let gaps = tables(|row, var, es| match row {
        ..50 => *var = f64::NAN,
        300 => *es = f64::NAN,
        _ => {}
    });
    let var_only = json!({"name": "var_only", "level": 0.95, "var_column": "var"});
    let result = evaluate(&gaps, json!({"forecasts": [forecast(json!({})), var_only]})).unwrap();
    let counts: Vec<_> = result
        .runs
        .iter()
        .map(|run| (run.forecasts, run.missing_forecasts))
        .collect();
    assert_eq!(counts, [(549, Some(51)), (550, Some(50))]);
    assert_eq!(
        (result.warnings[0].code.as_str(), result.comparison[0].rows),
        ("missing_forecasts", 549)
    );
    assert_eq!(
        evaluate(&tables(|_, var, _| *var = f64::NAN), json!({}))
            .unwrap_err()
            .code,
        "too_few_rows"
    );
}

#[test]
fn forecasts_join_prices_from_another_dataset_by_date() {
    let table = |days: &[i64], name: &str, values: &[f64]| {
        let index = Index {
            micros: days.iter().map(|day| day * 86_400_000_000).collect(),
            has_times: false,
        };
        Table::from_columns(Some(index), vec![(name.to_owned(), values.to_vec())])
    };
    let tables = Tables::from([
        (Uuid::nil(), table(&[2, 4, 5], "var", &[1.0, 2.0, 3.0])),
        (
            Uuid::max(),
            table(&[0, 1, 2, 3, 4], "price", &[50.0, 49.0, 47.0, 48.0, 47.0]),
        ),
    ]);
    let target = json!({"column": "price", "transform": "difference", "dataset_id": Uuid::max()});
    let request = json!({
        "dataset_id": Uuid::nil(), "target": target, "from": "1970-01-03",
        "forecasts": [{"level": 0.9, "var_column": "var"}],
    });
    let request: EvaluationRequest = serde_json::from_value(request).unwrap();
    assert_eq!(request.columns().len(), 2);
    let forecasts = request
        .plan(&tables, &Limits::default())
        .unwrap()
        .run(&Unobserved)
        .unwrap()
        .forecasts
        .remove(0);
    assert_eq!(
        forecasts.index.unwrap().labels(),
        ["1970-01-03", "1970-01-05"]
    );
    assert_eq!(
        (forecasts.loss, forecasts.var),
        (vec![2.0, 1.0], vec![1.0, 2.0])
    );
}

#[test]
fn bad_requests_point_at_their_field() {
    for (changes, code, pointer) in [
        (json!({"forecasts": []}), "invalid_value", "/forecasts"),
        (
            json!({"target": {"column": "y", "peers": ["es"]}}),
            "invalid_value",
            "/target/peers",
        ),
        (with(json!({"lag": 600})), "too_few_rows", "/forecasts/0"),
        (
            json!({"significance": 1e-5}),
            "invalid_value",
            "/significance",
        ),
        (
            with(json!({"level": 0.05})),
            "invalid_level",
            "/forecasts/0/level",
        ),
        (
            with(json!({"es_column": "cvar"})),
            "unknown_column",
            "/forecasts/0/es_column",
        ),
        (
            with(json!({"multiplier": 0})),
            "invalid_value",
            "/forecasts/0/multiplier",
        ),
        (
            with(json!({"multiplier": 1e308})),
            "value_out_of_range",
            "/forecasts/0/var_column",
        ),
        (
            json!({"forecasts": [forecast(json!({})), forecast(json!({}))]}),
            "duplicate_name",
            "/forecasts/1/name",
        ),
    ] {
        let error = evaluate(&scaled(1.0), changes).unwrap_err();
        assert_eq!(
            (error.code.as_str(), error.pointer.as_deref()),
            (code, Some(pointer))
        );
    }
}
