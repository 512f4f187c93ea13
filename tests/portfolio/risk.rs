use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Service, id};

fn sum_of_components(risk: &Value) -> [f64; 2] {
    let positions = risk["positions"].as_array().unwrap();
    [0, 1].map(|measure| {
        positions
            .iter()
            .map(|it| pair(&it["component"])[measure])
            .sum()
    })
}

#[test]
fn historical_figures_are_skfolios() {
    let desk = Desk::open();
    let trades = json!([{"column": "INDEX", "exposure": -200_000}]);
    let reply = desk.historical(json!({"levels": [0.99, 0.975], "trades": trades}));
    assert_eq!(
        (&reply["origin"], &reply["observations"]),
        (&json!("2025-12-31"), &json!(WINDOW))
    );
    for (place, expected) in reference()["levels"].as_array().unwrap().iter().enumerate() {
        let (risk, total) = (&reply["risk"][1 - place], pair(&expected["total"]));
        assert_eq!(risk["level"], expected["level"]);
        assert_same(pair(risk), total);
        assert_same(pair(&risk["after_trades"]), pair(&expected["after_trades"]));
        for (place, (name, exposure)) in desk.prices.exposures().into_iter().enumerate() {
            let (position, component) = (&risk["positions"][place], &expected["components"][place]);
            assert_eq!(position["name"], name);
            assert_same([number(&position["exposure"])], [exposure]);
            assert_within(pair(&position["component"]), pair(component), 1e-6);
            assert_within(
                pair(&position["marginal"]).map(|it| it * exposure),
                pair(component),
                1e-6,
            );
        }
        let names = [0, 1, 2, 3].map(|it| risk["groups"][it]["name"].as_str().unwrap());
        assert_eq!(names, ["long", "long/banks", "long/tech", "short"]);
        let (long, rest) = (&risk["groups"][0], pair(&expected["without_long"]));
        let [bank, tech] = [0, 1].map(|it| pair(&expected["components"][it]));
        assert_within(
            pair(&long["component"]),
            [0, 1].map(|it| bank[it] + tech[it]),
            1e-6,
        );
        assert_same(pair(&long["standalone"]), pair(&expected["long"]));
        assert_same(
            pair(&long["incremental"]),
            [0, 1].map(|it| total[it] - rest[it]),
        );
    }
}

#[test]
fn every_kind_gives_what_a_model_on_the_same_money_weights_does() {
    let desk = Desk::open();
    let weights: Value = desk.prices.exposures().into_iter().collect();
    let market = json!({"name": "m", "column": "INDEX", "transform": "simple_return", "lag": 0});
    let kinds = desk.api.get("/v1/model-kinds").expect(200);
    let kinds = kinds["data"].as_array().unwrap().iter();
    let mut cases: Vec<_> = kinds
        .map(|it| json!({"model": {"kind": it["kind"]}}))
        .collect();
    cases.extend([
        json!({"horizon": 10}),
        json!({"model": {"kind": "historical"}, "horizon": 5, "compound": false}),
        json!({"model": {"kind": "garch"}, "horizon": 2, "horizon_method": "simulation"}),
        json!({"model": {"kind": "quantile_regression"}, "covariates": [market]}),
        json!({"model": {"kind": "least_squares_residual", "volatility_scaled": true}}),
    ]);
    for case in cases {
        let point = match case.get("covariates") {
            Some(_) => json!({"points": [{"m": -0.03}]}),
            None => json!({}),
        };
        let fit = json!({
            "dataset_id": desk.dataset, "from": desk.prices.dates[1200 - WINDOW],
            "target": {"weights": weights, "transform": "simple_return"},
        });
        let model = id(&desk.api.run("/v1/models", &merged(fit, case.clone())));
        let reply = desk
            .api
            .post(&format!("/v1/models/{model}/predictions"), &point);
        let expected = &reply.expect(200)["predictions"][0]["risk"][0];
        let mut fields = merged(case, point);
        fields["positions"] = book();
        (0..3).for_each(|it| fields["positions"][it]["group"] = json!("all"));
        let risk = &desk.ask("risk", fields.clone())["risk"][0];
        println!("{fields}");
        assert_within(pair(risk), pair(expected), 1e-5);
        assert_within(
            [number(&risk["es"]["upper"])],
            [number(&expected["es"]["upper"])],
            1e-3,
        );
        assert_same(sum_of_components(risk), pair(risk));
        for figure in ["standalone", "incremental"] {
            assert_within(pair(&risk["groups"][0][figure]), pair(risk), 1e-5);
        }
    }
}

