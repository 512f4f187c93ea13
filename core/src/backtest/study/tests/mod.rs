mod ranking;

use serde_json::{Value, json};
use uuid::Uuid;

use super::cell::CellLevel;
use super::*;
use crate::backtest::BacktestRequest;
use crate::backtest::Paths;
use crate::backtest::assess::assess;
use crate::backtest::assess::testing::{
    SCORING, Simulated, assert_finite, assert_matches, merged, reference, track,
};
use crate::base::Unobserved;
use crate::sample::Table;
use crate::stats::testing::assert_near;

/// Simulated series `a` to `d`; `short` has only its last 150 rows, and `flat` never moves.
fn tables() -> Tables {
    let mut values: Vec<Vec<f64>> = Simulated::new(3000)
        .loss
        .chunks(600)
        .map(<[f64]>::to_vec)
        .collect();
    values[4][..450].fill(f64::NAN);
    values.push(vec![0.0; 600]);
    let names = ["a", "b", "c", "d", "short", "flat"].map(str::to_owned);
    Tables::from([(
        Uuid::nil(),
        Table::from_columns(None, names.into_iter().zip(values).collect()),
    )])
}

fn plan(changes: Value) -> Result<StudyPlan> {
    let request = json!({
        "dataset_id": Uuid::nil(),
        "targets": [
            {"column": "short"}, {"column": "a", "group": "one"}, {"column": "b", "group": "two"},
            {"column": "c", "group": "one"}, {"column": "d", "group": "two"},
            {"column": "flat", "group": "three"},
        ],
        "models": [
            {"kind": "delta_normal", "zero_mean": true, "name": "centred"},
            {"kind": "delta_normal"},
        ],
        "windows": [100, 200], "levels": [0.95, 0.9],
    });
    serde_json::from_value::<StudyRequest>(merged(request, changes))
        .unwrap()
        .plan(&tables(), &Limits::default())
}

fn stored<Item: serde::Serialize + serde::de::DeserializeOwned>(item: &Item) -> Item {
    serde_json::from_str(&serde_json::to_string(item).unwrap()).unwrap()
}

/// As the service does it: through storage, each cell with only its own columns.
fn run(plan: &StudyPlan) -> StudyResult {
    let plan = StudyPlan::resume(stored(plan.request()));
    let run_cell = |cell| {
        let (mut tables, needed) = (tables(), plan.cell_columns(cell));
        for column in &mut tables.get_mut(&Uuid::nil()).unwrap().columns {
            column
                .values
                .take_if(|_| needed.iter().all(|needed| needed.name != column.name));
        }
        stored(
            &plan
                .run_cell(cell, &tables, &Limits::default(), &Unobserved)
                .unwrap(),
        )
    };
    let result = plan
        .summarize(&(0..plan.cells()).map(run_cell).collect::<Vec<_>>())
        .unwrap();
    assert_finite(&result);
    result
}

#[test]
fn every_series_agrees_with_its_own_backtest() {
    let result = run(&plan(json!({"extra_tests": ["multinomial"]})).unwrap());
    let order: Vec<_> = result
        .summaries
        .iter()
        .map(|summary| (summary.model.as_str(), summary.window, summary.level))
        .collect();
    assert_eq!(
        order[..3],
        [
            ("centred", 100, 0.95),
            ("centred", 100, 0.9),
            ("centred", 200, 0.95)
        ]
    );
    assert_eq!(order.len(), 8);
    for summary in &result.summaries {
        for series in &summary.series {
            let request = json!({
                "dataset_id": Uuid::nil(), "target": {"column": series.name},
                "models": [{"kind": "delta_normal", "zero_mean": summary.model == "centred"}],
                "window": summary.window, "levels": [summary.level],
                "extra_tests": ["es_kupiec", "es_haas_mixed", "multinomial"],
            });
            let request: BacktestRequest = serde_json::from_value(request).unwrap();
            let alone = request
                .plan(&tables(), &Limits::default())
                .unwrap()
                .run(&Unobserved)
                .unwrap()
                .result
                .runs
                .remove(0);
            assert_eq!(
                (series.violations, &series.kupiec),
                (alone.violations, &alone.tests[1])
            );
            assert_eq!(series.verdict.as_ref(), Some(&alone.verdict));
            assert_eq!(series.scores.as_ref(), Some(&alone.scores));
            assert_eq!(series.tests, alone.tests[alone.tests.len() - 3..]);
            assert!(series.tests[2].statistic.is_some());
            assert_eq!(
                (series.crv, series.adj_crv, series.crr),
                (
                    alone.measures.crv,
                    alone.measures.adj_crv,
                    alone.measures.crr
                )
            );
        }
    }
}

