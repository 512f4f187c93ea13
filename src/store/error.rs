//! Database failures, sorted by whether trying again can help.

use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(transparent)]
    Sql(#[from] sqlx::Error),
    #[error("a dataset was deleted while it was being used")]
    DatasetGone,
    /// Found at start. The text has the remedy.
    #[error("{0}")]
    Unusable(String),
}

impl StoreError {
    /// For a statement that stores a reference to a dataset.
    pub(super) fn of_reference(error: sqlx::Error) -> Self {
        match error.as_database_error() {
            Some(cause) if cause.is_foreign_key_violation() => Self::DatasetGone,
            _ => error.into(),
        }
    }

    /// Whether the same call may succeed later.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Sql(error) if is_transient(error))
    }

    /// The handshake failed, or `pg_hba.conf` refuses a connection of this sort.
    pub fn may_depend_on_tls(&self) -> bool {
        match self {
            Self::Sql(Io(error)) => error.kind() == std::io::ErrorKind::InvalidData,
            Self::Sql(error) => matches!(error, Tls(_)) || has_state(error, &["28000"]),
            _ => false,
        }
    }

    /// The database answers, but no connection to it came free in time.
    pub fn is_busy(&self) -> bool {
        matches!(self, Self::Sql(PoolTimedOut))
    }

    /// The server is there, but did not finish the statement: it took too long, or the disk or
    /// memory ran out. Unlike an outage, this may be so on every try.
    pub fn may_be_lasting(&self) -> bool {
        matches!(self, Self::Sql(error) if has_state(error, &["57014", "53100", "53200"]))
    }
}

/// By SQLSTATE: a lost connection, deadlock, exhausted resources, shutdown or time-out, a standby
/// after failover, an idle transaction that was ended, a database that accepts no connections for
/// now, or a lock that was not granted in time.
pub(super) fn is_transient(error: &sqlx::Error) -> bool {
    let states = ["08", "40", "53", "57", "25006", "25P03", "55000", "55P03"];
    matches!(
        error,
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed
    ) || has_state(error, &states)
}

pub(super) fn has_state(error: &sqlx::Error, prefixes: &[&str]) -> bool {
    let Database(error) = error else { return false };
    (error.code()).is_some_and(|state| prefixes.iter().any(|prefix| state.starts_with(prefix)))
}
