//! Dated holdings, revisions, splits and backtests.

use serde_json::{Value, json};

use crate::common::{Book, ROWS, World, assert_close, held, number, units, var};

fn backtest(book: &Book<'_>) -> Value {
    let request = json!({"target": {"book_id": book.id}, "window": 250,
                         "models": [{"kind": "historical"}]});
    book.world.api.run("/v1/backtests", &request)
}

fn forecasts(world: &World, job: &Value) -> Value {
    let path = format!(
        "/v1/backtests/{}/forecasts?run=0",
        job["id"].as_str().unwrap()
    );
    world.api.get(&path).expect(200)
}

#[test]
fn holdings_stand_until_the_next_and_every_revision_can_be_read() {
    let world = World::new();
    let (book, dates) = (world.book(json!({})), &world.dates);
    let file = format!(
        "Date,Ticker,Units\n{0},BANK,100\n{0},TECH,20\n{1},BANK,-50\n{1},ENERGY,7\n",
        dates[300], dates[320]
    );
    let second = &book.send("", &file).expect(201)["dates"][1];
    assert_eq!(
        [&second["opened"], &second["closed"], &second["resized"]],
        [1, 1, 1]
    );
    assert_eq!(book.send("", &file).expect(200)["revision"], 2);
    let first = units(&[("BANK", 100.0), ("TECH", 20.0)]);
    assert_eq!(book.units(&format!("date={}", dates[319])), first);
    (book.get(&format!("/holdings?date={}", dates[299]))).expect_problem(404, "no_holdings");
    assert!(
        book.risk(299).expect(422)["detail"]
            .to_string()
            .contains(&dates[300])
    );

    let other = held(&[("BANK", 1.0)]);
    (book.send_on(320, "", &other)).expect_problem(409, "holdings_conflict");
    let preview = book.send_on(320, "&dry_run=true", &other).expect(200);
    assert_eq!(preview["dates"][0]["status"], "revised");
    assert_eq!(
        preview["changes"][0],
        json!({"name": "BANK", "before": -50.0, "after": 1.0})
    );

    // A figure is taken after each kind of change, and all are reproduced at the end.
    let mut replies = vec![book.risk(330).expect(200)];
    book.send_on(320, "&revise=true", &other).expect(201);
    replies.push(book.risk(330).expect(200));
    let tenfold = json!({"instruments": [{"name": "BANK", "multiplier": 10}]});
    book.patch(tenfold).expect(200);
    replies.push(book.risk(330).expect(200));
    (world
        .api
        .delete(&format!("{}/holdings?date={}", book.path, dates[320])))
    .expect(200);
    replies.push(book.risk(330).expect(200));
    let inline = |name, units| json!({"column": name, "units": units});
    let positions = [
        json!([inline("BANK", -50), inline("ENERGY", 7)]),
        json!([inline("BANK", 1)]),
        json!([inline("BANK", 10)]),
        json!([inline("BANK", 1000), inline("TECH", 20)]),
    ];
    for ((reply, positions), revision) in replies.iter().zip(positions).zip(2..) {
        assert_eq!(reply["revisions"][&book.id], revision);
        let again = world.risk(json!({"book_id": book.id, "as_of": reply["origin"],
            "holdings_date": reply["holdings_date"], "revisions": reply["revisions"]}));
        assert_eq!(again.expect(200), *reply);
        assert_close(var(&again), world.inline(positions, 330));
    }
    assert_eq!(
        book.get("?revision=3").expect(200)["instruments"],
        json!([])
    );
    let page = book.get("/holdings/dates?revision=3&limit=1").expect(200);
    assert_eq!(
        [&page["data"][0]["date"], &page["next_cursor"]],
        [&dates[320]; 2].map(String::as_str)
    );
    let rest = book.get(&format!("/holdings/dates?revision=3&cursor={}", dates[320]));
    assert_eq!(rest.expect(200)["data"][0]["date"], dates[300]);

    book.get("?revision=6")
        .expect_problem(404, "unknown_revision");
    let future = json!({"book_id": book.id, "revisions": {&book.id: 6}});
    world.risk(future).expect_problem(422, "unknown_revision");
    (world.risk(json!({"book_id": world.dataset}))).expect_problem(422, "unknown_book");
    (world
        .api
        .delete(&format!("{}/holdings?date={}", book.path, dates[320])))
    .expect_problem(404, "no_holdings");
}

