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

fn datasets(tables: &Tables) -> Datasets<'_> {
    Datasets {
        tables,
        default: MAIN,
    }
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
    let series =
        Sample::checked_target(datasets(tables), &serde_json::from_value(target).unwrap())?;
    let span = period.rows(series.table.index.as_ref(), series.table.rows)?;
    let design = design(covariates, 1)?;
    let mut sample = Sample::new(&series, Tail::Upper, span.clone(), &design)?;
    (sample.warnings).extend(series.review(&span, &design));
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
    assert_eq!(lagged.rows().covariates, [10.0, 10.0, 10.0, 10.0, 20.0]);
    assert_eq!(lagged.dropped.missing_covariates, 1);
    assert_eq!(codes(&lagged), ["stale_covariate", "rows_dropped"]);

    let same_day = whole(
        &tables,
        target.clone(),
        json!([{"column": "rate", "lag": 0}]),
    )
    .unwrap();
    assert_eq!(
        (same_day.rows().loss, same_day.rows().covariates),
        (&[1.0, 5.0][..], &[10.0, 20.0][..])
    );
    let second = whole(&tables, target, json!([{"column": "rate", "lag": 2}])).unwrap();
    assert_eq!(
        (second.rows().loss, second.rows().covariates),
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
    assert_eq!(joined.rows().covariates, [10.0, 11.0, 12.0]);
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
        Sample::checked_target(datasets(tables), &serde_json::from_value(target).unwrap()).unwrap();
    let mut design = design(json!([]), 1).unwrap();
    design.derived = vec![derived];
    let span = first..series.table.rows;
    let mut sample = Sample::new(&series, Tail::Upper, span.clone(), &design).unwrap();
    sample.warnings.extend(series.review(&span, &design));
    sample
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
        .rows()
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
            .rows()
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

/// Prices that wander by about 1% a row, in a way that `seed` sets.
fn walk(rows: usize, seed: usize) -> Vec<f64> {
    let step = |price: &mut f64, row: usize| {
        *price *= 1.0 + 0.015 * ((row * row + 31 * seed * row) as f64).sin();
        Some(*price)
    };
    (1..=rows).scan(100.0, step).collect()
}

#[test]
fn a_column_that_its_tally_calls_quiet_has_nothing_to_warn_of() {
    let (mut quiet, mut warned) = (0, 0);
    for case in 0..240 {
        let mut values = walk(300, case);
        let jump = 1.0 + 0.015 * (case % 40) as f64;
        values[case..].iter_mut().for_each(|it| *it /= jump);
        // Rests on up to half of the latest rows.
        for row in (300 - 12 * (case % 7)..300).step_by(2) {
            values[row] = values[row - 1];
        }
        let tables = daily(&[("x", &values)]);
        for quantity in [Quantity::Price, Quantity::Level] {
            let mut tally = Tally::default();
            tally.extend(&values[..case], quantity);
            tally.extend(&values, quantity);
            let feed = Feed::new(&tables[&MAIN], "x", &values, quantity);
            for rows in [0..300, 1..300, 40..260, 200..300] {
                let (is_quiet, found) = (tally.is_quiet(&feed, &rows), feed.review(rows));
                assert!(!is_quiet || found.is_empty(), "{case}: {found:?}");
                quiet += usize::from(is_quiet);
                warned += usize::from(!found.is_empty());
            }
        }
    }
    assert!(quiet > 100 && warned > 100, "{quiet} and {warned}");
}

#[test]
fn a_series_that_is_resumed_row_by_row_is_the_one_read_afresh() {
    let target = json!({"weights": {"a": 0.5, "b": 0.3, "c": 0.2}, "transform": "simple_return"});
    let target: Target = serde_json::from_value(target).unwrap();
    let faults: [fn(&mut [f64]); 4] = [
        |_| {},
        |c| c[130..].iter_mut().for_each(|it| *it /= 2.0),
        |c| c[121..137].fill(90.0),
        |c| c[125] = MISSING,
    ];
    for (number, fault) in faults.into_iter().enumerate() {
        let [a, b, mut c] = [1, 2, 3].map(|seed| walk(150, seed));
        fault(&mut c);
        let (mut tables, mut scan) = (daily(&[("a", &a), ("b", &b), ("c", &c)]), None);
        let mut warnings = 0;
        // The last is a correction: other values under another revision.
        for (rows, revision) in (100..=150).map(|rows| (rows, 1)).chain([(150, 2)]) {
            let a = if revision == 1 { &a } else { &walk(150, 4) };
            tables.extend(daily(&[
                ("a", &a[..rows]),
                ("b", &b[..rows]),
                ("c", &c[..rows]),
            ]));
            tables.get_mut(&MAIN).unwrap().revision = revision;
            let read = |scan| Series::resume(datasets(&tables), &target, &Reading::WHOLE, scan);
            let (resumed, fresh) = (read(scan.as_ref()).unwrap(), read(None).unwrap());
            let seen = |it: &Series<'_>| {
                let values = (0..it.rows().len()).map(|at| (it.step(at), it.usable(at)));
                (
                    Vec::from_iter(values),
                    it.review(&(0..rows), &Design::default()),
                )
            };
            assert_eq!(seen(&resumed), seen(&fresh), "fault {number}, {rows} rows");
            warnings += seen(&fresh).1.len();
            scan = Some(resumed.scan());
        }
        assert_eq!(warnings > 0, number > 0);
    }
}
