//! Each `sslmode`, against what libpq does with the same URL.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tailrisk::cluster::Cluster;
use tempfile::TempDir;

use crate::common::*;
use crate::support::{Database, Process, nobody};

/// A server on loopback with a certificate for `db.test`, signed by `right.crt`. The role `secure`
/// must use TLS and the role `plain` must not, so each shows what a client did.
struct Server {
    process: Process,
    psql: PathBuf,
    data: PathBuf,
    port: u16,
    folder: TempDir,
}

impl Server {
    fn start() -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let cluster = Cluster::start(folder.path(), None).unwrap();
        let (own, _handle) = private_database(folder.path());
        own.execute("create role secure login superuser; create role plain login superuser");
        let (program, psql) = (own.program("postgres"), own.program("psql"));
        drop(cluster);
        let data = folder.path().join("postgres/data");
        let make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
        let script = format!(
            "{make} -subj /CN=right -keyout right.key -out right.crt &&
             {make} -subj /CN=wrong -keyout wrong.key -out wrong.crt &&
             {make} -subj /CN=server -keyout server.key -out server.crt -CA right.crt \
                 -CAkey right.key -addext subjectAltName=DNS:db.test \
                 -addext basicConstraints=CA:FALSE &&
             chown --reference=. server.key server.crt && echo 'ssl = on' >> postgresql.conf &&
             printf 'hostssl all secure all trust\\nhostnossl all plain all trust\\n' >pg_hba.conf"
        );
        let made = Command::new("sh")
            .args(["-c", &script])
            .current_dir(&data)
            .output();
        assert!(made.as_ref().unwrap().status.success(), "{made:?}");
        // The cluster opens no port, so its server is run once more with one.
        let mut server = Command::new(program);
        server.args(["-h", "127.0.0.1", "-k", "", "-p", &port.to_string(), "-D"]);
        if nobody().is_some() {
            fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
            server.uid(data.metadata().unwrap().uid());
        }
        let mut process = Process::spawn(server.arg(&data).current_dir("/"));
        process.wait_for_line("ready to accept connections");
        Self {
            process,
            psql,
            data,
            port,
            folder,
        }
    }

    /// `host` is only the name to check: every connection goes to loopback.
    fn url(&self, role: &str, host: &str, options: &str) -> String {
        let port = self.port;
        format!("postgres://{role}@{host}:{port}/postgres?hostaddr=127.0.0.1{options}")
    }

    fn run<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command
            .current_dir(&self.data)
            .env("HOME", self.folder.path());
        command.env_remove("PGSSLMODE").env_remove("PGSSLROOTCERT")
    }

    fn migrate(&self, url: &str) -> Command {
        let mut command = Database::at(url.into()).command(&["migrate"]);
        self.run(&mut command);
        command
    }
}

fn succeeds(command: &mut Command) -> bool {
    command.output().unwrap().status.success()
}

#[test]
fn each_mode_connects_exactly_when_libpq_does() {
    let mut server = Server::start();
    let mut connections = 0;
    for mode in [
        "disable",
        "allow",
        "prefer",
        "require",
        "verify-ca",
        "verify-full",
    ] {
        for root in ["", "&sslrootcert=right.crt", "&sslrootcert=wrong.crt"] {
            for (role, host) in [
                ("secure", "db.test"),
                ("secure", "other.test"),
                ("plain", "db.test"),
            ] {
                let url = server.url(role, host, &format!("&sslmode={mode}{root}"));
                let mut psql = Command::new(&server.psql);
                let expected = succeeds(server.run(psql.args(["-c", "select 1", &url])));
                let mut ours = server.migrate(&url);
                // An authority that the system trusts must not stand in for the one that is named.
                if !root.is_empty() || mode != "verify-full" {
                    ours.env("SSL_CERT_FILE", "right.crt");
                }
                assert_eq!(succeeds(&mut ours), expected, "{url}");
                connections += usize::from(expected);
            }
        }
    }
    assert_eq!(connections, 24);
    server.process.stop();
}

#[test]
fn another_machine_must_prove_its_name_unless_a_mode_is_given() {
    let mut server = Server::start();
    let migrate = |role, host, options| server.migrate(&server.url(role, host, options));
    for role in ["secure", "plain"] {
        let line = failure(&mut migrate(role, "db.test", ""));
        assert!(
            line.contains("certificate") && line.contains("defaults to verify-full"),
            "{line}"
        );
        assert!(succeeds(&mut migrate(role, "localhost", "")));
    }
    assert!(succeeds(
        migrate("plain", "db.test", "").env("PGSSLMODE", "disable")
    ));
    for options in ["", "&sslrootcert=system", "&sslrootcert=right.crt"] {
        let trusting =
            |host| succeeds(migrate("secure", host, options).env("SSL_CERT_FILE", "right.crt"));
        assert!(trusting("db.test") && !trusting("other.test"), "{options}");
    }
    let line = failure(&mut migrate(
        "secure",
        "db.test",
        "&sslmode=require&sslrootcert=none.crt",
    ));
    assert!(
        line.contains("cannot read the sslrootcert none.crt"),
        "{line}"
    );
    server.process.stop();
}
