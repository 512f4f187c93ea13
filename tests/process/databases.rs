//! Databases as administrators set them up: roles, schemas, poolers and defaults.

use std::fs::{self, Permissions};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::thread;

use rustix::process::Signal;
use serde_json::json;

use crate::common::*;
use crate::support::{Database, Process, Relay, Service, command, id, nobody, prices};

/// Writes to every table, and deletes from each again.
fn do_everything(service: &Service) {
    let keyed = service.with_header("idempotency-key", "one");
    let dataset = keyed.upload(prices(600, 1));
    let model = id(&service.run("/v1/models", &model_request(&dataset)));
    let path = format!("/v1/datasets/{dataset}");
    (service.post_bytes(&format!("{path}/rows"), prices(601, 1))).expect(200);
    assert_eq!(predict(service, &model)["origin_row"], 601);
    service.run("/v1/backtests", &backtest_request(&dataset, 300));
    service.run("/v1/studies", &study_request(&dataset));
    service.delete(&format!("{path}?cascade=true")).expect(204);
}

fn manual_grants() -> String {
    let manual = fs::read_to_string("docs/operations.md").unwrap();
    let (_, block) = manual.split_once("```sql").unwrap();
    block.split_once("```").unwrap().0.to_owned()
}

#[test]
fn the_manuals_grants_let_one_role_migrate_and_another_serve() {
    let database = Database::new();
    database.execute(&manual_grants());
    let (owner, plain) = (
        database.as_role("risk_owner"),
        database.as_role("risk_service"),
    );
    let may_create = "select has_database_privilege(current_database(), 'create')::text";
    assert_eq!(owner.text(may_create), "false");

    let line = failure(&mut plain.command(&["serve"]));
    assert!(
        line.contains("run `tailrisk migrate` as the owner"),
        "{line}"
    );
    do_everything(&Service::start_on(&owner, &[]));
    do_everything(&Service::start_on(&plain, &[]));

    owner.execute("revoke delete on study_cells from risk_service");
    let line = failure(&mut plain.command(&["serve"]));
    assert!(
        line.contains("lacks DELETE on the table study_cells"),
        "{line}"
    );
}

#[test]
fn the_compose_files_role_takes_over_a_database_of_version_1() {
    let database = Database::new();
    database.execute(include_str!("fixture/version-1.sql"));
    let mut setup = Command::new(database.program("psql"));
    setup.args([
        "--set=ON_ERROR_STOP=1",
        "--file=deploy/role.sql",
        database.url(),
    ]);
    for _ in 0..2 {
        let output = setup.env("SERVICE_PASSWORD", "it's").output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    let plain = database.as_role("tailrisk_service");
    assert_eq!(plain.text("show is_superuser"), "off");
    let service = Service::start_on(&plain, &[]);
    // One of the two was still queued.
    let backtests = list(&service, "/v1/backtests");
    assert_eq!(backtests.len(), 2);
    for job in backtests {
        result(&service, &format!("/v1/backtests/{}", id(&job)));
    }
}

#[test]
fn a_retry_across_the_upgrade_from_version_2_finds_its_job() {
    let database = Database::new();
    database.execute(include_str!("fixture/version-2.sql"));
    let job = database.text(
        "insert into idempotency_keys (route, key, fingerprint, job_id)
         select '/v1/models', '\"old\"', 'of the parsed request', id from jobs
         where resource = 'model' and status = 'succeeded' limit 1 returning job_id::text",
    );
    let service = Service::start_on(&database, &[]);
    let request = model_request(&service.upload(prices(400, 1)));
    for key in ["old", "\"old\""] {
        let retry = service.with_header("idempotency-key", key);
        assert_eq!(id(&retry.run("/v1/models", &request)), job);
    }
}

#[test]
fn deployments_in_two_schemas_of_a_database_keep_to_themselves() {
    let database = Database::new();
    let first = Service::start_on(&database, &["--no-workers", "--max-queued-jobs", "1"]);
    let request = model_request(&first.upload(prices(600, 1)));
    let waiting = submit(&first, "/v1/models", &request);

    database.execute("create schema second");
    let url = format!(
        "{}&options=-c%20search_path%3Dsecond,public",
        database.url()
    );
    let second = Service::start_on(&Database::at(url), &["--max-queued-jobs", "1"]);
    assert!(list(&second, "/v1/datasets").is_empty());
    do_everything(&second);

    assert_eq!(first.get(&waiting).expect(200)["status"], "queued");
    let _worker = database.worker(&[]);
    result(&first, &waiting);
}

#[test]
fn a_databases_own_defaults_do_no_harm() {
    let database = Database::new();
    let name = database.name();
    database.execute(&format!(
        "alter database {name} set default_transaction_isolation = serializable;
         alter database {name} set statement_timeout = 200"
    ));
    let service = Service::start_on(&database, &[]);
    let (client, request) = (&*service, model_request(&service.upload(prices(400, 1))));
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| (0..4).for_each(|_| drop(client.run("/v1/models", &request))));
        }
    });
    database.execute(
        "create function dawdle() returns trigger language plpgsql
         as 'begin perform pg_sleep(0.3); return null; end';
         create trigger dawdle before insert on forecasts execute function dawdle()",
    );
    do_everything(&service);
}

