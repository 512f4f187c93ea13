//! Currencies, rates and short histories.

use serde_json::json;

use crate::common::*;

#[test]
fn foreign_shares_futures_cash_and_sensitivities_follow_their_formulas() {
    let desk = Desk::open();
    let (price, rate) = (desk.prices.of("BANK"), desk.prices.of("ENERGY"));
    let (today, fx) = (price[1199], json!({"column": "ENERGY", "invert": true}));
    let growth = |row: usize| price[row] / price[row - 1];
    // The currency's price in a scenario.
    let later = |row: usize| rate[row - 1] / rate[row] / rate[1199];
    let cases: [(_, &dyn Fn(usize) -> f64); 4] = [
        (
            json!({"column": "BANK", "units": 4, "multiplier": 25}),
            &|row| 100.0 * today * (1.0 / rate[1199] - growth(row) * later(row)),
        ),
        (
            json!({"column": "BANK", "units": 100, "future": true}),
            &|row| 100.0 * today * (1.0 - growth(row)) * later(row),
        ),
        (json!({"units": 1e6}), &|row| {
            1e6 * (1.0 / rate[1199] - later(row))
        }),
        (json!({"column": "BANK", "sensitivity": -70}), &|row| {
            70.0 * (price[row] - price[row - 1]) * later(row)
        }),
    ];
    let mut stressed = Vec::new();
    for (fields, loss) in cases {
        let positions = json!([merged(json!({"name": "it", "fx": fx}), fields)]);
        let reply = desk.historical(json!({"positions": positions}));
        let losses: Vec<f64> = (1200 - WINDOW..1200).map(loss).collect();
        assert_same(pair(&reply["risk"][0]), sample_pair(&losses));
        assert_eq!(reply["unit"], "money");
        let shocks = json!({"shocks": {"ENERGY": 0.25}});
        stressed.push(number(&desk.scenario(&positions, shocks)["loss"]) * rate[1199]);
    }
    assert_same(stressed.try_into().unwrap(), [20.0 * today, 0.0, 2e5, 0.0]);
    let cash = json!([{"name": "yen", "exposure": 100, "fx": fx}]);
    let result = desk.scenario(&cash, json!({"shocks": {"yen": -0.1}}));
    assert_same([number(&result["loss"])], [10.0]);
}

#[test]
fn a_yield_is_no_price_and_may_rest() {
    let desk = Desk::open();
    let index = desk.prices.of("INDEX");
    let level = |row: usize| (30.0 * index[row] / index[1199]).round() / 100.0;
    let rates = desk.prices.with("DGS2", level).with("PENNY", level);
    let held = |position| json!({"dataset_id": rates.upload(&desk.api), "positions": [position]});
    let bond = held(json!({"column": "DGS2", "exposure": 1e6}));
    desk.refuses("risk", bond, "looks_like_yields", "/positions/0/column");
    let reply = desk.historical(held(json!({"column": "DGS2", "sensitivity": -2e4})));
    assert!(
        !reply["warnings"].to_string().contains("stale_prices"),
        "{reply}"
    );
    let changes = rates.of("DGS2")[1199 - WINDOW..].windows(2);
    let losses: Vec<f64> = changes.map(|it| 2e4 * (it[1] - it[0])).collect();
    assert_same(pair(&reply["risk"][0]), sample_pair(&losses));
}

#[test]
fn a_new_listing_is_filled_from_the_book_or_its_proxy_or_is_refused() {
    let desk = Desk::open();
    let listed_for = |rows: usize| {
        let listed = desk.prices.without("TECH", |row| row < 1199 - rows);
        listed.upload(&desk.api)
    };
    let (recent, newest) = (listed_for(500), listed_for(200));
    let right = sample_pair(&desk.prices.losses(WINDOW));
    let reply = desk.historical(json!({"dataset_id": recent}));
    assert_warns(&reply, "history_filled", "`TECH` (250 of 750)");
    assert_within(pair(&reply["risk"][0]), right, 0.15);
    let mostly = json!([{"column": "BANK", "exposure": 1}, {"column": "TECH", "exposure": 2}]);
    for dataset in [&newest, &listed_for(10)] {
        let fields = json!({"dataset_id": dataset, "positions": mostly});
        desk.refuses_naming("risk", fields, &["`TECH`", "`proxy`"]);
    }

    let mut positions = book();
    positions[1]["proxy"] = json!({"column": "INDEX"});
    let reply = desk.historical(json!({"dataset_id": newest, "positions": positions}));
    let [own, index] = ["TECH", "INDEX"].map(|it| desk.prices.returns(it).split_off(999));
    let beta = covariance(&own, &index) / covariance(&index, &index);
    let text = format!("`TECH` (550 from `INDEX` at a beta of {beta:.2})");
    assert_warns(&reply, "proxy_used", &text);
    assert_eq!(reply["observations"], WINDOW);
    assert_within(pair(&reply["risk"][0]), right, 0.15);
    positions.as_array_mut().unwrap().reverse();
    let reordered = desk.historical(json!({"dataset_id": newest, "positions": positions}));
    assert_same(pair(&reordered["risk"][0]), pair(&reply["risk"][0]));
    let unneeded = desk.historical(json!({"positions": positions}));
    assert_same(pair(&unneeded["risk"][0]), right);
}

#[test]
fn a_weekly_price_is_filled_from_its_weekly_beta() {
    let desk = Desk::open();
    let index = desk.prices.of("INDEX");
    let fund = desk.prices.with("FUND", |row| index[row]);
    let weekly = fund.without("FUND", |row| row % 5 != 4).upload(&desk.api);
    let positions = json!([{"column": "INDEX", "exposure": 4}, {"column": "FUND", "exposure": 1}]);
    let reply = desk.historical(json!({"dataset_id": weekly, "positions": positions}));
    let returns = &desk.prices.returns("INDEX")[1199 - WINDOW..];
    let losses: Vec<f64> = returns.iter().map(|it| -5.0 * it).collect();
    assert_within(pair(&reply["risk"][0]), sample_pair(&losses), 0.01);
}

#[test]
fn the_default_window_is_as_long_as_the_history_allows() {
    let desk = Desk::open();
    let observations = |rows: usize| {
        let dataset = Prices::sample(rows).upload(&desk.api);
        desk.historical(json!({"dataset_id": dataset, "window": null}))["observations"].take()
    };
    assert_eq!([observations(1200), observations(301)], [1000, 300]);
}

#[test]
fn share_counts_given_as_weights_are_pointed_here() {
    let desk = Desk::open();
    let target = json!({"weights": {"BANK": 8000, "TECH": 3000}, "transform": "difference"});
    let model = json!({"kind": "historical"});
    let request = json!({"dataset_id": desk.dataset, "target": target, "model": model});
    let job = desk.api.run("/v1/models", &request);
    assert_warns(&job["result"], "weights_as_units", "/v1/portfolio/risk");
}
