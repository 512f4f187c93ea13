//! European options, against QuantLib and a plain formula.

use chrono::NaiveDate;
use serde_json::{Value, json};
use tailrisk_core::stats::normal::cdf;

use crate::common::*;
use crate::support::id;

/// The sample with `S`, which ends at 100, and a simulated implied volatility `V` in percent.
fn desk() -> Desk {
    let desk = Desk::open();
    let (index, mut level) = (desk.prices.of("INDEX"), vec![0.0]);
    for (row, step) in desk.prices.returns("INDEX").iter().enumerate() {
        level.push(0.97 * level[row] - 4.0 * step + 0.1 * (draw(&[row]) - 0.5));
    }
    let prices = desk
        .prices
        .with("S", |row| 100.0 * index[row] / index[1199]);
    let prices = prices.with("V", |row| 18.0 * f64::exp(level[row]));
    Desk {
        dataset: prices.upload(&desk.api),
        prices,
        ..desk
    }
}

fn option(units: f64, right: &str, strike: f64, expiry: &str) -> Value {
    json!({
        "name": format!("{right} {strike}"), "column": "S", "units": units,
        "option": {"right": right, "strike": strike, "expiry": expiry,
                   "volatility": {"column": "V", "multiplier": 0.01}},
    })
}

fn with_terms(mut position: Value, terms: Value) -> Value {
    position["option"] = merged(position["option"].take(), terms);
    position
}

/// Of shares and options without rates, at a volatility in percent.
fn worth(positions: &Value, date: &str, spot: f64, volatility: f64) -> f64 {
    let each = positions.as_array().unwrap().iter().map(|it| {
        let (units, terms) = (number(&it["units"]), &it["option"]);
        let Some(expiry) = terms["expiry"].as_str() else {
            return units * spot;
        };
        let [date, expiry] = [date, expiry].map(|it| it.parse::<NaiveDate>().unwrap());
        let years = ((expiry - date).num_days() as f64 / 365.0).max(1e-30);
        let (strike, spread) = (number(&terms["strike"]), volatility / 100.0 * years.sqrt());
        let d = (spot / strike).ln() / spread + spread / 2.0;
        let call = spot * cdf(d) - strike * cdf(d - spread);
        units
            * if terms["right"] == "call" {
                call
            } else {
                call - spot + strike
            }
    });
    each.sum()
}

fn mixed() -> Value {
    json!([
        option(-100.0, "put", 95.0, "2026-03-20"),
        option(40.0, "call", 101.0, "2026-01-09"),
        {"column": "S", "units": -30},
    ])
}

#[test]
fn values_and_greeks_are_quantlibs() {
    let desk = desk();
    let reference: Value = serde_json::from_str(include_str!("options.json")).unwrap();
    let cases = reference["cases"].as_array().unwrap();
    let position = |(name, it): (usize, &Value)| {
        json!({"name": name.to_string(), "column": "S", "units": -2, "multiplier": 10,
               "future": it["future"], "option": it["option"]})
    };
    let mut positions: Value = cases.iter().enumerate().map(position).collect();
    // A market price in place of the volatility must give the same Greeks.
    let priced = json!({"volatility": null, "price": cases[4]["figures"][0]});
    positions[4] = with_terms(positions[4].take(), priced);
    let (reply, mut sums) = (desk.historical(json!({"positions": positions})), [0.0; 5]);
    let figures = |value: &Value, it: &Value| {
        [value, &it["delta"], &it["gamma"], &it["vega"], &it["theta"]].map(number)
    };
    assert_eq!(cases.len(), 24);
    for (place, case) in cases.iter().enumerate() {
        let it = &reply["risk"][0]["positions"][place];
        let expected = [0, 1, 2, 3, 4].map(|it| -20.0 * number(&case["figures"][it]));
        assert_within(figures(&it["value"], &it["greeks"]), expected, 1e-9);
        assert_same([number(&it["exposure"])], [100.0 * expected[1]]);
        (0..5).for_each(|it| sums[it] += expected[it]);
    }
    assert_same(figures(&reply["value"], &reply["greeks"][0]), sums);
}