#[test]
fn a_database_that_cannot_hold_every_name_is_refused() {
    let line = failure(&mut Database::with("encoding 'LATIN1'").command(&["serve"]));
    assert!(line.contains("LATIN1") && line.contains("UTF8"), "{line}");

    let service = Service::start_on(&Database::with("encoding 'SQL_ASCII'"), &[]);
    let stored = service.post_bytes("/v1/datasets", "日経平均\n1.5\n2.5\n");
    let dataset = service.get(stored.header("location").unwrap()).expect(200);
    assert_eq!(dataset["columns"][0]["name"], json!("日経平均"));
}

#[test]
#[ignore = "needs PgBouncer; .ci/run installs it and runs this"]
fn stock_pgbouncer_in_session_mode_works() {
    let (database, folder, port) = (Database::new(), tempfile::tempdir().unwrap(), free_port());
    // The pooler's user may not open the cluster's socket, so it goes through a relay.
    let relay = Relay::to(&database);
    let (name, server_port) = (database.name(), relay.database.port());
    let settings = format!(
        "[databases]\n{name} = host=127.0.0.1 port={server_port} user=tailrisk\n\
         [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_type = any\n"
    );
    let file = folder.path().join("pgbouncer.ini");
    fs::write(&file, settings).unwrap();
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    let program = which::which("pgbouncer").or_else(|_| which::which("/usr/sbin/pgbouncer"));
    let mut pooler =
        Command::new(program.expect("this test needs pgbouncer: apt install pgbouncer"));
    if let Some((user, _)) = nobody() {
        pooler.uid(user);
    }
    let mut pooler = Process::spawn(pooler.arg(file));
    pooler.wait_for_line("process up");
    do_everything(&Service::start_on(&database.through(port), &[]));
}

