//! Databases written by other versions.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::{failure, list, predict};
use crate::support::{Database, Service, id};

/// Made by `fixture/make`. Once released these never change: they stand for users' databases.
const DUMP: &str = include_str!("fixture/version-1.sql");
const REPLIES: &str = include_str!("fixture/version-1.json");
const KINDS_IN_VERSION_1: usize = 11;

/// Later versions may add fields, and another processor may round differently.
#[track_caller]
fn assert_keeps(now: &Value, then: &Value, path: &str) {
    match then {
        Value::Object(fields) => {
            for (name, field) in fields.iter().filter(|(name, _)| *name != "message") {
                assert_keeps(&now[name], field, &format!("{path}/{name}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(now.as_array().map(Vec::len), Some(items.len()), "{path}");
            for (position, item) in items.iter().enumerate() {
                assert_keeps(&now[position], item, &format!("{path}/{position}"));
            }
        }
        Value::Number(number) => {
            let (now, then) = (now.as_f64().expect(path), number.as_f64().expect(path));
            assert!(
                (now - then).abs() <= 1e-9 * then.abs(),
                "{path} is {now}, was {then}"
            );
        }
        _ => assert_eq!(now, then, "{path}"),
    }
}

#[test]
fn a_dump_from_version_1_opens_and_gives_the_same_numbers() {
    let database = Database::new();
    database.execute(DUMP);
    let service = Service::start_on(&database, &[]);
    let recorded: Value = serde_json::from_str(REPLIES).unwrap();

    let mut kinds = BTreeSet::new();
    let models = list(&service, "/v1/models");
    for model in &models {
        let kind = model["request"]["model"]["kind"].as_str().unwrap();
        let then = &recorded["predictions"][id(model)];
        assert!(
            then["predictions"][0]["risk"][0]["var"]["value"].is_number(),
            "{kind}"
        );
        assert_keeps(&predict(&service, &id(model)), then, kind);
        kinds.insert(kind);
    }
    assert_eq!(kinds.len(), KINDS_IN_VERSION_1, "{kinds:?}");
    for (path, then) in recorded["reads"].as_object().unwrap() {
        assert_keeps(&service.get(path).expect(200), then, path);
    }

    // The dump holds a job that was still queued.
    for job in list(&service, "/v1/backtests") {
        crate::common::result(&service, &format!("/v1/backtests/{}", id(&job)));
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
