use serde_json::{Value, json};

use super::*;
use crate::backtest::testing::{Simulated, assert_finite, assert_matches, reference};
use crate::sample::Table;

fn diagnose(values: Vec<f64>, lags: Value) -> Result<Diagnostics> {
    let tables = Tables::from([(
        Uuid::nil(),
        Table::from_columns(None, vec![("y".to_owned(), values)]),
    )]);
    let request: DiagnosticsRequest =
        serde_json::from_value(json!({"series": {"column": "y"}, "lags": lags})).unwrap();
    request
        .run(Uuid::nil(), &tables, &crate::base::Unobserved)
        .inspect(assert_finite)
}

#[test]
fn figures_match_scipy_and_statsmodels() {
    let expected = reference("diagnostics");
    let found = diagnose(Simulated::new(1500).loss, json!([5, 20])).unwrap();
    assert_matches(found.mean, &expected["mean"]);
    assert_matches(found.std_dev, &expected["std_dev"]);
    assert_matches(found.skewness.unwrap(), &expected["skewness"]);
    assert_matches(found.excess_kurtosis.unwrap(), &expected["excess_kurtosis"]);
    for (test, expected) in [
        (&found.jarque_bera, &expected["jarque_bera"]),
        (&found.ljung_box[0], &expected["ljung_box"][0]),
        (&found.ljung_box[1], &expected["ljung_box"][1]),
        (
            &found.ljung_box_squares[0],
            &expected["ljung_box_squares"][0],
        ),
        (
            &found.ljung_box_squares[1],
            &expected["ljung_box_squares"][1],
        ),
    ] {
        assert_matches(test.statistic.unwrap(), &expected[0]);
        assert_matches(test.p_value.unwrap(), &expected[1]);
    }
}

#[test]
fn degenerate_series_give_reasons() {
    let constant = diagnose(vec![-0.5; 50], json!(5)).unwrap();
    assert_eq!(
        (constant.mean, constant.std_dev, constant.skewness),
        (-0.5, 0.0, None)
    );
    assert_eq!(constant.ljung_box[0].unavailable.as_deref(), Some(CONSTANT));

    let alternating = diagnose(vec![1.0, -1.0, 1.0, -1.0], json!([1, 4])).unwrap();
    assert_eq!(alternating.ljung_box[0].statistic, Some(4.5));
    assert_eq!(
        alternating.ljung_box[1].unavailable.as_deref(),
        Some("needs more values than lags")
    );
    assert_eq!(
        alternating.ljung_box_squares[0].unavailable.as_deref(),
        Some(CONSTANT)
    );
}

#[test]
fn fields_that_only_a_model_uses_are_refused() {
    let request = json!({"series": {"column": "y", "high": "h", "low": "l"}});
    let request: DiagnosticsRequest = serde_json::from_value(request).unwrap();
    let error = request.run(Uuid::nil(), &Tables::new(), &crate::base::Unobserved);
    assert_eq!(error.unwrap_err().pointer.as_deref(), Some("/series/high"));
}

#[test]
fn bad_requests_point_at_their_field() {
    for (values, lags, code, pointer) in [
        (vec![1.0, -2.0], 0, "invalid_value", "/lags"),
        (vec![1.0, f64::NAN], 1, "too_few_rows", "/series"),
        (
            (100..200).map(f64::from).collect(),
            1,
            "looks_like_prices",
            "/series/transform",
        ),
    ] {
        let error = diagnose(values, json!(lags)).unwrap_err();
        assert_eq!(
            (error.code.as_str(), error.pointer.as_deref()),
            (code, Some(pointer))
        );
    }
}
