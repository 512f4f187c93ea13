//! The queue: unfinished jobs and cells, which workers hold under leases.
//!
//! Every call is one statement, so a worker holds no lock between calls and cannot block others
//! by freezing. Nothing is queued apart from its job, so ending the job empties its queue.

use std::time::Duration;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::{Result, Store};

/// Each lane has slots of its own, so that long work in one never holds up another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Single fits, evaluations and the summaries of studies.
    Fits,
    Backtests,
    Cells,
    Monitors,
}

impl Lane {
    pub const ALL: [Self; 4] = [Self::Fits, Self::Backtests, Self::Cells, Self::Monitors];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fits => "fits",
            Self::Backtests => "backtests",
            Self::Cells => "cells",
            Self::Monitors => "monitors",
        }
    }
}

/// One attempt at a whole job, one cell of a study, or the summary of a study's cells.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Task {
    pub job: Uuid,
    pub cell: Option<i32>,
    pub resource: String,
    pub lease: Uuid,
    /// This one included.
    pub attempts: i32,
}

impl Store {
    /// How many jobs are queued, and how many are running.
    pub async fn queue_depth(&self) -> Result<(i64, i64)> {
        Ok(sqlx::query_as(
            "SELECT count(*) FILTER (WHERE status = 'queued'),
                    count(*) FILTER (WHERE status = 'running')
             FROM jobs WHERE finished_at IS NULL",
        )
        .fetch_one(&self.pool)
        .await?)
    }

    /// Takes the oldest waiting job of `resources` that has no cell left to run.
    pub async fn claim_job(
        &self,
        resources: &[&str],
        lease: Uuid,
        term: Duration,
    ) -> Result<Option<Task>> {
        Ok(sqlx::query_as(
            "UPDATE jobs
             SET status = 'running', started_at = coalesce(started_at, now()),
                 attempts = attempts + 1, lease = $1, leased_until = now() + $2
             WHERE id = (
                 SELECT id FROM jobs
                 WHERE finished_at IS NULL AND lease IS NULL AND resource = ANY($3)
                   AND cells_done = cell_count
                 ORDER BY id LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED)
             RETURNING id AS job, NULL::int AS cell, resource, lease, attempts",
        )
        .bind(lease)
        .bind(term)
        .bind(resources)
        .fetch_optional(&self.bookkeeping)
        .await?)
    }