#[test]
fn mistyped_connection_options_are_refused_and_no_password_is_printed() {
    // Nothing may be sent here: every refusal comes before a connection.
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    let plain = format!("postgres://risk:hush@{address}/books");
    let with_password = |password| format!("postgres://127.0.0.1:{password}@{address}/books");
    let port = address.port();
    let refusal = |url: &str, variables: &[(&str, &str)]| {
        let line = failure(
            command(&["migrate"])
                .env("DATABASE_URL", url)
                .envs(variables.to_vec()),
        );
        assert!(!line.contains("hush"), "{line}");
        line
    };
    for (url, remedy) in [
        (format!("{plain}?ssl=true"), "unknown option, ssl:"),
        (
            format!("{plain}?sslMode=verify-full"),
            "unknown option, sslMode",
        ),
        (format!("{plain}?sslmode=verify_full"), "or verify-full"),
        (
            format!("{plain}?channel_binding=require"),
            "disable or prefer",
        ),
        (format!("{plain}?password=a&hush"), "after the password"),
        (format!("{plain}?password=a#hush"), "percent-encoded"),
        (with_password(format!("{port}/hush")), "percent-encoded"),
        (with_password(format!("{port}?hush")), "percent-encoded"),
        (with_password(format!("{port}?hush=a")), "percent-encoded"),
        (with_password(format!("{port}#hush")), "percent-encoded"),
        (with_password("hush/hush".into()), "percent-encoded"),
    ] {
        let line = refusal(&url, &[]);
        assert!(line.contains(remedy), "{url}: {line}");
    }
    assert!(refusal(&plain, &[("PGSSLMODE", "verify_full")]).contains("PGSSLMODE must be"));
    for arguments in [
        &[plain.as_str()][..],
        &["serve", &plain],
        &["--max-rows", &plain],
    ] {
        let output = command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(!String::from_utf8_lossy(&output.stderr).contains("hush"));
    }
    server.set_nonblocking(true).unwrap();
    assert!(server.accept().is_err());
}

#[test]
fn a_roles_defaults_neither_weaken_a_commit_nor_cut_a_transaction_short() {
    let database = Database::new();
    let name = database.name();
    Service::start_on(&database, &[]).process.stop();
    database.execute(
        "create table seen (setting text);
         create function note() returns trigger language plpgsql as 'begin
             perform pg_sleep(0.7);
             insert into seen values (current_setting(''synchronous_commit''));
             return null;
         end';
         create trigger note after insert on datasets execute function note()",
    );
    // Only PostgreSQL 17 and later have this; .ci/postgres18 runs the test there.
    let has_timeout = "select count(*)::text from pg_settings where name = 'transaction_timeout'";
    let mut session = database.session();
    if database.text(has_timeout) == "1" {
        session.execute(&format!(
            "alter database {name} set transaction_timeout = 500"
        ));
    }
    for (default, used) in [("off", "on"), ("remote_apply", "remote_apply")] {
        session.execute(&format!(
            "alter database {name} set synchronous_commit = {default}"
        ));
        Service::start_on(&database, &[]).upload(prices(10, 1));
        assert_eq!(
            session
                .execute("delete from seen returning setting")
                .unwrap(),
            used
        );
    }
}

#[test]
fn a_signal_ends_a_process_that_is_still_starting() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://risk@{}/books", silent.local_addr().unwrap());
    let mut process = Process::spawn(&mut Database::at(url).command(&["serve"]));
    let _connected: (TcpStream, _) = silent.accept().unwrap();
    process.signal(Signal::TERM);
    assert!(process.wait().success());
}

#[test]
fn with_little_disk_left_writes_are_refused_and_deleting_works() {
    let folder = tempfile::tempdir().unwrap();
    let mut roomy = Service::spawn(private(folder.path()));
    let dataset = roomy.upload(prices(600, 1));
    let model = id(&roomy.run("/v1/models", &model_request(&dataset)));
    roomy.process.stop();

    let mut command = private(folder.path());
    command.args(["--min-free-disk-bytes", &(1_u64 << 60).to_string()]);
    let full = Service::spawn(command);
    let path = format!("/v1/datasets/{dataset}");
    for refusal in [
        full.post_bytes("/v1/datasets", prices(600, 2)),
        full.post_bytes(&format!("{path}/rows"), prices(601, 1)),
        full.post("/v1/models", &model_request(&dataset)),
    ] {
        refusal.expect_problem(507, "disk_full");
    }
    predict(&full, &model);
    full.delete(&format!("{path}?cascade=true")).expect(204);
    assert!(list(&full, "/v1/datasets").is_empty());
}
