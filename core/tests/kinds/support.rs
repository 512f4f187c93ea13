//! Simulated data, and requests built from JSON.

use rand::SeedableRng;
use rand_distr::{Distribution, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use tailrisk_core::{
    BacktestOutcome, BacktestRequest, Index, Limits, Model, ModelRequest, ModelResult,
    PredictionRequest, Predictions, Result, StoredModel, Table, Tables, Unobserved, Warning,
    model_kinds,
};
use uuid::Uuid;

pub const DATASET: Uuid = Uuid::from_u128(1);
pub const DAY: i64 = 86_400_000_000;

/// Daily returns from a GJR process with t(6) shocks.
pub fn returns(rows: usize, seed: u64) -> Vec<f64> {
    let shocks = StudentT::new(6.0)
        .unwrap()
        .sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed));
    let mut variance: f64 = 1e-4;
    let step = |shock: f64| {
        let y = (variance / 1.5).sqrt() * shock;
        variance = 4e-6 + 0.86 * variance + y * y * if y < 0.0 { 0.15 } else { 0.05 };
        y
    };
    shocks.take(rows).map(step).collect()
}

/// The dataset has the target `y` and an unrelated series `x`.
pub fn tables(y: &[f64]) -> Tables {
    let index = Index {
        micros: (0..y.len() as i64).map(|day| day * DAY).collect(),
        has_times: false,
    };
    let columns = vec![
        ("y".to_owned(), y.to_vec()),
        ("x".to_owned(), returns(y.len(), 99)),
    ];
    Tables::from([(DATASET, Table::from_columns(Some(index), columns))])
}

pub fn date(tables: &Tables, row: usize) -> String {
    tables[&DATASET].index.as_ref().unwrap().label(row)
}

/// The fields of a request for each registered kind, on a target of about this size.
pub fn every_kind(scale: f64) -> Vec<(Value, Value)> {
    let fields = |kind: &tailrisk_core::ModelKind| {
        let mut model = json!({"kind": kind.kind});
        if kind.kind == "cvar_constrained" {
            model["constraints"] = json!([{"level": 0.9, "bound": 0.008 * scale}]);
        }
        let covariates = if kind.uses_covariates {
            json!([{"column": "y", "apply": "abs", "acts_on": "volatility"}])
        } else {
            json!([])
        };
        (model, json!({"covariates": covariates, "levels": [0.9]}))
    };
    model_kinds().iter().map(fields).collect()
}

pub fn merged(first: &Value, second: Value) -> Value {
    let mut fields = first.as_object().unwrap().clone();
    fields.extend(second.as_object().unwrap().clone());
    fields.into()
}

fn request<Request: serde::de::DeserializeOwned>(fields: Value) -> Request {
    let base = json!({"dataset_id": DATASET, "target": {"column": "y", "transform": "none"}});
    serde_json::from_value(merged(&base, fields)).unwrap()
}

/// The model comes back through its stored text, as it would after a restart.
pub fn fit(tables: &Tables, model: &Value, fields: &Value) -> Result<(ModelResult, Model)> {
    let request: ModelRequest = request(merged(fields, json!({"model": model})));
    let checked = request.plan(tables, &Limits::default())?.request().clone();
    let outcome = checked.plan(tables, &Limits::default())?.run(&Unobserved)?;
    let stored: StoredModel =
        serde_json::from_str(&serde_json::to_string(&outcome.stored).unwrap()).unwrap();
    Ok((outcome.result, Model::open(&stored)?))
}

pub fn predict(tables: &Tables, model: &Model, fields: Value) -> Result<Predictions> {
    let request: PredictionRequest = serde_json::from_value(fields).unwrap();
    model
        .advance(tables, None, request.as_of.as_deref(), &Unobserved)?
        .predict(&request, &Limits::default(), &Unobserved)
}

