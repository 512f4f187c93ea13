//! The upload options, and what is reported about a file, over HTTP.

#[path = "../support/mod.rs"]
mod support;

use serde_json::{Value, json};
use support::{Client, Service, id};

fn rows(api: &Client, dataset: &Value) -> Value {
    let rows = api
        .get(&format!("/v1/datasets/{}/rows", id(dataset)))
        .expect(200);
    json!([rows["index"], rows["columns"]])
}

fn warns(reply: &Value, code: &str) -> bool {
    let warnings = reply["warnings"].as_array().unwrap();
    warnings.iter().any(|warning| warning["code"] == code)
}

#[test]
fn options_choose_the_table_the_labels_and_the_row_to_keep() {
    let api = Service::start();
    let days = ["2024-01-15", "2024-01-16"];
    let expected = json!([days, [{"name": "7", "values": [1.5, 2.5]}]]);

    let file = json!({"a": {"t": days, "B": [8, 9]}, "b": {"t": days, "7": [1.5, 2.5]}});
    let first = api.post("/v1/datasets", &file).expect(201);
    assert!(first["detected"]["path"] == "/a" && warns(&first, "other_tables"));
    let second = api.post("/v1/datasets?path=/b", &file).expect(201);
    assert_eq!(rows(&api, &second), expected);
    api.post("/v1/datasets?path=/c", &file)
        .expect_problem(422, "unknown_path");

    let file = "k,Date,v\n7,2024-01-16,9\n7,2024-01-15,1.5\n7,2024-01-16,2.5\n";
    let upload = |query: &str| api.post_bytes(&format!("/v1/datasets?{query}"), file);
    upload("label_column=k").expect_problem(422, "duplicate_date");
    upload("duplicates=mean").expect_problem(400, "invalid_query_parameter");
    let dataset = upload("label_column=k&duplicates=last").expect(201);
    assert!(dataset["detected"]["label_column"] == "k" && warns(&dataset, "duplicates_dropped"));
    assert_eq!(rows(&api, &dataset), expected);
}

#[test]
fn repairs_and_doubts_are_warnings() {
    let api = Service::start();
    for (code, file) in [
        (
            "day_month_swapped",
            "Date,A\n2023-12-11,1\n13/11/2023,2\n14/11/2023,3\n2023-01-12,4",
        ),
        (
            "labels_filled",
            "Ticker,Date,A\nX,2024-01-15,1\n,2024-01-16,2\nY,2024-01-15,3\n,2024-01-16,4",
        ),
        (
            "side_notes_skipped",
            "Date,A,,Mean,2\n2024-01-15,1.5,,,\n2024-01-16,2.5,,,",
        ),
        (
            "dates_not_read",
            "A,B\n1.5,45236\n2.5,45237\n1.5,45238\n2.5,45239\n1.5,45240",
        ),
    ] {
        let dataset = api.post_bytes("/v1/datasets", file).expect(201);
        assert!(warns(&dataset, code), "{dataset}");
    }
}

#[test]
fn an_append_follows_the_first_file_only_in_dates_of_its_form() {
    let api = Service::start();
    let append = |query: &str, first: &str| {
        let dataset = api
            .post_bytes(&format!("/v1/datasets{query}"), first)
            .expect(201);
        api.post_bytes(
            &format!("/v1/datasets/{}/rows", id(&dataset)),
            "Date,A\n25-Jan-24,2",
        )
    };
    append("", "Date,A\n2024-01-23,1").expect(200);
    append("?date_order=ymd", "Date,A\n24-Jan-23,1").expect_problem(422, "conventions_differ");
}

/// A file of one column `A`, from this day of 2024 on.
fn daily(first_day: u32, cells: &[impl std::fmt::Display]) -> String {
    let days = chrono::NaiveDate::from_yo_opt(2024, first_day)
        .unwrap()
        .iter_days();
    let rows = days.zip(cells).map(|(day, cell)| format!("{day},{cell}\n"));
    format!("Date,A\n{}", rows.collect::<String>())
}

