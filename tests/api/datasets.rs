use reqwest::blocking::multipart::{Form, Part};
use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Method, Service, id, prices, send};

const FILE: &str = "Date,A,B\n2024-01-02,1.5,\n2024-01-03,0.1,-2e-300\n2024-01-05,3,4\n";

fn table() -> Value {
    json!({"index": ["2024-01-02", "2024-01-03", "2024-01-05"], "columns": [
        {"name": "A", "values": [1.5, 0.1, 3.0]}, {"name": "B", "values": [null, -2e-300, 4.0]}]})
}

fn rows(api: &Client, dataset: &Value, query: &str) -> Value {
    api.get(&format!("/v1/datasets/{}/rows{query}", id(dataset)))
        .expect(200)
}

#[test]
fn every_way_of_uploading_stores_the_same_rows() {
    let api = Service::start();
    let post = || api.request(Method::POST, "/v1/datasets");
    let form =
        |bytes: Vec<u8>| Form::new().part("file", Part::bytes(bytes).file_name("prices.csv"));
    let written_form =
        format!("--x\r\nContent-Disposition: form-data; name=file\r\n\r\n{FILE}\r\n--x--\r\n");
    for request in [
        post().body(FILE),
        post()
            .body(FILE)
            .header("content-type", "application/x-www-form-urlencoded"),
        post()
            .body(gzip(FILE.as_bytes()))
            .header("content-encoding", "gzip"),
        post().json(&table()),
        // Large enough for a buffer of huge pages.
        post().body(FILE.replacen("1.5", &format!("{}1.5", " ".repeat(33 << 20)), 1)),
        (post()
            .body(gzip(written_form.as_bytes()))
            .header("content-encoding", "gzip"))
        .header("content-type", "multipart/form-data; boundary=x"),
        post().multipart(form(FILE.into())),
        post().multipart(form(gzip(FILE.as_bytes()))),
    ] {
        let reply = send(request);
        let dataset = reply.expect(201);
        assert_eq!(
            (&dataset["first"], &dataset["last"]),
            (&json!("2024-01-02"), &json!("2024-01-05"))
        );
        assert_eq!(dataset["rows"], 3);
        assert_eq!(
            dataset["columns"],
            json!([{"name": "A", "missing": 0}, {"name": "B", "missing": 1}])
        );
        assert_eq!(
            api.get(reply.header("location").unwrap()).expect(200),
            dataset
        );
        assert_eq!(rows(&api, &dataset, ""), table());
    }
    assert_eq!(
        send(post().multipart(form(FILE.into()))).expect(201)["name"],
        "prices.csv"
    );
    let named = form(FILE.into()).text("name", "<b>'; --");
    assert_eq!(
        send(post().multipart(named)).expect(201)["name"],
        "<b>'; --"
    );
}

#[test]
fn options_settle_what_a_file_leaves_open() {
    let api = Service::start();
    let file = "Date,A\n01/02/2024,1\n02/01/2024,-7\n";
    let refusal = api.post_bytes("/v1/datasets", file).expect(422);
    assert_mentions(&refusal, "date_order");

    let day_first = api
        .post_bytes("/v1/datasets?date_order=dmy&missing=-7", file)
        .expect(201);
    let expected = json!({"index": ["2024-01-02", "2024-02-01"],
        "columns": [{"name": "A", "values": [null, 1.0]}]});
    assert_eq!(rows(&api, &day_first, ""), expected);

    let form = Form::new().text("date_order", "mdy").text("file", file);
    let month_first = send(api.request(Method::POST, "/v1/datasets").multipart(form)).expect(201);
    assert_eq!(
        rows(&api, &month_first, "")["columns"][0]["values"],
        json!([1.0, -7.0])
    );
}

#[test]
fn a_refused_upload_says_why_and_stores_nothing() {
    let api = Service::start();
    let stray = api.post_bytes(
        "/v1/datasets",
        prices(20, 1) + "2000-01-21,oops,3\n2000-01-22,1,3\n",
    );
    let stray = stray.expect(422);
    assert_eq!((&stray["line"], &stray["column"]), (&json!(22), &json!(2)));

    for (query, code) in [
        ("date_ordr=dmy", "unknown_query_parameter"),
        ("date_order=sideways", "invalid_query_parameter"),
        ("name=a%00b", "invalid_query_parameter"),
        ("name=a&name=b", "invalid_query_parameter"),
    ] {
        api.post_bytes(&format!("/v1/datasets?{query}"), FILE)
            .expect_problem(400, code);
    }
    let brotli = api.with_header("content-encoding", "br");
    brotli
        .post_bytes("/v1/datasets", FILE)
        .expect_problem(415, "unsupported_media_type");
    let broken = api.with_header("content-type", "multipart/form-data; boundary=x");
    broken
        .post_bytes("/v1/datasets", FILE)
        .expect_problem(400, "malformed_multipart");
    let two_files = Form::new().text("file", FILE).text("file", FILE);
    send(
        api.request(Method::POST, "/v1/datasets")
            .multipart(two_files),
    )
    .expect_problem(400, "malformed_multipart");
    assert_eq!(api.get("/v1/datasets").expect(200), json!({"data": []}));
}

