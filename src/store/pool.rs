//! Connections on which nothing waits without a deadline.
//!
//! The server ends a statement, a wait for a lock and an idle transaction, so a frozen process
//! holds nothing for long. The client gives up a little later, which covers a network that has
//! gone silent. sqlx's own pool cannot: it waits without limit on a connection that it takes back.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, Object, PoolError, RecycleError, RecycleResult};
use futures_util::future::BoxFuture;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection as _, Error, Executor, PgConnection};
use tokio::runtime::Handle;

use super::error::is_transient;

/// A connection idle for longer is tested before use; busy ones skip that round trip.
const TRUSTED_IDLE: Duration = Duration::from_millis(250);
const RECONNECT_PAUSE: Duration = Duration::from_millis(100);

/// Fails as a lost connection does if `call` takes longer than `limit`.
pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    (tokio::time::timeout(limit, call).await).unwrap_or_else(|_| Err(silence(limit)))
}

fn silence(limit: Duration) -> Error {
    let message = format!("no answer in {:.1} s", limit.as_secs_f64());
    io::Error::new(io::ErrorKind::TimedOut, message).into()
}

/// The server, and what all connections of a process have seen of it.
#[derive(Debug)]
pub(super) struct Server {
    pub options: PgConnectOptions,
    seen: Mutex<Seen>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    answer: Option<Instant>,
    loss: Option<Instant>,
}

impl Server {
    pub fn new(options: PgConnectOptions) -> Self {
        let seen = Mutex::default();
        Self { options, seen }
    }

    fn seen(&self) -> Seen {
        *self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note<T>(&self, outcome: sqlx::Result<T>) -> sqlx::Result<T> {
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        match &outcome {
            Ok(_) => seen.answer = Some(Instant::now()),
            Err(Error::Io(_) | Error::Tls(_)) => seen.loss = Some(Instant::now()),
            Err(_) => {}
        }
        outcome
    }

    /// Opens a session whose statements may take `limit`, whatever the role's own defaults.
    /// Settings are made by a statement, since poolers refuse them as start-up parameters.
    pub async fn connect(&self, limit: Duration, is_durable: bool) -> sqlx::Result<PgConnection> {
        let milliseconds = |limit: Duration| limit.as_millis().to_string();
        let commit = if is_durable { "on" } else { "off" };
        let settings = [
            ("statement_timeout", milliseconds(limit)),
            ("lock_timeout", milliseconds(limit * 2 / 3)),
            (
                "idle_in_transaction_session_timeout",
                milliseconds(limit / 3),
            ),
            // Our own deadlines bound each statement; an upload may need many.
            ("transaction_timeout", "0".into()),
            ("synchronous_commit", commit.into()),
            ("default_transaction_isolation", "read committed".into()),
            // Compiling a statement takes longer than any of ours runs.
            ("jit", "off".into()),
            // The queues' tables grow fast, and a plan that was made while one was small would go
            // on reading all of it for each monitor.
            ("enable_seqscan", is_durable.to_string()),
            // So that the server drops the sessions of a machine that has gone.
            ("tcp_keepalives_idle", "60".into()),
            ("tcp_keepalives_interval", "10".into()),
        ];
        let (names, values): (Vec<_>, Vec<_>) = settings.into_iter().unzip();
        let mut connection = PgConnection::connect_with(&self.options).await?;
        // Older servers lack `transaction_timeout`, and `remote_apply` promises more than `on`.
        sqlx::query(
            "SELECT set_config(name, value, false)
             FROM unnest($1::text[], $2::text[]) AS setting (name, value)
             WHERE (current_setting(name, true), value) <> ('remote_apply', 'on')
               AND current_setting(name, true) IS NOT NULL",
        )
        .bind(names)
        .bind(values)
        .execute(&mut connection)
        .await?;
        Ok(connection)
    }
}

#[derive(Debug)]
struct Manager {
    server: Arc<Server>,
    limit: Duration,
    is_durable: bool,
}

impl managed::Manager for Manager {
    type Type = PgConnection;
    type Error = Error;

    /// Keeps trying for a moment, so that callers do not notice a quick restart.
    async fn create(&self) -> sqlx::Result<PgConnection> {
        let deadline = Instant::now() + self.limit / 5;
        loop {
            let connect = self.server.connect(self.limit, self.is_durable);
            match within((self.limit * 4 / 3).min(super::CONNECT_TIMEOUT), connect).await {
                Err(error) if is_transient(&error) && Instant::now() < deadline => {}
                // Not noted as a loss: a server that is slow to connect would be sent yet more.
                outcome => return outcome,
            }
            tokio::time::sleep(RECONNECT_PAUSE).await;
        }
    }