#[test]
fn each_scenario_moves_the_price_the_volatility_and_the_date() {
    let (desk, positions) = (desk(), mixed());
    let (spot, level) = (desk.prices.of("S"), desk.prices.of("V"));
    let today = worth(&positions, "2025-12-31", 100.0, level[1199]);
    let loss = |date, price: f64, volatility: f64| {
        today - worth(&positions, date, 100.0 * price, level[1199] * volatility)
    };
    for (horizon, date) in [(1, "2026-01-01"), (10, "2026-01-14")] {
        let ratio = |of: &[f64], row: usize| of[row] / of[row - horizon];
        let rows = 1199 - WINDOW + horizon..1200;
        let losses =
            Vec::from_iter(rows.map(|row| loss(date, ratio(spot, row), ratio(level, row))));
        let risk = &desk.historical(json!({"positions": positions, "horizon": horizon}))["risk"][0];
        assert_same(pair(risk), sample_pair(&losses));
        let parts = (0..3).map(|it| pair(&risk["positions"][it]["component"])[1]);
        assert_same([parts.sum()], [pair(risk)[1]]);
    }
    let instant = |price, volatility| loss("2025-12-31", price, volatility);
    let crash = desk.scenario(&positions, json!({"shocks": {"S": -0.2, "V": 1.5}}));
    let dates = json!({"from": desk.prices.dates[500], "to": desk.prices.dates[540]});
    let episode = desk.scenario(&positions, dates);
    let expected = [
        instant(0.8, 2.5),
        instant(spot[540] / spot[500], level[540] / level[500]),
    ];
    assert_same([number(&crash["loss"]), number(&episode["loss"])], expected);
    for key in ["V", "volatility"] {
        let grid = json!({"grid": {"S": [-0.1, 0, 0.1], key: [-0.5, 1]}});
        let ladder = desk.scenario(&positions, grid)["ladder"].take();
        assert_eq!(ladder[5]["shocks"], json!({"S": 0.1, key: 1.0}));
        let expected = [0.9, 1.0, 1.1].map(|price| [0.5, 2.0].map(|it| instant(price, it)));
        for (cell, &loss) in expected.as_flattened().iter().enumerate() {
            assert_same([number(&ladder[cell]["loss"])], [loss]);
        }
    }
}

#[test]
fn the_key_volatility_moves_every_option_though_a_column_has_that_name() {
    let plain = desk();
    let fixed = with_terms(
        option(50.0, "put", 90.0, "2026-03-20"),
        json!({"volatility": 0.2}),
    );
    let mut positions = json!([fixed, option(-10.0, "call", 101.0, "2026-01-09")]);
    let shock = json!({"shocks": {"volatility": 1}});
    let expected = plain.scenario(&positions, shock.clone())["positions"].take();
    assert!(number(&expected[0]["loss"]) < 0.0 && number(&expected[1]["loss"]) > 0.0);
    for name in ["VOLATILITY", "volatility"] {
        let desk = desk();
        let prices = desk.prices.with(name, |row| desk.prices.of("V")[row]);
        let dataset = prices.upload(&desk.api);
        let desk = Desk { dataset, ..desk };
        positions[1]["option"]["volatility"]["column"] = name.into();
        assert_eq!(
            desk.scenario(&positions, shock.clone())["positions"],
            expected
        );
    }
    let positions = json!([positions[0], {"name": "volatility", "column": "V", "units": 1}]);
    let scenarios = json!([merged(shock, json!({"name": "up"}))]);
    let fields = json!({"positions": positions, "scenarios": scenarios});
    plain.refuses_naming("stress", fields, &["more than one series"]);
}

#[test]
fn a_bought_option_loses_its_premium_at_most() {
    let desk = desk();
    for seed in 0..24 {
        let (right, strike) = (["call", "put"][seed % 2], 90.0 + 20.0 * draw(&[seed]));
        let expiry = ["2026-01-02", "2026-01-16", "2026-06-19"][seed % 3];
        let fields = json!({
            "positions": [option(100.0, right, strike, expiry)], "levels": [0.95, 0.999],
            "horizon": ([1, 1, 5, 60][seed / 6]),
        });
        let reply = desk.ask("risk", fields);
        for risk in reply["risk"].as_array().unwrap() {
            let ([var, es], upper) = (pair(risk), number(&risk["es"]["upper"]));
            let value = number(&reply["value"]) * (1.0 + 1e-9);
            assert!(
                0.0 < var && var <= es && es <= upper && upper <= value,
                "{reply}"
            );
        }
    }
}

