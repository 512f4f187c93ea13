//! From names and units to positions.

use serde_json::json;

use crate::common::{ROWS, World, assert_close, held, number, units, var};

const LAST: usize = ROWS - 1;

#[test]
fn the_example_file_is_read_with_its_lots_cash_and_total() {
    let world = World::new();
    let book = world.book(json!({"currency": "USD"}));
    let file = include_str!("../../examples/holdings.csv");
    let preview = book.send("dry_run=true", file).expect(200);
    book.get("/holdings").expect_problem(404, "no_holdings");
    let receipt = book.send("", file).expect(201);
    for field in ["dates", "positions", "changes", "read"] {
        assert_eq!(preview[field], receipt[field]);
    }
    assert_eq!([&preview["revision"], &receipt["revision"]], [1, 2]);
    assert_eq!(receipt["warnings"], json!([]));
    assert!(receipt["read"]["skipped"].to_string().contains("Total"));
    let shares = [("BANK", 18000.0), ("TECH", 3000.0), ("ENERGY", 1700.0)];
    assert_eq!(book.units(""), units(&shares));
    let stored = book.get("/holdings").expect(200);
    assert_eq!(stored["date"], "2025-12-30");
    assert_close(number(&stored["nav"]), 1_988_882.5);

    let split = file
        .replace("227.749", "22.7749")
        .replace("683,247.00", "68,324.70");
    let problem = (book.send_on(LAST, "", split.clone())).expect_problem(422, "price_mismatch");
    assert_eq!(problem["columns"], json!(["TECH"]));
    let preview = book
        .send_on(LAST, "&dry_run=true", split.clone())
        .expect(200);
    assert_eq!(preview["warnings"][1]["code"], "price_mismatch");
    assert_eq!(book.get("").expect(200)["revision"], 2);

    let later = book.send_on(LAST, "&ignore_prices=true", split);
    let warnings = &later.expect(201)["warnings"];
    assert_eq!(warnings[0]["code"], "date_mismatch");
    assert_eq!(warnings[1]["code"], "price_mismatch");
    assert_eq!(warnings[1]["columns"], json!(["TECH"]));
}

#[test]
fn a_name_without_prices_is_left_out_only_when_asked() {
    let world = World::new();
    let book = world.book(json!({}));
    let file = "Ticker,Shares\nbank,5\nNOSUCH,7\n\"Acme, Inc\",1\nNOSUCH,2\n";
    let problem = (book.send_on(LAST, "", file)).expect_problem(422, "unknown_instrument");
    assert_eq!(problem["names"], json!(["NOSUCH", "Acme, Inc"]));
    let typo = json!({"positions": [{"column": "BNAK", "units": 1, "fx": {"column": "VIX"}}]});
    (book.send_on(LAST, "", typo)).expect_problem(422, "unknown_instrument");
    assert_eq!(book.get("").expect(200)["revision"], 1);

    (book.send_on(LAST, "&ignore=nosuch,Acme,%20Inc", file)).expect(201);
    assert_eq!(book.units(""), units(&[("BANK", 5.0)]));
    let stored = book.get("/holdings").expect(200);
    assert_eq!(stored["ignored"], json!(["Acme, Inc", "NOSUCH"]));
}

