//! Retries, races, kills, deletion and the audit trail.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::scope;

use serde_json::{Value, json};

use crate::common::{World, held, patch, units};
use crate::support::{Method, id, wait_until};

#[test]
fn a_retry_gives_the_first_reply_and_undoes_nothing() {
    let world = World::new();
    let keyed = world.api.with_header("idempotency-key", "once");
    let definition = json!({"dataset_id": world.dataset});
    let create = || id(&keyed.post("/v1/books", &definition).expect(201));
    assert_eq!(create(), create());
    let other = json!({"dataset_id": world.dataset, "name": "other"});
    (keyed.post("/v1/books", &other)).expect_problem(422, "idempotency_key_reused");

    let book = world.book(json!({}));
    let path = format!("{}/holdings?date={}&revise=true", book.path, world.dates[9]);
    let first = keyed.post(&path, &held(&[("BANK", 1.0)])).expect(201);
    (world.api.post(&path, &held(&[("BANK", 2.0)]))).expect(201);
    assert_eq!(
        keyed.post(&path, &held(&[("BANK", 1.0)])).expect(201),
        first
    );
    assert_eq!(book.units(""), units(&[("BANK", 2.0)]));
    (keyed.post(&path, &held(&[]))).expect_problem(422, "idempotency_key_reused");
}

#[test]
fn of_racing_holdings_one_wins_each_date_and_none_is_lost() {
    let world = World::new();
    let book = world.book(json!({}));
    let (api, path, dates) = (&*world.api, &book.path, &world.dates);
    let send = |number: usize| {
        let path = format!("{path}/holdings?date={}", dates[number % 4]);
        api.post(&path, &held(&[("BANK", 1.0 + number as f64)]))
            .status
    };
    let statuses: Vec<u16> = scope(|scope| {
        let calls = Vec::from_iter((0..12).map(|number| scope.spawn(move || send(number))));
        calls.into_iter().map(|it| it.join().unwrap()).collect()
    });
    assert_eq!(
        statuses.iter().filter(|&&it| it == 409).count(),
        8,
        "{statuses:?}"
    );
    assert_eq!(book.get("").expect(200)["revision"], 5);
    for number in (0..12).filter(|&it| statuses[it] != 409) {
        let stored = book.units(&format!("date={}", dates[number % 4]));
        assert_eq!(stored, units(&[("BANK", 1.0 + number as f64)]));
    }
}

#[test]
fn a_kill_loses_no_acknowledged_holdings_and_leaves_no_part_of_a_call() {
    let mut world = World::new();
    let path = world.book(json!({})).path;
    let (client, dates, acknowledged) = ((*world.api).clone(), &world.dates, AtomicUsize::new(0));
    scope(|scope| {
        scope.spawn(|| {
            for days in dates.chunks(5) {
                let rows = String::from_iter(days.iter().map(|it| format!("{it},BANK,1\n")));
                let request = client.request(Method::POST, &format!("{path}/holdings"));
                match request.body(format!("Date,Ticker,Units\n{rows}")).send() {
                    Ok(reply) => assert_eq!(reply.status(), 201),
                    Err(_) => break,
                }
                acknowledged.fetch_add(1, SeqCst);
            }
        });
        wait_until("three calls are in", || acknowledged.load(SeqCst) >= 3);
        world.api.kill();
    });
    world.api.restart();
    let stored = world
        .api
        .get(&format!("{path}/holdings/dates?limit=1000"))
        .expect(200);
    let (stored, calls) = (
        stored["data"].as_array().unwrap(),
        acknowledged.into_inner(),
    );
    assert!(
        [5 * calls, 5 * calls + 5].contains(&stored.len()),
        "{}",
        stored.len()
    );
}

#[test]
fn a_stale_edit_is_refused_and_every_change_is_in_the_audit_trail() {
    let world = World::new();
    let book = world.book(json!({"name": "old"}));
    let etag = || book.get("").header("etag").unwrap().to_owned();
    let first = etag();
    let stale = world.api.with_header("if-match", &first);
    book.send_on(9, "", held(&[("BANK", 1.0)])).expect(201);
    (book.send_on(9, "&revise=true", held(&[("BANK", 2.0)]))).expect(201);
    assert_eq!(etag(), first);
    patch(&stale, &book.path, &json!({"name": "new"})).expect(200);
    patch(&stale, &book.path, &json!({"name": "mine"})).expect_problem(412, "precondition_failed");
    stale
        .delete(&book.path)
        .expect_problem(412, "precondition_failed");
    (world
        .api
        .with_header("if-match", &etag())
        .delete(&book.path))
    .expect(204);

    let trail = world
        .api
        .get(&format!("/v1/audit?resource_id={}", book.id))
        .expect(200);
    let trail = trail["data"].as_array().unwrap();
    let actions = Vec::from_iter(trail.iter().rev().map(|it| it["action"].as_str().unwrap()));
    let wanted = "book_created holdings_stored holdings_revised book_changed book_deleted";
    assert_eq!(actions.join(" "), wanted);
    assert_eq!(trail[0]["before"]["name"], "new");
    assert_eq!(
        [&trail[1]["before"]["name"], &trail[1]["after"]["name"]],
        ["old", "new"]
    );
    assert_eq!(
        ["before", "after"].map(|it| &trail[2][it]["holdings"][0]["sizes"]["BANK"]),
        [1.0, 2.0]
    );
}

#[test]
fn what_is_in_use_is_deleted_only_with_cascade() {
    let world = World::new();
    let api = &world.api;
    let other = api.upload(world.file(0..400, |_, _| 1.0));
    let book = || {
        let book = world.book(json!({}));
        let positions = json!({"positions": [{"column": "BANK", "dataset_id": other, "units": 1}]});
        book.send_on(390, "", positions).expect(201);
        book
    };
    let (target, model) = (
        |id: &str| json!({"book_id": id}),
        json!({"kind": "historical"}),
    );
    let backtest = |book: &str| {
        let request = json!({"target": target(book), "window": 250, "models": [model]});
        format!("/v1/backtests/{}", id(&api.run("/v1/backtests", &request)))
    };
    let monitor = |book: &str| {
        let request: Value = json!({"target": target(book), "window": 250, "model": model});
        format!(
            "/v1/monitors/{}",
            id(&api.post("/v1/monitors", &request).expect(201))
        )
    };
    for user in [&backtest as &dyn Fn(&str) -> String, &monitor] {
        let book = book();
        let user = user(&book.id);
        api.delete(&book.path).expect_problem(409, "book_in_use");
        api.delete(&format!("{}?cascade=true", book.path))
            .expect(204);
        [user, book.path]
            .iter()
            .for_each(|it| drop(api.get(it).expect(404)));
    }
    let book = book();
    (api.delete(&format!("/v1/datasets/{other}"))).expect_problem(409, "dataset_in_use");
    let users = [backtest(&book.id), monitor(&book.id), book.path];
    api.delete(&format!("/v1/datasets/{other}?cascade=true"))
        .expect(204);
    users.iter().for_each(|it| drop(api.get(it).expect(404)));
    api.delete(&format!("/v1/datasets/{}", world.dataset))
        .expect(204);
}
