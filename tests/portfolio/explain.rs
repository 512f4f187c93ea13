//! The losses behind a figure, and why it changed.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::id;

#[test]
fn scenarios_are_the_losses_behind_the_figure() {
    let desk = Desk::open();
    let reply = desk.ask("scenarios", json!({}));
    assert_eq!(reply["index"], json!(desk.prices.dates[1200 - WINDOW..]));
    for (row, loss) in desk.prices.losses(WINDOW).into_iter().enumerate() {
        let parts = ["long", "short"].map(|it| number(&reply["groups"][it][row]));
        assert_same(
            [number(&reply["loss"][row]), parts[0] + parts[1]],
            [loss; 2],
        );
    }
    let fields = json!({"model": {"kind": "historical"}, "horizon": 10});
    let reply = desk.ask("scenarios", fields.clone());
    let losses = Vec::from_iter(reply["loss"].as_array().unwrap().iter().map(number));
    assert_same(sample_pair(&losses), desk.figure(fields));
    assert_eq!(reply["index"][0], desk.prices.dates[1209 - WINDOW]);
}

#[test]
fn a_trade_by_name_takes_the_held_terms() {
    let desk = Desk::open();
    let held = json!([{"name": "it", "column": "BANK", "units": 2, "multiplier": 50,
                       "fx": {"column": "TECH"}}]);
    let fields = json!({"positions": held, "trades": [{"name": "it", "units": 4}]});
    let risk = &desk.historical(fields)["risk"][0];
    assert_same(pair(&risk["after_trades"]), pair(risk).map(|it| 3.0 * it));
}

#[test]
fn causes_are_the_mean_over_the_six_orders() {
    let desk = Desk::open();
    let (rows, units) = (
        [1000, 1190],
        [[8000.0, 3000.0, 0.0], [2000.0, 3000.0, -5000.0]],
    );
    let instruments = UNITS.map(|(name, _)| json!({"name": name, "group": format!("{name}/x")}));
    let book = json!({"dataset_id": desk.dataset, "instruments": instruments});
    let book = id(&desk.api.post("/v1/books", &book).expect(201));
    let [from, to] = rows.map(|row| &desk.prices.dates[row]);
    for (date, units) in [from, to].into_iter().zip(units) {
        let held = UNITS.iter().zip(units).filter(|it| it.1 != 0.0);
        let held: Value = held
            .map(|(it, units)| json!({"name": it.0, "units": units}))
            .collect();
        let path = format!("/v1/books/{book}/holdings?date={date}");
        desk.api
            .post(&path, &json!({"positions": held}))
            .expect(201);
    }
    let request = json!({
        "book_id": book, "from": from, "to": to, "window": WINDOW, "model": {"kind": "historical"},
    });
    let risk = &desk.api.post("/v1/portfolio/explain", &request).expect(200)["risk"][0];

    let es = |[held, priced, last]: [usize; 3]| {
        let loss = |row: usize| {
            let each = UNITS.iter().zip(units[held]).map(|((name, _), units)| {
                let prices = desk.prices.of(name);
                units * prices[rows[priced]] * (1.0 - prices[row] / prices[row - 1])
            });
            each.sum()
        };
        sample_pair(&Vec::from_iter(
            (rows[last] + 1 - WINDOW..=rows[last]).map(loss),
        ))[1]
    };
    let mut expected = [0.0; 3];
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        let mut state = [0; 3];
        for cause in order {
            let before = es(state);
            state[cause] = 1;
            expected[cause] += (es(state) - before) / 6.0;
        }
    }
    let causes =
        |of: &Value| ["trades", "prices", "market"].map(|it| number(&of["causes"][it]["es"]));
    assert_same(causes(risk), expected);
    assert_same(
        ["before", "after"].map(|it| number(&risk[it]["es"])),
        [es([0; 3]), es([1; 3])],
    );
    let groups = risk["groups"].as_array().unwrap();
    assert_eq!(groups.len(), 3);
    assert_same(
        [0, 1, 2].map(|cause| groups.iter().map(|it| causes(it)[cause]).sum()),
        expected,
    );
}
