//! Datasets: what describes them, and their creation and deletion.

use chrono::{DateTime, Utc};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use tailrisk_core::{Index, Warning};
use tailrisk_ingest::{Detected, Parsed};
use uuid::Uuid;

use super::audit::{self, Author};
use super::column_map::ColumnMap;
use super::idempotency::{self, EarlierCall, IdempotencyKey, Owner};
use super::revisions::Revision;
use super::values::Values;
use super::{Page, Result, Store, books, jobs, writes};

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct DatasetRecord {
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    pub name: Option<String>,
    #[sqlx(try_from = "i64")]
    pub row_count: usize,
    #[sqlx(try_from = "i32")]
    pub revision: u32,
    #[sqlx(try_from = "i64")]
    pub(super) slot_count: usize,
    #[sqlx(try_from = "i64")]
    pub(super) settled_slots: usize,
    pub first_micros: Option<i64>,
    pub last_micros: Option<i64>,
    pub has_times: bool,
    pub column_names: Vec<String>,
    pub missing_counts: Vec<i64>,
    pub reading: Json<Reading>,
    pub(super) removed_columns: Json<ColumnMap>,
}

impl DatasetRecord {
    pub fn is_dated(&self) -> bool {
        self.first_micros.is_some()
    }

    /// Its id and revision.
    pub fn version(&self) -> (Uuid, u32) {
        (self.id, self.revision)
    }

    /// Takes the rows and columns back to those of an earlier revision.
    pub fn go_back_to(&mut self, then: &Revision) {
        (self.revision, self.row_count) = (then.revision, then.rows);
        (self.removed_columns).restore(&mut self.column_names, then.revision, then.columns);
    }

    /// What the audit trail says of it.
    pub(super) fn summary(&self) -> serde_json::Value {
        let date = |micros: Option<i64>| micros.map(|it| date_label(it, self.has_times));
        serde_json::json!({
            "name": self.name, "revision": self.revision,
            "rows": self.row_count, "columns": self.column_names.len(),
            "first": date(self.first_micros), "last": date(self.last_micros),
        })
    }
}

/// `YYYY-MM-DD`, or RFC 3339 in UTC when the rows have times.
pub fn date_label(micros: i64, has_times: bool) -> String {
    let micros = [micros].into();
    Index { micros, has_times }.label(0)
}

/// How a file was read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reading {
    pub detected: Detected,
    pub warnings: Vec<Warning>,
}

/// Rows on their way in, with every column of the dataset.
#[derive(Default)]
pub struct NewRows {
    pub values: Values,
    pub(super) missing_counts: Vec<i64>,
}

impl NewRows {
    /// Scans every value, so it belongs on a blocking thread.
    pub fn new(values: Values) -> Self {
        let missing = |column: &Vec<f64>| column.iter().filter(|v| v.is_nan()).count() as i64;
        Self {
            missing_counts: values.columns.par_iter().map(missing).collect(),
            values,
        }
    }

    pub fn index(&self) -> &[i64] {
        self.values.index.as_deref().unwrap_or_default()
    }
}

/// A file as read.
pub struct Contents {
    pub column_names: Vec<String>,
    pub has_times: bool,
    pub reading: Reading,
    pub rows: NewRows,
}

impl From<Parsed> for Contents {
    fn from(parsed: Parsed) -> Self {
        let (column_names, columns) = (parsed.columns.into_iter())
            .map(|column| (column.name, column.values))
            .unzip();
        let warnings = (parsed.warnings.into_iter())
            .map(|warning| Warning::new(warning.code, warning.message))
            .collect();
        let has_times = parsed.index.as_ref().is_some_and(|index| index.has_times);
        let (index, detected) = (parsed.index.map(|index| index.micros), parsed.detected);
        Self {
            column_names,
            has_times,
            reading: Reading { detected, warnings },
            rows: NewRows::new(Values { index, columns }),
        }
    }
}

pub enum Deletion {
    Deleted,
    Absent,
    InUse { users: i64 },
}

