//! Databases written by other versions.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{failure, list, predict, result};
use crate::replies::{Changes, Correction};
use crate::support::{Database, Service, id, send};

/// Once released, fixtures never change: they stand for users' databases.
struct Release {
    /// A dump and its replies, made by `fixture/make`.
    plain: [&'static str; 2],
    /// The same, made by `fixture/make-options`.
    options: [&'static str; 2],
    kinds: usize,
    /// What it got wrong, as the release notes list it.
    corrected: &'static [Correction],
}

macro_rules! fixture {
    ($name:literal) => {
        [
            include_str!(concat!("fixture/", $name, ".sql")),
            include_str!(concat!("fixture/", $name, ".json")),
        ]
    };
}

const RELEASE_1: Release = Release {
    plain: fixture!("version-1"),
    options: fixture!("version-1-options"),
    kinds: 11,
    corrected: &[
        (
            r#""kind":"ensemble""#,
            "/risk/",
            &["std_error", "lower", "upper"],
        ),
        (
            r#""kind":"ensemble""#,
            "/parameters/",
            &["std_error", "t_statistic", "p_value"],
        ),
        (
            r#""tail_estimator":"empirical""#,
            "/es/",
            &["lower", "upper"],
        ),
    ],
};
const RELEASE_2: Release = Release {
    plain: fixture!("version-2"),
    options: fixture!("version-2-options"),
    kinds: 14,
    corrected: &[],
};
const RELEASE_3: Release = Release {
    plain: fixture!("version-3"),
    options: fixture!("version-3-options"),
    kinds: 14,
    corrected: &[],
};
const RELEASES: [Release; 3] = [RELEASE_1, RELEASE_2, RELEASE_3];

fn open([dump, replies]: [&str; 2]) -> (Service, Value) {
    let database = Database::new();
    database.execute(dump);
    let service = Service::start_on(&database, &["--event-retention-days", "36500"]);
    (service, serde_json::from_str(replies).unwrap())
}

#[test]
fn a_released_dump_opens_and_gives_the_same_numbers() {
    for release in RELEASES {
        let (service, recorded) = open(release.plain);
        let (mut kinds, mut changes) = (BTreeSet::new(), Changes::beyond(release.corrected));
        let models = list(&service, "/v1/models");
        for model in &models {
            let kind = model["request"]["model"]["kind"].as_str().unwrap();
            let then = &recorded["predictions"][id(model)];
            let var = &then["predictions"][0]["risk"][0]["var"]["value"];
            assert!(var.is_number(), "{kind}");
            let now = predict(&service, &id(model));
            changes.compare(&now, then, kind, &model["request"]);
            kinds.insert(kind);
        }
        assert_eq!(kinds.len(), release.kinds, "{kinds:?}");
        for (path, then) in recorded["reads"].as_object().unwrap() {
            changes.compare(&service.get(path).expect(200), then, path, &Value::Null);
        }
        changes.assert_none();

        // The dump holds a job that was still queued.
        for job in list(&service, "/v1/backtests") {
            result(&service, &format!("/v1/backtests/{}", id(&job)));
        }
    }
}

#[test]
fn a_stored_book_knows_when_each_of_its_positions_was_first_held() {
    let (service, _) = open(RELEASE_3.options);
    let firsts = |rows: &str| {
        service.database().text(&format!(
            "select string_agg(it::text, ' ' order by it::text) from (
                 select book_id, name, term, min(date_micros) from ({rows}) as held group by 1, 2, 3
             ) as it"
        ))
    };
    let held = firsts(
        "select book_id, name, term, date_micros
         from book_holdings, unnest(names, terms) as own (name, term) where replaced_in is null",
    );
    assert!(held.contains("units"), "{held}");
    assert_eq!(firsts("select *, terms as term from book_openings"), held);
}

#[test]
fn a_dataset_from_release_1_can_be_corrected() {
    let (service, _) = open(RELEASE_1.plain);
    let datasets = list(&service, "/v1/datasets");
    let dataset = datasets.iter().find(|it| it["last"].is_string()).unwrap();
    let path = format!("/v1/datasets/{}/rows", id(dataset));
    let before = service.get(&path).expect(200);
    let (date, name) = (&before["index"][1], &before["columns"][0]["name"]);
    let cell = json!({"index": [date], "columns": [{"name": name, "values": [1.5]}]});
    (service.post(&format!("{path}?revise=true"), &cell)).expect(200);
    let mut after = before.clone();
    after["columns"][0]["values"][1] = 1.5.into();
    assert!(service.get(&path).expect(200) == after);
    assert!(service.get(&format!("{path}?revision=1")).expect(200) == before);
}

fn repeat(service: &Service, call: &Value) -> Value {
    let body = call["body"].as_str();
    let usual = if body.is_some() { "POST" } else { "GET" };
    let method: Method = call["method"].as_str().unwrap_or(usual).parse().unwrap();
    let request = service.request(method, call["path"].as_str().unwrap());
    let mut request = request.body(body.unwrap_or_default().to_owned());
    if call["json"] == true {
        request = request.header("content-type", "application/json");
    }
    if let Some(key) = call["key"].as_str() {
        request = request.header("idempotency-key", key);
    }
    send(request).expect(call["status"].as_u64().unwrap() as u16)
}

/// The one recorded model that ignored its covariate has lost it, and so have its points.
fn without_ignored_covariate(call: &Value, model: &Value) -> Value {
    let (mut call, is_it) = (call.clone(), |it: &Value| {
        it["model"]["kind"] == "ensemble" && it["horizon"] == 10
    });
    if is_it(&call["reply"]["request"]) {
        call["reply"]["request"]["covariates"] = json!([]);
    } else if let Some(body) = call["body"].as_str().filter(|_| is_it(model)) {
        call["body"] = body.replace(r#""move": 0.01"#, "").into();
    }
    call
}

#[test]
fn stored_work_with_options_gets_the_same_replies() {
    for release in RELEASES {
        let (service, calls) = open(release.options);
        let (mut changes, mut model) = (Changes::beyond(release.corrected), Value::Null);
        for call in calls["exchanges"].as_array().unwrap() {
            let (call, path) = (
                without_ignored_covariate(call, &model),
                call["path"].as_str().unwrap(),
            );
            let now = repeat(&service, &call);
            // A model is read just before the calls that use it. A book's risk is not stored.
            if now["request"].is_object() {
                changes.compare(&now, &call["reply"], path, &Value::Null);
                model = now["request"].clone();
            } else if !path.starts_with("/v1/portfolio/") {
                changes.compare(&now, &call["reply"], path, &model);
            }
        }
        changes.assert_none();
    }
}

#[test]
fn stored_monitors_go_on_from_their_open_forecasts() {
    let (service, _) = open(RELEASE_2.options);
    let monitors = list(&service, "/v1/monitors");
    assert_eq!(monitors.len(), 2);
    let dataset = monitors[0]["request"]["dataset_id"].as_str().unwrap();
    let path = format!("/v1/datasets/{dataset}/rows");
    let mut row = service.get(&format!("{path}?offset=403")).expect(200);
    assert_eq!(row["index"], json!([monitors[0]["origin"]]));
    row = json!({"index": ["2017-08-03"], "columns": row["columns"]});
    service.post(&path, &row).expect(200);
    for before in monitors {
        let path = format!("/v1/monitors/{}", id(&before));
        let now = service.get(&format!("{path}?wait=120")).expect(200);
        assert_eq!(now["origin"], "2017-08-03");
        let count = |it: &Value| it["risk"][0]["last_250"]["observations"].as_u64().unwrap();
        assert_eq!(count(&now), count(&before) + 1);
        let last = service.get(&format!("{path}/forecasts?last=1")).expect(200);
        assert_eq!(last["var"][0], before["risk"][0]["var"]["value"]);
        assert_eq!(last["backfilled"][0], false);
    }
}

#[test]
fn a_database_from_a_newer_version_is_refused() {
    let database = Database::new();
    assert!(
        database
            .command(&["migrate"])
            .output()
            .unwrap()
            .status
            .success()
    );
    database.execute(
        "insert into _sqlx_migrations (version, description, success, checksum, execution_time)
         select max(version) + 1, 'from the future', true, '', 0 from _sqlx_migrations",
    );
    for command in ["serve", "worker", "migrate"] {
        let line = failure(&mut database.command(&[command]));
        assert!(line.contains("newer version of tailrisk"), "{line}");
    }
}