#[test]
fn a_change_cannot_leave_a_past_holding_without_prices() {
    let world = World::new();
    let instruments = json!([{"name": "X", "column": "BANK"}]);
    let book = world.book(json!({"currency": "USD", "instruments": instruments,
                                 "rates": {"EUR": {"column": "VIX"}}}));
    (book.send_on(300, "", held(&[("X", 1.0), ("EUR", 5.0)]))).expect(201);
    book.send_on(301, "", held(&[])).expect(201);
    for (change, name) in [
        (json!({"instruments": []}), "X"),
        (json!({"rates": {}}), "EUR"),
    ] {
        let problem = book.patch(change).expect_problem(422, "unknown_instrument");
        assert_eq!(problem["names"], json!([name]));
    }
    (book.patch(json!({"currency": "CHF"}))).expect_problem(422, "invalid_value");
    assert_eq!(var(&book.risk(301)), 0.0);
}

#[test]
fn a_change_goes_by_what_stands_after_holdings_are_revised_or_withdrawn() {
    let world = World::new();
    let book = world.book(json!({"instruments": [{"name": "X", "column": "BANK"}]}));
    let (with, without) = (held(&[("X", 1.0), ("TECH", 1.0)]), held(&[("TECH", 1.0)]));
    let drop_instrument = || book.patch(json!({"instruments": []}));
    let withdraw = |row: usize| {
        let path = format!("{}/holdings?date={}", book.path, world.dates[row]);
        world.api.delete(&path).expect(200)
    };
    for row in [301, 302, 303, 300] {
        book.send_on(row, "", &with).expect(201);
    }
    withdraw(300);
    drop_instrument().expect_problem(422, "unknown_instrument");
    book.send_on(301, "&revise=true", &without).expect(201);
    drop_instrument().expect_problem(422, "unknown_instrument");
    withdraw(302);
    drop_instrument().expect_problem(422, "unknown_instrument");
    book.send_on(303, "&revise=true", &without).expect(201);
    drop_instrument().expect(200);
    // Days on which nothing is opened add nothing to what a change must read.
    let opened = "select string_agg(name, ' ') from book_openings";
    assert_eq!(world.api.database().text(opened), "TECH");
}

#[test]
fn a_backtest_takes_cached_prices_only_of_the_version_that_it_recorded() {
    let world = World::with_rows(ROWS - 1);
    let (book, api) = (world.book(json!({})), &world.api);
    book.send_on(390, "", held(&[("BANK", 1.0)])).expect(201);
    let losses = |job: &Value| forecasts(&world, job)["loss"].as_array().unwrap().clone();
    let job = backtest(&book);
    let (first, path) = (losses(&job), format!("/v1/datasets/{}/rows", world.dataset));
    (api.post_bytes(&path, world.file(ROWS - 1..ROWS, |_, _| 1.0))).expect(200);
    assert_eq!(losses(&backtest(&book)).len(), first.len() + 1);
    let corrected = world.file(391..392, |_, _| 1.01);
    (api.post_bytes(&format!("{path}?revise=true"), corrected)).expect(200);
    let loss = world.price("BANK", 390) - 1.01 * world.price("BANK", 391);
    assert_close(number(&losses(&backtest(&book))[0]), loss);

    // The first job runs again, as after a worker's death, while later prices are cached.
    let id = job["id"].as_str().unwrap();
    api.database().execute(&format!(
        "delete from forecasts where job_id = '{id}';
         update jobs set status = 'queued', finished_at = null, result = null, lease = null
         where id = '{id}'"
    ));
    api.get(&format!("/v1/backtests/{id}?wait=120")).expect(200);
    assert_eq!(losses(&job), first);
}

#[test]
fn a_backtest_takes_each_loss_on_the_holdings_of_the_close_before() {
    let world = World::new();
    let book = world.book(json!({}));
    let sets = [
        (340, "BANK", 100.0),
        (360, "TECH", -30.0),
        (385, "ENERGY", 5.0),
    ];
    for (row, name, size) in sets.into_iter().rev() {
        book.send_on(row, "", held(&[(name, size)])).expect(201);
    }
    let rows = forecasts(&world, &backtest(&book));
    assert_eq!(rows["index"], json!(world.dates[341..]));
    for row in 341..ROWS {
        let (_, name, size) = sets.into_iter().rfind(|it| it.0 < row).unwrap();
        let loss = size * (world.price(name, row - 1) - world.price(name, row));
        assert_close(number(&rows["loss"][row - 341]), loss);
    }
    for row in [340, 359, 360] {
        assert_close(number(&rows["var"][row - 340]), var(&book.risk(row)));
    }
}