#[test]
fn groups_pool_their_series_and_failed_cells_are_reported() {
    let result = run(&plan(json!({})).unwrap());
    let failures: Vec<_> = result
        .failed_cells
        .iter()
        .map(|cell| (cell.target.as_str(), cell.window, cell.code.as_str()))
        .collect();
    assert_eq!(
        failures[..3],
        [
            ("flat", 100, "constant_target"),
            ("short", 200, "too_few_rows"),
            ("flat", 200, "constant_target")
        ]
    );
    assert_eq!(
        (
            result.cells,
            failures.len(),
            result.warnings[0].code.as_str()
        ),
        (24, 6, "failed_cells")
    );
    assert!(result.warnings.iter().any(|warning| {
        warning
            .message
            .starts_with("For `short`, `a`, `b`, `c`, `d`: At level 0.95")
    }));

    let summary = &result.summaries[0];
    assert_eq!(summary.overall.series, 5);
    assert_eq!(
        summary
            .groups
            .iter()
            .map(|group| group.series)
            .collect::<Vec<_>>(),
        [2, 2, 0]
    );
    let crv = |place: usize| summary.series[place].crv.unwrap();
    assert_near(
        summary.group_comparisons[0].crv_difference.unwrap(),
        (crv(1) + crv(3) - crv(2) - crv(4)) / 2.0,
        1e-10,
    );
    assert!(summary.group_comparisons[1].t_test.unavailable.is_some());
    let violations = summary.series[1].violations + summary.series[3].violations;
    assert_eq!(
        summary.groups[0].violation_rate,
        Some(violations as f64 / 1000.0)
    );
    for histogram in [
        &summary.groups[0].violations_by_var,
        &summary.groups[0].violations_by_es_gap,
    ] {
        assert_eq!(
            histogram.counts.iter().sum::<usize>() + histogram.beyond,
            violations
        );
    }
}

#[test]
fn statistics_across_series_match_scipy() {
    let (values, expected) = (Simulated::new(19).loss, reference("across_series"));
    let spread = StudyDistribution::new(values[..12].to_vec(), 0.0, 0.05).unwrap();
    for (place, quantile) in [
        spread.quantile_025,
        spread.quantile_05,
        spread.quantile_95,
        spread.quantile_975,
    ]
    .into_iter()
    .enumerate()
    {
        assert_matches(quantile, &expected["quantiles"][place]);
    }
    assert_matches(spread.t_test.statistic.unwrap(), &expected["t_test"][0]);
    assert_matches(spread.t_test.p_value.unwrap(), &expected["t_test"][1]);
    assert_matches(
        spread.standardized_mean.unwrap() * 12_f64.sqrt(),
        &expected["t_test"][0],
    );
    let welch = StudyTTest::welch(&values[..12], &values[12..], 0.0, 0.05);
    for (place, number) in [welch.statistic, welch.p_value, welch.df]
        .into_iter()
        .enumerate()
    {
        assert_matches(number.unwrap(), &expected["welch"][place]);
    }
    for degenerate in [vec![0.1], vec![0.1; 3]] {
        let spread = StudyDistribution::new(degenerate, 0.0, 0.05).unwrap();
        assert_eq!(
            (
                spread.range_95,
                spread.standardized_mean,
                spread.t_test.statistic
            ),
            (0.0, None, None)
        );
    }
}

