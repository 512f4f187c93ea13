use serde_json::{Value, json};

use crate::common::*;

#[test]
fn a_bad_position_is_pointed_at() {
    let desk = Desk::open();
    let bank = desk.prices.of("BANK");
    let but = |at: usize, value: f64| move |row: usize| if row == at { value } else { bank[row] };
    let damaged = desk.prices.with("ZERO", but(900, 0.0));
    let damaged = damaged
        .with("TINY", but(900, 1e-300))
        .with("NONE", |_| f64::NAN);
    let dataset = damaged.upload(&desk.api);
    let undated = desk.api.upload("TECH\n1\n2\n");
    let nowhere = "0198c0de-0000-7000-8000-000000000000";
    for (fields, code, field) in [
        (json!({"column": "ABSENT"}), "unknown_column", "/column"),
        (json!({"column": "NONE"}), "missing_price", "/column"),
        (json!({"column": "ZERO"}), "non_positive_price", "/column"),
        (json!({"column": "TINY"}), "value_out_of_range", "/column"),
        (
            json!({"fx": {"column": "ZERO"}}),
            "non_positive_price",
            "/fx/column",
        ),
        (
            json!({"proxy": {"column": "ABSENT"}}),
            "unknown_column",
            "/proxy/column",
        ),
        (
            json!({"dataset_id": nowhere}),
            "unknown_dataset",
            "/dataset_id",
        ),
        (json!({"dataset_id": undated}), "no_dates", "/dataset_id"),
        (json!({"name": "BANK"}), "duplicate_name", ""),
        (json!({"column": null}), "invalid_value", "/column"),
        (json!({"exposure": 1}), "invalid_value", ""),
        (json!({"units": null}), "invalid_value", ""),
        (json!({"units": 1e300}), "value_out_of_range", ""),
        (json!({"multiplier": 0}), "invalid_value", "/multiplier"),
        (json!({"group": "a//b"}), "invalid_value", "/group"),
    ] {
        let positions = json!([book()[0], merged(book()[1].take(), fields)]);
        let fields = json!({"dataset_id": dataset, "positions": positions});
        desk.refuses("risk", fields, code, &format!("/positions/1{field}"));
    }
    let trades = json!({"trades": [{"column": "ABSENT", "units": 1}]});
    desk.refuses("risk", trades, "unknown_column", "/trades/0/column");
    desk.refuses(
        "risk",
        json!({"positions": []}),
        "invalid_value",
        "/positions",
    );
    desk.refuses(
        "risk",
        json!({"as_of": "1999-01-01"}),
        "missing_price",
        "/as_of",
    );
    desk.refuses("risk", json!({"window": 5000}), "too_few_rows", "/window");
}

#[test]
fn a_bad_scenario_is_pointed_at() {
    let desk = Desk::open();
    let dataset = desk.prices.with("CASH", |_| 1.0).upload(&desk.api);
    for (fields, code, field) in [
        (json!({"from": "2024-01-02"}), "invalid_value", ""),
        (
            json!({"from": "1999-01-01", "to": "2024-01-02"}),
            "invalid_value",
            "/from",
        ),
        (
            json!({"from": "2024-02-01", "to": "2024-01-02"}),
            "invalid_value",
            "/to",
        ),
        (
            json!({"shocks": {"ABSENT": 1}}),
            "unknown_column",
            "/shocks",
        ),
        (json!({"shocks": {"BANK": -10}}), "invalid_value", "/shocks"),
        (
            json!({"shocks": {"BANK": 1, "bank": 2}}),
            "invalid_value",
            "/shocks",
        ),
        (json!({"shocks": {"BANK": 1e308}}), "value_out_of_range", ""),
        (
            json!({"shocks": {"CASH": 0.1}, "propagate": true}),
            "invalid_value",
            "/shocks",
        ),
        (
            json!({"worst_window": {"rows": 0}}),
            "invalid_value",
            "/worst_window/rows",
        ),
        (
            json!({"worst_window": {"rows": 1200}}),
            "too_few_rows",
            "/worst_window/rows",
        ),
    ] {
        let scenarios = [merged(json!({"name": "it"}), fields)];
        let fields = json!({"dataset_id": dataset, "scenarios": scenarios});
        desk.refuses("stress", fields, code, &format!("/scenarios/0{field}"));
    }
}

#[test]
fn each_list_has_a_limit() {
    let desk = Desk::open();
    let many = |count, item: fn(String) -> Value| -> Value {
        (0..count).map(|it: usize| item(it.to_string())).collect()
    };
    let position = |it| json!({"column": "BANK", "units": 1, "name": it, "group": it});
    let scenario = |it| json!({"name": it, "shocks": {"BANK": 0.1}});
    for (route, field, list) in [
        ("risk", "positions", many(20_001, position)),
        ("risk", "positions", many(1001, position)),
        ("risk", "points", many(2, |_| json!({}))),
        ("stress", "scenarios", many(101, scenario)),
        (
            "hedge",
            "instruments",
            many(101, |it| json!({"column": it})),
        ),
    ] {
        desk.refuses(
            route,
            json!({field: list}),
            "limit_exceeded",
            &format!("/{field}"),
        );
    }
}