    /// Lowest position first: a new study's cells go before the later cells of a long one. The
    /// study's row is never waited for, since others lock it before its cells.
    pub async fn claim_cell(&self, lease: Uuid, term: Duration) -> Result<Option<Task>> {
        Ok(sqlx::query_as(
            "WITH cell AS (
                 UPDATE study_cells
                 SET attempts = attempts + 1, lease = $1, leased_until = now() + $2
                 WHERE (job_id, position) = (
                     SELECT job_id, position FROM study_cells
                     WHERE outcome IS NULL AND lease IS NULL
                     ORDER BY position, job_id LIMIT 1 FOR UPDATE SKIP LOCKED)
                 RETURNING job_id, position, lease, attempts
             ), started AS (
                 UPDATE jobs SET status = 'running', started_at = coalesce(started_at, now())
                 WHERE id = (
                     SELECT id FROM jobs WHERE id = (SELECT job_id FROM cell) AND status = 'queued'
                     FOR NO KEY UPDATE SKIP LOCKED)
             )
             SELECT job_id AS job, position AS cell, resource, cell.lease, cell.attempts
             FROM cell JOIN jobs ON id = job_id",
        )
        .bind(lease)
        .bind(term)
        .fetch_optional(&self.bookkeeping)
        .await?)
    }

    /// Extends the lease, or takes it back if it lapsed and nobody has claimed the task. False if
    /// the task has ended, gone or passed to another worker.
    pub async fn renew(&self, task: &Task, term: Duration, progress: f64) -> Result<bool> {
        let query = match task.cell {
            None => sqlx::query(
                "UPDATE jobs SET lease = $3, leased_until = now() + $4,
                                 progress = greatest(progress, $1)
                 WHERE id = $2 AND status = 'running' AND coalesce(lease, $3) = $3",
            )
            .bind(progress),
            Some(cell) => sqlx::query(
                "UPDATE study_cells SET lease = $3, leased_until = now() + $4
                 WHERE position = $1 AND job_id = $2 AND outcome IS NULL
                   AND coalesce(lease, $3) = $3",
            )
            .bind(cell),
        };
        let query = query.bind(task.job).bind(task.lease).bind(term);
        Ok(query.execute(&self.bookkeeping).await?.rows_affected() == 1)
    }

    /// Takes back the attempt of a worker that lost its task while alive.
    pub async fn refund(&self, task: &Task) -> Result<()> {
        let query = sqlx::query(
            "WITH job AS (
                 UPDATE jobs SET attempts = attempts - 1
                 WHERE id = $1 AND $2::int IS NULL AND finished_at IS NULL AND attempts > 1
             )
             UPDATE study_cells SET attempts = attempts - 1
             WHERE job_id = $1 AND position = $2 AND attempts > 1",
        );
        let query = query.bind(task.job).bind(task.cell);
        Ok(query.execute(&self.bookkeeping).await.map(drop)?)
    }

    /// Puts whatever is held under `lease` back in the queue, at no cost in attempts.
    pub async fn hand_back(&self, lease: Uuid) -> Result<()> {
        let query = sqlx::query(
            "WITH job AS (
                 UPDATE jobs SET status = 'queued', attempts = attempts - 1, lease = NULL
                 WHERE lease = $1 AND finished_at IS NULL RETURNING 1
             ), cell AS (
                 UPDATE study_cells SET attempts = attempts - 1, lease = NULL
                 WHERE lease = $1 RETURNING 1
             ), monitor AS (
                 UPDATE monitors SET attempts = attempts - 1, lease = NULL WHERE id IN (
                     SELECT id FROM monitors WHERE lease = $1 ORDER BY id FOR NO KEY UPDATE)
                 RETURNING 1
             )
             SELECT pg_notify('tailrisk_work_queued', '')
             WHERE EXISTS (TABLE job UNION TABLE cell UNION TABLE monitor)",
        );
        Ok(query
            .bind(lease)
            .execute(&self.bookkeeping)
            .await
            .map(drop)?)
    }

    /// Frees the tasks whose leases ran out before `horizon`. Gives their number, and the time by
    /// the database's clock.
    pub async fn sweep(&self, horizon: Option<DateTime<Utc>>) -> Result<(i64, DateTime<Utc>)> {
        Ok(sqlx::query_as(
            "WITH job AS (
                 UPDATE jobs SET lease = NULL WHERE id IN (
                     SELECT id FROM jobs
                     WHERE finished_at IS NULL AND lease IS NOT NULL AND leased_until < $1
                     FOR NO KEY UPDATE SKIP LOCKED)
                 RETURNING 1
             ), cell AS (
                 UPDATE study_cells SET lease = NULL WHERE (job_id, position) IN (
                     SELECT job_id, position FROM study_cells
                     WHERE lease IS NOT NULL AND leased_until < $1 FOR UPDATE SKIP LOCKED)
                 RETURNING 1
             ), monitor AS (
                 UPDATE monitors SET lease = NULL WHERE id IN (
                     SELECT id FROM monitors WHERE lease IS NOT NULL AND leased_until < $1
                     FOR NO KEY UPDATE SKIP LOCKED)
                 RETURNING 1
             )
             SELECT count(*), now()
             FROM (TABLE job UNION ALL TABLE cell UNION ALL TABLE monitor) AS freed",
        )
        .bind(horizon)
        .fetch_one(&self.bookkeeping)
        .await?)
    }
}
