//! Corrections, and the results that rest on earlier revisions.

use std::thread;

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Service, id, prices};

const SMALL: &str = "Date,A,B\n2024-01-02,1,\n2024-01-04,2,3\n";

fn rows_of(dataset: &str) -> String {
    format!("/v1/datasets/{dataset}/rows")
}

#[track_caller]
fn revise(api: &Client, dataset: &str, file: impl Into<Vec<u8>>) -> Value {
    let path = rows_of(dataset) + "?revise=true&add_columns=true";
    api.post_bytes(&path, file).expect(200)
}

/// The date of a data row of `file`.
fn date(file: &str, row: usize) -> &str {
    &file.lines().nth(row + 1).unwrap()[..10]
}

/// A data row of `file`, with `BANK` multiplied by `factor`.
fn mistyped(file: &str, row: usize, factor: f64) -> String {
    let (rest, bank) = file.lines().nth(row + 1).unwrap().rsplit_once(',').unwrap();
    let bank = factor * bank.parse::<f64>().unwrap();
    format!("Date,INDEX,BANK\n{rest},{bank}\n")
}

#[test]
fn a_correction_says_what_it_changed() {
    let api = Service::start();
    let dataset = api.upload(SMALL);
    let file = "Date,b,C\n2024-01-01,9,\n2024-01-02,7,\n2024-01-04,3.5,8\n2024-01-05,,6\n";
    let revised = revise(&api, &dataset, file);
    let changes = json!({
        "first": "2024-01-01", "last": "2024-01-04",
        "values_changed": 1, "values_filled": 2, "values_removed": 0,
        "rows_inserted": 1, "rows_appended": 1, "rows_removed": 0,
        "columns_added": ["C"], "columns_changed": ["B", "C"],
        "cells": [{"date": "2024-01-02", "column": "B", "after": 7.0},
            {"date": "2024-01-04", "column": "B", "before": 3.0, "after": 3.5},
            {"date": "2024-01-04", "column": "C", "after": 8.0}],
    });
    assert_eq!(revised["changes"], changes);
    assert_eq!(revised["appended"], 2);
    assert_eq!(revise(&api, &dataset, file)["revision"], 2);
    assert_eq!(
        revise(&api, &dataset, "Date,A\n2024-01-08,1\n")["revision"],
        2
    );

    let list = format!("/v1/datasets/{dataset}/revisions?limit=1");
    let page = api.get(&list).expect(200);
    assert_eq!(page["data"][0]["changes"], changes);
    assert_eq!(page["data"][0]["rows"], 5);
    let cursor = page["next_cursor"].as_str().unwrap();
    let upload =
        json!({"revision": 1, "created_at": revised["created_at"], "rows": 2, "columns": 2});
    let page = api.get(&format!("{list}&cursor={cursor}")).expect(200);
    assert_eq!(page, json!({"data": [upload]}));
}

#[test]
fn refused_corrections_change_nothing() {
    let api = Service::start_with(&["--max-columns", "4", "--max-rows", "3"]);
    let path = rows_of(&api.upload(SMALL));
    let before = api.get(&path).expect(200);
    let post = |query: &str, file: &str| api.post_bytes(&format!("{path}?{query}"), file);
    let conflict = post("revise=false", "Date,A,B\n2024-01-04,2,4\n");
    assert_mentions(
        &conflict.expect_problem(409, "rows_conflict"),
        "?revise=true",
    );
    post("revise=yes", SMALL).expect_problem(400, "invalid_query_parameter");
    for (file, status, code) in [
        ("Date,A,B\n2024-01-04,1,oops\n", 422, "missing_column"),
        ("A,B\n1.5,2.5\n", 422, "index_mismatch"),
        ("Date,C,D,E\n2024-01-04,1,2,3\n", 413, "too_many_columns"),
        ("Date,A\n2024-01-01,1\n2024-01-03,1\n", 413, "too_many_rows"),
    ] {
        post("revise=true&add_columns=true", file).expect_problem(status, code);
    }
    for (query, status, code) in [
        ("", 400, "invalid_query_parameter"),
        ("date=2024-01-03", 404, "not_found"),
        ("date=soon", 422, "invalid_value"),
        ("date=2024-01-04&column=C", 422, "unknown_column"),
        ("date=2024-01-04&column=", 422, "unknown_column"),
    ] {
        (api.delete(&format!("{path}?{query}"))).expect_problem(status, code);
    }
    for revision in [0, 2] {
        (api.get(&format!("{path}?revision={revision}"))).expect_problem(404, "unknown_revision");
    }
    assert_eq!(api.get(&path).expect(200), before);

    let undated = rows_of(&api.upload("A\n1.5\n2.5\n"));
    (api.post_bytes(&format!("{undated}?revise=true"), "A\n3.5\n")).expect_problem(422, "no_dates");
    (api.delete(&format!("{undated}?date=2024-01-02"))).expect_problem(422, "no_dates");
    let bars = rows_of(&api.upload("Time,A\n2024-01-02T10:00:00Z,1\n2024-01-02T11:00:00Z,2\n"));
    let remove = |date: &str| api.delete(&format!("{bars}?date={date}"));
    remove("2024-01-02").expect_problem(422, "invalid_value");
    remove("2024-01-02T10:00:00Z").expect(200);
    remove("2024-01-02T11:00:00Z").expect_problem(422, "too_few_rows");
}

