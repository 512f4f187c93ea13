//! Judges appended rows by the stored ones, since a few rows do not show what is usual.

use std::collections::HashMap;

use bytes::Bytes;
use tailrisk_core::fold_name;
use tailrisk_ingest::{Column, ReadOptions, Stored};

use super::reading::Task;
use crate::app::{App, Result};
use crate::compute::{Held, Reservation};
use crate::store::datasets::{Contents, DatasetRecord};

/// Stored rows that show the size of a column's values.
const LATEST_ROWS: usize = 250;

impl App {
    /// Reads rows for the dataset `of`, with its dates, missing codes and percent signs in mind.
    pub(super) async fn read_rows(
        &self,
        file: Bytes,
        memory: Option<Reservation>,
        options: ReadOptions,
        of: &DatasetRecord,
    ) -> Result<Held<Contents>> {
        let (first_file, keeps_codes) = (&of.reading.detected, options.keeps_codes());
        let task = Task::Rows(Box::new(Stored {
            first_file: first_file.clone(),
            has_times: of.has_times,
        }));
        let read = self.read_task(file, memory, options, task).await?;
        let (mut rows, memory) = read.try_map(|it| it.table())?.into_parts();

        let has = move |names: &[String], name: &str| {
            names.iter().any(|it| fold_name(it) == fold_name(name))
        };
        let (signed, first_signed) = (
            rows.detected.percent_columns.clone(),
            first_file.percent_columns.clone(),
        );
        let differs = move |column: &Column| {
            let has_signs = signed.contains(&column.name);
            (has_signs != has(&first_signed, &column.name)).then_some(has_signs)
        };
        // Most appends have no such column, and read nothing.
        let doubtful = rows
            .columns
            .iter()
            .filter(|it| differs(it).is_some() || it.may_hold_codes());
        let doubtful: HashMap<_, _> = doubtful
            .map(|it| (fold_name(&it.name), it.name.clone()))
            .collect();
        let located = of
            .column_names
            .iter()
            .enumerate()
            .filter(|_| !doubtful.is_empty());
        let (positions, names): (Vec<_>, Vec<_>) = located
            .filter_map(|(position, name)| {
                Some((position, doubtful.get(&fold_name(name))?.clone()))
            })
            .unzip();
        let mut stored = HashMap::new();
        if !positions.is_empty() {
            let latest = of.row_count.saturating_sub(LATEST_ROWS)..of.row_count;
            let values = self
                .store
                .read_values(of.version(), false, &positions, latest);
            stored.extend(names.into_iter().zip(values.await?.columns));
        }
        let judge = move || {
            let stored = |name: &str| stored.get(name).map_or(&[][..], Vec::as_slice);
            if !keeps_codes {
                rows.clear_missing_codes(stored);
            }
            for column in &rows.columns {
                if let Some(has_signs) = differs(column) {
                    column.check_percent(has_signs, stored(&column.name))?;
                }
            }
            Ok(memory.hold(Contents::from(rows)))
        };
        self.heavy_work(judge).await
    }
}
