use serde_json::{Value, json};
use uuid::Uuid;

use super::index::DAY;
use super::*;
use crate::base::{Limits, Result, Tail};

const MAIN: Uuid = Uuid::from_u128(1);
const OTHER: Uuid = Uuid::from_u128(2);
const MISSING: f64 = f64::NAN;

fn table(
    micros: impl IntoIterator<Item = i64>,
    has_times: bool,
    columns: &[(&str, &[f64])],
) -> Table {
    let columns = columns
        .iter()
        .map(|(name, values)| ((*name).to_owned(), values.to_vec()));
    Table::from_columns(
        Some(Index {
            micros: micros.into_iter().collect(),
            has_times,
        }),
        columns.collect(),
    )
}

fn daily(columns: &[(&str, &[f64])]) -> Tables {
    let days = (0..columns[0].1.len() as i64).map(|day| day * DAY);
    Tables::from([(MAIN, table(days, false, columns))])
}

fn design(covariates: Value, degree: u32) -> Result<Design> {
    Design::new(
        serde_json::from_value(covariates).unwrap(),
        degree,
        "/covariates",
        Limits::default().covariates,
    )
}

fn sample(tables: &Tables, target: Value, covariates: Value, period: Period<'_>) -> Result<Sample> {
    let series = Sample::checked_target(tables, MAIN, &serde_json::from_value(target).unwrap())?;
    let span = period.rows(series.table.index.as_ref(), series.table.rows)?;
    let design = design(covariates, 1)?;
    let mut sample = Sample::new(tables, MAIN, &series, Tail::Upper, span.clone(), &design)?;
    (sample.warnings).extend(super::review(tables, MAIN, &series, &span, &[&design]));
    Ok(sample)
}

fn whole(tables: &Tables, target: Value, covariates: Value) -> Result<Sample> {
    sample(tables, target, covariates, Period::default())
}

fn codes(sample: &Sample) -> Vec<&str> {
    sample
        .warnings
        .iter()
        .map(|warning| warning.code.as_str())
        .collect()
}

