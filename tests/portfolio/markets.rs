//! Holidays, weekends and closing times.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::id;

const NAMES: [&str; 4] = ["INDEX", "BANK", "TECH", "ENERGY"];

/// Each column is shut on about one day in 25.
fn with_holidays(prices: &Prices, seed: usize) -> Prices {
    let shut = |prices: Prices, (column, name)| {
        prices.without(name, |row| row > 0 && draw(&[seed, column, row]) < 0.04)
    };
    NAMES.into_iter().enumerate().fold(prices.clone(), shut)
}

/// A dataset with a price called `COIN` on every day of the sample's years.
fn coin(desk: &Desk) -> String {
    let first: chrono::NaiveDate = desk.prices.dates[0].parse().unwrap();
    let mut price = 100.0;
    let lines = first.iter_days().take(1690).enumerate().map(|(row, day)| {
        price *= 1.0 + 0.1 * (draw(&[row]) - 0.5);
        format!("{day},{price}\n")
    });
    desk.api
        .upload(format!("Date,COIN\n{}", String::from_iter(lines)))
}

#[test]
fn a_price_is_carried_over_its_own_holidays() {
    let desk = Desk::open();
    let gapped = with_holidays(&desk.prices, 0);
    let (raw, filled) = (gapped.upload(&desk.api), gapped.carried());
    let holiday = (0..1200).rfind(|&row| gapped.of("BANK")[row].is_nan());
    for last in [1199, holiday.unwrap()] {
        let as_of = &desk.prices.dates[last];
        let reply = desk.historical(json!({"dataset_id": raw, "as_of": as_of}));
        let losses = filled.rows(|row| row <= last).losses(WINDOW);
        assert_same(pair(&reply["risk"][0]), sample_pair(&losses));
        assert_eq!(&reply["origin"], as_of);
        for (name, _) in UNITS {
            assert_warns(&reply, "prices_carried", name);
        }
    }
    let request = json!({
        "dataset_id": raw, "target": {"positions": book()}, "window": WINDOW,
        "models": [{"kind": "historical"}], "forecast_from": desk.prices.dates[1100],
    });
    let job = id(&desk.api.run("/v1/backtests", &request));
    let rows = desk
        .api
        .get(&format!("/v1/backtests/{job}/forecasts?run=0"));
    let rows = rows.expect(200);
    assert_eq!(rows["index"], json!(desk.prices.dates[1100..]));
    for row in 1100..1200 {
        let fall = |name| filled.of(name)[row - 1] - filled.of(name)[row];
        let loss = UNITS.iter().map(|(name, units)| units * fall(name)).sum();
        let [var, es] = sample_pair(&filled.rows(|it| it < row).losses(WINDOW));
        let got = ["loss", "var", "es"].map(|it| number(&rows[it][row - 1100]));
        assert_same(got, [loss, var, es]);
    }
}

#[test]
fn closes_stamped_with_their_time_join_on_their_dates() {
    let desk = Desk::open();
    let mut positions = book();
    for (number, time) in ["T16:00:00-05:00", "T17:30:00+01:00"].iter().enumerate() {
        let mut stamped = desk.prices.clone();
        stamped.dates.iter_mut().for_each(|date| *date += time);
        positions[number]["dataset_id"] = stamped.upload(&desk.api).into();
    }
    let figure = desk.figure(json!({"positions": positions}));
    assert_same(figure, desk.figure(json!({})));
}

/// For books of random sizes on random calendars, with a young listing and a coin.
#[test]
fn each_set_of_positions_has_one_figure_that_a_trifle_does_not_change() {
    let desk = Desk::open();
    let coin = coin(&desk);
    for seed in 0..12 {
        let young = desk.prices.with("YOUNG", |row| desk.prices.of("TECH")[row]);
        let young = young.without("YOUNG", |row| row < [700, 1100, 1195][seed % 3]);
        let listed = with_holidays(&young, seed).without("ENERGY", |row| row < 100 * (seed % 6));
        let position = |(number, name): (usize, &str)| {
            let size = 1e5 * (3.0 * draw(&[seed, number])).exp();
            let (size, group) = (
                size * [1.0, -1.0][seed % 2 * (number % 2)],
                ["a", "b"][number / 2],
            );
            json!({"column": name, "exposure": size, "group": group})
        };
        let mut held: Vec<Value> = NAMES.into_iter().enumerate().map(position).collect();
        let coins = |size| json!({"column": "COIN", "dataset_id": coin, "exposure": size});
        held.extend(
            (seed % 4 == 3).then(|| merged(coins(3e6), json!({"name": "c", "group": "b"}))),
        );
        let base = json!({
            "dataset_id": listed.upload(&desk.api), "as_of": "2025-12-31",
            "model": {"kind": (["historical", "ensemble"][seed / 2 % 2])},
            "horizon": ([1, 1, 5][seed / 4]),
        });
        let ask = |positions: &[Value], trades: &[Value]| {
            let fields = json!({"positions": positions, "trades": trades});
            desk.ask("risk", merged(base.clone(), fields))["risk"][0].take()
        };
        let (whole, first, second) = (
            ask(&held, &[]),
            ask(&held[..2], &held[2..]),
            ask(&held[2..], &[]),
        );
        assert_same(pair(&whole["groups"][0]["standalone"]), pair(&first));
        assert_same(pair(&whole["groups"][1]["standalone"]), pair(&second));
        assert_same(pair(&first["after_trades"]), pair(&whole));
        let rest = [0, 1].map(|it| pair(&whole)[it] - pair(&whole["groups"][0]["incremental"])[it]);
        assert_same(rest, pair(&second));
        for trifle in [coins(-1.0), json!({"column": "YOUNG", "exposure": 1})] {
            let risk = ask(&[&held[..], &[trifle]].concat(), &[]);
            assert_within(pair(&risk), pair(&whole), 1e-4);
        }
    }
}

#[test]
fn a_market_that_closes_earlier_is_compared_over_five_rows() {
    let desk = Desk::open();
    // It has 0.3 of a day's news on that day, and the rest on the next.
    let index = desk.prices.of("INDEX");
    let east = |row: usize| index[row].powf(0.3) * index[row.max(1) - 1].powf(0.7);
    let prices = desk
        .prices
        .with("EAST", |row| east(row) * (1.0 + 0.002 * draw(&[row])));
    let five = |name| {
        let spans = prices.of(name)[1199 - WINDOW..].windows(6);
        Vec::from_iter(spans.map(|it| it[5] / it[0] - 1.0))
    };
    let beta =
        covariance(&five("EAST"), &five("INDEX")) / covariance(&five("INDEX"), &five("INDEX"));
    assert!(beta > 0.75);
    let desk = Desk {
        dataset: prices.upload(&desk.api),
        ..desk
    };
    let held = json!([{"column": "EAST", "exposure": 1e6}]);
    let result = desk.scenario(&held, json!({"shocks": {"INDEX": -0.2}, "propagate": true}));
    assert_same([number(&result["loss"])], [2e5 * beta]);
    let hedge = desk.ask(
        "hedge",
        json!({"positions": held, "instruments": [{"column": "INDEX"}]}),
    );
    assert_eq!(hedge["rows"], 5);
    assert_within(
        [number(&hedge["trades"][0]["exposure"])],
        [-1e6 * beta],
        0.2,
    );
}