    /// Once one connection is lost, all older ones are dropped untested: after a failover each
    /// test would have to time out in turn.
    async fn recycle(&self, connection: &mut PgConnection, used: &Metrics) -> RecycleResult<Error> {
        if Some(used.created) < self.server.seen().loss {
            return Err(RecycleError::message("older than a lost connection"));
        }
        if used.last_used() > TRUSTED_IDLE {
            let limit = self.limit.min(super::PING_TIMEOUT);
            self.server.note(within(limit, connection.ping()).await)?;
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub(super) struct Pool(managed::Pool<Manager>);

impl Pool {
    /// Commits wait for the disk only if `is_durable`.
    pub fn new(server: Arc<Server>, size: usize, limit: Duration, is_durable: bool) -> Self {
        let manager = Manager {
            server,
            limit,
            is_durable,
        };
        let builder = managed::Pool::builder(manager)
            .max_size(size)
            .wait_timeout(Some((limit / 3).max(super::PING_TIMEOUT)))
            .runtime(deadpool::Runtime::Tokio1);
        Self(builder.build().expect("the pool has a runtime"))
    }

    /// Fails with `PoolTimedOut` only if every connection is in use while the server answers.
    pub async fn acquire(&self) -> sqlx::Result<Connection> {
        let (Manager { server, limit, .. }, asked) = (self.0.manager(), Instant::now());
        match self.0.get().await {
            Ok(object) => Ok(Connection {
                object: Some(object),
                server: server.clone(),
                limit: *limit,
                is_reusable: true,
                is_in_transaction: false,
            }),
            Err(PoolError::Backend(error)) => Err(error),
            Err(PoolError::Timeout(_)) => match server.seen() {
                Seen { answer, loss } if answer > loss.max(Some(asked)) => Err(Error::PoolTimedOut),
                _ => Err(silence(asked.elapsed())),
            },
            Err(_) => Err(Error::PoolClosed),
        }
    }

    /// Dropping the connection before [`Connection::commit`] rolls the transaction back.
    pub async fn begin(&self) -> sqlx::Result<Connection> {
        let mut connection = self.acquire().await?;
        connection.is_in_transaction = true;
        connection.execute("BEGIN").await?;
        Ok(connection)
    }

    pub async fn close(&self) {
        let idle = self.0.retain(|_, _| false).removed;
        self.0.close();
        futures_util::future::join_all(idle.into_iter().map(PgConnection::close)).await;
    }
}

#[derive(Debug)]
pub(super) struct Connection {
    object: Option<Object<Manager>>,
    server: Arc<Server>,
    limit: Duration,
    /// False during a statement, and after one that failed or was abandoned.
    is_reusable: bool,
    is_in_transaction: bool,
}

impl Connection {
    pub async fn call<'a, T>(
        &'a mut self,
        call: impl FnOnce(&'a mut PgConnection) -> BoxFuture<'a, sqlx::Result<T>>,
    ) -> sqlx::Result<T> {
        self.is_reusable = false;
        let connection = self.object.as_mut().expect("taken only when dropped");
        let (created, step) = (Object::metrics(connection).created, self.limit / 3);
        let (mut call, mut waited) = (call(connection), Duration::ZERO);
        let outcome = loop {
            if let Ok(outcome) = tokio::time::timeout(step, &mut call).await {
                break outcome;
            }
            waited += step;
            // Once another connection has been lost, this one's silence needs no more proof.
            if waited > self.limit + step / 2 || Some(created) < self.server.seen().loss {
                break Err(silence(waited));
            }
        };
        self.is_reusable = outcome.is_ok();
        self.server.note(outcome)
    }

    /// Lets the remaining statements of a transaction take [`super::LONG_TIMEOUT`].
    pub async fn allow_long_statements(&mut self) -> sqlx::Result<()> {
        self.limit = self.limit.max(super::LONG_TIMEOUT);
        let query = sqlx::query("SELECT set_config('statement_timeout', $1, true)");
        let milliseconds = self.limit.as_millis().to_string();
        query.bind(milliseconds).execute(self).await.map(drop)
    }

    pub async fn commit(self) -> sqlx::Result<()> {
        self.commit_after("").await.map(drop)
    }

    /// Sends `statements` and the commit as one message, so that the locks they take never wait
    /// for this process. Gives the rows that they return.
    pub async fn commit_after(mut self, statements: &str) -> sqlx::Result<usize> {
        let sql = sqlx::AssertSqlSafe(format!("{statements}; COMMIT"));
        let rows = sqlx::raw_sql(sql).fetch_all(&mut self).await?;
        self.is_in_transaction = false;
        Ok(rows.len())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        match self.object.take() {
            Some(mut object) if self.is_reusable && !self.is_in_transaction => {
                object.shrink_buffers();
            }
            // A new session would cost far more than this statement.
            Some(mut object)
                if self.is_reusable
                    && let Ok(runtime) = Handle::try_current() =>
            {
                runtime.spawn(async move {
                    let ended = within(super::PING_TIMEOUT, object.execute("ROLLBACK")).await;
                    if ended.is_err() {
                        drop(Object::take(object));
                    }
                });
            }
            // Closing the socket ends the session, its transaction and its locks.
            object => drop(object.map(Object::take)),
        }
    }
}