/// The route that appends to a new dataset of this file.
fn rows_route(api: &Client, query: &str, file: String) -> String {
    let dataset = api.post_bytes(&format!("/v1/datasets{query}"), file);
    format!("/v1/datasets/{}/rows", id(&dataset.expect(201)))
}

fn swings(size: f64) -> Vec<f64> {
    Vec::from_iter((0..40).map(|row| size * (f64::from(row % 8) - 3.5) / 2.0))
}

#[test]
fn a_code_in_an_appended_row_is_judged_by_the_stored_column() {
    let api = Service::start();
    for (size, query, expected) in [
        (1.0, "", json!(null)),
        (1e3, "", json!(-99.99)),
        (1.0, "?missing=none", json!(-99.99)),
    ] {
        let route = rows_route(&api, "", daily(1, &swings(size)));
        let reply = api.post_bytes(&format!("{route}{query}"), daily(41, &[-99.99]));
        let is_mentioned = reply.expect(200).to_string().contains("missing_codes");
        let rows = api.get(&route).expect(200);
        assert_eq!(rows["columns"][0]["values"][40], expected);
        assert_eq!(is_mentioned, expected.is_null());
    }
}

#[test]
fn percent_signs_that_come_or_go_with_an_append() {
    let api = Service::start();
    let signed = Vec::from_iter(swings(1.0).iter().map(|it| format!("{it}%")));
    for (first, wrong, right) in [
        (daily(1, &swings(1.0)), "1.2%", "1.2"),
        (daily(1, &signed), "1.2", "0.012"),
        (daily(1, &swings(0.01)), "", "1.2%"),
    ] {
        let route = rows_route(&api, "", first);
        let append = |cell| api.post_bytes(&route, daily(41, &[cell]));
        if !wrong.is_empty() {
            append(wrong).expect_problem(422, "mixed_percent");
        }
        append(right).expect(200);
    }
}

#[test]
fn appended_midnights_follow_the_zone_of_the_first_file() {
    let api = Service::start();
    let stamps = [7, 8, 9, 10, 11, 14].map(|day| format!("2024-01-{day:02}T23:00:00Z,1\n"));
    let file = format!("Date,A\n{}", stamps.concat());
    let upload = |query| api.post_bytes(&format!("/v1/datasets{query}"), file.clone());
    upload("").expect_problem(422, "ambiguous_time_zone");
    upload("?time_zone=Berlin").expect_problem(422, "unknown_time_zone");
    let route = rows_route(&api, "?time_zone=Europe/Berlin", file.clone());
    api.post_bytes(&route, "Date,A\n2024-06-02T22:00:00Z,2\n")
        .expect(200);
    let index = &api.get(&route).expect(200)["index"];
    assert!(index[0] == "2024-01-08" && index[6] == "2024-06-03");
}

#[test]
fn a_file_that_was_cut_off_is_refused() {
    let file = daily(1, &["120.50"; 10]);
    let api = Service::start();
    let reply = api.post_bytes("/v1/datasets", file[..file.len() - 5].to_owned());
    reply.expect_problem(422, "file_cut_off");
}

#[test]
fn a_binary_file_cannot_take_more_memory_than_the_budget() {
    let api = Service::start_with(&["--max-memory-bytes", "100000000"]);
    let upload = |name: &str| {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/ingest/tests/files");
        let file = std::fs::read(format!("{folder}/{name}")).unwrap();
        api.post_bytes("/v1/datasets", file)
    };
    // Its two cells are 20,000 rows and 1,000 columns apart, which the library lays out in full.
    upload("far_corners.xlsx").expect_problem(413, "memory_limit");
    for name in ["prices.xlsx", "prices.ods", "zstd.parquet", "lz4.feather"] {
        let values = &rows(&api, &upload(name).expect(201))[1][0]["values"];
        assert_eq!(*values, json!([1.5, 2.5]));
    }
    assert_eq!(upload("zeros.parquet").expect(201)["rows"], 100_000);
    let damaged = api.post_bytes("/v1/datasets", &b"PAR1\0PAR1"[..]);
    damaged.expect_problem(400, "corrupt_file");
}
