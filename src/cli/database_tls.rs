//! Gives `sslmode` and `sslrootcert` the meaning that they have in libpq, with a safe default.

use std::env;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use sqlx::postgres::PgConnectOptions;
use sqlx::postgres::PgSslMode::{self, Allow, Disable, Prefer, Require, VerifyCa, VerifyFull};

use crate::guard::is_this_machine;

/// What the URL, or else the environment, says.
pub struct TlsSettings {
    pub has_mode: bool,
    pub root_certificate: Option<String>,
    pub host_address: Option<String>,
}

/// The ways to connect, in the order in which to try them.
pub struct Attempts {
    pub options: Vec<PgConnectOptions>,
    /// Nobody asked for TLS, so a failure should say why it was used.
    pub is_tls_by_default: bool,
}

pub fn attempts(options: PgConnectOptions, settings: &TlsSettings) -> Result<Attempts> {
    if options.get_socket().is_some() || options.get_host().starts_with('/') {
        return Ok(in_modes(options, &[Disable], false));
    }
    let hosts = [Some(options.get_host()), settings.host_address.as_deref()];
    let is_tls_by_default = !settings.has_mode && !hosts.into_iter().flatten().all(is_this_machine);
    let mut mode = match is_tls_by_default {
        true => VerifyFull,
        false => options.get_ssl_mode(),
    };
    let roots = match settings.root_certificate.as_deref() {
        // Anyone can get a certificate from the system's authorities for some name.
        Some("system") => {
            mode = VerifyFull;
            None
        }
        _ if matches!(mode, Disable) => None,
        Some(file) => Some(PathBuf::from(file)),
        None => {
            (env::home_dir().map(|it| it.join(".postgresql/root.crt"))).filter(|it| it.exists())
        }
    };
    // Given roots, libpq checks the certificate whenever it uses TLS.
    let encrypted = if roots.is_some() { VerifyCa } else { Require };
    let modes = match (mode, &roots) {
        (VerifyCa, None) => bail!(
            "sslmode=verify-ca checks no name, so it needs your own authority: \
             set sslrootcert, or use sslmode=verify-full"
        ),
        (Allow, _) => vec![Disable, encrypted],
        (Prefer, None) => vec![Prefer, Disable],
        (Prefer, Some(_)) => vec![VerifyCa, Disable],
        (Require, _) => vec![encrypted],
        (mode, _) => vec![mode],
    };
    if let Some(roots) = roots {
        trust_only(&roots)?;
    }
    let options = options.ssl_root_cert_from_pem(Vec::new());
    Ok(in_modes(options, &modes, is_tls_by_default))
}

fn in_modes(options: PgConnectOptions, modes: &[PgSslMode], is_tls_by_default: bool) -> Attempts {
    Attempts {
        options: Vec::from_iter(modes.iter().map(|&mode| options.clone().ssl_mode(mode))),
        is_tls_by_default,
    }
}

/// The driver always trusts the system's roots, which two variables locate. A program cannot
/// safely change its own variables, so this one starts again with `roots` in their place.
fn trust_only(roots: &Path) -> Result<()> {
    let shown = roots.display();
    let text = std::fs::read_to_string(roots);
    let text = text.with_context(|| format!("cannot read the sslrootcert {shown}"))?;
    ensure!(
        text.contains("BEGIN CERTIFICATE"),
        "the sslrootcert {shown} holds no PEM certificate"
    );
    if env::var_os("SSL_CERT_FILE").is_some_and(|it| it == roots)
        && env::var_os("SSL_CERT_DIR").is_none()
    {
        return Ok(());
    }
    let mut again = Command::new(env::current_exe()?);
    again.args(env::args_os().skip(1));
    let error = again
        .env("SSL_CERT_FILE", roots)
        .env_remove("SSL_CERT_DIR")
        .exec();
    Err(error).context("cannot start again with the sslrootcert as the only root")
}