#[test]
fn a_sparse_covariate_leaves_the_target_daily() {
    let tables = daily(&[
        ("price", &[1.0, 2.0, 4.0, 7.0, 11.0, 16.0, 22.0]),
        (
            "rate",
            &[MISSING, 10.0, MISSING, MISSING, MISSING, 20.0, MISSING],
        ),
    ]);
    let target = json!({"column": " PRICE", "transform": "difference"});
    let lagged = whole(&tables, target.clone(), json!([{"column": "rate"}])).unwrap();
    assert_eq!(lagged.loss, [2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(lagged.rows(0).covariates, [10.0, 10.0, 10.0, 10.0, 20.0]);
    assert_eq!(lagged.dropped.missing_covariates, 1);
    assert_eq!(codes(&lagged), ["stale_covariate", "rows_dropped"]);

    let same_day = whole(
        &tables,
        target.clone(),
        json!([{"column": "rate", "lag": 0}]),
    )
    .unwrap();
    assert_eq!(
        (same_day.rows(0).loss, same_day.rows(0).covariates),
        (&[1.0, 5.0][..], &[10.0, 20.0][..])
    );
    let second = whole(&tables, target, json!([{"column": "rate", "lag": 2}])).unwrap();
    assert_eq!(
        (second.rows(0).loss, second.rows(0).covariates),
        (&[6.0][..], &[10.0][..])
    );
}

#[test]
fn a_daily_value_is_not_known_during_its_own_day() {
    let noons = (1..4).map(|day| day * DAY + DAY / 2);
    let tables = Tables::from([
        (MAIN, table(noons, true, &[("y", &[1.0, -1.0, 2.0])])),
        (
            OTHER,
            table(
                (0..4).map(|day| day * DAY),
                false,
                &[("close", &[10.0, 11.0, 12.0, 13.0])],
            ),
        ),
    ]);
    let joined = whole(
        &tables,
        json!({"column": "y"}),
        json!([{"column": "close", "dataset_id": OTHER}]),
    )
    .unwrap();
    assert_eq!(joined.rows(0).covariates, [10.0, 11.0, 12.0]);
}

#[test]
fn a_portfolio_sums_its_members_weighted_moves() {
    let tables = daily(&[
        ("a", &[100.0, MISSING, 125.0]),
        ("b", &[10.0, MISSING, 5.0]),
    ]);
    let target = json!({"weights": {"a": 2.0, "b": -1.0}, "transform": "simple_return"});
    let portfolio = whole(&tables, target, json!([])).unwrap();
    assert_eq!(portfolio.loss, [2.0 * 0.25 + 0.5]);
    assert_eq!(portfolio.dropped.missing_target, 1);
}

#[test]
fn a_bad_price_is_named_by_date_only_where_it_is_used() {
    let tables = daily(&[("oil", &[5.0, -1.0, 4.0, 5.0, 6.0])]);
    let target = json!({"column": "oil", "transform": "log_return"});
    let error = whole(&tables, target.clone(), json!([])).unwrap_err();
    assert_eq!(error.code, "non_positive_price");
    assert!(error.detail.contains("1970-01-02"), "{error}");
    let period = Period {
        from: Some("1970-01-04"),
        to: Some("1970-01-04"),
    };
    assert_eq!(
        sample(&tables, target, json!([]), period).unwrap().loss,
        [1.25f64.ln()]
    );
}

#[test]
fn prices_need_a_transform_and_a_split_is_pointed_out() {
    let wobble = |row: i32| 1.0 + 0.01 * f64::from(row * 7 % 5);
    let prices: Vec<f64> = (0..200)
        .map(|row| wobble(row) * if row < 120 { 100.0 } else { 25.0 })
        .collect();
    let tables = daily(&[("p", &prices)]);
    assert_eq!(
        whole(&tables, json!({"column": "p"}), json!([]))
            .unwrap_err()
            .code,
        "looks_like_prices"
    );
    assert!(
        whole(
            &tables,
            json!({"column": "p", "transform": "none"}),
            json!([])
        )
        .is_ok()
    );
    let returns = whole(
        &tables,
        json!({"column": "p", "transform": "log_return"}),
        json!([]),
    )
    .unwrap();
    assert_eq!(codes(&returns), ["possible_split"]);
    assert!(returns.warnings[0].message.contains("1970-05-01"));
}

#[test]
fn expansion_names_and_computes_every_monomial() {
    let design = design(
        json!([{"column": "a"}, {"column": "b", "apply": "abs", "lag": 2}]),
        2,
    )
    .unwrap();
    assert_eq!(
        design.names,
        ["a", "b_abs_lag2", "a^2", "a*b_abs_lag2", "b_abs_lag2^2"]
    );
    let mut row = Vec::new();
    design.expand([2.0, 3.0].into_iter(), &mut row);
    assert_eq!(row, [2.0, 3.0, 4.0, 6.0, 9.0]);
    assert_eq!(
        self::design(json!([{"column": "a"}, {"column": "b"}]), 4)
            .unwrap()
            .width(),
        14
    );
    assert_eq!(
        self::design(json!([{"column": "a"}, {"column": "a"}]), 1)
            .unwrap_err()
            .code,
        "duplicate_name"
    );
    let many: Vec<Value> = (0..100)
        .map(|number| json!({"column": number.to_string()}))
        .collect();
    assert_eq!(
        self::design(json!(many), 10).unwrap_err().code,
        "limit_exceeded"
    );
}

#[test]
fn collinearity_names_the_columns_involved() {
    let design = design(
        json!([{"column": "a"}, {"column": "b"}, {"column": "c"}, {"column": "d"}]),
        1,
    )
    .unwrap();
    let check = |last: fn(f64, f64, f64) -> f64| {
        let row = |t: f64| {
            [
                t.sin(),
                1e6 * (2.3 * t).cos(),
                1e-6 * t,
                last(t.sin(), 1e-6 * t, t),
            ]
        };
        let covariates: Vec<f64> = (0..1500).map(f64::from).flat_map(row).collect();
        check_independent(
            crate::base::Rows {
                loss: &[0.0; 1500],
                covariates: &covariates,
                width: 4,
            },
            &design,
        )
    };
    assert!(check(|a, _, t| a + 1e-6 * (0.7 * t).sin()).is_ok());
    assert_eq!(check(|_, _, _| 3.0).unwrap_err().code, "constant_covariate");
    let error = check(|a, c, _| 1.0 + a - 500.0 * c).unwrap_err();
    assert!(
        error
            .detail
            .starts_with("`d` is collinear with `a`, `c` on"),
        "{error}"
    );
    assert_eq!(error.pointer.as_deref(), Some("/covariates/3"));
}

fn with_derived(tables: &Tables, target: Value, derived: Derived, first: usize) -> Sample {
    let series =
        Sample::checked_target(tables, MAIN, &serde_json::from_value(target).unwrap()).unwrap();
    let mut design = design(json!([]), 1).unwrap();
    design.derived = vec![derived];
    Sample::new(
        tables,
        MAIN,
        &series,
        Tail::Upper,
        first..series.table.rows,
        &design,
    )
    .unwrap()
}

#[test]
fn a_row_gets_the_true_range_of_the_row_before_unless_that_bar_is_unsound() {
    let tables = daily(&[
        ("close", &[10.0, 11.0, 15.0, 14.0, 14.5, 13.0, 12.0]),
        ("high", &[10.5, 12.0, 16.0, 13.5, MISSING, 13.0, 12.5]),
        ("low", &[9.5, 9.0, 14.0, 13.0, 13.0, 13.0, 11.0]),
    ]);
    let target =
        json!({"column": "close", "transform": "difference", "high": "high", "low": "low"});
    let sample = with_derived(&tables, target, Derived::Range, 0);
    let ranges = sample
        .rows(0)
        .covariates
        .iter()
        .map(|range| (!range.is_nan()).then_some(*range));
    // The second is stretched down to the close before it.
    assert_eq!(
        ranges.collect::<Vec<_>>(),
        [None, Some(3.0), Some(5.0), None, None, None]
    );
    assert_eq!(codes(&sample), ["range_unusable"]);
    let message = &sample.warnings[0].message;
    assert!(
        message.contains("3 of 6 rows from 1970-01-04 to 1970-01-06"),
        "{message}"
    );
}

#[test]
fn the_volatility_is_known_before_its_row_and_is_the_same_from_any_start() {
    // With moves of one size every average is that size, and the trend has a closed form.
    let mut y = vec![-2.0; 60];
    y[59] = 50.0;
    let tables = daily(&[("y", &y)]);
    let from = |first| {
        let target = json!({"column": "y", "transform": "none"});
        with_derived(&tables, target, Derived::Volatility, first)
            .rows(0)
            .covariates
            .to_vec()
    };
    let whole = from(0);
    assert_eq!((whole.len(), &whole[25..]), (40, &from(45)[..]));
    for (seen, volatility) in (20..).zip(whole) {
        let trend = 2.0 * (1.0 - 0.8f64.powi(seen));
        let expected = 2.0 + 0.11 * 3.0 * trend;
        crate::stats::testing::assert_near(volatility, expected, 1e-12);
    }
}
