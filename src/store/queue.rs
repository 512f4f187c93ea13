//! The graphile_worker queue: what goes on it, and how workers reach it.

use std::any::Any;
use std::sync::Arc;

use graphile_worker::sqlx::SqlxDatabase;
use graphile_worker::{
    BoxFuture, Database, DatabaseDriver, DbError, DbExecutor, DbParams, DbRow, DbTransaction,
    JobSpec, Notification, NotificationStream, RawJobSpec, Schema, WorkerUtils,
};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;

use super::events::Events;
use super::{Result, Store};

pub const TASK_IDENTIFIER: &str = "tailrisk_compute";

/// Each lane has slots of its own, so that long work in one never holds up another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Single fits, evaluations and the summaries of studies.
    Fits,
    Backtests,
    Cells,
}

impl Lane {
    pub const ALL: [Self; 3] = [Self::Fits, Self::Backtests, Self::Cells];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fits => "fits",
            Self::Backtests => "backtests",
            Self::Cells => "cells",
        }
    }
}

/// A queue entry: a whole job, one cell of a study, or the summary of a study's cells.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Task {
    pub job: Uuid,
    pub cell: Option<i32>,
}

/// Jobs that have not ended.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct QueueDepth {
    pub queued: i64,
    pub running: i64,
}

impl Store {
    pub async fn queue_depth(&self) -> Result<QueueDepth> {
        Ok(sqlx::query_as(
            "SELECT count(*) FILTER (WHERE status = 'queued') AS queued,
                    count(*) FILTER (WHERE status = 'running') AS running
             FROM jobs WHERE finished_at IS NULL",
        )
        .fetch_one(&self.pool)
        .await?)
    }

    /// The database as the worker of one lane sees it.
    pub fn lane_database(&self, lane: Lane, events: Arc<Events>) -> Database {
        Database::new(LaneDriver {
            database: SqlxDatabase::new(self.bookkeeping.clone()),
            lane,
            events,
        })
    }

    pub(super) fn queue(&self) -> WorkerUtils {
        WorkerUtils::new(&self.pool, Schema::default())
    }

    /// Workers see the tasks when the transaction commits.
    pub(super) async fn enqueue(
        &self,
        transaction: &mut PgConnection,
        lane: Lane,
        tasks: impl IntoIterator<Item = Task>,
    ) -> Result<()> {
        let specify = |task: Task| RawJobSpec {
            identifier: TASK_IDENTIFIER.into(),
            payload: serde_json::json!(task),
            spec: JobSpec {
                flags: Some(vec![lane.name().into()]),
                // Lowest first: a new study's cells go before the later cells of a long one.
                priority: Some(
                    task.cell
                        .map_or(-1, |cell| cell.try_into().unwrap_or(i16::MAX)),
                ),
                ..JobSpec::default()
            },
        };
        let specifications: Vec<_> = tasks.into_iter().map(specify).collect();
        self.queue()
            .with_executor(&mut *transaction)
            .add_raw_jobs(&specifications)
            .await?;
        sqlx::query("SELECT pg_notify('tailrisk_work_queued', $1)")
            .bind(lane.name())
            .execute(transaction)
            .await?;
        Ok(())
    }
}

/// The stock driver with our wake-ups in place of its listener, which is dropped for good after
/// one error and wakes every lane for any task.
#[derive(Debug)]
struct LaneDriver {
    database: SqlxDatabase,
    lane: Lane,
    events: Arc<Events>,
}

type Reply<'a, T> = BoxFuture<'a, std::result::Result<T, DbError>>;

impl DbExecutor for LaneDriver {
    fn execute<'a>(&'a self, sql: &'a str, params: DbParams) -> Reply<'a, u64> {
        self.database.execute(sql, params)
    }

    fn fetch_all<'a>(&'a self, sql: &'a str, params: DbParams) -> Reply<'a, Vec<DbRow>> {
        self.database.fetch_all(sql, params)
    }
}

impl DatabaseDriver for LaneDriver {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn begin(&self) -> Reply<'_, DbTransaction> {
        self.database.begin()
    }

    fn listen<'a>(&'a self, _: &'a str) -> Reply<'a, Option<NotificationStream>> {
        let lane = self.lane;
        let wake_ups =
            futures_util::stream::unfold(self.events.clone(), move |events| async move {
                events.work(lane).await;
                let notification = Notification {
                    channel: lane.name().into(),
                    payload: String::new(),
                };
                Some((Ok(notification), events))
            });
        Box::pin(async { Ok(Some(Box::pin(wake_ups) as NotificationStream)) })
    }
}
