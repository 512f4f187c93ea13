//! Creating a job: its row, its inputs and its cells, in one transaction.

use uuid::Uuid;

use super::idempotency::{self, EarlierCall, IdempotencyKey, Owner};
use super::jobs::{Input, JobRecord};
use super::queue::Lane;
use super::{Result, Store, StoreError, column};

pub struct NewJob {
    pub id: Uuid,
    pub resource: &'static str,
    pub lane: Lane,
    /// JSON, with its defaults filled in.
    pub request: String,
    pub inputs: Vec<Input>,
    /// Zero unless the job is a study.
    pub cells: i32,
}

pub enum Submission {
    Queued(JobRecord),
    Repeat(EarlierCall),
    QueueFull,
}

impl Store {
    /// `book` is the id and revision of a stored book that the job reads.
    pub async fn submit_job(
        &self,
        job: NewJob,
        book: Option<(Uuid, u32)>,
        key: Option<&IdempotencyKey>,
        max_unfinished: usize,
    ) -> Result<Submission> {
        let mut transaction = self.pool.begin().await?;
        if let Some(call) = idempotency::reserve(&mut transaction, key, Owner::Job(job.id)).await? {
            return Ok(Submission::Repeat(call));
        }

        let record = sqlx::query_as(
            "WITH job AS (
                 INSERT INTO jobs (id, resource, request, cell_count)
                 VALUES ($1, $2, $3::json, $4) RETURNING *
             ), inputs AS (
                 INSERT INTO job_inputs (job_id, dataset_id, row_count, revision)
                 SELECT job.id, input.*
                 FROM job, unnest($5::uuid[], $6::bigint[], $7::int[]) AS input
             ), book AS (
                 INSERT INTO job_books SELECT job.id, $8, $9 FROM job WHERE $8::uuid IS NOT NULL
             ), cells AS (
                 INSERT INTO study_cells (job_id, position)
                 SELECT job.id, generate_series(0, $4 - 1) FROM job
             )
             SELECT id, status, progress, created_at, started_at, finished_at, request, error
             FROM job",
        )
        .bind(job.id)
        .bind(job.resource)
        .bind(&job.request)
        .bind(job.cells)
        .bind(column(&job.inputs, |it| it.dataset_id))
        .bind(column(&job.inputs, |it| it.row_count as i64))
        .bind(column(&job.inputs, |it| it.revision as i32))
        .bind(book.map(|it| it.0))
        .bind(book.map(|it| it.1 as i32))
        .fetch_one(&mut transaction)
        .await
        .map_err(StoreError::of_reference)?;

        // Submissions take turns from the count to the commit, which makes the count exact. A job
        // that is one too many is deleted again, with its key, before anyone has seen it.
        let (id, lane) = (job.id, job.lane.name());
        let admit = format!(
            "SELECT pg_advisory_xact_lock('jobs'::regclass::oid::bigint);
             DELETE FROM jobs WHERE id = '{id}'
                 AND (SELECT count(*) FROM jobs WHERE finished_at IS NULL) > {max_unfinished};
             SELECT pg_notify('tailrisk_work_queued', '{lane}') FROM jobs WHERE id = '{id}'"
        );
        // One row comes from the lock, and one more if the job is still there.
        Ok(match transaction.commit_after(&admit).await? {
            2 => Submission::Queued(record),
            _ => Submission::QueueFull,
        })
    }
}