#[test]
fn a_tiny_option_changes_nothing_and_a_call_less_a_put_is_the_shares() {
    let desk = desk();
    let shares = json!({"column": "S", "units": 1000});
    let [call, put] =
        [(1e3, "call"), (-1e3, "put")].map(|it| option(it.0, it.1, 100.0, "2026-04-17"));
    for kind in ["ensemble", "historical", "garch"] {
        for horizon in [1, 10] {
            let figure = |positions: Value| {
                desk.figure(
                    json!({"positions": positions, "horizon": horizon, "model": {"kind": kind}}),
                )
            };
            let plain = figure(json!([shares]));
            let tiny = option(0.001, "put", 100.0, "2026-01-30");
            assert_within(figure(json!([shares, tiny])), plain, 1e-4);
            assert_within(figure(json!([call, put])), plain, 1e-3);
        }
    }
}

#[test]
fn an_option_hedges_and_is_hedged() {
    let desk = desk();
    let put = option(-100.0, "put", 95.0, "2026-03-20");
    let instruments = json!([{"column": "S", "option": put["option"], "min": 0, "max": 100}]);
    let hedge = desk.ask(
        "hedge",
        json!({"positions": [put], "instruments": instruments}),
    );
    assert_within([number(&hedge["trades"][0]["units"])], [100.0], 1e-6);
    let hedge = desk.ask(
        "hedge",
        json!({"positions": [put], "instruments": [{"column": "S"}]}),
    );
    let risk = desk.historical(json!({"positions": [put], "trades": hedge["trades"]}));
    assert_same(
        pair(&risk["risk"][0]["after_trades"]),
        pair(&hedge["historical_after"]),
    );
    assert!(pair(&hedge["historical_after"])[1] < 0.7 * pair(&hedge["historical_before"])[1]);
}

#[test]
fn an_option_expires_inside_a_backtest() {
    let desk = desk();
    let (dates, spot, level) = (&desk.prices.dates, desk.prices.of("S"), desk.prices.of("V"));
    let positions = json!([
        option(-100.0, "put", 1.02 * spot[1190], &dates[1190]),
        mixed()[2]
    ]);
    let request = json!({
        "dataset_id": desk.dataset, "target": {"positions": positions}, "window": WINDOW,
        "forecast_from": dates[1180],
    });
    let job = id(&desk.api.run("/v1/backtests", &request));
    let rows = desk
        .api
        .get(&format!("/v1/backtests/{job}/forecasts?run=0"));
    let rows = rows.expect(200);
    for row in 1180..1200 {
        let held = if row <= 1190 {
            positions.clone()
        } else {
            json!([positions[1]])
        };
        let [before, after] =
            [row - 1, row].map(|it| worth(&held, &dates[it], spot[it], level[it]));
        let [var, es] = desk.figure(json!({"positions": held, "as_of": dates[row - 1]}));
        let got = ["loss", "var", "es"].map(|it| number(&rows[it][row - 1180]));
        assert_same(got, [before - after, var, es]);
    }
}

#[test]
fn a_volatility_may_double_in_a_day_but_not_slip_a_digit() {
    let desk = desk();
    let level = desk.prices.of("V");
    let jumping = |ratio: f64| {
        let last = level[1198] * ratio;
        let prices = desk
            .prices
            .with("V", |row| if row == 1199 { last } else { level[row] });
        json!({"dataset_id": prices.upload(&desk.api), "positions": [mixed()[0]]})
    };
    let reply = desk.ask("risk", jumping(2.0));
    assert!(!reply["warnings"].to_string().contains("possible_split"));
    desk.refuses_naming("risk", jumping(10.0), &["`V`", "2025-12-31"]);
}

#[test]
fn mistaken_terms_are_refused_by_name() {
    let desk = desk();
    for (terms, field) in [
        (json!({"volatility": 20}), "volatility"),
        (json!({"volatility": null}), "volatility"),
        (
            json!({"volatility": {"column": "V"}}),
            "volatility/multiplier",
        ),
        (json!({"expiry": "2025-12-30"}), "expiry"),
        (json!({"price": 9.5}), "price"),
        (json!({"price": 1200}), "price"),
        (json!({"price": 12, "volatility": 0.2}), "price"),
        (json!({"strike": 0}), "strike"),
        (json!({"rate": 4}), "rate"),
        (json!({"yield": 1.5}), "yield"),
    ] {
        let position = with_terms(option(1.0, "put", 110.0, "2026-03-20"), terms);
        let pointer = format!("/positions/0/option/{field}");
        desk.refuses(
            "risk",
            json!({"positions": [position]}),
            "invalid_value",
            &pointer,
        );
    }
}
