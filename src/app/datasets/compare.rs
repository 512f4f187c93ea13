//! Works out the correction that some rows make to the stored ones.

use tailrisk_core::Rescaling;

use super::draft::{Draft, widened};
use crate::store::confirmations::ConfirmationRecord;
use crate::store::datasets::{DatasetRecord, NewRows};
use crate::store::revisions::{Correction, Patch};
use crate::store::values::Values;

/// Changes at most this many rows apart are stored together, with the values between them.
const PATCH_GAP: usize = 64;

/// A file's rows, in some of a dataset's columns and perhaps new ones.
#[derive(Clone)]
pub struct Sent {
    /// With its columns in the order of `positions`.
    pub values: Values,
    /// Ascending. Those past the dataset's last belong to `new_columns`.
    pub positions: Vec<usize>,
    pub new_columns: Vec<String>,
}

impl Sent {
    pub fn dates(&self) -> &[i64] {
        self.values.index.as_deref().unwrap_or_default()
    }

    /// The positions of the columns that the dataset has.
    pub fn known_positions(&self) -> &[usize] {
        &self.positions[..self.positions.len() - self.new_columns.len()]
    }
}

/// Where the rows of a file fall among the stored ones.
#[derive(Default)]
pub struct Matches {
    /// A sent row, and the stored row of its date.
    pub known: Vec<(usize, usize)>,
    /// The other sent rows.
    pub new: Vec<usize>,
    /// For those of them that precede a stored row, that row.
    pub places: Vec<usize>,
}

impl Matches {
    /// `stored` may be empty if every sent date is later than its last.
    pub fn new(sent: &[i64], stored: &[i64]) -> Self {
        let mut matches = Self::default();
        for (row, date) in sent.iter().enumerate() {
            match stored.binary_search(date) {
                Ok(own) => matches.known.push((row, own)),
                Err(place) => {
                    matches.new.push(row);
                    (matches.places).extend((place < stored.len()).then_some(place));
                }
            }
        }
        matches
    }

    /// The stored rows from the first to the last that was sent again.
    pub fn overlap(&self) -> std::ops::Range<usize> {
        let ends = self.known.first().zip(self.known.last());
        ends.map_or(0..0, |(first, last)| first.1..last.1 + 1)
    }
}

/// `stored` holds the overlap of the sent columns that the dataset has. The correction is `None`
/// if the rows only append.
pub fn compare(
    sent: &Sent,
    matches: Matches,
    stored: Vec<Vec<f64>>,
    record: &DatasetRecord,
    confirmations: &[ConfirmationRecord],
) -> (NewRows, Option<Correction>) {
    let (dates, overlap) = (sent.dates(), matches.overlap());
    let mut draft = Draft::new(record, &sent.new_columns, confirmations);
    let mut stored = stored.into_iter();
    for (&position, values) in sent.positions.iter().zip(&sent.values.columns) {
        let column = stored.next();
        let mut column = column.unwrap_or_else(|| vec![f64::NAN; overlap.len()]);
        let (old, mut changed) = (column.clone(), Vec::new());
        for &(row, own) in &matches.known {
            let (before, after) = (column[own - overlap.start], values[row]);
            if !after.is_nan() && after != before {
                draft.note(position, dates[row], before, after);
                column[own - overlap.start] = after;
                changed.push(own - overlap.start);
            }
        }
        // For this to be the column's whole history, the rows before the overlap must be empty.
        let gaps = || old.iter().filter(|it| it.is_nan()).count();
        let missing = record.missing_counts.get(position);
        if changed.len() > 1 && missing.is_some_and(|&all| all as usize >= gaps() + overlap.start) {
            let dates_at = |own| {
                let mut known = matches.known.iter();
                let &(row, _) = known.find(|it| it.1 == overlap.start + own)?;
                Some((dates[row], dates.get(row + 1).copied()))
            };
            let found = Rescaling::find(&record.column_names[position], (&old, &column), dates_at);
            draft.correction.changes.rescaled.extend(found);
        }
        let runs = changed.chunk_by(|a, b| b - a <= PATCH_GAP);
        draft.correction.patches.extend(runs.map(|run| {
            let (mut start, mut end, all) = (run[0], run[run.len() - 1] + 1, column.len());
            // A restated column is stored whole, so that it covers the previous restatement.
            if 2 * (end - start) > all {
                start = if start <= PATCH_GAP { 0 } else { start };
                end = if all - end <= PATCH_GAP { all } else { end };
            }
            Patch {
                position,
                first_row: overlap.start + start,
                values: column[start..end].to_vec(),
            }
        }));
    }

    let width = record.column_names.len() + sent.new_columns.len();
    let mut columns = vec![vec![f64::NAN; matches.new.len()]; width];
    for (&position, values) in sent.positions.iter().zip(&sent.values.columns) {
        columns[position] = matches.new.iter().map(|&row| values[row]).collect();
    }
    let index: Vec<i64> = matches.new.iter().map(|&row| dates[row]).collect();
    let inserted = matches.places.len();
    index[..inserted].iter().for_each(|&date| draft.touch(date));
    let mut correction = draft.finish();
    for &date in index.first().into_iter().chain(index.last()) {
        correction.span = Some(widened(correction.span, date));
    }
    correction.changes.rows_inserted = inserted;
    correction.changes.rows_appended = index.len() - inserted;
    correction.places = matches.places;
    let corrects = inserted + correction.patches.len() + sent.new_columns.len() > 0;
    let index = Some(index);
    let rows = NewRows::new(Values { index, columns });
    (rows, corrects.then_some(correction))
}
