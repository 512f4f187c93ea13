//! Judges appended rows by the stored ones, since a few rows do not show what is usual.

use std::collections::HashMap;

use tailrisk_core::fold_name;
use tailrisk_ingest::{Column, Stored};

use super::Upload;
use crate::app::{App, Result};
use crate::compute::Held;
use crate::store::datasets::{Contents, DatasetRecord};

/// Stored rows that show the size of a column's values.
const LATEST_ROWS: usize = 250;

impl App {
    /// Reads rows for the dataset `of`, with its dates, missing codes and percent signs in mind.
    pub(super) async fn read_rows(
        &self,
        file: Upload,
        of: &DatasetRecord,
    ) -> Result<Held<Contents>> {
        let (first_file, keeps_codes) = (&of.reading.detected, file.options.keeps_codes());
        let stored = Stored {
            first_file: first_file.clone(),
            has_times: of.has_times,
        };
        let (mut rows, memory) = self.read_table(file, Some(stored)).await?.into_parts();

        let signed = rows.detected.percent_columns.clone();
        let first_signed =
            Vec::from_iter(first_file.percent_columns.iter().map(|it| fold_name(it)));
        let differs = move |column: &Column| {
            let has_signs = signed.contains(&column.name);
            (has_signs != first_signed.contains(&fold_name(&column.name))).then_some(has_signs)
        };
        // Most appends have no such column, and read nothing.
        let is_doubtful = |it: &&Column| differs(it).is_some() || it.may_hold_codes();
        let doubtful = rows.columns.iter().filter(is_doubtful);
        let doubtful: HashMap<_, _> = doubtful.map(|it| (fold_name(&it.name), &it.name)).collect();
        let mut stored = HashMap::new();
        if !doubtful.is_empty() {
            let locate = |(at, name): (_, &String)| Some((at, *doubtful.get(&fold_name(name))?));
            let located = of.column_names.iter().enumerate().filter_map(locate);
            let (positions, names): (Vec<_>, Vec<_>) = located.unzip();
            let latest = of.row_count.saturating_sub(LATEST_ROWS)..of.row_count;
            let values = (self.store).read_values(of.version(), false, &positions, latest);
            stored.extend(names.into_iter().cloned().zip(values.await?.columns));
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