#[test]
fn a_retried_correction_does_not_undo_a_later_one() {
    let api = Service::start();
    let dataset = api.upload(SMALL);
    let keyed = api.with_header("idempotency-key", "first");
    let first = revise(&keyed, &dataset, "Date,A\n2024-01-04,5\n");
    revise(&api, &dataset, "Date,A\n2024-01-04,6\n");
    assert_eq!(revise(&keyed, &dataset, "Date,A\n2024-01-04,5\n"), first);
    assert_eq!(first["changes"]["values_changed"], 1);
    let rows = api.get(&rows_of(&dataset)).expect(200);
    assert_eq!(rows["columns"][0]["values"], json!([1.0, 6.0]));
}

#[test]
fn a_retried_append_still_matches_after_a_column_was_added() {
    let api = Service::start();
    let dataset = api.upload(SMALL);
    let keyed = api.with_header("idempotency-key", "first");
    let append = || keyed.post_bytes(&rows_of(&dataset), "Date,A,B\n2024-01-05,1,2\n");
    let first = append().expect(200);
    assert_eq!(first["appended"], 1);
    revise(&api, &dataset, "Date,C\n2024-01-04,6\n");
    assert_eq!(append().expect(200), first);
}

#[test]
fn racing_corrections_are_all_kept() {
    let first = Service::start();
    let second = Service::start_on(first.database(), &[]);
    let dataset = first.upload(SMALL);
    thread::scope(|scope| {
        for (day, api) in (10..18).zip([&*first, &*second].into_iter().cycle()) {
            let file = format!("Date,C{day},SHARED\n2024-01-{day},{day},{day}\n");
            let dataset = &dataset;
            scope.spawn(move || revise(api, dataset, file));
        }
    });
    let rows = first.get(&rows_of(&dataset)).expect(200);
    let columns = rows["columns"].as_array().unwrap();
    assert_eq!(columns.len(), 11);
    for column in &columns[2..] {
        let name = column["name"].as_str().unwrap();
        let is_sent = |day: &u32| *day >= 10 && (name == "SHARED" || name == format!("C{day}"));
        let expected = (8..18).map(|day| Some(day).filter(is_sent).map(f64::from));
        assert_eq!(column["values"], json!(Vec::from_iter(expected)), "{name}");
    }
}

#[test]
fn every_process_predicts_from_a_corrected_price_and_can_go_back() {
    let api = Service::start();
    let other = Service::start_on(api.database(), &[]);
    let file = prices(602, 1);
    let [clean, faulty] = [(); 2].map(|()| api.upload(excerpt(&file, 0..600)));
    let [twin, fit] = [&clean, &faulty].map(|it| id(&api.run("/v1/models", &model(it, "garch"))));
    (api.post_bytes(&rows_of(&clean), excerpt(&file, 600..602))).expect(200);
    let wrong = mistyped(&file, 600, 1.03);
    api.post_bytes(&rows_of(&faulty), wrong).expect(200);
    (api.post_bytes(&rows_of(&faulty), excerpt(&file, 601..602))).expect(200);
    let book = |dataset: &str, more: Value| {
        let request = json!({"dataset_id": dataset, "positions": [{"column": "BANK", "units": 10}],
            "model": {"kind": "historical"}});
        other.post("/v1/portfolio/risk", &with(request, more))
    };
    let (before, book_before) = (
        predict(&other, &fit, json!({})),
        book(&faulty, json!({})).expect(200),
    );
    assert_eq!(before["revisions"], json!({&faulty: 1}));
    let report = |query: &str| other.get(&format!("/v1/models/{fit}/report{query}"));
    let report_before = report("").text();

    revise(&api, &faulty, excerpt(&file, 600..601));
    let (after, expected) = (
        predict(&other, &fit, json!({})),
        predict(&api, &twin, json!({})),
    );
    assert_eq!(after, with(expected, json!({"revisions": {&faulty: 2}})));
    assert_ne!(after["predictions"], before["predictions"]);
    let expected = with(
        book(&clean, json!({})).expect(200),
        json!({"revisions": {&faulty: 2}}),
    );
    assert_eq!(book(&faulty, json!({})).expect(200), expected);

    assert!(report("").text() != report_before);
    assert!(report(&format!("?revisions={faulty}:1")).text() == report_before);
    report("?revisions=1").expect_problem(400, "invalid_query_parameter");
    let earlier = json!({"revisions": {&faulty: 1}});
    assert_eq!(predict(&other, &fit, earlier.clone()), before);
    assert_eq!(book(&faulty, earlier).expect(200), book_before);
    assert_eq!(predict(&other, &fit, json!({})), after);
    for (dataset, number) in [(&faulty, 3), (&clean, 1)] {
        let problem = book(&faulty, json!({"revisions": {dataset: number}}));
        let problem = problem.expect_problem(422, "unknown_revision");
        assert_eq!(problem["pointer"], format!("/revisions/{dataset}"));
    }
}

