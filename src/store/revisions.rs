//! Corrections: what each one does to a dataset, and the record of them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use tailrisk_core::Rescaling;
use utoipa::ToSchema;
use uuid::Uuid;

use super::datasets::DatasetRecord;
use super::pool::Connection;
use super::row_map::Placement;
use super::writes;
pub use super::writes::Patch;
use super::{Result, Store};

/// What a call does besides appending. Rows are counted as they stood before it.
#[derive(Default)]
pub struct Correction {
    pub patches: Vec<Patch>,
    /// For the first of the call's new rows, the stored row that each goes before.
    pub places: Vec<usize>,
    pub removed_row: Option<usize>,
    pub removed_column: Option<usize>,
    /// The row of `changes.confirmed`: its date, or its number in a dataset without dates.
    pub confirmed: Option<i64>,
    /// The confirmations that it ends, by the revisions that made them.
    pub ended_confirmations: Vec<u32>,
    /// The first and last date that it touches, appended rows aside.
    pub touched: Option<(i64, i64)>,
    /// For every column, new ones too, the empty cells among the stored rows that remain.
    pub missing_counts: Vec<i64>,
    /// The dataset's first and last date afterwards.
    pub span: Option<(i64, i64)>,
    pub changes: Changes,
}

impl Correction {
    /// Its name in the audit trail.
    pub(super) fn action(&self) -> &'static str {
        let changes_values = self.touched.is_some() || self.removed_column.is_some();
        match (self.confirmed, &self.ended_confirmations[..]) {
            (Some(_), _) => "value_confirmed",
            (_, [_]) if !changes_values => "confirmation_withdrawn",
            _ => "dataset_corrected",
        }
    }
}

/// What a correction changed.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Changes {
    /// The earliest date that it touched, appended rows aside.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first: Option<String>,
    /// The latest such date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last: Option<String>,
    /// Stored values that were replaced by others.
    pub values_changed: usize,
    /// Empty cells of stored rows that got a value, those of new columns included.
    pub values_filled: usize,
    /// Values that were blanked, or removed with their row.
    pub values_removed: usize,
    /// New rows before the last stored one.
    pub rows_inserted: usize,
    /// New rows after it.
    pub rows_appended: usize,
    pub rows_removed: usize,
    pub columns_added: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns_removed: Vec<String>,
    /// The first 100 columns in which a stored row changed.
    pub columns_changed: Vec<String>,
    /// The first 20 cells of stored rows that changed, column by column.
    pub cells: Vec<ChangedCell>,
    /// Columns whose whole history before a date was multiplied by one factor, as for a split.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rescaled: Vec<Rescaling>,
    /// The value that was confirmed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confirmed: Option<ConfirmedCell>,
    /// Confirmations that were withdrawn, or whose values were corrected or removed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub confirmations_ended: Vec<ConfirmedCell>,
}

/// A value that a user said was true.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ConfirmedCell {
    /// In a dataset without dates, the row's number from 1.
    pub date: String,
    pub column: String,
    pub value: f64,
}

/// A cell before and after a correction.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ChangedCell {
    pub date: String,
    pub column: String,
    /// Absent if it was empty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<f64>,
    /// Absent if it is empty or gone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<f64>,
}

/// One revision of a dataset.
#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
pub struct Revision {
    #[sqlx(try_from = "i32")]
    pub revision: u32,
    pub created_at: DateTime<Utc>,
    /// The number of rows that it last had.
    #[sqlx(try_from = "i64")]
    pub rows: usize,
    /// The number of columns.
    #[sqlx(try_from = "i32")]
    pub columns: usize,
    /// Its values have been freed, and it can no longer be read. Absent if not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pruned: Option<bool>,
    /// Absent in revision 1, the upload.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Changes>)]
    pub changes: Option<Json<Changes>>,
}

impl Store {
    /// At most `limit` revisions, from `newest` back.
    pub async fn revisions(&self, id: Uuid, newest: u32, limit: u32) -> Result<Vec<Revision>> {
        Ok(sqlx::query_as(
            "SELECT number AS revision, coalesce(own.created_at, datasets.created_at) AS created_at,
                    coalesce(later.rows_before, row_count) AS rows, own.changes,
                    coalesce(later.columns_before, cardinality(column_names)) AS columns,
                    nullif(number < pruned_before AND number <> ALL(kept_revisions), false)
                        AS pruned
             FROM datasets
             CROSS JOIN generate_series(greatest(least($2, revision) - $3 + 1, 1),
                                        least($2, revision)) AS number
             LEFT JOIN dataset_revisions AS own ON (own.dataset_id, own.revision) = (id, number)
             LEFT JOIN dataset_revisions AS later
                 ON (later.dataset_id, later.revision) = (id, number + 1)
             WHERE id = $1 ORDER BY number DESC",
        )
        .bind(id)
        .bind(i32::try_from(newest).unwrap_or(i32::MAX))
        .bind(limit as i32)
        .fetch_all(&self.pool)
        .await?)
    }
}

/// Stores `correction` as the revision after that of `seen`.
pub(super) async fn write(
    connection: &mut Connection,
    seen: &DatasetRecord,
    correction: &Correction,
) -> Result<()> {
    let placement = Placement::read(&mut *connection, seen.id, seen.revision).await?;
    let size = (seen.row_count, seen.slot_count);
    let (row_map, row_edit) = placement.next(size, &correction.places, correction.removed_row);
    let revision = seen.revision + 1;
    sqlx::query(
        "INSERT INTO dataset_revisions (dataset_id, revision, rows_before, columns_before, row_map,
                                        row_edit, changes)
         VALUES ($1, $2, $3, $4, $5, $6, $7::json)",
    )
    .bind(seen.id)
    .bind(revision as i32)
    .bind(seen.row_count as i64)
    .bind(seen.column_names.len() as i32)
    .bind(row_map)
    .bind(row_edit)
    .bind(serde_json::json!(correction.changes).to_string())
    .execute(&mut *connection)
    .await?;
    writes::patch(connection, seen, &placement.rows, &correction.patches).await
}
