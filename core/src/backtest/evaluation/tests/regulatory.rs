//! Basel's counts, zones and attribution test.

use std::ops::Range;

use super::*;
use crate::backtest::TrafficLightZone::*;
use crate::backtest::testing::{assert_matches, dated, reference};

/// 300 rows of small gains and losses, with `value` on the given rows.
fn pnl(rows: Range<usize>, value: f64) -> Vec<f64> {
    let usual = |row: usize| (row as f64).sin() / 2.0;
    (0..300)
        .map(|row| {
            if rows.contains(&row) {
                value
            } else {
                usual(row)
            }
        })
        .collect()
}

fn desk(y: Vec<f64>, actual: Vec<f64>, var: Vec<f64>, fields: Value) -> Result<BacktestResult> {
    let columns = vec![
        ("y", y),
        ("actual", actual),
        ("var", var),
        ("low", vec![0.9; 300]),
    ];
    let request = json!({
        "basel": {"actual": {"column": "actual"}},
        "forecasts": [{"level": 0.975, "var_column": "low"}, {"level": 0.99, "var_column": "var"}],
    });
    evaluate(&dated(columns), merged(request, fields))
}

#[test]
fn the_larger_count_of_the_last_250_rows_sets_the_add_ons() {
    for (exceptions, zone, plus_factor, multiplier, eligible) in [
        (4, Green, 0.0, 1.5, true),
        (5, Yellow, 0.4, 1.7, true),
        (9, Yellow, 0.85, 1.92, true),
        (10, Red, 1.0, 2.0, true),
        (12, Red, 1.0, 2.0, true),
        (13, Red, 1.0, 2.0, false),
    ] {
        let (y, actual) = (pnl(30..53, -2.0), pnl(100..100 + exceptions, -2.0));
        let result = desk(y, actual, vec![1.0; 300], json!({})).unwrap();
        let (basel, run) = (result.basel.unwrap(), &result.runs[1]);
        let counts = &basel.levels[1];
        assert_eq!((counts.hypothetical, counts.actual), (3, Some(exceptions)));
        assert_eq!((counts.counted, basel.zone), (exceptions, zone));
        assert_eq!(
            (basel.plus_factor, basel.multiplier),
            (plus_factor, multiplier)
        );
        assert_eq!(basel.desk_eligible, Some(eligible));
        let recent = run.last_250.unwrap();
        assert_eq!(
            (recent.observations, recent.violations, recent.zone),
            (250, 3, Green)
        );
        assert_eq!(run.traffic_light.unwrap().zone, Red);
    }
}

#[test]
fn a_row_without_pnl_or_var_is_an_exception() {
    let mut var = vec![1.0; 300];
    var[200] = f64::NAN;
    let result = desk(pnl(298..300, f64::NAN), pnl(0..0, 0.0), var, json!({})).unwrap();
    let counts = &result.basel.unwrap().levels[1];
    assert_eq!((counts.hypothetical, counts.actual), (3, Some(1)));
    assert_eq!(result.runs[1].violations, 0);
    let says_so = |warning: &Warning| warning.message.contains("`y` has no value on 2 of");
    assert!(result.warnings.iter().any(says_so));
}

#[test]
fn a_row_with_neither_is_a_holiday_that_a_lag_steps_over() {
    let blank = |mut values: Vec<f64>| {
        (100..300)
            .step_by(10)
            .for_each(|row| values[row] = f64::NAN);
        values
    };
    // Row 40 is among the latest 250 only once the 20 holidays are left out.
    let (mut y, mut var) = (blank(pnl(40..41, -2.0)), blank(vec![1.0; 300]));
    (y[201], var[199]) = (-2.0, 3.0);
    let counted = |lag, var: &[f64]| {
        let fields = json!({"forecasts": [{"level": 0.99, "var_column": "var", "lag": lag}]});
        let result = desk(y.clone(), y.clone(), var.to_vec(), fields).unwrap();
        result.basel.unwrap().levels[0].counted
    };
    assert_eq!((counted(0, &var), counted(1, &var)), (2, 1));
    var[155] = f64::NAN;
    assert_eq!((counted(0, &var), counted(1, &var)), (3, 2));
}

