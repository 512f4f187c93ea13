//! Risk at a given level of a covariate, and what the calendar and peers add to the default model.

use rand_distr::{Distribution, StandardNormal};
use serde_json::{Value, json};
use tailrisk_core::stats::random::seeded;
use tailrisk_core::{Index, Model, Table, Tables};

use crate::support::{DATASET, DAY, assert_near, backtest, date, fit, predict};

const ROWS: usize = 3000;

fn normal_draws(seed: u64) -> Vec<f64> {
    let draws = StandardNormal.sample_iter(seeded(seed));
    draws.take(ROWS).collect()
}

/// A volatility about 1, whose log is an autoregression.
fn volatility(seed: u64) -> Vec<f64> {
    let wander = |level: &mut f64, draw: f64| {
        *level = 0.98 * *level + 0.08 * draw;
        Some(level.exp())
    };
    normal_draws(seed).into_iter().scan(0.0, wander).collect()
}

fn times(volatility: &[f64], seed: u64) -> Vec<f64> {
    let pairs = volatility.iter().zip(normal_draws(seed));
    pairs.map(|(volatility, z)| volatility * z).collect()
}

/// The rows are weekdays from a Monday, or have no dates.
fn dataset(is_dated: bool, columns: &[(&str, &[f64])]) -> Tables {
    let days = (0..ROWS as i64).map(|row| 4 + row / 5 * 7 + row % 5);
    let index = is_dated.then(|| Index {
        micros: days.map(|day| day * DAY).collect(),
        has_times: false,
    });
    let columns = columns.iter().map(|it| (it.0.to_owned(), it.1.to_vec()));
    Tables::from([(DATASET, Table::from_columns(index, columns.collect()))])
}

fn var(tables: &Tables, model: &Model, request: Value) -> f64 {
    let reply = predict(tables, model, request).unwrap();
    reply.predictions[0].risk[0].var.value
}

/// The index `v` is tomorrow's volatility, so the true VaR at a level of it is 1.96 times that.
#[test]
fn a_given_level_moves_every_kind_that_follows_volatility() {
    let truth = volatility(1);
    let index = [&truth[1..], &[1.0]].concat();
    let tables = dataset(true, &[("y", &times(&truth, 2)), ("v", &index)]);
    let covariate = json!({"name": "v", "column": "v", "transform": "none", "lag": 1,
                           "acts_on": "volatility"});
    for model in [
        json!({"kind": "ensemble"}),
        json!({"kind": "pmrl"}),
        json!({"kind": "quantile_regression", "volatility_scaled": true}),
        json!({"kind": "local_linear_evt", "volatility_scaled": true}),
    ] {
        let (_, fitted) = fit(&tables, &model, &json!({"covariates": [covariate]})).unwrap();
        let mut at_two = Vec::new();
        for row in (500..ROWS).step_by(50).filter(|&row| index[row] < 1.0) {
            let as_of = date(&tables, row);
            let at = |v: f64| {
                let request = json!({"as_of": as_of, "points": [{"v": v}]});
                var(&tables, &fitted, request)
            };
            let known = var(&tables, &fitted, json!({"as_of": as_of}));
            assert_near(at(index[row]), known, 1e-12, &model);
            assert!(known < at(1.4) && at(1.4) < at(2.0), "{model}");
            at_two.push(at(2.0));
        }
        let mean = at_two.iter().sum::<f64>() / at_two.len() as f64;
        assert_near(mean, 2.0 * 1.96, 0.15, &model);
    }
}

/// The error of the mean excess depends on the point alone, however far that moves the VaR.
#[test]
fn the_error_of_pmrls_es_holds_that_of_its_var_at_a_given_level() {
    let truth = volatility(1);
    let index = [&truth[1..], &[1.0]].concat();
    let tables = dataset(true, &[("y", &times(&truth, 2)), ("v", &index)]);
    let fields = json!({"covariates": [
        {"name": "v", "column": "v", "transform": "none", "lag": 1, "acts_on": "volatility"}]});
    let model = json!({"kind": "pmrl"});
    let (_, fitted) = fit(&tables, &model, &fields).unwrap();
    let of_excess = |row: usize| {
        let request = json!({"as_of": date(&tables, row), "points": [{"v": 2.0}]});
        let reply = predict(&tables, &fitted, request).unwrap();
        let risk = &reply.predictions[0].risk[0];
        risk.es.std_error.powi(2) - risk.var.std_error.powi(2)
    };
    for row in (600..ROWS).step_by(400) {
        assert_near(of_excess(row), of_excess(500), 1e-9, &model);
    }
}

#[test]
fn a_question_that_a_kind_cannot_answer_is_refused() {
    let tables = dataset(true, &[("y", &normal_draws(1)), ("x", &normal_draws(2))]);
    let scenario = json!({"covariates": [
        {"name": "x", "column": "x", "transform": "none", "lag": 0, "acts_on": "mean"}]});
    let refusal = fit(&tables, &json!({"kind": "pmrl"}), &scenario).err();
    assert!(refusal.unwrap().detail.contains("cannot move with `x`"));
    let (_, local) = fit(&tables, &json!({"kind": "local_linear_evt"}), &scenario).unwrap();
    let ask = |x: f64| predict(&tables, &local, json!({"points": [{"x": x}]}));
    assert!(ask(-2.0).is_ok());
    assert!(ask(-9.0).err().unwrap().detail.contains("fitted range"));
}

/// The default model's FZ0 loss on `y`.
fn score(tables: &Tables, peers: &[&str]) -> f64 {
    let target = json!({"column": "y", "transform": "none", "peers": peers});
    let fields = json!({"target": target, "refit_every": 250});
    let outcome = backtest(tables, &json!({"kind": "ensemble"}), &fields).unwrap();
    let result = json!(outcome.result);
    result["runs"][0]["scores"]["fz0"].as_f64().unwrap()
}

#[test]
fn dates_foretell_quarterly_results() {
    let results = (0..ROWS).map(|row| if row % 65 == 7 { 4.0 } else { 1.0 });
    let y = times(&results.collect::<Vec<_>>(), 3);
    let [dated, undated] = [true, false].map(|it| score(&dataset(it, &[("y", &y)]), &[]));
    assert!(dated < undated - 0.02, "{dated} against {undated}");
}

#[test]
fn peers_help_even_if_some_start_late_freeze_or_hold_a_wrong_value() {
    let common = volatility(4);
    let [y, mut a, mut b, mut c, d] = [5, 6, 7, 8, 9].map(|seed| times(&common, seed));
    let with = |a: &[f64], b: &[f64], c: &[f64], peers: &[&str]| {
        let columns = [("y", &y[..]), ("a", a), ("b", b), ("c", c), ("d", &d)];
        score(&dataset(true, &columns), peers)
    };
    let all = ["a", "b", "c", "d"];
    let (alone, sound) = (with(&a, &b, &c, &[]), with(&a, &b, &c, &all));
    assert!(sound < alone - 0.005, "{sound} against {alone}");
    a[..1500].fill(f64::NAN);
    b[2000..2400].fill(0.0);
    b[2400] = 20.0;
    c.iter_mut().step_by(20).for_each(|it| *it = f64::NAN);
    c[1801] = -300.0;
    let damaged = with(&a, &b, &c, &all);
    assert!(damaged < (alone + sound) / 2.0, "{damaged} against {sound}");
    let none = [f64::NAN; ROWS];
    assert_eq!(with(&none, &b, &c, &["a"]), alone);
}