#[test]
fn shares_follow_the_manuals_formula() {
    let desk = Desk::open();
    let mut positions = book();
    positions
        .as_array_mut()
        .unwrap()
        .push(json!({"column": "INDEX", "exposure": 0}));
    let risk = &desk.ask("risk", json!({"positions": positions}))["risk"][0];
    let losses = desk.prices.losses(WINDOW);
    let mut variance = losses.iter().map(|loss| loss * loss).sum::<f64>() / WINDOW as f64;
    let weight = |(row, loss): (usize, &f64)| {
        variance = 0.94 * variance + 0.06 * loss * loss;
        0.5f64.powf((WINDOW - row) as f64 / 90.0) / variance
    };
    let weights: Vec<f64> = losses.iter().enumerate().map(weight).collect();
    let mean = |term: &dyn Fn(usize) -> f64| {
        (0..WINDOW).map(|it| weights[it] * term(it)).sum::<f64>() / weights.iter().sum::<f64>()
    };
    let with_loss =
        |x: &[f64]| mean(&|it| x[it] * losses[it]) - mean(&|it| x[it]) * mean(&|it| losses[it]);
    for position in risk["positions"].as_array().unwrap() {
        let returns = desk.prices.returns(position["name"].as_str().unwrap());
        let share = -with_loss(&returns[1199 - WINDOW..]) / with_loss(&losses);
        assert_same(
            pair(&position["marginal"]),
            pair(risk).map(|total| total * share),
        );
    }
}

#[test]
fn cash_and_closed_books_have_no_risk() {
    let desk = Desk::open();
    let dataset = desk.prices.with("CASH", |_| 1.0).upload(&desk.api);
    let positions = json!([
        {"column": "BANK", "units": 0.3, "group": ["risky", "risky/a"]},
        {"column": "CASH", "exposure": 1e6, "group": "cash"},
    ]);
    let trades = json!([{"column": "BANK", "units": -0.1}, {"column": "bank", "units": -0.2}]);
    let fields = json!({"dataset_id": dataset, "positions": positions, "trades": trades});
    let reply = desk.ask("risk", fields);
    let (risk, groups) = (&reply["risk"][0], &reply["risk"][0]["groups"]);
    assert_warns(&reply, "stale_prices", "CASH");
    assert_eq!(pair(&risk["after_trades"]), [0.0; 2]);
    assert_eq!(pair(&risk["positions"][1]["component"]), [0.0; 2]);
    assert_eq!(pair(&groups[0]["standalone"]), [0.0; 2]);
    assert_same(pair(&groups[0]["incremental"]), [0.0; 2]);
    assert_same(pair(&groups[1]["component"]), pair(risk));
    assert_same(pair(&groups[1]["incremental"]), pair(risk));
    let cash = json!({"dataset_id": dataset, "positions": [positions[1]]});
    assert_eq!(pair(&desk.ask("risk", cash)["risk"][0]), [0.0; 2]);
}

#[test]
fn another_process_sees_each_append_and_delete_at_once() {
    let mut desk = Desk::open();
    let (writer, all) = (
        Service::start_on(desk.api.database(), &[]),
        desk.prices.clone(),
    );
    desk.dataset = all.rows(|row| row < 1196).upload(&writer);
    let path = format!("/v1/datasets/{}", desk.dataset);
    for next in 1196..1200 {
        // The second call needs columns that the first left out of the cache.
        desk.historical(json!({"positions": [book()[0]]}));
        let expected = sample_pair(&all.rows(|row| row < next).losses(WINDOW));
        assert_same(pair(&desk.historical(json!({}))["risk"][0]), expected);
        let earlier = desk.historical(json!({"as_of": all.dates[1195]}));
        assert_same(
            pair(&earlier["risk"][0]),
            sample_pair(&all.rows(|it| it < 1196).losses(WINDOW)),
        );
        writer
            .post(&format!("{path}/rows"), &all.rows(|row| row == next).json())
            .expect(200);
    }
    writer.delete(&path).expect(204);
    desk.refuses("risk", json!({}), "unknown_dataset", "/dataset_id");
}
