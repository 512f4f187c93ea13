//! A cache of the columns that predictions and books read. It follows appends by reading only the
//! new rows.
//!
//! Callers name the version that they want, having asked the database which is current.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use moka::sync::Cache;
use tailrisk_core::{ColumnNames, ColumnRef, Index, Table, Tables};
use tokio::sync::Mutex;
use uuid::Uuid;

use super::{App, Result};
use crate::compute::Held;
use crate::store::StoreError;
use crate::store::jobs::Input;
use crate::store::tables::{by_dataset, with_room};
use crate::store::values::Values;

/// The cache takes at most one part in so many of the memory budget.
const PARTS_OF_BUDGET: usize = 8;
const BYTES_PER_COLUMN: usize = 64;
/// A table that is further behind is read afresh, in the columns that are asked for.
const MOST_CATCH_UP_BYTES: usize = 4 << 20;

/// By dataset: its size, and its latest known version with the columns that have been asked for.
/// The lock is never held while the database is asked.
pub struct PriceCache(Cache<Uuid, (u32, Arc<Mutex<Table>>)>);

impl PriceCache {
    pub fn new(memory_bytes: usize) -> Self {
        let capacity = (memory_bytes / PARTS_OF_BUDGET).min(u32::MAX as usize - 1);
        let cache = Cache::builder().max_capacity(capacity as u64);
        Self(cache.weigher(|_, entry: &(u32, _)| entry.0).build())
    }

    pub fn forget(&self, dataset_id: Uuid) {
        self.0.invalidate(&dataset_id);
    }

    fn keep(&self, dataset_id: Uuid, table: &Table, shared: Arc<Mutex<Table>>) {
        let columns = table.columns.iter().map(|column| {
            let values = column.values.as_deref().map_or(0, size_of_val);
            column.name.len() + BYTES_PER_COLUMN + values
        });
        let bytes = columns.sum::<usize>() + table_bytes(table.rows, 0);
        (self.0).insert(dataset_id, (bytes.try_into().unwrap_or(u32::MAX), shared));
    }
}

/// The columns, the dates, and one column being moved.
fn table_bytes(rows: usize, columns: usize) -> usize {
    rows.saturating_mul(columns + 2)
        .saturating_mul(size_of::<f64>())
}

fn loaded(table: &Table) -> Vec<usize> {
    let is_loaded = |&position: &usize| table.columns[position].values.is_some();
    (0..table.columns.len()).filter(is_loaded).collect()
}

impl App {
    /// The latest versions of the datasets that a request reads, and whether all of them exist. The
    /// core refuses one that does not, with its place in the request.
    pub(super) async fn versions(
        &self,
        own: Uuid,
        columns: &[ColumnRef],
    ) -> Result<(Vec<Input>, bool)> {
        let ids = BTreeSet::from_iter(columns.iter().map(|it| it.dataset_id).chain([own]));
        let ids = Vec::from_iter(ids);
        let inputs = self.store.versions(&ids).await?;
        let is_whole = inputs.len() == ids.len();
        Ok((inputs, is_whole))
    }

    pub(super) async fn latest_tables(
        &self,
        dataset_id: Uuid,
        columns: &[ColumnRef],
        working_bytes: impl FnOnce(usize) -> usize,
    ) -> Result<Held<Tables>> {
        let (inputs, _) = self.versions(dataset_id, columns).await?;
        (self.cached_tables(dataset_id, columns, &inputs, working_bytes)).await
    }

    /// Loads `columns`, and reserves room for them and for `working_bytes(rows)` more, where `rows`
    /// is the length of the longest dataset. Datasets that `inputs` lacks are left out.
    pub(super) async fn cached_tables(
        &self,
        dataset_id: Uuid,
        columns: &[ColumnRef],
        inputs: &[Input],
        working_bytes: impl FnOnce(usize) -> usize,
    ) -> Result<Held<Tables>> {
        let mut wanted = by_dataset(dataset_id, columns);
        let used = |&input: &Input| Some((input, wanted.remove(&input.dataset_id)?));
        let used: Vec<_> = inputs.iter().filter_map(used).collect();
        let rows = used.iter().map(|it| it.0.row_count).max().unwrap_or(0);
        let bytes = used
            .iter()
            .map(|it| table_bytes(it.0.row_count, it.1.len()));
        let bytes = working_bytes(rows).saturating_add(bytes.sum());
        let memory = self.memory.reserve(bytes).await?;
        let mut tables = Tables::new();
        for (input, names) in used {
            tables.insert(input.dataset_id, self.prices(input, names).await?);
        }
        Ok(memory.hold(tables))
    }

