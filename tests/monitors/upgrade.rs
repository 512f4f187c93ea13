//! Monitors that release 2 stored.

use serde_json::json;

use crate::common::*;
use crate::support::{Database, Service, id};

#[test]
fn covariates_that_were_ignored_are_taken_out_and_the_monitors_go_on() {
    let database = Database::new();
    database.execute(include_str!("../process/fixture/version-2-options.sql"));
    // The first has the default model, and the second is given a kind that uses no covariates.
    database.execute(
        r#"update public.monitors set request = replace(replace(replace(request::text,
               '"covariates":[]', '"covariates":[{"column":"BANK","transform":"log_return"},
                   {"column":"BANK_LOW","transform":"log_return","acts_on":"mean"}]'),
               '"name":"bank"', '"name":"a\u0000\\u0000"'),
               '"ensemble"},"seed"', '"historical"},"seed"')::json"#,
    );
    let api = Service::start_on(&database, &[]);
    let listed = api.get("/v1/monitors").expect(200);
    let (book, series) = (&listed["data"][0], &listed["data"][1]);
    assert_eq!(series["name"], "a\0\\u0000");
    let used =
        json!({"column": "BANK_LOW", "transform": "log_return", "acts_on": "mean", "lag": 1});
    assert_eq!(series["request"]["covariates"], json!([used]));
    assert_eq!(series["limits"][0]["value"], var(series));
    assert_eq!(book["request"]["covariates"], json!([]));

    let path = format!("/v1/monitors/{}", id(book));
    let monitor = Monitor { id: id(book), path };
    let before = monitor.ledger(&api, 0);
    let changed = monitor.change(&api, json!({"name": "book"})).expect(200);
    assert_eq!(changed["request"]["model"]["kind"], "historical");
    assert_eq!(changed["status"], "current", "{changed}");
    assert_eq!(monitor.ledger(&api, 0)["var"], before["var"]);
}