pub fn backtest_request(model: &Value, fields: &Value) -> BacktestRequest {
    request(merged(fields, json!({"models": [model]})))
}

pub fn backtest(tables: &Tables, model: &Value, fields: &Value) -> Result<BacktestOutcome> {
    backtest_request(model, fields)
        .plan(tables, &Limits::default())?
        .run(&Unobserved)
}

#[track_caller]
pub fn assert_near(ours: f64, expected: f64, tolerance: f64, context: &Value) {
    assert!(
        (ours - expected).abs() <= tolerance * expected.abs(),
        "{context}: {ours} against {expected}"
    );
}

/// serde_json writes NaN and infinity as null, and absent values must be left out.
#[track_caller]
pub fn assert_all_numbers(reply: &impl serde::Serialize, context: &Value) {
    let text = serde_json::to_string(reply).unwrap();
    assert!(
        !text.contains(":null") && !text.contains("null,") && !text.contains("null]"),
        "{context}: {text}"
    );
}

#[track_caller]
pub fn assert_warns(warnings: &[Warning], code: &str, naming: &[&str]) {
    let names_all = |message: &str| naming.iter().all(|name| message.contains(name));
    assert!(
        warnings
            .iter()
            .any(|it| it.code == code && names_all(&it.message)),
        "no {code} naming {naming:?} in {warnings:#?}"
    );
}

/// 2001-01-01, a Monday.
pub const MONDAY: i64 = 11_323 * DAY;

pub fn weekdays(rows: usize) -> Vec<i64> {
    (0..rows as i64)
        .map(|row| MONDAY + (row / 5 * 7 + row % 5) * DAY)
        .collect()
}

pub fn prices(rows: usize, seed: u64) -> Vec<f64> {
    let grow = |price: &mut f64, y: f64| {
        *price *= y.exp();
        Some(*price)
    };
    returns(rows, seed).into_iter().scan(100.0, grow).collect()
}

pub fn dated(micros: &[i64], columns: &[(&str, &[f64])]) -> Tables {
    let index = Index {
        micros: micros.into(),
        has_times: micros.iter().any(|moment| moment % DAY != 0),
    };
    let columns = columns
        .iter()
        .map(|(name, values)| ((*name).to_owned(), values.to_vec()));
    Tables::from([(DATASET, Table::from_columns(Some(index), columns.collect()))])
}

pub fn daily(columns: &[(&str, &[f64])]) -> Tables {
    dated(&weekdays(columns[0].1.len()), columns)
}

pub fn stock(more: Value) -> Value {
    let target = merged(&json!({"column": "y", "transform": "simple_return"}), more);
    json!({"target": target, "levels": [0.9]})
}

pub fn book(y: f64, x: f64) -> Value {
    json!({"target": {"weights": {"y": y, "x": x}, "transform": "simple_return"}, "levels": [0.9]})
}

pub fn historical() -> Value {
    json!({"kind": "historical"})
}

pub fn predicted(tables: &Tables, fields: &Value) -> Predictions {
    let (_, model) = fit(tables, &historical(), fields).unwrap();
    predict(tables, &model, json!({})).unwrap()
}

pub fn var(tables: &Tables, fields: &Value) -> f64 {
    predicted(tables, fields).predictions[0].risk[0].var.value
}

pub fn sample_var(mut losses: Vec<f64>) -> f64 {
    losses.sort_by(f64::total_cmp);
    losses[(losses.len() * 9).div_ceil(10) - 1]
}

pub fn codes(warnings: &[Warning]) -> Vec<&str> {
    warnings
        .iter()
        .map(|warning| warning.code.as_str())
        .collect()
}

pub fn confirmed(mut tables: Tables, column: &str, row: usize) -> Tables {
    let table = tables.get_mut(&DATASET).unwrap();
    let moment = table.index.as_ref().unwrap().micros[row];
    table.confirmed = std::sync::Arc::new([(column.to_owned(), moment)].into());
    tables
}
