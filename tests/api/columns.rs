//! Adding and removing columns, and previews of a change.

use serde_json::json;

use crate::common::*;
use crate::support::{Service, id, prices};

const SMALL: &str = "Date,A,B\n2024-01-02,1,\n2024-01-04,2,3\n";

#[test]
fn a_misspelt_column_is_refused_and_one_that_was_added_can_be_removed() {
    let api = Service::start();
    let rows = format!("/v1/datasets/{}/rows", api.upload(SMALL));
    let post = |query: &str| api.post_bytes(&format!("{rows}?{query}"), "Date,AA\n2024-01-04,7\n");
    let refusal = post("revise=true").expect_problem(422, "unknown_column");
    assert_mentions(&refusal, "`AA`");
    assert_mentions(&refusal, "add_columns=true");
    post("add_columns=true").expect_problem(400, "invalid_query_parameter");
    assert_eq!(
        post("revise=true&add_columns=true").expect(200)["revision"],
        2
    );

    let removed = api.delete(&format!("{rows}?column=aa")).expect(200);
    assert_eq!(removed["changes"]["columns_removed"], json!(["AA"]));
    assert_eq!(removed["changes"]["values_removed"], 1);
    (api.post_bytes(&rows, "Date,A,B\n2024-01-05,4,5\n")).expect(200);
    api.delete(&format!("{rows}?column=A")).expect(200);
    let left = json!([{"name": "B", "values": [null, 3.0, 5.0]}]);
    assert_eq!(api.get(&rows).expect(200)["columns"], left);
    (api.delete(&format!("{rows}?column=B"))).expect_problem(422, "invalid_value");
}

#[test]
fn a_correction_leaves_out_stored_columns_that_are_listed_with_semicolons() {
    let api = Service::start();
    let rows = format!("/v1/datasets/{}/rows", api.upload(SMALL));
    let path = format!("{rows}?revise=true&ignore_columns=A%3Bx,y");
    (api.post_bytes(&path, "Date,A,B,\"x,y\"\n2024-01-04,9,4,0\n")).expect(200);
    let columns =
        json!([{"name": "A", "values": [1.0, 2.0]}, {"name": "B", "values": [null, 4.0]}]);
    assert_eq!(api.get(&rows).expect(200)["columns"], columns);
}

#[test]
fn a_model_keeps_reading_its_own_column_when_another_is_removed() {
    let api = Service::start();
    let dataset = api.upload(prices(500, 1));
    let fit = id(&api.run("/v1/models", &model(&dataset, "historical")));
    let fitted = || api.get(&format!("/v1/models/{fit}/fitted")).expect(200);
    let before = (
        fitted(),
        predict(&api, &fit, json!({}))["predictions"].take(),
    );
    (api.delete(&format!("/v1/datasets/{dataset}/rows?column=INDEX"))).expect(200);
    assert_eq!(
        before,
        (
            fitted(),
            predict(&api, &fit, json!({}))["predictions"].take()
        )
    );
}

#[test]
fn a_dry_run_answers_as_the_real_call_does_and_stores_nothing() {
    let api = Service::start();
    let keyed = api.with_header("idempotency-key", "same");
    let path = format!("/v1/datasets/{}", api.upload(SMALL));
    let state =
        || [path.clone(), format!("{path}/rows"), "/v1/audit".into()].map(|it| api.get(&it).json());
    for (client, query, file) in [
        (&*api, "revise=false", "Date,A,B\n2024-01-05,0,4\n"),
        (
            &keyed,
            "revise=true&add_columns=true",
            "Date,B,C\n2024-01-01,1,2\n2024-01-04,8,\n",
        ),
    ] {
        let (before, rows) = (state(), format!("{path}/rows?{query}"));
        let preview = client
            .post_bytes(&format!("{rows}&dry_run=true"), file)
            .expect(200);
        assert_eq!(state(), before);
        let stored = client.post_bytes(&rows, file).expect(200);
        assert_eq!(preview, with(stored, json!({"dry_run": true})));
        assert_eq!(preview["columns"], state()[0]["columns"]);
    }
}
