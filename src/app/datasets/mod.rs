//! Creating, reading, describing and deleting datasets.

mod append;
mod compare;
mod confirmations;
mod conventions;
mod description;
mod draft;
mod edit;
mod merge;
mod reading;
mod review;
mod revisions;
mod turns;

use bytes::Bytes;
use tailrisk_codes as codes;
use tailrisk_core::{Diagnostics, DiagnosticsRequest};
use tailrisk_ingest::ReadOptions;
use uuid::Uuid;

use super::disk::Target;
use super::memory::{LABEL_BYTES, series_bytes};
use super::predictions::outlast_leases;
use super::{App, Error, ErrorKind, Result, repeated};
use crate::compute::{Held, Reservation};
use crate::store::Page;
use crate::store::audit::Author;
use crate::store::datasets::{Contents, DatasetRecord, Deletion, date_label};
use crate::store::idempotency::IdempotencyKey;
use crate::store::values::Values;
pub use append::AppendOptions;
pub use confirmations::Confirmation;
pub use description::Dataset;
pub use edit::Edit;
pub use reading::as_too_large;
pub use turns::Writers;

/// Names are held as stored, as read and as sent, each in a block of its own.
const LISTING_FACTOR: usize = 12;

/// A file to be stored.
#[derive(Default)]
pub struct Upload {
    pub content: Bytes,
    pub options: ReadOptions,
    pub key: Option<IdempotencyKey>,
    /// What has been reserved for the file so far.
    pub memory: Option<Reservation>,
}

/// A row's date, or its number from 1 in a dataset without dates.
fn row_label(moment: i64, of: &DatasetRecord) -> String {
    match of.is_dated() {
        true => date_label(moment, of.has_times),
        false => (moment + 1).to_string(),
    }
}

impl App {
    pub async fn create_dataset(
        &self,
        name: Option<&str>,
        mut file: Upload,
        author: &Author,
    ) -> Result<DatasetRecord> {
        let key = file.key.take();
        let key = key.as_ref();
        if let Some(call) = self.store.earlier_call(key).await? {
            return self.dataset(repeated(call)?).await;
        }
        let read = self.read_table(file, None).await?;
        let convert = move || Ok(read.map(Contents::from));
        let (contents, mut memory) = self.heavy_work(convert).await?.into_parts();
        let bytes = contents.rows.values.bytes();
        memory.shrink(bytes + bytes.min(16 << 20));
        let _room = self.disk_room(Target::Datasets, bytes).await?;
        let store = &self.store;
        match store.create_dataset(name, &contents, key, author).await? {
            Ok(record) => Ok(record),
            Err(call) => self.dataset(repeated(call)?).await,
        }
    }

    pub async fn dataset(&self, id: Uuid) -> Result<DatasetRecord> {
        let record = self.store.dataset(id).await?;
        record.ok_or_else(|| Error::not_found("dataset", id))
    }

    pub async fn datasets(&self, page: Page) -> Result<Held<Vec<DatasetRecord>>> {
        let bytes = LISTING_FACTOR * self.store.datasets_bytes(page).await?;
        let memory = self.memory.reserve(bytes).await?;
        Ok(memory.hold(self.store.datasets(page).await?))
    }

    /// At most `limit` rows of every column, after the oldest `offset`, with room for their dates
    /// as text.
    pub async fn rows(
        &self,
        of: &DatasetRecord,
        offset: usize,
        limit: usize,
    ) -> Result<Held<Values>> {
        let rows = of.row_count.min(offset)..of.row_count.min(offset.saturating_add(limit));
        let positions: Vec<_> = (0..of.column_names.len()).collect();
        let row_bytes = 8 * (positions.len() + 1) + usize::from(of.is_dated()) * LABEL_BYTES;
        let memory = self.memory.reserve(rows.len() * row_bytes).await?;
        let read = (self.store).read_values(of.version(), of.is_dated(), &positions, rows);
        Ok(memory.hold(read.await?))
    }

    async fn dates(&self, of: &DatasetRecord) -> Result<Held<Vec<i64>>> {
        let memory = self.memory.reserve(16 * of.row_count).await?;
        let read = (self.store).read_values(of.version(), true, &[], 0..of.row_count);
        Ok(memory.hold(read.await?.index.unwrap_or_default()))
    }

    pub async fn diagnose(
        &self,
        id: Uuid,
        request: DiagnosticsRequest,
    ) -> Result<Held<Diagnostics>> {
        let columns = request.columns(id);
        let working = |rows| series_bytes(rows, columns.len());
        let diagnose = self.compute_on(id, &columns, working, move |tables, observer| {
            if !tables.contains_key(&id) {
                return Err(Error::not_found("dataset", id));
            }
            Ok(request.run(id, tables, observer)?)
        });
        diagnose.await
    }

    /// With `cascade`, the jobs and monitors that use the dataset go with it.
    pub async fn delete_dataset(&self, id: Uuid, cascade: bool, author: &Author) -> Result<()> {
        let deletion = self.store.delete_dataset(id, cascade, author).await?;
        self.prices.forget(id);
        outlast_leases().await;
        match deletion {
            Deletion::Deleted => Ok(()),
            Deletion::Absent => Err(Error::not_found("dataset", id)),
            Deletion::InUse { users } => Err(ErrorKind::Conflict.error(
                codes::DATASET_IN_USE,
                format!(
                    "Jobs, books or monitors use this dataset ({users} in all). Delete them \
                     first, or add ?cascade=true to delete them with it."
                ),
            )),
        }
    }
}
