//! Request bodies that /docs offers, in place of ones made up from the schemas.

use serde_json::{Value, json};

/// By the path that each is sent to.
pub fn request_examples() -> Vec<(&'static str, Value)> {
    let dataset = "0198c0de-0000-7000-8000-000000000000";
    let returns = |column| json!({"column": column, "transform": "simple_return"});
    let rows =
        |dates, prices| json!({"index": dates, "columns": [{"name": "BANK", "values": prices}]});
    let market_move =
        json!({"name": "move", "column": "INDEX", "transform": "simple_return", "apply": "abs"});

    let model = json!({
        "dataset_id": dataset, "target": returns("BANK"), "covariates": [market_move],
        "levels": [0.975], "model": {"kind": "quantile_regression"},
    });
    let backtest = json!({
        "dataset_id": dataset, "target": returns("BANK"), "covariates": [market_move],
        "models": [{"kind": "historical"}, {"kind": "quantile_regression"}], "window": 1000,
    });
    let evaluation = json!({
        "dataset_id": dataset, "target": returns("BANK"),
        "forecasts": [{"name": "desk", "level": 0.975, "var_column": "VAR", "es_column": "ES"}],
    });
    let study = json!({
        "dataset_id": dataset, "targets": [returns("BANK"), returns("INDEX")],
        "models": [{"kind": "historical"}, {"kind": "delta_normal"}], "windows": [250, 500],
    });
    let first_rows = rows(["2024-01-02", "2024-01-03"], [33.9, 33.5]);
    let later_rows = rows(["2024-01-04", "2024-01-05"], [33.8, 34.4]);
    let diagnostics = json!({"series": returns("BANK")});
    let prediction = json!({"points": [{"move": 0.02}]});
    let wald_test = json!({"restrictions": [{"coefficients": {"move": 1}}]});
    let book = |field: &str, value: Value| {
        let positions = [json!({"column": "BANK", "units": 8000, "group": "equity/banks"})];
        json!({"dataset_id": dataset, "positions": positions, field: value})
    };
    let risk = book("trades", json!([{"column": "INDEX", "exposure": -250_000}]));
    let crash = json!({"name": "crash", "shocks": {"INDEX": -0.1}, "propagate": true});
    let hedge = book("instruments", json!([{"column": "INDEX", "max": 0}]));
    let limits = json!([{"measure": "var", "level": 0.975, "max": 0.04}]);
    let monitor =
        json!({"name": "bank", "dataset_id": dataset, "target": returns("BANK"), "limits": limits});
    vec![
        ("/v1/monitors", monitor),
        ("/v1/monitors/{id}", json!({"limits": limits})),
        ("/v1/portfolio/risk", risk),
        ("/v1/portfolio/stress", book("scenarios", json!([crash]))),
        ("/v1/portfolio/hedge", hedge),
        ("/v1/datasets", first_rows),
        ("/v1/datasets/{id}/rows", later_rows),
        ("/v1/datasets/{id}/diagnostics", diagnostics),
        (
            "/v1/datasets/{id}/confirmations",
            json!({"column": "BANK", "date": "2024-01-03"}),
        ),
        ("/v1/models", model),
        ("/v1/models/{id}/predictions", prediction),
        ("/v1/models/{id}/wald-tests", wald_test),
        ("/v1/backtests", backtest),
        ("/v1/evaluations", evaluation),
        ("/v1/studies", study),
    ]
}
