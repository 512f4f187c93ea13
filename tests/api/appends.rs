use std::thread;

use serde_json::json;

use crate::common::*;
use crate::support::{Service, id, prices};

#[test]
fn appended_rows_equal_one_upload_and_may_be_sent_again() {
    let api = Service::start();
    let file = prices(30, 1);
    let path = format!("/v1/datasets/{}/rows", api.upload(excerpt(&file, 0..10)));
    for (rows, appended, total) in [
        (10..11, 1, 11),
        (5..20, 9, 20),
        (5..20, 0, 20),
        (0..30, 10, 30),
    ] {
        let dataset = api.post_bytes(&path, excerpt(&file, rows)).expect(200);
        assert_eq!(
            (&dataset["appended"], &dataset["rows"]),
            (&json!(appended), &json!(total))
        );
        assert_eq!(dataset["last"], format!("2000-01-{total}"));
    }
    let whole = format!("/v1/datasets/{}/rows", api.upload(file));
    assert_eq!(api.get(&path).expect(200), api.get(&whole).expect(200));
}

#[test]
fn stored_rows_never_change() {
    let api = Service::start();
    let path = format!(
        "/v1/datasets/{}/rows",
        api.upload("Date,A,B\n2024-01-02,1,\n2024-01-04,2,3\n")
    );
    let before = api.get(&path).expect(200);
    for (file, status, code, cause) in [
        (
            "Date,A,B\n2024-01-04,2,3.5\n2024-01-05,1,1\n",
            409,
            "rows_conflict",
            "3.5 for `B`",
        ),
        (
            "Date,A,B\n2024-01-02,1,7\n",
            409,
            "rows_conflict",
            "no value",
        ),
        (
            "Date,A,B\n2024-01-03,1,1\n",
            409,
            "rows_conflict",
            "2024-01-03",
        ),
        (
            "Date,A,B\n2024-01-01,1,1\n",
            409,
            "rows_conflict",
            "2024-01-01",
        ),
        ("Date,A\n2024-01-05,1\n", 422, "missing_column", "`B`"),
        (
            "Date,A,B\n2024-01-05,1,oops\n",
            422,
            "missing_column",
            "no numbers in column `B`",
        ),
        (
            "Date,A,B,C\n2024-01-05,1,1,1\n",
            422,
            "unknown_column",
            "`C`",
        ),
        ("A,B\n1.5,2.5\n", 422, "index_mismatch", "date"),
        (
            "Date,A,B\n2024-01-05T10:30:00Z,1,1\n",
            422,
            "index_mismatch",
            "times",
        ),
    ] {
        assert_mentions(
            &api.post_bytes(&path, file).expect_problem(status, code),
            cause,
        );
    }
    assert_eq!(api.get(&path).expect(200), before);
}

#[test]
fn columns_are_matched_by_name_and_may_be_empty() {
    let api = Service::start();
    let path = format!(
        "/v1/datasets/{}/rows",
        api.upload("Date,A,B\n2024-01-02,1,2\n")
    );
    api.post_bytes(&path, "Date, b ,a\n2024-01-03,4,3\n")
        .expect(200);
    api.post_bytes(&path, "Date,A,B\n2024-01-04,5,\n")
        .expect(200);
    let row = json!({"index": ["2024-01-05"], "columns": [
        {"name": "A", "values": [null]}, {"name": "B", "values": [8]}]});
    let dataset = api.post(&path, &row).expect(200);
    assert_eq!(
        dataset["columns"],
        json!([{"name": "A", "missing": 1}, {"name": "B", "missing": 1}])
    );
    let columns = json!([
        {"name": "A", "values": [1.0, 3.0, 5.0, null]},
        {"name": "B", "values": [2.0, 4.0, null, 8.0]}]);
    assert_eq!(api.get(&path).expect(200)["columns"], columns);
}

#[test]
fn the_first_file_settles_the_date_order_of_a_single_row() {
    let api = Service::start();
    let path = format!(
        "/v1/datasets/{}/rows",
        api.upload("Date,A\n30/01/2024,1\n31/01/2024,2\n")
    );
    let dataset = api.post_bytes(&path, "Date,A\n02/03/2024,3\n").expect(200);
    assert_eq!(dataset["last"], "2024-03-02");
    assert!(has_warning(&dataset, "conventions_reused"));
}

#[test]
fn a_row_that_reads_two_ways_is_never_stored_the_wrong_way() {
    let api = Service::start();
    let path = format!(
        "/v1/datasets/{}/rows",
        api.upload("Date;A\n2024-01-02;1,5\n2024-01-03;1,25\n")
    );
    let dotted = "Date,A\n2024-01-04,1.234\n";
    assert_mentions(
        &api.post_bytes(&path, dotted)
            .expect_problem(422, "conventions_differ"),
        "decimal",
    );
    api.post_bytes(&format!("{path}?decimal=point"), dotted)
        .expect(200);
    api.post_bytes(&path, "Date,A\n2024-01-05,1.75\n")
        .expect(200);
    api.post_bytes(&path, "Date;A\n2024-01-06;1,125\n")
        .expect(200);
    assert_eq!(
        api.get(&path).expect(200)["columns"][0]["values"],
        json!([1.5, 1.25, 1.234, 1.75, 1.125])
    );
}

