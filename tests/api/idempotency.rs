use std::collections::HashSet;
use std::thread;

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Service, id, prices};

/// Makes the same call eight times at once, half of them on each process.
fn race(processes: [&Client; 2], call: impl Fn(&Client) -> Value + Sync) -> Vec<Value> {
    let clients = processes.map(|client| client.with_header("idempotency-key", "once"));
    thread::scope(|scope| {
        let calls: Vec<_> = (clients.iter().cycle().take(8))
            .map(|client| scope.spawn(|| call(client)))
            .collect();
        calls.into_iter().map(|call| call.join().unwrap()).collect()
    })
}

#[test]
fn concurrent_retries_on_two_processes_create_one_resource() {
    let first = Service::start();
    let second = Service::start_on(first.database(), &[]);
    let only = |route: &str, replies: Vec<Value>| {
        assert_eq!(replies.iter().map(id).collect::<HashSet<_>>().len(), 1);
        assert_eq!(
            first.get(route).expect(200)["data"]
                .as_array()
                .unwrap()
                .len(),
            1
        );
        id(&replies[0])
    };
    let upload = |client: &Client| {
        client
            .post_bytes("/v1/datasets", prices(400, 1))
            .expect(201)
    };
    let dataset = only("/v1/datasets", race([&first, &second], upload));
    only(
        "/v1/models",
        race([&first, &second], |client| {
            client.run("/v1/models", &regression(&dataset))
        }),
    );

    // Without dates, only the key can tell a retry from new rows.
    let path = format!("/v1/datasets/{}/rows", first.upload("A\n0.5\n"));
    race([&first, &second], |client| {
        client.post_bytes(&path, "A\n1.5\n").expect(200)
    });
    assert_eq!(
        first.get(&path).expect(200)["columns"][0]["values"],
        json!([0.5, 1.5])
    );
}

#[test]
fn a_key_is_bound_to_its_request_while_the_resource_lives() {
    let api = Service::start_with(&["--no-workers", "--max-queued-jobs", "1"]);
    let keyed = api.with_header("idempotency-key", "k");
    let dataset = keyed.upload(prices(400, 1));
    keyed
        .post_bytes("/v1/datasets?name=test", prices(400, 2))
        .expect_problem(422, "idempotency_key_reused");
    keyed
        .post_bytes("/v1/datasets?name=other", prices(400, 1))
        .expect_problem(422, "idempotency_key_reused");

    // A refused request does not use up its key, and a full queue does not refuse a retry.
    keyed
        .post(
            "/v1/models",
            &with(regression(&dataset), json!({"levels": [95]})),
        )
        .expect(422);
    let job = submit(&keyed, "/v1/models", &regression(&dataset));
    assert_eq!(submit(&keyed, "/v1/models", &regression(&dataset)), job);
    let other = model(&dataset, "historical");
    keyed
        .post("/v1/models", &other)
        .expect_problem(422, "idempotency_key_reused");
    api.delete(&job).expect(204);
    submit(&keyed, "/v1/models", &other);

    let overlong = api.with_header("idempotency-key", &"k".repeat(256));
    overlong
        .post("/v1/models", &other)
        .expect_problem(400, "invalid_idempotency_key");
}

#[test]
fn quotes_around_a_key_and_the_order_of_fields_make_no_difference() {
    let api = Service::start_with(&["--no-workers"]);
    let clients = ["k", "\"k\""].map(|key| api.with_header("idempotency-key", key));
    let path = format!("/v1/datasets/{}/rows", api.upload("A\n0.5\n"));
    let [first, second] =
        (clients.each_ref()).map(|it| it.post_bytes(&path, "A\n1.5\n").expect(200));
    assert_eq!((&first, &first["appended"]), (&second, &json!(1)));
    assert_eq!(
        api.get(&path).json()["columns"][0]["values"],
        json!([0.5, 1.5])
    );

    let dataset = api.upload(prices(400, 1));
    let (own, target) = (format!(r#""dataset_id":"{dataset}""#), target());
    let reordered = r#"{"transform": "log_return", "column": "BANK"}"#;
    let bodies = [
        format!(r#"{{{own},"target":{target}}}"#),
        format!(r#"{{ "target": {reordered}, {own} }}"#),
    ];
    let job = |at: usize| {
        id(&clients[at]
            .post_bytes("/v1/models?wait=0", &*bodies[at])
            .expect(202))
    };
    assert_eq!(job(0), job(1));
}