#[test]
fn instruments_and_currencies_give_the_positions_that_they_describe() {
    let world = World::new();
    let (rate, put) = (
        json!({"column": "ENERGY", "invert": true}),
        json!({"right": "put", "strike": 4200, "expiry": "2026-03-20",
               "volatility": {"column": "VIX", "multiplier": 0.01}}),
    );
    let book = world.book(
        json!({"currency": "USD", "rates": {"EUR": rate}, "instruments": [
        {"name": "DE0001", "column": "TECH", "currency": "EUR", "group": "europe"},
        {"name": "put", "column": "INDEX", "multiplier": 100, "option": put},
        {"name": "future", "column": "INDEX", "multiplier": 50, "future": true}]}),
    );
    let file = "Symbol;Quantity\nBANK;1.200,00\nDE0001;30.000,00\nEUR;5.000.000,00\nUSD;70,50\n\
                put;2,00\nfuture;-1,00\n";
    let receipt = book.send_on(LAST, "", file).expect(201);
    assert_eq!(receipt["dates"][0]["cash"], 70.5);
    let positions = json!([{"column": "BANK", "units": 1200},
        {"column": "TECH", "units": 30000, "fx": rate}, {"name": "EUR", "units": 5e6, "fx": rate},
        {"name": "put", "column": "INDEX", "units": 2, "multiplier": 100, "option": put},
        {"column": "INDEX", "units": -1, "multiplier": 50, "future": true}]);
    assert_close(var(&book.risk(LAST)), world.inline(positions, LAST));

    let packed = world.api.with_header("content-encoding", "gzip");
    let list = json!({"positions": [{"name": "BANK", "units": 1, "group": "banks"}]});
    let path = format!("{}/holdings?date={}", book.path, world.dates[0]);
    let receipt = packed.post_bytes(&path, crate::support::gzip(list.to_string().as_bytes()));
    assert_eq!(receipt.expect(201)["positions"][0]["group"], "banks");

    let expired = json!({"positions": [{"name": "old", "column": "INDEX", "units": 1, "option":
        {"right": "call", "strike": 1, "expiry": "2024-01-19", "volatility": 0.2}}]});
    let problem = (book.send_on(LAST - 1, "", expired)).expect_problem(422, "invalid_value");
    assert_eq!(problem["pointer"], "/positions/0/option/expiry");
}

#[test]
fn a_foreign_currency_is_converted_or_refused() {
    let world = World::new();
    let file = |second: &str| format!("Ticker,Shares,Currency\nBANK,5,USD\nTECH,7,{second}\n");
    for (definition, second, refused) in [
        (json!({"currency": "USD"}), "EUR", json!(["EUR"])),
        (json!({}), "EUR", json!(["EUR", "USD"])),
        (json!({"currency": "EUR"}), "USD", json!(["USD"])),
        (
            json!({"currency": "USD", "rates": {"GBP": {"column": "VIX"}}}),
            "GBp",
            json!(["GBX"]),
        ),
    ] {
        let reply = world.book(definition).send_on(LAST, "", file(second));
        assert_eq!(
            reply.expect_problem(422, "unknown_currency")["names"],
            refused
        );
    }
    let plain = world.book(json!({})).send_on(LAST, "", file("USD"));
    assert_eq!(plain.expect(201)["positions"][1].get("fx"), None);
    let book = world.book(json!({"rates": {"EUR": {"column": "VIX"}}}));
    let positions = &book.send_on(LAST, "", file("EUR")).expect(201)["positions"];
    assert_eq!(positions[0].get("fx"), None);
    assert_eq!(positions[1]["fx"], json!({"column": "VIX"}));

    let two = json!({"positions": [{"name": "TECH", "units": 1, "currency": "EUR"},
                                   {"name": "TECH", "units": 1}]});
    let problem = (book.send_on(0, "", two)).expect_problem(422, "ambiguous_instrument");
    assert_eq!(problem["names"], json!(["TECH"]));
    let two = "Ticker,Name,Shares,Price\nTECH,Tech Inc,5,224\nTECH,Technik AG,7,12\n";
    book.send_on(0, "", two).expect(422);
}

#[test]
fn mistaken_definitions_are_refused_at_their_place() {
    let world = World::new();
    let one = |instrument| json!({"instruments": [instrument]});
    let weight = |weight| json!({"benchmark": [{"column": "INDEX", "weight": weight}]});
    let rates = json!({"EUR": {"column": "VIX"}});
    for (definition, code, pointer) in [
        (json!({"name": "x".repeat(256)}), "invalid_value", "/name"),
        (json!({"name": "a\0"}), "invalid_value", "/name"),
        (json!({"currency": "usd"}), "invalid_value", "/currency"),
        (
            json!({"currency": "EUR", "rates": rates}),
            "invalid_value",
            "/rates/EUR",
        ),
        (
            json!({"rates": {"EUR": {"column": "NO"}}}),
            "unknown_column",
            "/rates/EUR",
        ),
        (
            one(json!({"name": "NO"})),
            "unknown_column",
            "/instruments/0",
        ),
        (
            one(json!({"name": "BANK", "units": 1})),
            "invalid_value",
            "/instruments/0",
        ),
        (
            one(json!({"name": "BANK", "currency": "EUR"})),
            "unknown_currency",
            "/instruments/0/currency",
        ),
        (
            json!({"instruments": [{"name": "BANK"}, {"name": "bank"}]}),
            "duplicate_name",
            "/instruments/1",
        ),
        (weight(100), "invalid_value", "/benchmark"),
    ] {
        assert_eq!(
            world.create(definition).expect_problem(422, code)["pointer"],
            pointer
        );
    }
    let undated = json!({"dataset_id": world.api.upload("A\n1.5\n2.5\n")});
    (world.api.post("/v1/books", &undated)).expect_problem(422, "no_dates");
    assert_eq!(world.api.get("/v1/books").expect(200)["data"], json!([]));
}

