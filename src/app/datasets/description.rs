//! A dataset as replies describe it.

use chrono::{DateTime, Utc};
use serde::Serialize;
use tailrisk_core::Warning;
use tailrisk_ingest::Detected;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::store::datasets::{DatasetRecord, date_label};
use crate::store::revisions::Changes;

/// A stored table of numbers, oldest row first.
#[derive(Serialize, ToSchema)]
pub struct Dataset {
    pub id: Uuid,
    /// The name given at upload, else the uploaded file's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub created_at: DateTime<Utc>,
    /// 1 at first. Each change that does more than append raises it by one.
    pub revision: u32,
    /// The number of rows.
    pub rows: usize,
    /// Date of the oldest row: `YYYY-MM-DD`, or RFC 3339 in UTC when the rows have times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first: Option<String>,
    /// Date of the latest row, written like `first`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last: Option<String>,
    pub columns: Vec<DatasetColumn>,
    /// Only in the reply to an append: the number of rows that were new.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub appended: Option<usize>,
    /// Only in the reply to a call that made a revision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<Changes>,
    /// Only in the reply to a dry run, which shows what would be, and has stored nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dry_run: Option<bool>,
    /// How the first file was read; in the reply to an append, the appended file.
    pub detected: Detected,
    /// What was dropped, guessed or substituted in reading that file, and what is doubtful in it.
    pub warnings: Vec<Warning>,
}

/// A column of a dataset.
#[derive(Serialize, ToSchema)]
pub struct DatasetColumn {
    pub name: String,
    /// The number of rows without a value.
    #[schema(minimum = 0)]
    pub missing: i64,
}

impl From<DatasetRecord> for Dataset {
    fn from(record: DatasetRecord) -> Self {
        let date = |micros| date_label(micros, record.has_times);
        Self {
            id: record.id,
            name: record.name,
            created_at: record.created_at,
            revision: record.revision,
            rows: record.row_count,
            first: record.first_micros.map(date),
            last: record.last_micros.map(date),
            columns: (record.column_names.into_iter().zip(record.missing_counts))
                .map(|(name, missing)| DatasetColumn { name, missing })
                .collect(),
            appended: None,
            changes: None,
            dry_run: None,
            detected: record.reading.0.detected,
            warnings: record.reading.0.warnings,
        }
    }
}
