use std::ops::Range;

use serde_json::{Value, json};

use crate::support::{Client, Reply, Service, id};
use crate::warning_codes;

/// Some lines of the simulated sample, under its header.
fn sample(rows: Range<usize>) -> String {
    let file = include_str!("../../examples/prices.csv");
    let lines: Vec<_> = file.split_inclusive('\n').collect();
    lines[0].to_owned() + &lines[rows].concat()
}

/// Columns `x`, which counts to 50 over and over, and `y`, which is evenly spread within `size(x)`.
fn undated(size: impl Fn(u64) -> f64) -> String {
    let noise = |row: u64| (row * row * 7919 % 1009) as f64 / 1009.0 - 0.5;
    let line = |row| format!("{},{}\n", row % 50, noise(row) * size(row % 50));
    "x,y\n".to_owned() + &(0..600).map(line).collect::<String>()
}

/// Of the bank's log returns, unless `fields` has a target.
fn request(dataset: &str, mut fields: Value) -> Value {
    fields["dataset_id"] = dataset.into();
    if fields["target"].is_null() {
        fields["target"] = json!({"column": "BANK", "transform": "log_return"});
    }
    fields
}

fn ask(api: &Client, model: &Value, route: &str, body: Value) -> Reply {
    api.post(&format!("/v1/models/{}/{route}", id(model)), &body)
}

#[track_caller]
fn assert_warns(reply: &Value, code: &str) {
    assert!(warning_codes(reply).contains(&code), "{code}: {reply}");
}

#[test]
fn fits_and_predictions_warn() {
    let api = Service::start();
    let (prices, flat) = (api.upload(sample(1..601)), api.upload(undated(|_| 1.0)));
    let two_maxima = api.upload(sample(1051..1352));
    let half_still = api.upload(undated(|x| if x > 25 { 1.0 } else { 1e-4 }));
    let unfinished = api.upload(sample(1..601) + "2018-05-03,2000,,70,60,,,,,,,,,\n");
    let fit = |dataset: &str, fields| api.run("/v1/models", &request(dataset, fields));
    let in_fit = |code, dataset, fields| assert_warns(&fit(dataset, fields)["result"], code);
    let in_prediction = |code, dataset, model| {
        let model = fit(dataset, json!({"model": model}));
        assert_warns(
            &ask(&api, &model, "predictions", json!({})).expect(200),
            code,
        );
    };

    let normal = json!({"model": {"kind": "delta_normal"}, "levels": [0.99]});
    in_fit("thin_tail", &prices, normal.clone());
    in_fit("not_normal", &prices, normal);
    let basket = json!({"weights": {"BANK": 1, "TECH": 1}, "transform": "log_return"});
    in_fit("approximate_portfolio", &prices, json!({"target": basket}));
    let free = json!({"kind": "cvar_constrained"});
    in_fit("no_constraints", &prices, json!({"model": free}));
    let garch = json!({"kind": "garch", "volatility": "garch", "distribution": "normal"});
    in_fit("rival_maximum", &two_maxima, json!({"model": garch}));
    let narrow = json!({"kind": "local_linear_evt", "mean_bandwidth": 1e-6});
    in_fit("bandwidth_raised", &prices, json!({"model": narrow}));
    let mut local = json!({"model": {"kind": "local_linear_evt"}, "target": {"column": "y"}});
    in_fit("tail_shape_at_bound", &flat, local.clone());
    local["covariates"] = json!([{"column": "x", "lag": 0}]);
    in_fit("variance_floored", &half_still, local);
    let ewma = json!({"kind": "garch", "volatility": "ewma", "distribution": "normal"});
    in_prediction("nothing_estimated", &prices, ewma);
    in_prediction("stale_origin", &unfinished, json!({"kind": "historical"}));

    let bounded = json!({
        "kind": "cvar_constrained", "cross_validation_folds": 50,
        "constraints": [{"side": "over", "level": 0.95, "bound": 0.01}],
    });
    let model = fit(&prices, json!({"model": bounded}));
    assert_warns(&model["result"], "small_folds");
    let test = json!({"restrictions": [{"coefficients": {"intercept": 1}}]});
    let reply = ask(&api, &model, "wald-tests", test).expect(200);
    assert_warns(&reply, "binding_constraint");
}

#[test]
fn questions_that_a_model_cannot_answer_are_refused() {
    let api = Service::start();
    let fields = json!({
        "model": {"kind": "quantile_regression"}, "degree": 2,
        "covariates": [{"name": "m", "column": "INDEX", "transform": "log_return", "lag": 0}],
    });
    let dataset = api.upload(sample(1..601));
    let model = api.run("/v1/models", &request(&dataset, fields));
    for (code, body) in [
        ("points_required", json!({})),
        ("missing_covariate", json!({"points": [{}]})),
        ("unknown_covariate", json!({"points": [{"m": 0, "n": 0}]})),
        ("forecast_not_finite", json!({"points": [{"m": 1e200}]})),
    ] {
        ask(&api, &model, "predictions", body).expect_problem(422, code);
    }
    let is_zero = |name: &str| json!({"coefficients": {name: 1}});
    for (code, restrictions) in [
        ("unknown_parameter", json!([is_zero("n")])),
        ("singular_restrictions", json!([is_zero("m"), is_zero("m")])),
    ] {
        let body = json!({"restrictions": restrictions});
        ask(&api, &model, "wald-tests", body).expect_problem(422, code);
    }
    let fixed = json!({"model": {"kind": "garch", "volatility": "ewma", "distribution": "normal"}});
    let fixed = api.run("/v1/models", &request(&dataset, fixed));
    let body = json!({"restrictions": [is_zero("beta")]});
    ask(&api, &fixed, "wald-tests", body).expect_problem(422, "no_covariance");
}

#[test]
fn a_series_that_cannot_be_found_is_refused() {
    let api = Service::start();
    let dataset = api.upload("ab,AB\n1,2\n3,4\n");
    let refused = |code, fields| {
        let reply = api.post("/v1/models", &request(&dataset, fields));
        reply.expect_problem(422, code)["pointer"].take()
    };
    let either = json!({"target": {"column": "Ab"}});
    assert_eq!(refused("ambiguous_column", either), "/target/column");
    let cut = json!({"target": {"column": "ab"}, "from": "2024-01-02"});
    assert_eq!(refused("no_dates", cut), "/from");
}