#[test]
fn red_attribution_bars_a_desk_and_a_short_one_is_refused() {
    let with = |model: Vec<f64>| {
        let fields = json!({"basel": {"risk_theoretical": {"column": "actual"}}});
        desk(pnl(0..0, 0.0), model, vec![1.0; 300], fields)
    };
    for (sign, zone) in [(1.0, Green), (-1.0, Red)] {
        let result = with(pnl(0..0, 0.0).iter().map(|pnl| sign * pnl).collect()).unwrap();
        let basel = result.basel.unwrap();
        assert_eq!(basel.attribution.unwrap().zone, zone);
        assert_eq!(basel.desk_eligible, Some(zone == Green));
        assert_eq!(basel.not_given, ["actual"]);
        assert!(
            result
                .warnings
                .iter()
                .any(|it| it.code == "basel_incomplete")
        );
    }
    let error = with(pnl(0..297, f64::NAN)).unwrap_err();
    assert_eq!(error.pointer.as_deref(), Some("/basel/risk_theoretical"));
}

#[test]
fn a_var_that_starts_late_and_weekly_rows_get_no_zone() {
    let (y, mut var) = (pnl(0..0, 0.0), vec![1.0; 300]);
    var[..100].fill(f64::NAN);
    let error = desk(y.clone(), y.clone(), var, json!({})).unwrap_err();
    assert!(
        error.detail.contains("`var` starts at 1970-04-11"),
        "{error}"
    );

    let mut tables = dated(vec![("y", y), ("var", vec![1.0; 300])]);
    let index = tables
        .get_mut(&Uuid::nil())
        .unwrap()
        .index
        .as_mut()
        .unwrap();
    index.micros = index.micros.iter().map(|micros| 7 * micros).collect();
    let fields = json!({"basel": {}, "forecasts": [{"level": 0.99, "var_column": "var"}]});
    let error = evaluate(&tables, fields).unwrap_err();
    assert!(error.detail.contains("daily"), "{error}");
}

#[test]
fn unusable_requests_point_at_their_field() {
    let at = |level, name| json!({"level": level, "var_column": "var", "name": name});
    for (fields, pointer) in [
        (json!({"to": "1970-09-06"}), "/basel"),
        (json!({"horizon": 2}), "/horizon"),
        (json!({"forecasts": [at(0.975, "a")]}), "/forecasts"),
        (
            json!({"forecasts": [at(0.99, "a"), at(0.99, "b")]}),
            "/forecasts/1/level",
        ),
        (
            json!({"basel": {"actual": {"column": "none"}}}),
            "/basel/actual",
        ),
        (
            json!({"basel": {"risk_theoretical": {"column": "var", "transform": "none"}}}),
            "/basel/risk_theoretical",
        ),
    ] {
        let error = desk(pnl(0..0, 0.0), pnl(0..0, 0.0), vec![1.0; 300], fields).unwrap_err();
        assert_eq!(error.pointer.as_deref(), Some(pointer), "{error}");
    }
}

#[test]
fn attribution_matches_scipy_with_ties() {
    let loss = Simulated::new(500).loss;
    let rounded = |row: usize| (loss[row] + loss[row + 250] / 2.0).round();
    let found = PnlAttribution::new(&loss[..250], &(0..250).map(rounded).collect::<Vec<_>>());
    let (found, expected) = (found.unwrap(), reference("attribution"));
    assert_matches(found.spearman, &expected["spearman"]);
    assert_matches(found.ks, &expected["ks"]);
}

#[test]
fn a_distance_on_a_threshold_does_not_cross_it() {
    let shifted = |by: u8| {
        (0..250)
            .map(|row| f64::from(row) + f64::from(by))
            .collect::<Vec<_>>()
    };
    for (shift, zone) in [(22, Green), (23, Yellow), (30, Yellow), (31, Red)] {
        assert_eq!(
            PnlAttribution::new(&shifted(0), &shifted(shift))
                .unwrap()
                .zone,
            zone
        );
    }
}
