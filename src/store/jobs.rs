//! Jobs as callers see them: reading, listing and deleting.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::audit::Author;
use super::pool::Connection;
use super::{Page, Result, Store};

/// Where a job stands. `succeeded`, `failed` and `cancelled` are final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum JobStatus {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl JobStatus {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// A stored JSON document, passed on without being rebuilt.
pub type Document = Json<Box<RawValue>>;

/// Serialises as the job of the API.
#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct JobRecord {
    pub id: Uuid,
    pub status: JobStatus,
    pub progress: f64,
    pub created_at: DateTime<Utc>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started_at: Option<DateTime<Utc>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<DateTime<Utc>>,
    pub request: Document,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(default)]
    pub result: Option<Document>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Document>,
}

/// What is known of a job before its documents are read.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct JobState {
    pub status: JobStatus,
    /// The size of its request and result.
    #[sqlx(try_from = "i32")]
    pub bytes: usize,
    #[sqlx(try_from = "i32")]
    pub model_bytes: usize,
}

/// A dataset that a job reads, and its version when the job was requested.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, sqlx::FromRow)]
pub struct Input {
    pub dataset_id: Uuid,
    #[sqlx(try_from = "i64")]
    pub row_count: usize,
    #[sqlx(try_from = "i32")]
    pub revision: u32,
}

impl Store {
    pub async fn job(&self, resource: &str, id: Uuid) -> Result<Option<JobRecord>> {
        Ok(sqlx::query_as(
            "SELECT id, status, progress, created_at, started_at, finished_at, request, result,
                    error
             FROM jobs WHERE id = $1 AND resource = $2",
        )
        .bind(id)
        .bind(resource)
        .fetch_optional(&self.pool)
        .await?)
    }

    pub async fn job_state(&self, resource: &str, id: Uuid) -> Result<Option<JobState>> {
        // Results and models are stored uncompressed, so their sizes are known without a read.
        Ok(sqlx::query_as(
            "SELECT status, coalesce(pg_column_size(model), 0) AS model_bytes,
                    octet_length(request::text) + coalesce(pg_column_size(result), 0) AS bytes
             FROM jobs WHERE id = $1 AND resource = $2",
        )
        .bind(id)
        .bind(resource)
        .fetch_optional(&self.pool)
        .await?)
    }

    /// The size of the requests in a page of [`Self::jobs`].
    pub async fn jobs_bytes(&self, resource: &str, page: Page) -> Result<usize> {
        let query = sqlx::query_scalar(
            "SELECT sum(octet_length(request::text)) FROM (
                 SELECT request FROM jobs WHERE resource = $1 AND id < $2 ORDER BY id DESC LIMIT $3
             ) AS page",
        );
        let query = query
            .bind(resource)
            .bind(page.before.unwrap_or(Uuid::max()));
        self.bytes(query.bind(i64::from(page.limit))).await
    }

    /// Without their results, which can be large.
    pub async fn jobs(&self, resource: &str, page: Page) -> Result<Vec<JobRecord>> {
        Ok(sqlx::query_as(
            "SELECT id, status, progress, created_at, started_at, finished_at, request, error
             FROM jobs WHERE resource = $1 AND id < $2 ORDER BY id DESC LIMIT $3",
        )
        .bind(resource)
        .bind(page.before.unwrap_or(Uuid::max()))
        .bind(i64::from(page.limit))
        .fetch_all(&self.pool)
        .await?)
    }

    /// The datasets among `ids` that exist, as they stand now.
    pub async fn versions(&self, ids: &[Uuid]) -> Result<Vec<Input>> {
        let sql = "SELECT id AS dataset_id, row_count, revision FROM datasets WHERE id = ANY($1)";
        Ok(sqlx::query_as(sql).bind(ids).fetch_all(&self.pool).await?)
    }

    pub async fn job_inputs(&self, id: Uuid) -> Result<Vec<Input>> {
        let sql = "SELECT dataset_id, row_count, revision FROM job_inputs WHERE job_id = $1";
        Ok(sqlx::query_as(sql).bind(id).fetch_all(&self.pool).await?)
    }

    /// The job's datasets with the rows that they have now. Empty once the job is deleted.
    pub async fn current_inputs(&self, id: Uuid) -> Result<Vec<Input>> {
        Ok(sqlx::query_as(
            "SELECT dataset_id, datasets.row_count, datasets.revision
             FROM job_inputs JOIN datasets ON datasets.id = dataset_id
             WHERE job_id = $1 ORDER BY dataset_id",
        )
        .bind(id)
        .fetch_all(&self.pool)
        .await?)
    }

    /// The stored form of a fitted model, as JSON.
    pub async fn stored_model(&self, id: Uuid) -> Result<Option<String>> {
        let query = sqlx::query_scalar("SELECT model::text FROM jobs WHERE id = $1").bind(id);
        Ok(query.fetch_optional(&self.pool).await?.flatten())
    }

    pub async fn delete_job(&self, resource: &str, id: Uuid, author: &Author) -> Result<bool> {
        let mut transaction = self.pool.begin().await?;
        transaction.allow_long_statements().await?;
        let deleted = delete(&mut transaction, &[id], Some(resource), author).await?;
        transaction.commit().await?;
        Ok(deleted == 1)
    }
}

/// Deletes those of `ids` that are a `resource`, or all, each with an entry in the audit trail.
pub(super) async fn delete(
    transaction: &mut Connection,
    ids: &[Uuid],
    resource: Option<&str>,
    author: &Author,
) -> Result<u64> {
    let query = sqlx::query(
        "WITH deleted AS (
             DELETE FROM jobs WHERE id = ANY($1) AND resource = coalesce($2, resource)
             RETURNING id, resource, request
         )
         INSERT INTO audit_entries (author, action, resource_id, before)
         SELECT $3, resource || '_deleted', id, request FROM deleted",
    );
    let query = query.bind(ids).bind(resource).bind(author.name());
    Ok(query.execute(transaction).await?.rows_affected())
}
