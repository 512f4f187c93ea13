//! Keys, Host and Origin, CORS and the rate limit.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::json;

use crate::common::{list, model_request, predict};
use crate::support::{Client, Method, Service, id, nobody, prices, send, wait_until};

const WRITER: &str = "writer-0123456789abcdef";
const READER: &str = "reader-0123456789abcdef";
const DESK: &str = "https://desk.example";
const STRANGER: &str = "https://stranger.example";

fn guarded(flags: &[&str]) -> Service {
    let keys = format!("{WRITER},read:{READER}");
    Service::start_with(&[&["--api-keys", &keys], flags].concat())
}

/// Every operation of the OpenAPI document that can hold data, on an id that does not exist.
fn data_operations(client: &Client) -> Vec<(Method, String)> {
    let document = client.get("/openapi.json").expect(200);
    let mut operations = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        if !matches!(path.as_str(), "/healthz" | "/readyz") {
            let path = path.replace("{id}", "00000000-0000-7000-8000-000000000000");
            for method in item.as_object().unwrap().keys() {
                operations.push((method.to_uppercase().parse().unwrap(), path.clone()));
            }
        }
    }
    assert!(operations.len() >= 25, "{operations:?}");
    operations
}

#[test]
fn every_data_route_needs_a_key() {
    let service = guarded(&[]);
    for (method, path) in data_operations(&service) {
        let call = |client: &Client| send(client.request(method.clone(), &path));
        for stranger in [service.clone(), service.with_key("wrong")] {
            let reply = call(&stranger);
            reply.expect_problem(401, "unauthorized");
            assert_eq!(reply.header("www-authenticate"), Some("Bearer"));
        }
    }
    for path in ["/v1/not-a-route", "//v1/datasets", "/metrics"] {
        service.get(path).expect_problem(401, "unauthorized");
    }
    for path in [
        "/",
        "/console/main.js",
        "/healthz",
        "/readyz",
        "/openapi.json",
        "/docs/",
    ] {
        assert_eq!(service.get(path).status, 200, "{path}");
    }
}

#[test]
fn keys_from_a_file_work_and_are_never_logged() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(
        &file,
        format!("# the desk\r\n{WRITER}\r\n\r\nread:{READER}\r\n"),
    )
    .unwrap();
    let path = file.path().to_str().unwrap();
    let service = Service::start_with(&["--api-keys-file", path, "--log-level", "debug"]);
    let (writer, reader) = (service.with_key(WRITER), service.with_key(READER));
    let model = id(&writer.run("/v1/models", &model_request(&writer.upload(prices(600, 1)))));
    assert_eq!(predict(&reader, &model), predict(&writer, &model));
    reader
        .delete(&format!("/v1/models/{model}"))
        .expect_problem(403, "read_only_key");
    service
        .get(&format!("/v1/models?key={WRITER}"))
        .expect_problem(401, "unauthorized");
    let log = service.log();
    assert!(
        log.contains("/predictions") && !log.contains("0123456789abcdef"),
        "{log}"
    );
}

#[test]
fn without_keys_a_foreign_page_can_drive_nothing() {
    let service = Service::start();
    let rebound = service.with_header("host", "stranger.example:8080");
    for (method, path) in data_operations(&service) {
        send(rebound.request(method.clone(), &path)).expect_problem(403, "foreign_host");
        let page = service.with_header("origin", STRANGER);
        send(page.request(method, &path)).expect_problem(403, "foreign_origin");
    }
    for origin in ["null", "http://127.0.0.1:1"] {
        let page = service.with_header("origin", origin);
        page.post_bytes("/v1/datasets", prices(10, 1))
            .expect_problem(403, "foreign_origin");
    }
    assert!(list(&service, "/v1/datasets").is_empty());
    service
        .with_header("origin", &service.url(""))
        .upload(prices(10, 1));
    service
        .with_header("host", "localhost:8080")
        .upload(prices(10, 1));
}