#[test]
fn rows_are_paged_across_storage_chunks() {
    let api = Service::start();
    let values: Vec<_> = (0..140_000).collect();
    let dataset = api.post(
        "/v1/datasets",
        &json!({"columns": [{"name": "n", "values": values}]}),
    );
    let dataset = dataset.expect(201);
    assert!(dataset.get("first").is_none());
    for (query, expected) in [
        ("", 0..100_000),
        ("?offset=65530&limit=10", 65_530..65_540),
        ("?offset=131071", 131_071..140_000),
        ("?offset=140000", 0..0),
        ("?offset=2147483647&limit=2147483647", 0..0),
    ] {
        let page = rows(&api, &dataset, query);
        assert!(page.get("index").is_none());
        let expected: Vec<_> = expected.map(f64::from).collect();
        assert!(
            numbers(&page["columns"][0]["values"]) == expected,
            "{query}"
        );
    }
}

#[test]
fn times_are_given_back_in_utc() {
    let api = Service::start();
    let file = "Time,A\n2024-01-02T09:30:00+01:00,1\n2024-01-02T09:31:00.25+01:00,2\n";
    let dataset = api.post_bytes("/v1/datasets", file).expect(201);
    let index = json!(["2024-01-02T08:30:00Z", "2024-01-02T08:31:00.250Z"]);
    assert_eq!(rows(&api, &dataset, "")["index"], index);
}

#[test]
fn lists_run_newest_first_to_their_end() {
    let api = Service::start();
    let mut created: Vec<_> = (0..4).map(|_| api.upload(FILE)).collect();
    created.reverse();
    let ids = |page: &Value| {
        page["data"]
            .as_array()
            .unwrap()
            .iter()
            .map(id)
            .collect::<Vec<_>>()
    };

    let first = api.get("/v1/datasets?limit=2").expect(200);
    assert_eq!(ids(&first), created[..2]);
    // A cursor outlives the item that it was taken from.
    api.delete(&format!("/v1/datasets/{}", created[1]))
        .expect(204);
    let cursor = first["next_cursor"].as_str().unwrap();
    let second = api
        .get(&format!("/v1/datasets?limit=2&cursor={cursor}"))
        .expect(200);
    assert_eq!(ids(&second), created[2..]);
    assert!(second.get("next_cursor").is_none());
}

#[test]
fn a_dataset_in_use_is_deleted_only_with_its_jobs() {
    let api = Service::start();
    let (own, joined) = (api.upload(prices(400, 1)), api.upload(prices(400, 2)));
    let mut request = regression(&own);
    request["covariates"][0]["dataset_id"] = json!(joined);
    let fitted = id(&api.run("/v1/models", &request));
    let unrelated = id(&api.run("/v1/backtests", &backtest(&own)));
    predict(&api, &fitted, json!({}));

    let path = format!("/v1/datasets/{joined}");
    assert_mentions(
        &api.delete(&path).expect_problem(409, "dataset_in_use"),
        "cascade",
    );
    api.delete(&format!("{path}?cascade=true")).expect(204);
    api.get(&path).expect_problem(404, "not_found");
    api.delete(&path).expect_problem(404, "not_found");
    api.post(&format!("/v1/models/{fitted}/predictions"), &json!({}))
        .expect_problem(404, "not_found");
    api.get(&format!("/v1/backtests/{unrelated}/forecasts"))
        .expect(200);
}

#[test]
fn diagnostics_describe_the_transformed_series() {
    let api = Service::start();
    let file = prices(400, 1);
    let path = format!("/v1/datasets/{}/diagnostics", api.upload(file.clone()));
    let diagnostics = api.post(&path, &json!({"series": target()})).expect(200);
    let (_, losses) = bank_losses(&file);
    assert_close(&diagnostics["mean"], -losses.iter().sum::<f64>() / 399.0);
    api.post(&path, &json!({"series": {"column": "absent"}}))
        .expect_problem(422, "unknown_column");
}
