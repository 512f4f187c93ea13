//! Datasets as the statistics take them, with only the columns that a request needs.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use sqlx::types::Json;
use tailrisk_core::{Column, ColumnNames, ColumnRef, Index, Table, Tables};
use uuid::Uuid;

use super::column_map::ColumnMap;
use super::confirmations::confirmed_cells;
use super::jobs::Input;
use super::packed::WIDTH;
use super::{Result, Store, StoreError};

/// Column names by dataset.
type Names<'a> = BTreeMap<Uuid, HashSet<&'a str>>;

#[derive(sqlx::FromRow)]
struct Layout {
    id: Uuid,
    #[sqlx(try_from = "i64")]
    row_count: usize,
    #[sqlx(try_from = "i32")]
    revision: u32,
    is_dated: bool,
    has_times: bool,
    column_names: Vec<String>,
    removed_columns: Json<ColumnMap>,
    /// How many columns an earlier revision had.
    columns_then: Option<i32>,
}

/// The tables that a request needs, before their values are loaded.
pub struct Selection(Vec<Selected>);

struct Selected {
    id: Uuid,
    table: Table,
    /// `None` in a table without dates.
    has_times: Option<bool>,
    positions: Vec<usize>,
}

impl Selection {
    /// The rows of the longest table.
    pub fn rows(&self) -> usize {
        self.0.iter().map(|it| it.table.rows).max().unwrap_or(0)
    }

    /// The memory that loading takes: the columns, the dates, and one column being moved.
    pub fn bytes(&self) -> usize {
        let bytes = |it: &Selected| it.table.rows * (it.positions.len() + 2) * WIDTH;
        self.0.iter().map(bytes).sum()
    }
}

impl Store {
    /// Selects the rows that `inputs` name, whatever has changed since. Without `inputs` it
    /// selects the latest, and leaves unknown datasets and columns for the core to refuse with
    /// their place in the request.
    pub async fn select(
        &self,
        dataset_id: Uuid,
        columns: &[ColumnRef],
        inputs: Option<&[Input]>,
    ) -> Result<Selection> {
        let wanted = by_dataset(dataset_id, columns);
        let mut selected = Vec::new();
        for mut layout in self.layouts(&wanted, inputs.unwrap_or_default()).await? {
            if let Some(inputs) = inputs {
                let input = inputs.iter().find(|input| input.dataset_id == layout.id);
                let input = input.ok_or(StoreError::DatasetGone)?;
                (layout.row_count, layout.revision) = (input.row_count, input.revision);
            }
            if let Some(count) = layout.columns_then {
                let names = &mut layout.column_names;
                (layout.removed_columns).restore(names, layout.revision, count as usize);
            }
            let names = &wanted[&layout.id];
            selected.push(layout.select(names));
        }
        if inputs.is_some() && selected.len() < wanted.len() {
            return Err(StoreError::DatasetGone);
        }
        Ok(Selection(selected))
    }

    pub async fn load(&self, selection: &Selection) -> Result<Tables> {
        let mut tables = Tables::new();
        for selected in &selection.0 {
            let (mut table, has_times) = (selected.table.clone(), selected.has_times);
            let (positions, rows) = (&selected.positions, 0..table.rows);
            let version = (selected.id, table.revision);
            let blank = || with_room(table.rows);
            let (index, columns) = self
                .read_into(
                    version,
                    has_times.is_some(),
                    positions,
                    rows,
                    blank,
                    |values| Arc::get_mut(values).expect("not shared yet"),
                )
                .await?;
            table.index = index.zip(has_times).map(|(micros, has_times)| Index {
                micros: micros.into(),
                has_times,
            });
            for (&position, values) in positions.iter().zip(columns) {
                table.columns[position].values = Some(values);
            }
            table.confirmed = confirmed_cells(self.confirmations(version).await?);
            tables.insert(selected.id, table);
        }
        Ok(tables)
    }

    async fn layouts(&self, wanted: &Names<'_>, inputs: &[Input]) -> Result<Vec<Layout>> {
        let revision = |id: &Uuid| {
            let input = inputs.iter().find(|input| input.dataset_id == *id);
            input.map(|input| input.revision as i32)
        };
        Ok(sqlx::query_as(
            "SELECT id, row_count, revision, first_micros IS NOT NULL AS is_dated, has_times,
                    column_names, removed_columns, (
                        SELECT columns_before FROM dataset_revisions WHERE dataset_id = id
                            AND revision = ($2::int[])[array_position($1, id)] + 1
                    ) AS columns_then
             FROM datasets WHERE id = ANY($1)",
        )
        .bind(wanted.keys().collect::<Vec<_>>())
        .bind(wanted.keys().map(revision).collect::<Vec<_>>())
        .fetch_all(&self.pool)
        .await?)
    }
}

/// An empty column, with room for a cached table to take appended rows without being copied.
pub fn with_room(rows: usize) -> Arc<[f64]> {
    std::iter::repeat_n(f64::NAN, rows + rows / 64).collect()
}

impl Layout {
    fn select(self, names: &HashSet<&str>) -> Selected {
        let unloaded = |name| Column { name, values: None };
        let table = Table {
            rows: self.row_count,
            revision: self.revision,
            index: None,
            columns: self.column_names.into_iter().map(unloaded).collect(),
            confirmed: Default::default(),
        };
        let mut known = ColumnNames::new(&table);
        let positions = BTreeSet::from_iter(names.iter().filter_map(|name| known.find(name)));
        Selected {
            id: self.id,
            table,
            has_times: self.is_dated.then_some(self.has_times),
            positions: positions.into_iter().collect(),
        }
    }
}

/// A request's own dataset is always loaded, even if every column comes from another.
pub fn by_dataset(own: Uuid, columns: &[ColumnRef]) -> Names<'_> {
    let mut names = BTreeMap::from([(own, HashSet::new())]);
    for column in columns {
        let of_dataset = names.entry(column.dataset_id).or_default();
        of_dataset.insert(column.name.as_str());
    }
    names
}
