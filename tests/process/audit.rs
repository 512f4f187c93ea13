//! The audit trail.

use serde_json::{Value, json};

use crate::common::{list, model_request};
use crate::support::{Service, id, prices};

const KEYS: &str = "admin:ann:a-0123456789abcdef,write:feed:w-0123456789abcdef,x-0123456789abcdef";

#[test]
fn every_change_to_a_dataset_is_recorded_with_its_author_and_outlives_it() {
    let service = Service::start_with(&["--api-keys", KEYS]);
    let [ann, feed, unnamed] =
        ["a", "w", "x"].map(|it| service.with_key(&format!("{it}-0123456789abcdef")));
    let file = prices(601, 1);
    let dataset = feed.upload(prices(600, 1));
    let (path, date) = (
        format!("/v1/datasets/{dataset}"),
        &file.lines().last().unwrap()[..10],
    );
    for _ in 0..2 {
        feed.post_bytes(&format!("{path}/rows"), &*file).expect(200);
    }
    let model = id(&feed.run("/v1/models", &model_request(&dataset)));
    let correction = format!("Date,BANK\n{date},12.5\n");
    (feed.post_bytes(&format!("{path}/rows?revise=true"), correction)).expect(200);
    let cell = json!({"column": "BANK", "date": date});
    assert_eq!(
        ann.post(&format!("{path}/confirmations"), &cell)
            .expect(201)["by"],
        "ann"
    );
    (unnamed.delete(&format!("{path}/confirmations?column=BANK&date={date}"))).expect(204);
    ann.delete(&format!("{path}/revisions?before=4"))
        .expect(200);
    (feed.delete(&format!("{path}?cascade=true"))).expect_problem(403, "admin_key_required");
    ann.delete(&path).expect_problem(409, "dataset_in_use");
    ann.delete(&format!("{path}?cascade=true")).expect(204);

    let entries = list(&feed, "/v1/audit");
    let line = |it: &Value| format!("{} {}", it["by"], it["action"]).replace('"', "");
    let expected = [
        "ann dataset_deleted",
        "ann model_deleted",
        "ann revisions_pruned",
        "null confirmation_withdrawn",
        "ann value_confirmed",
        "feed dataset_corrected",
        "feed rows_appended",
        "feed dataset_created",
    ];
    assert_eq!(Vec::from_iter(entries.iter().map(line)), expected);
    assert_eq!(entries[5]["after"]["changes"]["cells"][0]["after"], 12.5);
    assert_eq!(
        [&entries[6]["before"]["rows"], &entries[6]["after"]["rows"]],
        [600, 601]
    );
    assert!(entries[0].get("after").is_none() && entries[7].get("before").is_none());

    let own = feed
        .get(&format!("/v1/audit?resource_id={model}"))
        .expect(200);
    assert_eq!(own, json!({"data": [entries[1]]}));
    assert_eq!(entries[1]["before"]["dataset_id"], dataset);
    let page = feed.get("/v1/audit?limit=5").expect(200);
    let rest = feed.get(&format!(
        "/v1/audit?cursor={}",
        page["next_cursor"].as_str().unwrap()
    ));
    assert_eq!(rest.expect(200), json!({"data": entries[5..]}));
    let table = feed.get("/v1/audit?format=csv").text();
    assert!(table.contains("at,by,action,resource_id,before,after") && table.lines().count() == 9);
    let stored = "select string_agg(it::text, '') from audit_entries as it";
    assert!(!service.database().text(stored).contains("0123456789abcdef"));
}

#[test]
fn a_change_that_cannot_be_recorded_is_not_made() {
    let service = Service::start();
    let path = format!("/v1/datasets/{}", service.upload(prices(10, 1)));
    let before = list(&service, "/v1/datasets");
    (service.database()).execute("alter table audit_entries add check (false) not valid");
    for reply in [
        service.post_bytes("/v1/datasets", prices(10, 2)),
        service.post_bytes(&format!("{path}/rows"), prices(11, 1)),
        service.delete(&format!("{path}/rows?column=BANK")),
        service.delete(&path),
    ] {
        reply.expect_problem(500, "internal_error");
    }
    assert_eq!(list(&service, "/v1/datasets"), before);
}

#[test]
fn a_ledger_keeps_its_revision_and_a_cascade_records_all_that_it_deletes() {
    let service = Service::start();
    let dataset = service.upload(prices(600, 1));
    let path = format!("/v1/datasets/{dataset}");
    let request = json!({"dataset_id": dataset, "model": {"kind": "historical"}, "backfill": 2,
        "window": 250, "target": {"column": "BANK", "transform": "log_return"}});
    let monitor = id(&service.post("/v1/monitors", &request).expect(201));
    (service.post("/v1/books", &json!({"dataset_id": dataset}))).expect(201);
    (service.delete(&format!("{path}/rows?column=INDEX"))).expect(200);
    (service.get(&format!("/v1/monitors/{monitor}?wait=120"))).expect(200);
    let pruned = service.delete(&format!("{path}/revisions?before=2"));
    assert_eq!(pruned.expect(200)["kept_revisions"], json!([1]));

    service.delete(&format!("{path}?cascade=true")).expect(204);
    let entries = list(&service, "/v1/audit");
    let latest = Vec::from_iter(entries[..3].iter().map(|it| &it["action"]));
    assert_eq!(
        latest,
        ["dataset_deleted", "book_deleted", "monitor_deleted"]
    );
}
