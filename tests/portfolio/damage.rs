//! Damaged feeds give the right figure or a refusal, and long horizons stay within the book.

use serde_json::{Value, json};

use crate::common::*;

/// The usual book with `TECH` at so many units, on these prices.
fn holding(desk: &Desk, prices: &Prices, units: f64) -> Value {
    let mut positions = book();
    positions[1]["units"] = units.into();
    json!({"dataset_id": prices.upload(&desk.api), "positions": positions})
}

#[test]
fn a_holding_whose_latest_moves_are_unknown_is_refused_only_if_it_matters() {
    let desk = Desk::open();
    let (sound, tech) = (&desk.prices, desk.prices.of("TECH"));
    let small = desk.figure(holding(&desk, sound, 30.0));
    for damaged in [
        sound.without("TECH", |row| row > 1150),
        sound.with("TECH", |row| tech[row.min(1180)]),
        sound.without("TECH", |row| (1150..1195).contains(&row)),
    ] {
        desk.refuses_naming("risk", holding(&desk, &damaged, 30_000.0), &["`TECH`"]);
        let reply = desk.ask("risk", holding(&desk, &damaged, 30.0));
        assert_eq!(reply["origin"], "2025-12-31");
        assert_within(pair(&reply["risk"][0]), small, 0.03);
    }
    let mut positions = book();
    positions[0]["dataset_id"] = sound.rows(|row| row < 1150).upload(&desk.api).into();
    let naming = ["`BANK`", &sound.dates[1149]];
    desk.refuses_naming("risk", json!({"positions": positions}), &naming);
    desk.refuses_naming("risk", json!({"as_of": "2026-03-02"}), &["2025-12-31"]);
    assert_same(
        desk.figure(json!({"as_of": "2026-01-02"})),
        desk.figure(json!({})),
    );
}

#[test]
fn an_earlier_hole_or_frozen_stretch_is_no_move() {
    let desk = Desk::open();
    let (sound, tech) = (&desk.prices, desk.prices.of("TECH"));
    let mut losses = sound.losses(1199);
    losses.drain(699..800);
    let right = sample_pair(&losses[losses.len() - WINDOW..]);
    let holed = sound.rows(|row| !(700..800).contains(&row));
    let reply = desk.historical(json!({"dataset_id": holed.upload(&desk.api)}));
    assert_same(pair(&reply["risk"][0]), right);

    let frozen = sound.with("TECH", |row| {
        tech[if (700..800).contains(&row) { 699 } else { row }]
    });
    let alone = json!([book()[1]]);
    let [frozen, holed] = [frozen, holed]
        .map(|it| desk.figure(json!({"dataset_id": it.upload(&desk.api), "positions": alone})));
    assert_same(frozen, holed);
}

#[test]
fn a_split_is_refused_in_every_route_only_if_it_matters() {
    let desk = Desk::open();
    let split = |prices: &Prices, name, at| {
        prices.with(name, |row| {
            prices.of(name)[row] * if row < at { 4.0 } else { 1.0 }
        })
    };
    let (prices, dates) = (split(&desk.prices, "TECH", 1197), &desk.prices.dates);
    let reply = desk.ask("risk", holding(&desk, &prices, 1.0));
    assert_warns(&reply, "possible_split", &dates[1197]);
    let mut large = holding(&desk, &split(&prices, "INDEX", 1198), 30_000.0);
    let trifle = json!({"column": "INDEX", "exposure": 1});
    large["positions"].as_array_mut().unwrap().push(trifle);
    let episode = json!({"name": "it", "from": dates[1190], "to": dates[1199]});
    for (route, fields) in [
        ("risk", json!({})),
        ("stress", json!({"scenarios": [episode]})),
        ("hedge", json!({"instruments": [{"column": "BANK"}]})),
    ] {
        desk.refuses_naming(
            route,
            merged(large.clone(), fields),
            &["`TECH`", &dates[1197]],
        );
    }
}

#[test]
fn a_horizon_compounds_each_position() {
    let desk = Desk::open();
    let loss = |start: usize| {
        let growth = |name| desk.prices.of(name)[start + 60] / desk.prices.of(name)[start];
        let exposures = desk.prices.exposures().into_iter();
        exposures
            .map(|(name, size)| size * (1.0 - growth(name)))
            .sum()
    };
    let losses: Vec<f64> = (1199 - WINDOW..=1199 - 60).map(loss).collect();
    let risk = &desk.historical(json!({"horizon": 60}))["risk"][0];
    assert_same(pair(risk), sample_pair(&losses));
    let parts = (0..3).map(|it| pair(&risk["positions"][it]["component"])[1]);
    assert_same([parts.sum()], [pair(risk)[1]]);

    let long = json!([{"column": "TECH", "exposure": 1}]);
    let [var, es] = desk.figure(json!({"positions": long, "horizon": 1000, "levels": [0.99]}));
    assert!(0.3 < var && var < es && es < 1.0, "{var} {es}");
}