#[test]
fn mistaken_holdings_store_nothing() {
    let world = World::new();
    let (book, one) = (world.book(json!({})), held(&[("BANK", 1.0)]));
    let dated = "Date,Ticker,Units\n2025-06-02,BANK,1\n2025-06-03,BANK,2\n";
    book.send("", &one).expect_problem(422, "no_dates");
    for (query, body) in [
        ("date=2925-01-02", one.to_string()),
        ("date=25-01-02", one.to_string()),
        ("date=2025-01-02&nav=0", one.to_string()),
        ("date=2025-01-02&nav=NaN", one.to_string()),
        ("date=2025-01-02", held(&[("BANK", 1e19)]).to_string()),
        (
            "date=2025-01-02",
            held(&[(&"x".repeat(256), 1.0)]).to_string(),
        ),
        ("date=2025-06-03", dated.to_owned()),
        ("nav=5", dated.to_owned()),
    ] {
        book.send(query, body).expect_problem(422, "invalid_value");
    }
    let typo = json!({"positions": [{"name": "BANK", "units": 1, "mutliplier": 50}]});
    book.send_on(0, "", typo)
        .expect_problem(422, "unknown_field");
    let many = (0..20_001).map(|it| json!({"name": it.to_string(), "column": "BANK", "units": 1}));
    let many = json!({"positions": Vec::from_iter(many)});
    book.send_on(0, "", many)
        .expect_problem(422, "limit_exceeded");
    let half = format!("{dated}2025-06-04,NOSUCH,1\n");
    book.send("", half)
        .expect_problem(422, "unknown_instrument");
    assert_eq!(book.get("").expect(200)["revision"], 1);
}

#[test]
fn tables_come_as_csv_with_names_as_text() {
    let world = World::new();
    let book =
        world.book(json!({"instruments": [{"name": "=1+1", "column": "BANK", "group": "@a"}]}));
    (book.send_on(LAST, "", held(&[("=1+1", 10.0)]))).expect(201);
    let holdings = book.get("/holdings?format=csv").text();
    assert!(holdings.contains("\n'=1+1,10"), "{holdings}");
    let table = |path: &str, mut request: serde_json::Value| {
        request["book_id"] = json!(book.id);
        let reply = world.api.post(&format!("/v1/portfolio/{path}"), &request);
        assert_eq!(reply.status, 200, "{}", reply.text());
        let text = reply.text();
        Vec::from_iter(
            text.lines()
                .map(|it| Vec::from_iter(it.split(',').map(str::to_owned))),
        )
    };
    let cell = |table: &[Vec<String>], heading: &str| {
        let column = table[0].iter().position(|it| it == heading).expect(heading);
        table.last().unwrap()[column].clone()
    };
    let plain = json!({"model": {"kind": "historical"}, "window": 250});
    let positions = table("risk?format=csv", plain.clone());
    assert_eq!(cell(&positions, "name"), "'=1+1");
    let figure = var(&book.risk(LAST));
    assert_close(cell(&positions, "component_var").parse().unwrap(), figure);
    let groups = table("risk?format=csv&table=groups", plain.clone());
    assert_close(cell(&groups, "standalone_var").parse().unwrap(), figure);

    let scenarios = table("scenarios?format=csv", plain);
    let [before, now] = [LAST - 1, LAST].map(|row| world.price("BANK", row));
    assert_eq!(
        (scenarios.len(), cell(&scenarios, "date")),
        (251, world.dates[LAST].clone())
    );
    for heading in ["loss", "'@a"] {
        assert_close(
            cell(&scenarios, heading).parse().unwrap(),
            10.0 * now * (1.0 - now / before),
        );
    }
    let fall = json!({"scenarios": [{"name": "fall", "shocks": {"=1+1": -0.1}}]});
    for path in ["stress?format=csv", "stress?format=csv&table=positions"] {
        assert_close(
            cell(&table(path, fall.clone()), "loss").parse().unwrap(),
            now,
        );
    }
}
