use serde_json::json;

use crate::common::*;

#[test]
fn an_episode_runs_from_close_to_close() {
    let desk = Desk::open();
    // A Sunday means the Friday before it.
    let dates = json!({"from": "2023-01-08", "to": "2023-06-30"});
    let result = desk.scenario(&book(), dates.clone());
    assert_eq!(result["from"], "2023-01-06");
    let row = |date| desk.prices.dates.iter().position(|it| it == date).unwrap();
    let (from, to) = (row("2023-01-06"), row("2023-06-30"));
    let change = |name| desk.prices.of(name)[to] / desk.prices.of(name)[from] - 1.0;
    let losses = desk
        .prices
        .exposures()
        .map(|(name, exposure)| -exposure * change(name));
    assert_same(
        [0, 1, 2].map(|it| number(&result["positions"][it]["loss"])),
        losses,
    );
    assert_same([number(&result["loss"])], [losses.iter().sum()]);

    // Its returns are twice the index's, but it starts after the episode.
    let index = desk.prices.returns("INDEX");
    let doubled = |row| index[..row].iter().map(|it| 1.0 + 2.0 * it).product();
    let listed = desk.prices.with(
        "NEW",
        |row| if row < 1000 { f64::NAN } else { doubled(row) },
    );
    let mut new =
        json!([{"column": "NEW", "exposure": 100, "dataset_id": listed.upload(&desk.api)}]);
    let fields =
        json!({"positions": new, "scenarios": [merged(json!({"name": "a"}), dates.clone())]});
    desk.refuses("stress", fields, "missing_price", "/positions/0/column");
    new[0]["proxy"] = json!({"column": "INDEX"});
    let result = desk.scenario(&new, dates);
    assert_same([number(&result["loss"])], [-200.0 * change("INDEX")]);
    assert_warns(
        &result,
        "proxy_used",
        "`NEW` with its proxy, at a beta of 2.00",
    );
}

#[test]
fn shocks_reach_positions_by_name_column_and_currency() {
    let desk = Desk::open();
    let positions = json!([
        {"name": "adr", "column": "BANK", "exposure": 1000,
         "fx": {"column": "ENERGY", "invert": true}},
        {"name": "cash", "column": "ENERGY", "exposure": 100},
        {"name": "bond", "column": "TECH", "sensitivity": -80},
    ]);
    let shocks = json!({"adr": -0.1, "ENERGY": 0.25, "TECH": 2});
    let result = desk.scenario(&positions, json!({"shocks": shocks}));
    let losses = [0, 1, 2].map(|it| number(&result["positions"][it]["loss"]));
    assert_same(losses, [1000.0 * (1.0 - 0.9 / 1.25), -25.0, 160.0]);
}

#[test]
fn a_stress_that_cannot_be_answered_is_refused() {
    let desk = Desk::open();
    let refused = |positions, fields, naming| {
        let scenarios = [merged(json!({"name": "it"}), fields)];
        let fields = json!({"positions": positions, "scenarios": scenarios});
        desk.refuses_naming("stress", fields, &[naming]);
    };
    for to in ["2026-01-02", "2026-03-02"] {
        refused(
            book(),
            json!({"from": "2025-12-01", "to": to}),
            "2025-12-31",
        );
    }
    refused(book(), json!({"shocks": {"INDEX": -0.1}}), "propagate");
    let fx = json!({"column": "BANK", "dataset_id": desk.prices.upload(&desk.api)});
    let twice = json!([{"name": "share", "column": "BANK", "units": 1, "fx": fx}]);
    refused(twice, json!({"shocks": {"BANK": -0.1}}), "more than one");
}

#[test]
fn propagated_shocks_are_a_regression_on_the_shocked_columns() {
    let desk = Desk::open();
    let shocks = json!({"shocks": {"INDEX": -0.1, "BANK": -0.3}, "propagate": true});
    let result = desk.scenario(&book(), shocks);
    let [x, z] = ["INDEX", "BANK"].map(|it| desk.prices.returns(it).split_off(1199 - WINDOW));
    let y = desk.prices.losses(WINDOW);
    let [xx, xz, zz, xy, zy, yy] =
        [(&x, &x), (&x, &z), (&z, &z), (&x, &y), (&z, &y), (&y, &y)].map(|(a, b)| covariance(a, b));
    let [on_x, on_z] = [zz * xy - xz * zy, xx * zy - xz * xy].map(|it| it / (xx * zz - xz * xz));
    let figures = [
        &result["loss"],
        &result["r_squared"],
        &result["positions"][0]["loss"],
    ];
    let bank = 0.3 * desk.prices.exposures()[0].1;
    assert_same(
        figures.map(number),
        [-0.1 * on_x - 0.3 * on_z, (on_x * xy + on_z * zy) / yy, bank],
    );
}

#[test]
fn the_worst_window_is_the_earliest_with_the_highest_es() {
    let desk = Desk::open();
    let losses = desk.prices.losses(1199);
    for rows in [40, 100, 250, 1199] {
        let pairs: Vec<_> = losses.windows(rows).map(sample_pair).collect();
        let highest = pairs.iter().map(|it| it[1]).fold(f64::MIN, f64::max);
        let start = pairs.iter().position(|it| it[1] > highest - 1e-7).unwrap();
        let result = desk.scenario(&book(), json!({"worst_window": {"rows": rows}}));
        assert_same(pair(&result["historical"]), pairs[start]);
        assert_eq!(result["from"], desk.prices.dates[start]);
        assert_eq!(result["to"], desk.prices.dates[start + rows]);
    }
}
