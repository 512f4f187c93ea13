//! Simulated forecasts for tests, and what outside tools make of them.

use serde_json::Value;
use uuid::Uuid;

use crate::backtest::{Paths, RunForecasts, Scoring, Track};
use crate::sample::{Index, Table, Tables};
use crate::stats::testing::assert_near;

pub(crate) const SCORING: Scoring = Scoring {
    significance: 0.05,
    seed: 0,
    extra_tests: &[],
};

pub(crate) fn track(name: &str, level: f64, paths: Paths<'_>) -> Track {
    let forecasts = RunForecasts {
        index: None,
        rows: (0..paths.loss.len()).collect(),
        loss: paths.loss.to_vec(),
        var: paths.var.to_vec(),
        es: paths.es.map(<[f64]>::to_vec),
    };
    Track {
        name: name.to_owned(),
        level,
        forecasts,
        ..Track::default()
    }
}

/// The input of `core/tests/reference/backtests.py`: logistic shocks of varying scale.
pub(crate) struct Simulated {
    pub loss: Vec<f64>,
    wave: Vec<f64>,
}

impl Simulated {
    pub fn new(rows: usize) -> Self {
        let wave: Vec<f64> = (0..rows).map(|row| (row as f64 / 40.0).sin()).collect();
        let mut state = 1_u64;
        let loss = wave.iter().map(|wave| {
            state = state * 48271 % 2_147_483_647;
            let uniform = state as f64 / 2_147_483_647.0;
            (1.0 + 0.3 * wave) * (uniform / (1.0 - uniform)).ln()
        });
        Self {
            loss: loss.collect(),
            wave,
        }
    }

    /// The true scales when `size` is 1 and `follow` 0.3.
    pub fn scales(&self, size: f64, follow: f64) -> Vec<f64> {
        self.wave
            .iter()
            .map(|wave| size * (1.0 + follow * wave))
            .collect()
    }

    /// VaR and ES at level 0.95, nearly exact when `follow` is 0.3.
    pub fn forecasts(&self, follow: f64) -> (Vec<f64>, Vec<f64>) {
        self.wave
            .iter()
            .map(|wave| (2.9 * (1.0 + follow * wave), 3.9 * (1.0 + follow * wave)))
            .unzip()
    }
}

/// One dataset, with a row a day from 1970-01-01.
pub(crate) fn dated(columns: Vec<(&str, Vec<f64>)>) -> Tables {
    let days = 0..columns[0].1.len() as i64;
    let index = Index {
        micros: days.map(|day| day * 86_400_000_000).collect(),
        has_times: false,
    };
    let columns = columns
        .into_iter()
        .map(|(name, values)| (name.to_owned(), values));
    Tables::from([(
        Uuid::nil(),
        Table::from_columns(Some(index), columns.collect()),
    )])
}

pub(crate) fn merged(mut object: Value, changes: Value) -> Value {
    let changes = changes.as_object().unwrap().clone();
    object.as_object_mut().unwrap().extend(changes);
    object
}

pub(crate) fn reference(section: &str) -> Value {
    let all: Value =
        serde_json::from_str(include_str!("../../../tests/reference/backtests.json")).unwrap();
    assert!(!all[section].is_null(), "no reference for {section}");
    all[section].clone()
}

#[track_caller]
pub(crate) fn assert_matches(actual: f64, expected: &Value) {
    assert_near(actual, expected.as_f64().unwrap(), 1e-7);
}

/// A float that is not finite is written as null, and absent values are left out.
#[track_caller]
pub(crate) fn assert_finite(reply: &impl serde::Serialize) {
    let text = serde_json::to_string(reply).unwrap();
    assert!(!text.contains("null"), "{text}");
}