#[test]
fn keys_or_the_explicit_flag_admit_other_host_names() {
    let named = |client: &Client| {
        client
            .with_header("host", "risk.example")
            .get("/v1/datasets")
    };
    named(&guarded(&[]).with_key(READER)).expect(200);
    let open = Service::start_with(&["--allow-unauthenticated"]);
    named(&open).expect(200);
    named(&open.with_header("origin", STRANGER)).expect_problem(403, "foreign_origin");
}

#[test]
fn a_listed_origin_gets_cors_headers_and_no_other_does() {
    let allowed = "access-control-allow-origin";
    let service = guarded(&["--cors-origins", &format!("http://localhost:3000,{DESK}/")]);
    let preflight = |origin| {
        let request = service
            .request(Method::OPTIONS, "/v1/models")
            .header("origin", origin);
        send(request.header("access-control-request-method", "POST"))
    };
    let reply = preflight(DESK);
    assert_eq!((reply.status, reply.header(allowed)), (200, Some(DESK)));
    let headers = reply.header("access-control-allow-headers").unwrap();
    assert!(headers.contains("authorization") && headers.contains("idempotency-key"));
    assert_eq!(preflight(STRANGER).header(allowed), None);

    let refused = service
        .with_header("origin", DESK)
        .post("/v1/models", &json!({}));
    assert_eq!((refused.status, refused.header(allowed)), (401, Some(DESK)));

    let keyless = Service::start_with(&["--cors-origins", DESK]);
    let reply = keyless.with_header("origin", DESK).get("/v1/datasets");
    assert_eq!((reply.status, reply.header(allowed)), (200, Some(DESK)));
    assert!(
        reply
            .header("access-control-expose-headers")
            .unwrap()
            .contains("location")
    );
}

#[test]
fn the_rate_limit_is_for_each_key_and_spares_the_probes() {
    let service = guarded(&["--max-requests-per-second", "1"]);
    let call = |key| service.with_key(key).get("/v1/model-kinds");
    let refused = (0..200)
        .map(|_| call(WRITER))
        .find(|reply| reply.status != 200)
        .unwrap();
    refused.expect_problem(429, "rate_limited");
    assert_eq!(refused.header("retry-after"), Some("1"));
    call(READER).expect(200);
    for _ in 0..5 {
        assert_eq!(service.get("/healthz").status, 200);
    }
    wait_until("the key is served again", || call(WRITER).status == 200);
}

#[test]
#[ignore = "needs root or sudo, to call as another user; .ci/run runs this"]
fn without_keys_another_user_of_the_machine_is_told_to_use_one() {
    let as_nobody = |service: &Service, arguments: &[&str], path: &str| {
        let mut curl = Command::new(if nobody().is_some() { "curl" } else { "sudo" });
        match nobody() {
            Some((user, group)) => curl.uid(user).gid(group),
            None => curl.args(["--non-interactive", "--user=nobody", "curl"]),
        };
        curl.args(["--silent", "--noproxy", "*", "--write-out", " %{http_code}"]);
        let output = curl
            .args(arguments)
            .arg(service.url(path))
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let service = Service::start();
    let path = format!("/v1/datasets/{}", service.upload(prices(10, 1)));
    for (method, path) in [("GET", &*path), ("DELETE", &path), ("GET", "/metrics")] {
        let reply = as_nobody(&service, &["--request", method], path);
        assert!(
            reply.contains("foreign_user") && reply.ends_with("403"),
            "{reply}"
        );
    }
    service.get(&path).expect(200);
    assert!(as_nobody(&service, &[], "/readyz").ends_with("200"));

    let key = format!("Authorization: Bearer {READER}");
    assert!(as_nobody(&guarded(&[]), &["--header", &key], "/v1/datasets").ends_with("200"));
    let open = Service::start_with(&["--allow-unauthenticated"]);
    assert!(as_nobody(&open, &[], "/v1/datasets").ends_with("200"));
}
