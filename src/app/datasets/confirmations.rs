//! Confirming values, and listing those that are confirmed.

use chrono::{DateTime, Utc};
use serde::Serialize;
use tailrisk_codes as codes;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Edit, row_label};
use crate::app::{App, ErrorKind, Result};
use crate::store::StoreError;
use crate::store::audit::Author;
use crate::store::confirmations::ConfirmationRecord;
use crate::store::datasets::DatasetRecord;

/// A value that a user has said is true.
#[derive(Serialize, ToSchema)]
pub struct Confirmation {
    column: String,
    /// In a dataset without dates, the row's number from 1.
    date: String,
    value: f64,
    /// The revision of the dataset from which it holds.
    revision: u32,
    created_at: DateTime<Utc>,
    /// The name of the API key that confirmed it. Absent if it has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<String>,
}

impl Confirmation {
    fn new(record: ConfirmationRecord, of: &DatasetRecord) -> Self {
        Self {
            column: record.column_name,
            date: row_label(record.moment, of),
            value: record.value,
            revision: record.revision,
            created_at: record.created_at,
            by: record.author,
        }
    }
}

impl App {
    /// Gives the confirmation, and whether it is new.
    pub async fn confirm(
        &self,
        id: Uuid,
        (column, date): (&str, &str),
        author: &Author,
    ) -> Result<(Confirmation, bool)> {
        self.dataset(id).await?;
        let edited = self.edit_dataset(id, Edit::Confirm { column, date }, author);
        let (record, changes) = edited.await.map_err(|mut error| {
            // The row is named in the body, not in the path.
            if error.kind == ErrorKind::NotFound {
                (error.kind, error.code) = (ErrorKind::Unusable, codes::INVALID_VALUE);
            }
            error
        })?;
        let cell = self.cell(&record, column, date).await?;
        let name = &record.column_names[cell.position];
        let all = self.store.confirmations(record.version()).await?;
        let own = (all.into_iter()).find(|it| (&it.column_name, it.moment) == (name, cell.moment));
        let own = own.ok_or(StoreError::DatasetGone)?;
        Ok((Confirmation::new(own, &record), changes.is_some()))
    }

    /// Those that hold now, newest first.
    pub async fn confirmations(&self, id: Uuid) -> Result<Vec<Confirmation>> {
        let record = self.dataset(id).await?;
        let all = self.store.confirmations(record.version()).await?;
        let describe = |it| Confirmation::new(it, &record);
        Ok(all.into_iter().map(describe).collect())
    }
}
