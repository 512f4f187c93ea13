mod degenerate;
mod exact;
mod extra;
mod reference;
mod verdicts;

use super::coverage::{Coverage, Exceedances};
use super::testing::{SCORING, track};
use super::*;
use crate::backtest::Paths;
use crate::base::Unobserved;
use crate::stats::testing::assert_near;

fn assess_at(level: f64, loss: &[f64], var: &[f64], es: Option<&[f64]>) -> Run {
    assess(
        &track("model", level, Paths { loss, var, es }),
        SCORING,
        &Unobserved,
    )
    .unwrap()
}

fn test(run: &Run, name: TestName) -> &TestResult {
    run.tests.iter().find(|test| test.name == name).unwrap()
}

/// The tests that a section of the reference has figures for.
fn tests_named<'a>(run: &'a Run, expected: &serde_json::Value) -> Vec<&'a TestResult> {
    let names = expected.as_object().unwrap().keys();
    let named = |name: &String| test(run, serde_json::from_value(name.as_str().into()).unwrap());
    names.map(named).collect()
}

/// VaR 1 and ES 2, violated on the given rows by losses of 1.5, 2 and 2.5 in turn.
fn with_violations(level: f64, rows: usize, hits: &[usize]) -> Run {
    let mut loss = vec![0.0; rows];
    for (index, &row) in hits.iter().enumerate() {
        loss[row] = 1.5 + 0.5 * (index % 3) as f64;
    }
    assess_at(level, &loss, &vec![1.0; rows], Some(&vec![2.0; rows]))
}
