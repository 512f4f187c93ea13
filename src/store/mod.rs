//! All SQL.

pub mod chunks;
pub mod datasets;
mod error;
pub mod events;
pub mod forecasts;
pub mod idempotency;
pub mod jobs;
mod migrate;
pub mod packed;
pub mod queue;
pub mod runs;
pub mod submission;
mod tables;

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, Executor, PgConnection, PgPool};
use uuid::Uuid;

pub use error::StoreError;

pub type Result<T> = std::result::Result<T, StoreError>;

/// How long a request waits for a connection before it is answered 503.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection idle for longer is tested before use; busy ones skip that round trip.
const TRUSTED_IDLE: Duration = Duration::from_millis(250);
const BOOKKEEPING_CONNECTIONS: u32 = 4;

/// The database.
#[derive(Clone, Debug)]
pub struct Store {
    /// For everything that is acknowledged to a caller.
    pool: PgPool,
    /// For heartbeats, locks and progress. Its commits do not wait for the disk: losing one only
    /// repeats work. Being separate, it also keeps heartbeats going when requests fill `pool`.
    bookkeeping: PgPool,
}

/// One page of a list, newest first.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub limit: u32,
    /// The last id of the previous page.
    pub before: Option<Uuid>,
}

impl Store {
    /// Tries once, so that a wrong address is reported with its cause and without delay.
    pub async fn connect(options: PgConnectOptions, max_connections: u32) -> Result<Self> {
        let first = tokio::time::timeout(CONNECT_TIMEOUT, PgConnection::connect_with(&options))
            .await
            .map_err(|elapsed| sqlx::Error::Io(elapsed.into()))??;
        first.close().await?;
        let bookkeeping = pool_options(BOOKKEEPING_CONNECTIONS).after_connect(|connection, _| {
            Box::pin(async move {
                connection.execute("SET synchronous_commit = off").await?;
                Ok(())
            })
        });
        Ok(Self {
            pool: pool_options(max_connections).connect_lazy_with(options.clone()),
            bookkeeping: bookkeeping.connect_lazy_with(options),
        })
    }

    pub async fn ping(&self) -> Result<()> {
        self.pool.execute("SELECT 1").await?;
        Ok(())
    }

    pub async fn close(&self) {
        tokio::join!(self.pool.close(), self.bookkeeping.close());
    }
}

fn pool_options(max_connections: u32) -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(max_connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .before_acquire(|connection, metadata| {
            Box::pin(async move {
                if metadata.idle_for > TRUSTED_IDLE {
                    connection.ping().await?;
                }
                Ok(true)
            })
        })
}
