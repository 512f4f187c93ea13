//! A cache of the columns that jobs, predictions, books and monitors read. It follows appends by
//! reading only the new rows.
//!
//! Callers name the version that they want, having asked the database which is current.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use moka::sync::Cache;
use tailrisk_core::{ColumnNames, ColumnRef, Index, Table, Tables};
use tokio::sync::Mutex;
use uuid::Uuid;

use super::{App, Result};
use crate::compute::Held;
use crate::store;
use crate::store::jobs::Input;
use crate::store::tables::with_room;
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
        let bytes = cached_bytes(table).try_into().unwrap_or(u32::MAX);
        self.0.insert(dataset_id, (bytes, shared));
    }

    /// Keeps as many columns as fit, the `wanted` first, so that only the rest is read again.
    fn keep_some(&self, dataset_id: Uuid, mut table: Table, wanted: &[bool]) {
        // The rest is left for appended rows.
        let room = self.0.policy().max_capacity().unwrap_or(u64::MAX) as usize / 16 * 15;
        let (mut bytes, mut order) = (cached_bytes(&table), loaded(&table));
        order.sort_by_key(|&position| !wanted[position]);
        while let Some(last) = order.pop().filter(|_| bytes > room) {
            bytes -= (table.columns[last].values.take().as_deref()).map_or(0, size_of_val);
        }
        self.keep(dataset_id, &table, Arc::new(Mutex::new(table.clone())));
    }
}

/// The columns that a request reads, with the version of each dataset.
pub struct Selection<'a>(Vec<(Input, Vec<&'a str>)>);

impl<'a> Selection<'a> {
    /// The request's `own` dataset is loaded even if every column comes from another. Datasets that
    /// `inputs` lacks, and unknown columns, are left for the core to refuse.
    pub fn new(own: Uuid, columns: &'a [ColumnRef], inputs: &[Input]) -> Self {
        let mut wanted = BTreeMap::from([(own, Vec::new())]);
        for it in columns.iter().collect::<HashSet<_>>() {
            wanted.entry(it.dataset_id).or_default().push(&*it.name);
        }
        let used = |&input: &Input| Some((input, wanted.remove(&input.dataset_id)?));
        Self(inputs.iter().filter_map(used).collect())
    }

    /// Those of the longest dataset.
    pub fn rows(&self) -> usize {
        self.0.iter().map(|it| it.0.row_count).max().unwrap_or(0)
    }

    /// The memory that loading takes.
    pub fn bytes(&self) -> usize {
        let bytes = |(input, names): &(Input, Vec<_>)| table_bytes(input.row_count, names.len());
        self.0.iter().map(bytes).sum()
    }
}

fn cached_bytes(table: &Table) -> usize {
    let columns = table.columns.iter().map(|column| {
        let values = column.values.as_deref().map_or(0, size_of_val);
        column.name.len() + BYTES_PER_COLUMN + values
    });
    columns.sum::<usize>() + table_bytes(table.rows, 0)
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
    /// is the length of the longest dataset.
    pub(super) async fn cached_tables(
        &self,
        dataset_id: Uuid,
        columns: &[ColumnRef],
        inputs: &[Input],
        working_bytes: impl FnOnce(usize) -> usize,
    ) -> Result<Held<Tables>> {
        let selection = Selection::new(dataset_id, columns, inputs);
        let bytes = working_bytes(selection.rows()).saturating_add(selection.bytes());
        let memory = self.memory.reserve(bytes).await?;
        Ok(memory.hold(self.load(&selection).await?))
    }

    /// The dates and column names of those datasets that exist.
    pub(super) async fn headings(&self, ids: &[Uuid]) -> Result<Held<Tables>> {
        let inputs = self.store.versions(ids).await?;
        let selection = Selection(inputs.into_iter().map(|it| (it, Vec::new())).collect());
        let memory = self.memory.reserve(selection.bytes()).await?;
        Ok(memory.hold(self.load(&selection).await?))
    }

    /// Reserve the selection's bytes first.
    pub(super) async fn load(&self, selection: &Selection<'_>) -> store::Result<Tables> {
        let mut tables = Tables::new();
        for (input, names) in &selection.0 {
            tables.insert(input.dataset_id, self.prices(*input, names).await?);
        }
        Ok(tables)
    }

    /// Reads only what the cache lacks.
    async fn prices(&self, version: Input, names: &[&str]) -> store::Result<Table> {
        let dataset_id = version.dataset_id;
        let cached = match self.prices.0.get(&dataset_id) {
            Some((_, shared)) => Some(self.caught_up(version, shared).await?),
            None => None,
        };
        let age = |it: &Table| (it.revision, it.rows).cmp(&(version.revision, version.row_count));
        let is_outdated = cached.as_ref().is_some_and(|table| age(table).is_gt());
        let (mut table, is_cached) = match cached.filter(|table| age(table).is_eq()) {
            Some(table) => (table, true),
            None => (self.store.empty_table(version).await?, false),
        };
        let (mut known, mut wanted) = (ColumnNames::new(&table), vec![false; table.columns.len()]);
        for position in names.iter().filter_map(|name| known.find(name)) {
            wanted[position] = true;
        }
        let is_lacking = |&at: &usize| wanted[at] && table.columns[at].values.is_none();
        let lacking = Vec::from_iter((0..wanted.len()).filter(is_lacking));
        if !is_cached || !lacking.is_empty() {
            self.store.fill(dataset_id, &mut table, &lacking).await?;
            if !is_outdated {
                self.prices.keep_some(dataset_id, table.clone(), &wanted);
            }
        }
        // The caller's reservation does not cover the others, and it may outlive the cache's copy.
        for (column, is_wanted) in table.columns.iter_mut().zip(wanted) {
            column.values.take_if(|_| !is_wanted);
        }
        Ok(table)
    }

    /// The cached table, brought up to `version` if that only has a few more rows.
    async fn caught_up(&self, version: Input, shared: Arc<Mutex<Table>>) -> store::Result<Table> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_table_that_is_too_large_keeps_the_wanted_columns_that_fit() {
        let columns = (0..6).map(|it| (it.to_string(), vec![1.0; 1000]));
        let table = Table::from_columns(None, columns.collect());
        // Room for three columns beside the dates.
        let (cache, id) = (PriceCache::new(PARTS_OF_BUDGET * 45_000), Uuid::nil());
        cache.keep_some(id, table, &[false, true, false, true, true, true]);
        cache.0.run_pending_tasks();
        assert_eq!(
            loaded(&*cache.0.get(&id).unwrap().1.lock().await),
            [1, 3, 4]
        );
    }
}
