//! Confirmed values: their life, and that every reader of a dataset sees them.

use serde_json::{Value, json};
use tailrisk::store::jobs::Input;

use crate::common::*;
use crate::operations::store;
use crate::support::{Client, Service, id, prices};

const SMALL: &str = "Date,A,B\n2024-01-02,1,\n2024-01-03,2,3\n2024-01-04,4,5\n";

fn listed(api: &Client, path: &str) -> Vec<String> {
    let list = api.get(&format!("{path}/confirmations")).expect(200);
    let name = |it: &Value| format!("{} {}", it["column"], it["date"]).replace('"', "");
    list["data"].as_array().unwrap().iter().map(name).collect()
}

#[test]
fn a_confirmation_holds_until_it_is_withdrawn_or_its_value_is_corrected() {
    let api = Service::start();
    let path = format!("/v1/datasets/{}", api.upload(SMALL));
    let confirm = |column: &str, date: &str| {
        let body = json!({"column": column, "date": date});
        api.post(&format!("{path}/confirmations"), &body)
    };
    let revise = |file: &str| {
        (api.post_bytes(&format!("{path}/rows?revise=true"), file)).expect(200)["changes"].clone()
    };
    let first = confirm("a", "2024-01-03").expect(201);
    assert_eq!(
        (&first["column"], &first["value"]),
        (&json!("A"), &json!(2.0))
    );
    assert_eq!(confirm("A", "2024-01-03").expect(200), first);
    confirm("B", "2024-01-02").expect_problem(422, "invalid_value");
    confirm("B", "2024-01-05").expect_problem(422, "invalid_value");
    confirm("C", "2024-01-03").expect_problem(422, "unknown_column");
    assert_eq!(api.get(&path).expect(200)["revision"], 2);

    // The same value again, its neighbours and an earlier row leave it alone.
    revise("Date,A,B\n2024-01-01,7,7\n2024-01-03,2,9\n2024-01-04,8,\n");
    assert_eq!(listed(&api, &path), ["A 2024-01-03"]);
    let ended = json!([{"column": "A", "date": "2024-01-03", "value": 2.0}]);
    assert_eq!(
        revise("Date,A\n2024-01-03,2.5\n")["confirmations_ended"],
        ended
    );
    revise("Date,A\n2024-01-03,2\n");
    assert!(listed(&api, &path).is_empty());

    for (column, date) in [
        ("A", "01"),
        ("A", "02"),
        ("A", "03"),
        ("B", "04"),
        ("A", "04"),
    ] {
        confirm(column, &format!("2024-01-{date}")).expect(201);
    }
    let withdraw = || api.delete(&format!("{path}/confirmations?column=A&date=2024-01-01"));
    withdraw().expect(204);
    withdraw().expect_problem(404, "not_found");
    for removal in ["column=A&date=2024-01-02", "date=2024-01-03", "column=B"] {
        api.delete(&format!("{path}/rows?{removal}")).expect(200);
    }
    assert_eq!(listed(&api, &path), ["A 2024-01-04"]);
}

/// Jobs, predictions, books and monitors all load their tables in this way.
#[test]
fn a_table_has_the_confirmations_of_the_revision_that_is_read() {
    let api = Service::start();
    let dataset = api.upload("A\n1.5\n2.5\n3.5\n");
    let path = format!("/v1/datasets/{dataset}/confirmations");
    let confirm = |row: Value| api.post(&path, &json!({"column": "A", "date": row}));
    assert_eq!(confirm(json!(2)).expect(201)["value"], 2.5);
    assert_eq!(confirm(json!("row 3")).expect(201)["date"], "3");
    for row in [json!(0), json!(4), json!("2024-01-02")] {
        assert_mentions(&confirm(row).expect_problem(422, "no_dates"), "from 1 to 3");
    }
    api.delete(&format!("{path}?column=A&date=2")).expect(204);

    let (database, dataset_id) = (api.database(), dataset.parse().unwrap());
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let store = store(database).await;
        for (revision, rows) in [(1, &[][..]), (2, &[1]), (3, &[1, 2]), (4, &[2])] {
            let version = Input {
                dataset_id,
                row_count: 3,
                revision,
            };
            let table = store.empty_table(version).await.unwrap();
            let expected = rows.iter().map(|&row| ("A".to_owned(), row));
            assert_eq!(*table.confirmed, expected.collect());
        }
    });
}

#[test]
fn a_confirmed_fall_reaches_the_cached_model_of_another_process() {
    let api = Service::start();
    let other = Service::start_on(api.database(), &[]);
    let file = prices(801, 1);
    let dataset = api.upload(excerpt(&file, 0..800));
    let fit = id(&api.run("/v1/models", &model(&dataset, "garch")));
    let ask = || other.post(&format!("/v1/models/{fit}/predictions"), &json!({}));
    let var = || {
        ask().expect(200)["predictions"][0]["risk"][0]["var"]["value"]
            .as_f64()
            .unwrap()
    };
    let calm = var();

    let last = Vec::from_iter(file.lines().last().unwrap().split(','));
    let (path, date) = (format!("/v1/datasets/{dataset}"), last[0]);
    let fallen = last[2].parse::<f64>().unwrap() / 4.0;
    let row = format!("Date,INDEX,BANK\n{date},{},{fallen}\n", last[1]);
    api.post_bytes(&format!("{path}/rows"), row).expect(200);
    let refusal = ask().expect(422);
    let cell = json!({"column": refusal["columns"][0], "date": refusal["dates"][0]});
    assert_eq!(cell, json!({"column": "BANK", "date": date}));
    (api.post(&format!("{path}/confirmations"), &cell)).expect(201);
    assert!(var() > 3.0 * calm);
    (api.delete(&format!("{path}/confirmations?column=BANK&date={date}"))).expect(204);
    assert_eq!(ask().expect(422), refusal);
}
