//! Running with no `DATABASE_URL`.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::Signal;

use crate::common::*;
use crate::support::{Service, command, id, is_alive, nobody, prices, send_signal, wait_until};

#[test]
fn data_survives_a_restart_under_a_closed_folder_with_a_long_path() {
    let closed = tempfile::tempdir().unwrap();
    fs::set_permissions(&closed, Permissions::from_mode(0o700)).unwrap();
    let folder = closed.path().join("a 'long', nämé & 100% ".repeat(8));
    fs::create_dir(&folder).unwrap();
    let directory = folder.canonicalize().unwrap().join("tailrisk-data");
    let mut bare = command(&[]);
    bare.current_dir(&folder)
        .env("HOME", &folder)
        .env("TMPDIR", &folder);
    let mut service = Service::spawn(bare);
    service.process.wait_for_line(&service.url("/docs"));
    service.process.wait_for_line(directory.to_str().unwrap());
    let (database, _handle) = private_database(&directory);
    assert_eq!(database.text("show fsync"), "on");
    assert_eq!(database.text("show listen_addresses"), "");

    let model = id(&service.run(
        "/v1/models",
        &model_request(&service.upload(prices(600, 1))),
    ));
    let prediction = predict(&service, &model);
    let line = failure(&mut private(&directory));
    assert!(
        line.contains("is in use by another tailrisk process"),
        "{line}"
    );

    let server = postmaster(&directory);
    service.process.stop();
    assert!(!is_alive(server));
    service.restart();
    assert_eq!(predict(&service, &model), prediction);

    // As Ctrl-C does.
    service.process.signal(Signal::INT);
    assert!(service.process.wait().success());

    // What a power cut leaves: a lock file whose process id now belongs to something else.
    let stale = format!("{}\n{}\n", std::process::id(), directory.display());
    fs::write(directory.join("postgres/data/postmaster.pid"), stale).unwrap();
    service.restart();
    assert_eq!(predict(&service, &model), prediction);
    service.process.stop();

    fs::write(
        directory.join("postgres/data/postgresql.auto.conf"),
        "nonsense",
    )
    .unwrap();
    let line = failure(&mut private(&directory));
    assert!(
        line.contains("PostgreSQL did not start") && line.contains("postgres.log"),
        "{line}"
    );
}

/// Root hands the whole service to `nobody`; anyone else runs it as they are.
#[test]
fn an_ordinary_user_can_run_it_and_a_crashed_server_is_started_again() {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    let directory = folder.path().join("data");
    let mut serve = private(&directory);
    if let Some((user, group)) = nobody() {
        chown(&folder, Some(user), None).unwrap();
        // By another process: a file that this one has open for writing cannot be executed.
        let mut install = Command::new("install");
        assert!(
            install
                .arg(serve.get_program())
                .arg(folder.path())
                .status()
                .unwrap()
                .success()
        );
        serve = Command::new(folder.path().join("tailrisk"));
        serve.env_clear().current_dir(&folder).uid(user).gid(group);
        serve.args(["--listen", "127.0.0.1:0", "--data-dir", "data"]);
    }
    let mut service = Service::spawn(serve);
    let dataset = service.upload(prices(600, 2));

    send_signal(postmaster(&directory), Signal::KILL);
    service.process.wait_for_line("starting it again");
    wait_until("the service is ready", || {
        service.get("/readyz").status == 200
    });
    wait_until("the dataset is back", || {
        service.get(&format!("/v1/datasets/{dataset}")).status == 200
    });
    service.process.stop();
}

#[test]
fn after_kill_9_nothing_is_left_running_and_every_job_ends_as_it_would_have() {
    let folder = tempfile::tempdir().unwrap();
    let mut serve = private(folder.path());
    serve.args(["--concurrent-jobs", "1"]);
    let mut service = Service::spawn(serve);
    let dataset = service.upload(prices(900, 3));
    let requests = [300, 350, 400, 450].map(|window| backtest_request(&dataset, window));

    let (database, _handle) = private_database(folder.path());
    let _obstacle = hold_results(&database);
    let jobs = requests
        .each_ref()
        .map(|request| submit(&service, "/v1/backtests", request));
    wait_for_status(&service, &jobs[0], "running");
    wait_for_status(&service, &jobs[3], "queued");

    let server = postmaster(folder.path());
    service.kill();
    wait_until("PostgreSQL has stopped", || !is_alive(server));
    service.restart();

    let results = jobs.each_ref().map(|job| result(&service, job));
    assert_eq!(list(&service, "/v1/backtests").len(), jobs.len());
    for ((job, request), recovered) in jobs.iter().zip(&requests).zip(results) {
        let undisturbed = service.run("/v1/backtests", request);
        assert_eq!(recovered, undisturbed["result"]);
        let forecasts = |job: &str| service.get(&format!("{job}/forecasts?run=0")).expect(200);
        assert_eq!(
            forecasts(job),
            forecasts(&format!("/v1/backtests/{}", id(&undisturbed)))
        );
    }
    service.process.stop();
}

#[test]
fn a_server_that_does_not_run_is_reported_in_the_loaders_words() {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    let script = "printf '#!/bin/sh\\necho libicu.so.74 is missing >&2; exit 127\\n' >postgres
        touch initdb && chmod 755 . postgres";
    let mut shell = Command::new("sh");
    assert!(
        shell
            .args(["-c", script])
            .current_dir(&folder)
            .status()
            .unwrap()
            .success()
    );
    let line = failure(
        private(&folder.path().join("data"))
            .arg("--postgres-bin")
            .arg(folder.path()),
    );
    assert!(
        line.contains("does not run: libicu.so.74 is missing"),
        "{line}"
    );
}