#[test]
fn concurrent_appends_store_each_row_once() {
    let api = Service::start();
    let file = prices(90, 1);
    let path = format!("/v1/datasets/{}/rows", api.upload(excerpt(&file, 0..10)));
    thread::scope(|scope| {
        for end in (20..=90).step_by(10) {
            let (client, path, rows) = (&*api, &path, excerpt(&file, 5..end));
            scope.spawn(move || client.post_bytes(path, rows).expect(200));
        }
    });
    let whole = format!("/v1/datasets/{}/rows", api.upload(file));
    assert_eq!(api.get(&path).expect(200), api.get(&whole).expect(200));
}

#[test]
fn another_process_sees_an_append_or_a_delete_as_soon_as_it_is_acknowledged() {
    let writer = Service::start();
    let reader = Service::start_on(writer.database(), &[]);
    let file = prices(420, 1);
    let dataset = writer.upload(excerpt(&file, 0..400));
    let fitted = id(&writer.run("/v1/models", &regression(&dataset)));
    let (dates, _) = bank_losses(&file);
    let predictions = format!("/v1/models/{fitted}/predictions");

    // Predicting all through each write keeps the reader's cache as fresh as it can be.
    let while_predicting = |write: &(dyn Fn() + Sync)| {
        thread::scope(|scope| {
            let writing = scope.spawn(write);
            while !writing.is_finished() {
                reader.post(&predictions, &json!({}));
            }
        });
    };
    let client = &*writer;
    for row in 400..420 {
        let path = format!("/v1/datasets/{dataset}/rows");
        while_predicting(&|| {
            drop(
                client
                    .post_bytes(&path, excerpt(&file, row..row + 1))
                    .expect(200),
            )
        });
        assert_eq!(
            predict(&reader, &fitted, json!({}))["origin"],
            dates[row - 1]
        );
    }
    while_predicting(&|| drop(client.delete(&format!("/v1/models/{fitted}")).expect(204)));
    reader
        .post(&predictions, &json!({}))
        .expect_problem(404, "not_found");
}

#[test]
fn a_job_uses_the_rows_that_existed_when_it_was_requested() {
    let api = Service::start_with(&["--no-workers"]);
    let file = prices(500, 1);
    let dataset = api.upload(excerpt(&file, 0..400));
    let job = submit(&api, "/v1/models", &model(&dataset, "historical"));
    api.post_bytes(
        &format!("/v1/datasets/{dataset}/rows"),
        excerpt(&file, 400..500),
    )
    .expect(200);
    let _worker = api.database().worker(&[]);

    let fitted = ended(&api, &job);
    assert_eq!(fitted["result"]["observations"], 399);
    assert_eq!(
        numbers(&api.get(&format!("{job}/fitted")).expect(200)["loss"]).len(),
        399
    );
    let (dates, losses) = bank_losses(&file);
    let prediction = predict(&api, &id(&fitted), json!({}));
    assert_eq!(prediction["origin"], dates[498]);
    assert_close(
        &prediction["predictions"][0]["risk"][0]["var"]["value"],
        sample_var(&losses[..399], 0.975),
    );
}

#[test]
fn a_price_of_zero_is_stored_and_pointed_out_with_its_row() {
    let api = Service::start();
    let undated = format!("PRICE,CHANGE\n{}", "10.5,-0.5\n11.0,0.5\n".repeat(100));
    for (file, appended, place) in [
        (
            prices(200, 1),
            "Date,INDEX,BANK\n2001-01-02,990.5,0\n",
            "to 0 at 2001-01-02,",
        ),
        (
            undated,
            "PRICE,CHANGE\n10.5,-0.5\n0,-10.5\n",
            "`PRICE` moves from 10.5 to 0 at row 202,",
        ),
    ] {
        let path = format!("/v1/datasets/{}/rows", api.upload(file));
        let reply = api.post_bytes(&path, appended).expect(200);
        let mut warnings = reply["warnings"].as_array().unwrap().iter();
        let warning = warnings.find(|it| it["code"] == "non_positive_price");
        let warning = warning.expect("a warning");
        assert!(
            warning["message"].as_str().unwrap().contains(place),
            "{warning}"
        );
    }
}

#[test]
fn appends_and_corrections_point_out_a_doubtful_value_and_a_jump_in_the_dates() {
    let api = Service::start();
    let file = prices(400, 1);
    let path = format!("/v1/datasets/{}", api.upload(excerpt(&file, 0..300)));
    let about = |query: &str, rows: String| {
        let reply = (api.post_bytes(&format!("{path}/rows{query}"), rows)).expect(200);
        let warnings = reply["warnings"].as_array().unwrap().iter();
        let of_data = warnings.filter(|it| it.get("dates").is_some());
        Vec::from_iter(of_data.map(|it| (it["columns"].clone(), it["dates"].clone())))
    };
    let fields = |row: usize| Vec::from_iter(file.lines().nth(row + 1).unwrap().split(','));
    let slipped = |row: usize| {
        let [date, index, bank] = fields(row)[..] else {
            panic!()
        };
        format!(
            "Date,INDEX,BANK\n{date},{index},{}\n",
            10.0 * bank.parse::<f64>().unwrap()
        )
    };
    assert_eq!(about("", excerpt(&file, 300..301)), []);
    for (query, row) in [("?dry_run=true", 301), ("?revise=true", 150)] {
        let (columns, dates) = about(query, slipped(row)).remove(0);
        assert_eq!(columns, json!(["BANK"]));
        assert!(dates.as_array().unwrap().contains(&json!(fields(row)[0])));
    }
    assert_eq!(about("?revise=true", excerpt(&file, 150..151)), []);
    let ends = json!([fields(300)[0], fields(340)[0]]);
    assert!(
        about("", excerpt(&file, 340..341))
            .iter()
            .any(|it| it.1 == ends)
    );
}