    /// The dates and column names of those datasets that exist.
    pub(super) async fn headings(&self, ids: &[Uuid]) -> Result<Held<Tables>> {
        let inputs = self.store.versions(ids).await?;
        let bytes = inputs.iter().map(|it| table_bytes(it.row_count, 0));
        let (memory, mut tables) = (self.memory.reserve(bytes.sum()).await?, Tables::new());
        for input in inputs {
            tables.insert(input.dataset_id, self.prices(input, HashSet::new()).await?);
        }
        Ok(memory.hold(tables))
    }

    /// Reads only what the cache lacks.
    async fn prices(&self, version: Input, mut lacking: HashSet<&str>) -> Result<Table> {
        let dataset_id = version.dataset_id;
        let cached = match self.prices.0.get(&dataset_id) {
            Some((_, shared)) => Some(self.caught_up(version, shared).await?),
            None => None,
        };
        let age = |table: &Table| {
            (table.revision, table.rows).cmp(&(version.revision, version.row_count))
        };
        let is_outdated = cached.as_ref().is_some_and(|table| age(table).is_gt());
        let cached = cached.filter(|table| age(table).is_eq());
        if let Some(table) = &cached {
            let mut known = ColumnNames::new(table);
            let is_unloaded = |position: usize| table.columns[position].values.is_none();
            lacking.retain(|name| known.find(name).is_some_and(is_unloaded));
        }
        let cached = match cached {
            Some(table) if lacking.is_empty() => return Ok(table),
            cached => cached,
        };
        let column = |name| ColumnRef::from((dataset_id, name));
        let (lacking, inputs) = (Vec::from_iter(lacking.into_iter().map(column)), [version]);
        let selection = self.store.select(dataset_id, &lacking, Some(&inputs));
        let table = self
            .store
            .load(&selection.await?)
            .await?
            .remove(&dataset_id);
        let mut table = table.ok_or(StoreError::DatasetGone)?;
        let earlier = cached.into_iter().flat_map(|it| it.columns);
        for (column, earlier) in table.columns.iter_mut().zip(earlier) {
            column.values = column.values.take().or(earlier.values);
        }
        if !is_outdated {
            let shared = Arc::new(Mutex::new(table.clone()));
            self.prices.keep(dataset_id, &table, shared);
        }
        Ok(table)
    }

    /// The cached table, brought up to `version` if that only has a few more rows.
    async fn caught_up(&self, version: Input, shared: Arc<Mutex<Table>>) -> Result<Table> {
        let table = shared.lock().await;
        let (rows, positions) = (table.rows..version.row_count, loaded(&table));
        if table.revision != version.revision
            || rows.is_empty()
            || table_bytes(rows.len(), positions.len()) > MOST_CATCH_UP_BYTES
        {
            return Ok(table.clone());
        }
        let (id, is_dated) = (version.dataset_id, table.index.is_some());
        drop(table);
        let new =
            (self.store).read_values((id, version.revision), is_dated, &positions, rows.clone());
        let new = new.await?;
        let mut table = shared.lock().await;
        if table.rows == rows.start {
            extend(&mut table, &positions, new, rows.len()).await;
            self.prices.keep(id, &table, shared.clone());
        }
        Ok(table.clone())
    }
}

/// Writes into the room past the rows, unless a column has too little or is in use. The rows are
/// counted last, so stopping part way leaves the table as it was.
async fn extend(table: &mut Table, positions: &[usize], new: Values, count: usize) {
    let (old, all) = (table.rows, table.rows + count);
    for (&position, new) in positions.iter().zip(&new.columns) {
        let Some(values) = &mut table.columns[position].values else {
            continue;
        };
        match Arc::get_mut(values).and_then(|values| values.get_mut(old..all)) {
            Some(room) => room.copy_from_slice(new),
            None => {
                let mut longer = with_room(all);
                let cells = Arc::make_mut(&mut longer);
                cells[..old].copy_from_slice(&values[..old]);
                cells[old..all].copy_from_slice(new);
                *values = longer;
                tokio::task::consume_budget().await;
            }
        }
    }
    if let Some((Index { micros, .. }, new)) = table.index.as_mut().zip(new.index) {
        *micros = [micros, &new[..]].concat().into();
    }
    table.rows = all;
}
