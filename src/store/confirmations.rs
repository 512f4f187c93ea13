//! Values that a user has said are true.
//!
//! Making or withdrawing a confirmation makes a revision. So whatever records a dataset's
//! revision, as jobs, caches and monitors do, records its confirmations too.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use tailrisk_core::Confirmations;
use uuid::Uuid;

use super::audit::Author;
use super::pool::Connection;
use super::revisions::Correction;
use super::{Result, Store};

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct ConfirmationRecord {
    /// The revision that it made.
    #[sqlx(try_from = "i32")]
    pub revision: u32,
    pub column_name: String,
    /// The row's date in microseconds, or its number from 0 in a dataset without dates.
    pub moment: i64,
    pub value: f64,
    pub created_at: DateTime<Utc>,
    pub author: Option<String>,
}

impl Store {
    /// Those that hold in a revision, newest first.
    pub async fn confirmations(
        &self,
        (id, revision): (Uuid, u32),
    ) -> Result<Vec<ConfirmationRecord>> {
        if revision == 1 {
            return Ok(Vec::new());
        }
        let query = sqlx::query_as(
            "SELECT * FROM dataset_confirmations
             WHERE dataset_id = $1 AND revision <= $2 AND (ended_in IS NULL OR ended_in > $2)
             ORDER BY revision DESC",
        );
        let query = query.bind(id).bind(revision as i32);
        Ok(query.fetch_all(&self.pool).await?)
    }
}

/// The form that the statistics take.
pub fn confirmed_cells(records: Vec<ConfirmationRecord>) -> Confirmations {
    let cell = |it: ConfirmationRecord| (it.column_name, it.moment);
    Arc::new(records.into_iter().map(cell).collect())
}

/// Stores the confirmation that `correction` makes, and ends those that it ends.
pub(super) async fn write(
    transaction: &mut Connection,
    (id, revision): (Uuid, u32),
    correction: &Correction,
    author: &Author,
) -> Result<()> {
    if !correction.ended_confirmations.is_empty() {
        let query = sqlx::query(
            "UPDATE dataset_confirmations SET ended_in = $2
             WHERE dataset_id = $1 AND revision = ANY($3)",
        );
        let ended = correction.ended_confirmations.iter().map(|&it| it as i32);
        let query = query.bind(id).bind(revision as i32);
        let query = query.bind(Vec::from_iter(ended));
        query.execute(&mut *transaction).await?;
    }
    if let (Some(moment), Some(cell)) = (correction.confirmed, &correction.changes.confirmed) {
        let query = sqlx::query(
            "INSERT INTO dataset_confirmations
                 (dataset_id, revision, column_name, moment, value, author)
             VALUES ($1, $2, $3, $4, $5, $6)",
        );
        let query = query.bind(id).bind(revision as i32).bind(&cell.column);
        let query = query.bind(moment).bind(cell.value).bind(author.name());
        query.execute(transaction).await?;
    }
    Ok(())
}
