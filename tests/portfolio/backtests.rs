use serde_json::{Value, json};

use crate::common::*;
use crate::support::id;

fn request(desk: &Desk, fields: Value) -> Value {
    let target = json!({"positions": book()});
    merged(
        json!({"dataset_id": desk.dataset, "target": target, "window": WINDOW}),
        fields,
    )
}

#[test]
fn each_forecast_is_the_books_risk_at_its_origin() {
    let desk = Desk::open();
    let dates = &desk.prices.dates;
    let lagged = json!([{"column": "INDEX", "transform": "simple_return", "apply": "abs"}]);
    let regression = json!({"kind": "quantile_regression", "covariates": lagged});
    for (model, horizon, bounds, first, count) in [
        (
            json!({"kind": "ensemble"}),
            1,
            json!({"forecast_from": dates[1180]}),
            1180,
            20,
        ),
        (
            regression,
            1,
            json!({"from": dates[400], "to": dates[1159]}),
            400 + WINDOW,
            10,
        ),
        (json!({"kind": "historical"}), 5, json!({}), WINDOW + 1, 89),
    ] {
        let fields = merged(json!({"models": [model], "horizon": horizon}), bounds);
        let job = id(&desk.api.run("/v1/backtests", &request(&desk, fields)));
        let rows = desk
            .api
            .get(&format!("/v1/backtests/{job}/forecasts?run=0"))
            .expect(200);
        assert_eq!(rows["index"].as_array().unwrap().len(), count);
        for forecast in [0, count - 1] {
            let origin = first - 1 + forecast * horizon;
            assert_eq!(rows["index"][forecast], dates[origin + 1]);
            let fields = json!({"as_of": dates[origin], "model": model, "horizon": horizon});
            let [var, es] = pair(&desk.ask("risk", fields)["risk"][0]);
            let fall = |name| desk.prices.of(name)[origin] - desk.prices.of(name)[origin + horizon];
            let loss = UNITS.iter().map(|(name, units)| units * fall(name)).sum();
            assert_same(
                ["loss", "var", "es"].map(|it| number(&rows[it][forecast])),
                [loss, var, es],
            );
        }
        let report = desk.api.get(&format!("/v1/backtests/{job}/report")).text();
        assert!(report.contains("3 positions, revalued"));
    }
}

#[test]
fn a_large_book_and_rarer_refits_give_the_books_risk_too() {
    let desk = Desk::open();
    let position = |it: usize| {
        let units = 100.0 * draw(&[it]) - 30.0;
        json!({"name": it.to_string(), "column": UNITS[it % 3].0, "units": units})
    };
    let positions: Value = (0..150).map(position).collect();
    let last =
        json!({"target": {"positions": positions}, "forecast_from": desk.prices.dates[1199]});
    let job = id(&desk.api.run("/v1/backtests", &request(&desk, last)));
    let rows = desk
        .api
        .get(&format!("/v1/backtests/{job}/forecasts?run=0"));
    let alone = desk.figure(json!({"positions": positions, "as_of": desk.prices.dates[1198]}));
    assert_same([number(&rows.expect(200)["es"][0])], [alone[1]]);
    for (fields, forecast, window, share) in [
        (json!({}), 0, WINDOW, 1e-9),
        (json!({}), 200, WINDOW, 1e-9),
        (json!({}), 448, WINDOW, 1e-9),
        (json!({"expanding": true}), 200, WINDOW + 200, 1e-9),
        (json!({"refit_every": 5}), 200, WINDOW, 1e-9),
        (json!({"refit_every": 5}), 203, WINDOW, 0.05),
    ] {
        let book = json!({"target": {"positions": positions}, "models": [{"kind": "historical"}]});
        let job = desk
            .api
            .run("/v1/backtests", &request(&desk, merged(book, fields)));
        let path = format!("/v1/backtests/{}/forecasts?run=0", id(&job));
        let rows = desk.api.get(&path).expect(200);
        let as_of = &desk.prices.dates[WINDOW + forecast];
        let alone =
            desk.historical(json!({"positions": positions, "as_of": as_of, "window": window}));
        let got = ["var", "es"].map(|it| number(&rows[it][forecast]));
        assert_within(got, pair(&alone["risk"][0]), share);
    }
}

#[test]
fn options_that_do_not_apply_are_refused() {
    let desk = Desk::open();
    let refused =
        |route, request: Value| desk.api.post(route, &request).expect(422)["pointer"].take();
    let transformed = json!({"positions": book(), "transform": "log_return"});
    let unknown = json!({"positions": [{"column": "NONE", "units": 1}]});
    for (fields, pointer) in [
        (json!({"tail": "upper"}), "/tail"),
        (json!({"target": transformed}), "/target"),
        (json!({"target": unknown}), "/target/positions/0/column"),
        (json!({"window": 1199}), "/window"),
        (
            json!({"forecast_from": desk.prices.dates[WINDOW]}),
            "/forecast_from",
        ),
    ] {
        assert_eq!(refused("/v1/backtests", request(&desk, fields)), pointer);
    }
    let fit = json!({"dataset_id": desk.dataset, "target": {"positions": book()}});
    assert_eq!(refused("/v1/models", fit), "/target/positions");
}
