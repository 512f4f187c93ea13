//! All SQL.

pub mod audit;
mod blocks;
pub mod books;
mod cells;
pub mod changes;
mod chunks;
mod column_map;
pub mod confirmations;
pub mod datasets;
pub mod disk;
mod error;
pub mod events;
mod executor;
mod forecasts;
pub mod idempotency;
pub mod jobs;
mod migrate;
pub mod monitors;
mod packed;
mod pool;
pub mod pruning;
pub mod queue;
pub mod revisions;
mod row_map;
pub mod runs;
pub mod submission;
pub mod tables;
pub mod values;
mod writes;

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgArguments, PgConnectOptions};
use sqlx::query::QueryScalar;
use sqlx::{Executor, Postgres};
use uuid::Uuid;

pub use error::StoreError;
use pool::{Pool, Server, within};

pub type Result<T> = std::result::Result<T, StoreError>;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
/// For the statements that cannot be cut into batches: migrations, deletions and vacuuming.
const LONG_TIMEOUT: Duration = Duration::from_secs(600);
const BOOKKEEPING_CONNECTIONS: usize = 4;
/// The data that one statement moves, give or take one chunk.
const BATCH_BYTES: usize = 4 << 20;

/// The database.
#[derive(Clone, Debug)]
pub struct Store {
    server: Arc<Server>,
    /// For everything that is acknowledged to a caller.
    pool: Pool,
    /// For leases, progress and probes. Its commits do not wait for the disk: losing one only
    /// repeats work. Being separate, it keeps leases alive when requests fill `pool`.
    bookkeeping: Pool,
}

/// One page of a list, newest first.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub limit: u32,
    /// The last id of the previous page.
    pub before: Option<Uuid>,
}

impl Page {
    /// For lists whose cursor holds a number in the form of an id.
    pub fn before_number(self) -> i64 {
        let number = self.before.and_then(|it| it.as_u128().try_into().ok());
        number.unwrap_or(i64::MAX)
    }
}

/// One field of each item, as a statement's `unnest` takes it.
fn column<Item, T>(items: &[Item], field: impl Fn(&Item) -> T) -> Vec<T> {
    items.iter().map(field).collect()
}

/// For a count where `usize::MAX` stands for all.
fn bigint(count: usize) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}

impl Store {
    /// Connects to nothing yet. A statement may take `timeout`; other deadlines are shares of it.
    pub fn new(options: PgConnectOptions, connections: usize, timeout: Duration) -> Self {
        // PgBouncer refuses this parameter, and doubles travel in binary anyway.
        let server = Arc::new(Server::new(options.extra_float_digits(None)));
        Self {
            pool: Pool::new(server.clone(), connections, timeout, true),
            bookkeeping: Pool::new(server.clone(), BOOKKEEPING_CONNECTIONS, timeout / 5, false),
            server,
        }
    }

    /// Tries once, so that a wrong address is reported with its cause and without delay.
    pub async fn reach(&self) -> Result<()> {
        let connect = self.server.connect(LONG_TIMEOUT, true);
        let connection = within(2 * CONNECT_TIMEOUT, connect).await?;
        Ok(within(PING_TIMEOUT, sqlx::Connection::close(connection)).await?)
    }

    pub async fn ping(&self) -> Result<()> {
        within(PING_TIMEOUT, self.bookkeeping.execute("SELECT 1")).await?;
        Ok(())
    }

    /// Runs a query for a size, which is null where there is nothing.
    async fn bytes(
        &self,
        query: QueryScalar<'_, Postgres, Option<i64>, PgArguments>,
    ) -> Result<usize> {
        let bytes = query.fetch_optional(&self.pool).await?.flatten();
        Ok(bytes.unwrap_or(0) as usize)
    }

    pub async fn close(&self) {
        tokio::join!(self.pool.close(), self.bookkeeping.close());
    }
}
