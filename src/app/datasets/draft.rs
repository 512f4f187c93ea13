//! Builds a correction up, together with the account of what it changes.

use std::collections::BTreeMap;

use super::{date_label, row_label};
use crate::store::confirmations::ConfirmationRecord;
use crate::store::datasets::DatasetRecord;
use crate::store::revisions::{ChangedCell, Changes, ConfirmedCell, Correction};

const LISTED_COLUMNS: usize = 100;
const LISTED_CELLS: usize = 20;

/// The first and last of `dates` and `date`.
pub fn widened(dates: Option<(i64, i64)>, date: i64) -> (i64, i64) {
    dates.map_or((date, date), |it| (it.0.min(date), it.1.max(date)))
}

/// A correction, with the account of it so far.
pub struct Draft<'a> {
    pub correction: Correction,
    record: &'a DatasetRecord,
    /// Those that still hold, by column and row.
    confirmations: BTreeMap<(&'a str, i64), &'a ConfirmationRecord>,
    latest_position: Option<usize>,
}

impl<'a> Draft<'a> {
    pub fn new(
        record: &'a DatasetRecord,
        new_columns: &[String],
        confirmations: &'a [ConfirmationRecord],
    ) -> Self {
        let mut missing_counts = record.missing_counts.clone();
        missing_counts.extend(new_columns.iter().map(|_| record.row_count as i64));
        let by_cell = |it: &'a ConfirmationRecord| ((it.column_name.as_str(), it.moment), it);
        let correction = Correction {
            missing_counts,
            span: record.first_micros.zip(record.last_micros),
            changes: Changes {
                columns_added: new_columns.to_vec(),
                ..Changes::default()
            },
            ..Correction::default()
        };
        Self {
            correction,
            record,
            confirmations: confirmations.iter().map(by_cell).collect(),
            latest_position: None,
        }
    }

    pub fn touch(&mut self, date: i64) {
        self.correction.touched = Some(widened(self.correction.touched, date));
    }

    /// False if the value is confirmed already.
    pub fn confirm(&mut self, position: usize, moment: i64, value: f64) -> bool {
        let column = &self.record.column_names[position];
        self.correction.confirmed = Some(moment);
        self.correction.changes.confirmed = Some(self.cell(column, moment, value));
        !self.confirmations.contains_key(&(column.as_str(), moment))
    }

    /// False if the cell has none.
    pub fn end_confirmation(&mut self, position: usize, moment: i64) -> bool {
        let name = self.record.column_names.get(position);
        let Some(ended) = name.and_then(|it| self.confirmations.remove(&(it.as_str(), moment)))
        else {
            return false;
        };
        self.correction.ended_confirmations.push(ended.revision);
        let cell = self.cell(&ended.column_name, moment, ended.value);
        self.correction.changes.confirmations_ended.push(cell);
        true
    }

    fn cell(&self, column: &str, moment: i64, value: f64) -> ConfirmedCell {
        let (date, column) = (row_label(moment, self.record), column.into());
        ConfirmedCell {
            date,
            column,
            value,
        }
    }

    pub fn remove_column(&mut self, position: usize) {
        for moment in Vec::from_iter(self.confirmations.keys().map(|it| it.1)) {
            self.end_confirmation(position, moment);
        }
        let (record, changes) = (self.record, &mut self.correction.changes);
        changes.columns_removed = vec![record.column_names[position].clone()];
        changes.values_removed = record.row_count - record.missing_counts[position] as usize;
        self.correction.removed_column = Some(position);
    }

    /// Counts a change to a stored row's cell. Call it column by column.
    pub fn note(&mut self, position: usize, date: i64, before: f64, after: f64) {
        self.touch(date);
        self.end_confirmation(position, date);
        let (changes, names) = (&mut self.correction.changes, &self.record.column_names);
        let missing = &mut self.correction.missing_counts[position];
        *missing += i64::from(after.is_nan()) - i64::from(before.is_nan());
        *match (before.is_nan(), after.is_nan()) {
            (true, _) => &mut changes.values_filled,
            (_, true) => &mut changes.values_removed,
            _ => &mut changes.values_changed,
        } += 1;
        let name = names.get(position);
        let name = name.unwrap_or_else(|| &changes.columns_added[position - names.len()]);
        let is_first = self.latest_position.replace(position) != Some(position);
        if is_first && changes.columns_changed.len() < LISTED_COLUMNS {
            changes.columns_changed.push(name.clone());
        }
        if changes.cells.len() < LISTED_CELLS {
            changes.cells.push(ChangedCell {
                date: date_label(date, self.record.has_times),
                column: name.clone(),
                before: (!before.is_nan()).then_some(before),
                after: (!after.is_nan()).then_some(after),
            });
        }
    }

    pub fn finish(mut self) -> Correction {
        let label = |date| date_label(date, self.record.has_times);
        let (touched, changes) = (self.correction.touched, &mut self.correction.changes);
        (changes.first, changes.last) = touched.map(|it| (label(it.0), label(it.1))).unzip();
        self.correction
    }
}