#[test]
fn a_prediction_warns_only_when_rows_that_its_fit_read_have_changed() {
    let api = Service::start();
    let file = prices(700, 2);
    let dataset = api.upload(excerpt(&file, 100..700));
    let fit = id(&api.run("/v1/models", &model(&dataset, "garch")));
    let now = || predict(&api, &fit, json!({}));
    let before = now();

    // Earlier rows move every fitted row's number, and `INDEX` is not read.
    revise(&api, &dataset, excerpt(&file, 0..100));
    revise(
        &api,
        &dataset,
        format!("Date,INDEX\n{},1\n", date(&file, 300)),
    );
    assert!(!has_warning(&now(), "data_revised"));
    assert_eq!(now()["predictions"], before["predictions"]);
    assert_eq!(now()["fitted_to"], before["fitted_to"]);

    revise(&api, &dataset, mistyped(&file, 300, 1.001));
    assert!(has_warning(&now(), "data_revised"));
    revise(&api, &dataset, excerpt(&file, 300..301));
    assert!(!has_warning(&now(), "data_revised"));
    (api.delete(&format!("{}?date={}", rows_of(&dataset), date(&file, 699)))).expect(200);
    assert!(has_warning(&now(), "data_revised"));
    assert_eq!(now()["origin"], date(&file, 698));
}

#[test]
fn stored_and_queued_jobs_keep_the_rows_that_they_were_asked_on() {
    let api = Service::start_with(&["--no-workers"]);
    let file = prices(500, 3);
    let [dataset, twin] = [(); 2].map(|()| api.upload(excerpt(&file, 50..450)));
    let jobs = |dataset: &str| {
        [
            submit(&api, "/v1/models", &regression(dataset)),
            submit(&api, "/v1/backtests", &backtest(dataset)),
            submit(&api, "/v1/studies", &study(dataset)),
        ]
    };
    let (queued, expected) = (jobs(&dataset), jobs(&twin));
    revise(&api, &dataset, prices(500, 4));
    let _worker = api.database().worker(&[]);
    for (job, twin) in queued.iter().zip(&expected) {
        let result = &ended(&api, job)["result"];
        assert!(result.is_object());
        assert_eq!(result, &ended(&api, twin)["result"]);
    }
    let fitted = |jobs: &[String]| api.get(&format!("{}/fitted", jobs[0])).expect(200);
    let report = || api.get(&format!("{}/report", queued[1])).text();
    let before = report();
    (api.delete(&format!("{}?date={}", rows_of(&dataset), date(&file, 400)))).expect(200);
    assert_eq!(fitted(&queued), fitted(&expected));
    assert_eq!(report(), before);
}

/// The first process carries its work from one day to the next, and `as_of` starts afresh.
#[test]
fn a_portfolio_that_follows_appends_equals_one_read_afresh() {
    let api = Service::start();
    let file = prices(430, 5);
    let dataset = api.upload(excerpt(&file, 0..400));
    let weights = json!({"weights": {"INDEX": 0.4, "BANK": 0.6}, "transform": "simple_return"});
    let request = with(model(&dataset, "garch"), json!({"target": weights}));
    let fit = id(&api.run("/v1/models", &request));
    for row in 400..430 {
        let day = date(&file, row);
        let rows = match row {
            405 => mistyped(&file, row, f64::NAN),
            410 => mistyped(&file, row, 1.1),
            415 => continue,
            _ => excerpt(&file, row..row + 1),
        };
        api.post_bytes(&rows_of(&dataset), rows).expect(200);
        let followed = predict(&api, &fit, json!({}));
        assert_eq!(followed, predict(&api, &fit, json!({"as_of": day})));
    }
    let fresh = Service::start_on(api.database(), &[]);
    let followed = predict(&api, &fit, json!({}));
    assert_eq!(followed, predict(&fresh, &fit, json!({})));
}

#[test]
fn writers_on_two_processes_take_turns_and_keep_their_sessions() {
    let first = Service::start();
    let second = Service::start_on(first.database(), &[]);
    let file = prices(100, 1);
    let dataset = first.upload(&*file);
    let mut session = first.database().session();
    let mut sessions = || -> usize {
        let sql = "select sessions::text from pg_stat_database where datname = current_database()";
        session.execute(sql).unwrap().parse().unwrap()
    };
    let before = sessions();
    thread::scope(|scope| {
        for (row, api) in (0..32).zip([&*first, &*second].into_iter().cycle()) {
            let (dataset, date) = (&dataset, date(&file, row));
            scope.spawn(move || {
                (1..=3)
                    .for_each(|it| drop(revise(api, dataset, format!("Date,BANK\n{date},{it}\n"))))
            });
        }
    });
    let rows = second.get(&rows_of(&dataset)).expect(200);
    assert_eq!(numbers(&rows["columns"][1]["values"])[..32], [3.0; 32]);
    // Each process may open its whole pool, and no more.
    assert!(sessions() - before <= 2 * 11);
}