#[test]
fn a_queued_backtest_reads_the_book_as_it_was_requested() {
    let world = World::start(ROWS, &["--no-workers"]);
    let book = world.book(json!({}));
    book.send_on(390, "", held(&[("BANK", 1.0)])).expect(201);
    let request = json!({"target": {"book_id": book.id}, "window": 250,
                         "models": [{"kind": "historical"}]});
    let job = world.api.post("/v1/backtests?wait=0", &request).json();
    assert_eq!(job["status"], "queued");
    (book.send_on(390, "&revise=true", held(&[("TECH", 9.0)]))).expect(201);
    let _worker = world.api.database().worker(&[]);
    world.api.get(&format!(
        "/v1/backtests/{}?wait=120",
        job["id"].as_str().unwrap()
    ));
    let loss = world.price("BANK", 390) - world.price("BANK", 391);
    assert_close(number(&forecasts(&world, &job)["loss"][0]), loss);
}

#[test]
fn a_split_changes_no_past_loss_whichever_of_prices_and_holdings_comes_first() {
    const SPLIT: usize = 390;
    for holdings_first in [false, true] {
        let world = World::with_rows(SPLIT);
        let (book, api) = (world.book(json!({})), &world.api);
        let before = [("BANK", 100.0), ("TECH", 10.0)];
        book.send_on(380, "", held(&before)).expect(201);
        let reported = book.risk(385);
        let after = held(&[("BANK", 400.0), ("TECH", 10.0)]);
        let quarter = |name: &str, _| if name == "BANK" { 0.25 } else { 1.0 };
        let path = format!("/v1/datasets/{}/rows?revise=true", world.dataset);
        if holdings_first {
            book.send_on(SPLIT, "", &after).expect(201);
        }
        api.post_bytes(&path, world.file(0..ROWS, quarter))
            .expect(200);
        book.send_on(SPLIT, "", &after).json();
        // A later correction of one value must not undo the split.
        let mended = world.file(3..4, |name, row| 1.01 * quarter(name, row));
        api.post_bytes(&path, mended).expect(200);

        let split = units(&[("BANK", 400.0), ("TECH", 10.0)]);
        assert_eq!(book.units(&format!("date={}", world.dates[380])), split);
        assert_eq!(book.units(""), split);
        assert_close(var(&book.risk(385)), var(&reported));
        let pinned = json!({"book_id": book.id, "as_of": world.dates[385],
                            "revisions": reported.json()["revisions"]});
        assert_eq!(world.risk(pinned).expect(200), reported.json());
        let rows = forecasts(&world, &backtest(&book));
        for row in 381..ROWS {
            let loss =
                before.map(|it| it.1 * (world.price(it.0, row - 1) - world.price(it.0, row)));
            assert_close(number(&rows["loss"][row - 381]), loss.iter().sum());
        }
        // A daily job that sends the old file again must not take it for new units.
        assert_eq!(
            book.send_on(380, "&revise=true", held(&before)).expect(200)["stored"],
            false
        );
    }
}

#[test]
fn only_a_whole_history_counts_as_a_split_and_only_for_the_dates_that_it_covers() {
    let world = World::new();
    let book = world.book(json!({}));
    for row in [300, 350] {
        (book.send_on(row, "", held(&[("BANK", 6.0), ("TECH", 6.0)]))).expect(201);
    }
    let factor = |name: &str, row| match (name, row) {
        ("BANK", ..350) | ("TECH", 100..) => 0.5,
        _ => 1.0,
    };
    let path = format!("/v1/datasets/{}/rows?revise=true", world.dataset);
    (world.api.post_bytes(&path, world.file(0..ROWS, factor))).expect(200);
    let on = |row: usize| book.units(&format!("date={}", world.dates[row]));
    assert_eq!(on(300), units(&[("BANK", 12.0), ("TECH", 6.0)]));
    assert_eq!(on(350), units(&[("BANK", 6.0), ("TECH", 6.0)]));
}

#[test]
fn an_explanation_joins_the_figures_of_its_two_dates() {
    let world = World::new();
    let book = world.book(json!({}));
    for (row, size) in [(300, 10.0), (310, 99.0), (320, 30.0)] {
        book.send_on(row, "", held(&[("BANK", size)])).expect(201);
    }
    let request = json!({"book_id": book.id, "from": world.dates[305], "to": world.dates[325],
                         "model": {"kind": "historical"}, "window": 250});
    let reply = world
        .api
        .post("/v1/portfolio/explain", &request)
        .expect(200);
    assert_close(
        number(&reply["risk"][0]["before"]["var"]),
        var(&book.risk(305)),
    );
    assert_close(
        number(&reply["risk"][0]["after"]["var"]),
        var(&book.risk(325)),
    );
    assert_eq!(reply["revisions"][&book.id], 4);
}