#[test]
fn a_cell_matches_a_worked_example() {
    let paths = Paths {
        loss: &[2.9, 0.0, 51.0],
        var: &[2.0, 5.0, 2.0],
        es: Some(&[4.0, 5.0, 6.0]),
    };
    let plan = plan(json!({})).unwrap();
    let (request, track) = (plan.request(), track("model", 0.9, paths));
    let run = assess(&track, SCORING, &Unobserved).unwrap();
    let cell = CellLevel::new(request, &request.targets[0], &track, run, &(0..3));
    assert_eq!(
        (
            cell.by_var.counts[4],
            cell.by_var.beyond,
            cell.by_es_gap.counts[2]
        ),
        (1, 1, 1)
    );
    assert_near(
        cell.series.var_variability.unwrap(),
        18_f64.sqrt() / 3.0,
        1e-12,
    );
    assert_eq!(cell.series.es_variability, Some(0.0));
    // With two values, t is their sum over their distance.
    assert_near(
        cell.series.crr_test.statistic.unwrap(),
        (1.1 - 45.0) / 46.1,
        1e-12,
    );
    assert_near(
        cell.series.crv_test.statistic.unwrap(),
        (45.0 - 1.1) / 46.1,
        1e-12,
    );
}

#[test]
fn repeated_targets_are_numbered() {
    let targets = json!([
        {"weights": {"a": 1}}, {"weights": {"b": 1}}, {"column": "a", "name": "portfolio_2"},
    ]);
    let plan = plan(json!({"targets": targets})).unwrap();
    let names: Vec<_> = plan
        .request()
        .targets
        .iter()
        .map(|target| target.name.as_deref().unwrap())
        .collect();
    assert_eq!(names, ["portfolio", "portfolio_3", "portfolio_2"]);
}

#[test]
fn faults_of_the_whole_request_are_refused() {
    for (changes, code, pointer) in [
        (json!({"targets": []}), "invalid_value", "/targets"),
        (
            json!({"targets": [{"column": "a"}, {"column": "z"}]}),
            "unknown_column",
            "/targets/1/column",
        ),
        (
            json!({"targets": [{"column": "a", "group": " "}]}),
            "invalid_value",
            "/targets/0/group",
        ),
        (json!({"windows": []}), "invalid_value", "/windows"),
        (json!({"windows": [100, 100]}), "invalid_value", "/windows"),
        (
            json!({"windows": [100, 5000]}),
            "too_few_rows",
            "/windows/1",
        ),
        (
            json!({"windows": (100..1000).collect::<Vec<_>>()}),
            "limit_exceeded",
            "/targets",
        ),
        (json!({"levels": [95]}), "invalid_level", "/levels/0"),
    ] {
        let error = plan(changes).err().unwrap();
        assert_eq!(
            (error.code.as_str(), error.pointer.as_deref()),
            (code, Some(pointer))
        );
    }
}

#[test]
fn cancellation_and_total_failure_are_errors() {
    struct Cancelled;
    impl Observer for Cancelled {
        fn is_cancelled(&self) -> bool {
            true
        }
        fn report(&self, _progress: f64) {}
    }
    let plan = plan(json!({})).unwrap();
    assert!(
        plan.run_cell(1, &tables(), &Limits::default(), &Cancelled)
            .unwrap_err()
            .is_cancelled()
    );
    let crashed: Vec<_> = (0..plan.cells())
        .map(|cell| plan.failed_cell(cell, &Error::fit_failed("It crashed.")))
        .collect();
    assert!(
        plan.summarize(&crashed)
            .unwrap_err()
            .detail
            .ends_with("It crashed.")
    );
}

#[test]
fn covariates_are_refused_only_if_no_model_uses_them() {
    let with = |kinds: &[&str]| {
        let models: Vec<_> = kinds.iter().map(|kind| json!({"kind": kind})).collect();
        let (targets, covariates) = (json!([{"column": "a"}]), json!([{"column": "b"}]));
        plan(json!({
            "targets": targets, "covariates": covariates, "models": models, "windows": [400],
        }))
    };
    let error = with(&["historical"]).err().unwrap();
    assert_eq!(error.pointer.as_deref(), Some("/covariates"));
    assert_eq!(
        run(&with(&["historical", "quantile_regression"]).unwrap()).failed_cells,
        []
    );
}
