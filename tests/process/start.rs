//! The commands, and the one line that each failure to start gets.

use std::net::TcpListener;

use crate::common::{failure, private};
use crate::support::{Database, Process, Service, command};

#[test]
fn a_port_in_use_is_named_before_any_data_is_written() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let folder = tempfile::tempdir().unwrap();
    let directory = folder.path().join("data");
    let line = failure(private(&directory).args(["--listen", &address]));
    assert!(
        line.contains(&format!("{address} is already in use")),
        "{line}"
    );
    assert!(!directory.exists());
}

#[test]
fn an_unreachable_database_is_named_without_its_password() {
    let hangs_up = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = hangs_up.local_addr().unwrap();
    std::thread::spawn(move || drop(hangs_up.accept()));
    let url = format!("postgres://risk:hush@{address}/books");
    let line = failure(command(&[]).env("DATABASE_URL", &url));
    assert!(
        line.contains(&format!(
            "cannot connect to the database books at {address}"
        )),
        "{line}"
    );
    assert!(!line.contains("hush"), "{line}");

    let help = command(&["--help"])
        .env("DATABASE_URL", &url)
        .env("TAILRISK_API_KEYS", "hush")
        .output();
    let help = String::from_utf8(help.unwrap().stdout).unwrap();
    assert!(
        help.contains("DATABASE_URL") && !help.contains("hush"),
        "{help}"
    );
}

#[test]
fn wrong_settings_are_refused_with_the_remedy() {
    let cases: [(&[&str], &str); 9] = [
        (&["--listen", "8080"], "HOST:PORT"),
        (&["--listen", "0.0.0.0:0"], "--allow-unauthenticated"),
        (&["--database-url", ""], "must look like postgres://"),
        (&["--api-keys", ""], "holds no key"),
        (&["--api-keys-file", "absent"], "the key file absent"),
        (&["--cors-origins", "*"], "name the origins"),
        (&["--postgres-bin", "."], "--postgres-bin must hold"),
        (
            &["--data-dir", "/dev/null/data"],
            "choose another with --data-dir",
        ),
        (&["worker"], "set DATABASE_URL"),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (arguments, remedy) in cases {
        let line = failure(command(arguments).current_dir(&folder));
        assert!(line.contains(remedy), "{arguments:?}: {line}");
    }
}

#[test]
fn openapi_prints_what_the_service_serves() {
    let printed = command(&["openapi"]).output().unwrap();
    assert!(printed.status.success());
    let printed: serde_json::Value = serde_json::from_slice(&printed.stdout).unwrap();
    assert_eq!(printed, Service::start().get("/openapi.json").expect(200));
}

#[test]
fn processes_that_migrate_at_once_all_succeed() {
    let database = Database::new();
    let mut processes = [(); 4].map(|()| Process::spawn(&mut database.command(&["migrate"])));
    let service = Service::start_on(&database, &[]);
    for process in &mut processes {
        assert!(process.wait().success());
        assert!(process.log().contains("is up to date"));
    }
    service.get("/v1/datasets").expect(200);
}