impl Store {
    /// Gives the earlier call instead, if there was one with the same key.
    pub async fn create_dataset(
        &self,
        name: Option<&str>,
        new: &Contents,
        key: Option<&IdempotencyKey>,
        author: &Author,
    ) -> Result<std::result::Result<DatasetRecord, EarlierCall>> {
        let id = Uuid::now_v7();
        let mut transaction = self.pool.begin().await?;
        if let Some(call) = idempotency::reserve(&mut transaction, key, Owner::Dataset(id)).await? {
            return Ok(Err(call));
        }
        let record: DatasetRecord = sqlx::query_as(
            "INSERT INTO datasets (id, name, row_count, first_micros, last_micros, has_times,
                                   column_names, missing_counts, reading, slot_count, settled_slots)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9::json, $3, $3) RETURNING *",
        )
        .bind(id)
        .bind(name)
        .bind(new.rows.values.rows() as i64)
        .bind(new.rows.index().first())
        .bind(new.rows.index().last())
        .bind(new.has_times)
        .bind(&new.column_names)
        .bind(&new.rows.missing_counts)
        // As text: the driver sends documents as jsonb, which refuses a quoted NUL.
        .bind(serde_json::json!(new.reading).to_string())
        .fetch_one(&mut transaction)
        .await?;
        writes::add_rows(&mut transaction, &record, 0, &new.rows.values).await?;
        let after = record.summary();
        audit::record(&mut transaction, author, "dataset_created", id, (), after).await?;
        transaction.commit().await?;
        Ok(Ok(record))
    }

    pub async fn dataset(&self, id: Uuid) -> Result<Option<DatasetRecord>> {
        let query = sqlx::query_as("SELECT * FROM datasets WHERE id = $1").bind(id);
        Ok(query.fetch_optional(&self.pool).await?)
    }

    pub async fn datasets(&self, page: Page) -> Result<Vec<DatasetRecord>> {
        let query =
            sqlx::query_as("SELECT * FROM datasets WHERE id < $1 ORDER BY id DESC LIMIT $2")
                .bind(page.before.unwrap_or(Uuid::max()))
                .bind(i64::from(page.limit));
        Ok(query.fetch_all(&self.pool).await?)
    }

    /// The size of the names and reports in a page of [`Self::datasets`].
    pub async fn datasets_bytes(&self, page: Page) -> Result<usize> {
        let query = sqlx::query_scalar(
            "SELECT sum(octet_length(column_names::text || missing_counts::text || reading::text))
             FROM (SELECT * FROM datasets WHERE id < $1 ORDER BY id DESC LIMIT $2) AS page",
        );
        let query = query.bind(page.before.unwrap_or(Uuid::max()));
        self.bytes(query.bind(i64::from(page.limit))).await
    }

    /// With `cascade`, the jobs, books and monitors that read the dataset go with it.
    pub async fn delete_dataset(
        &self,
        id: Uuid,
        cascade: bool,
        author: &Author,
    ) -> Result<Deletion> {
        let mut transaction = self.pool.begin().await?;
        // The lock keeps new jobs from taking the dataset between the statements below.
        let query = sqlx::query_as("SELECT * FROM datasets WHERE id = $1 FOR UPDATE").bind(id);
        let Some::<DatasetRecord>(record) = query.fetch_optional(&mut transaction).await? else {
            return Ok(Deletion::Absent);
        };
        let users = sqlx::query_scalar(
            "SELECT (SELECT count(*) FROM job_inputs WHERE dataset_id = $1)
                  + (SELECT count(*) FROM book_inputs WHERE dataset_id = $1)
                  + (SELECT count(*) FROM monitor_inputs WHERE dataset_id = $1)",
        )
        .bind(id)
        .fetch_one(&mut transaction)
        .await?;
        if users > 0 && !cascade {
            return Ok(Deletion::InUse { users });
        }
        transaction.allow_long_statements().await?;
        super::monitors::delete_using(&mut transaction, id, author).await?;
        books::delete_using(&mut transaction, id, author).await?;
        let query = sqlx::query_scalar("SELECT job_id FROM job_inputs WHERE dataset_id = $1");
        let job_ids = query.bind(id).fetch_all(&mut transaction).await?;
        jobs::delete(&mut transaction, &job_ids, None, author).await?;
        let query = sqlx::query("DELETE FROM datasets WHERE id = $1").bind(id);
        query.execute(&mut transaction).await?;
        let before = record.summary();
        audit::record(&mut transaction, author, "dataset_deleted", id, before, ()).await?;
        transaction.commit().await?;
        Ok(Deletion::Deleted)
    }
}
