//! Datasets as the statistics take them, with only the columns that a request needs.

use std::sync::Arc;

use sqlx::types::Json;
use tailrisk_core::{Column, Index, Table};
use uuid::Uuid;

use super::column_map::ColumnMap;
use super::confirmations::confirmed_cells;
use super::jobs::Input;
use super::{Result, Store, StoreError};

#[derive(sqlx::FromRow)]
struct Layout {
    is_dated: bool,
    has_times: bool,
    column_names: Vec<String>,
    removed_columns: Json<ColumnMap>,
    /// How many columns an earlier revision had.
    columns_then: Option<i32>,
}

impl Store {
    /// A dataset as it was in `version`, before [`Self::fill`] has read its dates or values.
    pub async fn empty_table(&self, version: Input) -> Result<Table> {
        let (id, revision) = (version.dataset_id, version.revision);
        let query = sqlx::query_as(
            "SELECT first_micros IS NOT NULL AS is_dated, has_times, column_names, removed_columns,
                    (SELECT columns_before FROM dataset_revisions
                     WHERE dataset_id = id AND revision = $2 + 1) AS columns_then
             FROM datasets WHERE id = $1",
        );
        let query = query.bind(id).bind(revision as i32);
        let layout: Option<Layout> = query.fetch_optional(&self.pool).await?;
        let mut layout = layout.ok_or(StoreError::DatasetGone)?;
        if let Some(count) = layout.columns_then {
            (layout.removed_columns).restore(&mut layout.column_names, revision, count as usize);
        }
        let (micros, has_times) = ([].into(), layout.has_times);
        let unloaded = |name| Column { name, values: None };
        Ok(Table {
            rows: version.row_count,
            revision,
            index: layout.is_dated.then_some(Index { micros, has_times }),
            columns: layout.column_names.into_iter().map(unloaded).collect(),
            confirmed: confirmed_cells(self.confirmations((id, revision)).await?),
        })
    }

    /// Reads the columns at `positions`, which ascend, and the dates if the table lacks them.
    pub async fn fill(&self, id: Uuid, table: &mut Table, positions: &[usize]) -> Result<()> {
        let (version, rows) = ((id, table.revision), table.rows);
        let index = table.index.as_mut().filter(|it| it.micros.len() < rows);
        let (is_wanted, blank) = (index.is_some(), || with_room(rows));
        let read = self.read_into(version, is_wanted, positions, 0..rows, blank, |values| {
            Arc::get_mut(values).expect("not shared yet")
        });
        let (dates, columns) = read.await?;
        if let Some((index, dates)) = index.zip(dates) {
            index.micros = dates.into();
        }
        for (&position, values) in positions.iter().zip(columns) {
            table.columns[position].values = Some(values);
        }
        Ok(())
    }
}

/// An empty column, with room for a cached table to take appended rows without being copied.
pub fn with_room(rows: usize) -> Arc<[f64]> {
    std::iter::repeat_n(f64::NAN, rows + rows / 64).collect()
}
