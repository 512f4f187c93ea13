//! Reads `DATABASE_URL` strictly. The driver ignores what it does not know, which would let a
//! mistyped TLS option connect in plain text. No message quotes what could be part of a password.

use anyhow::{Result, anyhow, bail, ensure};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use super::database_tls::TlsSettings;

const FORM: &str = "DATABASE_URL must look like postgres://USER:PASSWORD@HOST:PORT/NAME, \
    with any of @ : / ? # & % in a name or password percent-encoded";
const SSL_MODES: &str = "disable, allow, prefer, require, verify-ca or verify-full";

const OPTIONS: &str = "sslmode sslrootcert sslcert sslkey host hostaddr port dbname user password \
    application_name options";
/// The driver's own spellings, and libpq's deadlines, whose job the service does itself.
const ALSO_ACCEPTED: &str = "ssl-mode ssl-root-cert ssl-ca ssl-cert ssl-key \
    statement-cache-capacity connect_timeout tcp_user_timeout keepalives keepalives_idle \
    keepalives_interval keepalives_count";
/// Protections that libpq can be told to insist on, and that the driver lacks.
const UNSUPPORTED: [(&str, &str); 2] = [
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
];

pub fn parse(text: &str) -> Result<(PgConnectOptions, TlsSettings)> {
    let url = Url::parse(text).map_err(|_| anyhow!(FORM))?;
    // An empty value is refused too: a private cluster would put data where no one expects it.
    let is_postgres = ["postgres", "postgresql"].contains(&url.scheme()) && url.has_authority();
    // An unencoded `/`, `?` or `#` in a password pushes its end and the `@` past the host.
    let is_cut = url.path().contains('@')
        || url.fragment().is_some()
        || url.query_pairs().any(|(name, value)| {
            let may_hold_at = ["user", "password", "application_name", "options"].contains(&&*name);
            name.contains('@') || (value.contains('@') && !may_hold_at && !value.starts_with('/'))
        });
    ensure!(is_postgres && !is_cut, FORM);
    check_options(&url)?;
    check_variables()?;

    let options: PgConnectOptions = text.parse().map_err(|_| anyhow!(FORM))?;
    let setting = |names: &[&str], otherwise: &str| {
        let given = url
            .query_pairs()
            .filter(|(name, _)| names.contains(&&**name));
        let given = given.last().map(|(_, value)| value.into_owned());
        given.filter(|it| !it.is_empty()).or(variable(otherwise))
    };
    let tls = TlsSettings {
        has_mode: setting(&["sslmode", "ssl-mode"], "PGSSLMODE").is_some(),
        root_certificate: setting(&["sslrootcert", "ssl-root-cert", "ssl-ca"], "PGSSLROOTCERT"),
        host_address: setting(&["hostaddr"], "PGHOSTADDR"),
    };
    Ok((options, tls))
}

fn check_options(url: &Url) -> Result<()> {
    // What follows an unencoded `&` in a password looks like an option.
    let mut may_quote = true;
    for (name, value) in url.query_pairs() {
        let is_in = |names: &str| names.split(' ').any(|known| known == name);
        if ["sslmode", "ssl-mode"].contains(&&*name) {
            let is_mode = value.parse::<PgSslMode>().is_ok();
            ensure!(is_mode, "in DATABASE_URL, sslmode must be {SSL_MODES}");
        } else if UNSUPPORTED.iter().any(|(option, _)| *option == name) {
            check_not_required(&name, &value)?;
        } else if !(is_in(OPTIONS) || is_in(ALSO_ACCEPTED) || name.starts_with("options[")) {
            let shown = if may_quote {
                &name
            } else {
                "after the password"
            };
            let known = OPTIONS.replace(' ', ", ");
            bail!("DATABASE_URL has an unknown option, {shown}: it takes {known}");
        }
        may_quote &= name != "password";
    }
    Ok(())
}

fn check_variables() -> Result<()> {
    if let Some(mode) = variable("PGSSLMODE") {
        let is_mode = mode.parse::<PgSslMode>().is_ok();
        ensure!(is_mode, "PGSSLMODE must be {SSL_MODES}");
    }
    if let Some(port) = variable("PGPORT") {
        ensure!(port.parse::<u16>().is_ok(), "PGPORT must be a port number");
    }
    (UNSUPPORTED.iter()).try_for_each(|(_, name)| {
        variable(name).map_or(Ok(()), |value| check_not_required(name, &value))
    })
}

fn check_not_required(name: &str, value: &str) -> Result<()> {
    ensure!(
        ["disable", "prefer"].contains(&value),
        "{name} can only be disable or prefer: use sslmode=verify-full to authenticate the server"
    );
    Ok(())
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
