//! Long tables, with a row for each date and ticker.

use std::collections::HashMap;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use rayon::prelude::*;
use tailrisk_codes as codes;

use crate::cell::{Cell, words};
use crate::dates::distinct;
use crate::error::Result;
use crate::frame::{Frame, tidy};

/// More columns of text than this are not searched for labels.
const MOST_CANDIDATES: usize = 24;

/// The series that each row belongs to.
pub struct Labels {
    pub columns: Vec<usize>,
    /// In order of first appearance.
    pub names: Vec<String>,
    /// For each of the frame's rows, a position in `names`.
    pub of_row: Vec<u32>,
    /// The first row that took its label from the row above.
    pub filled_from: Option<usize>,
    clashes: OnceLock<usize>,
}

impl Labels {
    /// An empty label repeats the one above, as under a merged cell. Absent if the first is empty.
    fn read(frame: &Frame, columns: Vec<usize>) -> Option<Self> {
        let (mut names, mut of_row) = (Vec::new(), Vec::with_capacity(frame.rows.len()));
        let mut known = HashMap::with_hasher(RandomState::default());
        let (mut first, mut filled_from, mut joined) = (Cell::Empty, None, String::new());
        for &row in frame.rows.iter() {
            match frame.get(row, columns[0]) {
                Cell::Empty if of_row.is_empty() => return None,
                Cell::Empty => filled_from = filled_from.or(Some(row)),
                cell => first = cell,
            }
            let label = match first {
                Cell::Text(text) if columns.len() == 1 => text,
                _ => {
                    joined.replace_range(.., &first.text());
                    (columns[1..].iter())
                        .for_each(|it| joined.extend([".", &frame.text(row, *it)]));
                    &joined
                }
            };
            of_row.push(known.get(label).copied().unwrap_or_else(|| {
                known.insert(label.to_string(), names.len() as u32);
                names.push(tidy(label));
                names.len() as u32 - 1
            }));
        }
        Some(Self {
            columns,
            names,
            of_row,
            filled_from,
            clashes: OnceLock::new(),
        })
    }

    /// The labels in the columns that the caller named.
    pub fn named(frame: &Frame, columns: Vec<usize>) -> Result<Self> {
        let column = columns[0];
        let detail = "the row has no label. Add it, or name another column in ?label_column=.";
        Self::read(frame, columns)
            .ok_or_else(|| frame.error(codes::NO_TABLE, frame.rows[0], column, detail))
    }

    /// Rows whose date and label are both another row's.
    fn clashes(&self, stamps: &[i64]) -> usize {
        let pairs = || stamps.iter().copied().zip(self.of_row.iter().copied());
        *self.clashes.get_or_init(|| {
            // Most long tables are in order of date or of label, and need no sorting.
            let by_label = pairs().map(|(stamp, label)| (label, stamp));
            match pairs().is_sorted_by(|a, b| a < b) || by_label.is_sorted_by(|a, b| a < b) {
                true => 0,
                false => repeats(pairs().collect()),
            }
        })
    }
}

fn repeats<T: Ord + Send>(mut items: Vec<T>) -> usize {
    items.par_sort_unstable();
    items.windows(2).filter(|pair| pair[0] == pair[1]).count()
}

/// The labels that split the rows into series, if the table is long.
pub fn find(
    frame: &Frame,
    stamps: &[i64],
    text_columns: &[usize],
    value_columns: &[usize],
) -> Option<Labels> {
    let repeated = stamps.len() - distinct(stamps).len();
    let named = by_name(frame, stamps, repeated, text_columns);
    let is_enough = |labels: &Labels| labels.clashes(stamps) * 5 < stamps.len();
    if repeated * 5 < stamps.len() || value_columns.len() < 2 || named.iter().any(is_enough) {
        return named;
    }
    // Whole numbers are codes if a few of them, each on many rows, tell all repeated dates apart.
    let is_code = |labels: &Labels| {
        labels.filled_from.is_none()
            && labels.names.len() * 3 <= stamps.len()
            && labels.clashes(stamps) * 20 < repeated
    };
    let whole = (value_columns.iter()).filter(|column| frame.has_no_fractions(**column));
    let read = |column: &usize| Labels::read(frame, vec![*column]).filter(is_code);
    let codes = whole.take(MOST_CANDIDATES).filter_map(read);
    codes.min_by_key(|labels| labels.names.len()).or(named)
}

/// Labels that are text, or stand under a name such as `ticker`.
fn by_name(
    frame: &Frame,
    stamps: &[i64],
    repeated: usize,
    text_columns: &[usize],
) -> Option<Labels> {
    let is_identifier = |column: usize| words::is(&frame.names[column], words::IDENTIFIER);
    let is_label = |column: usize| words::is_label_name(&frame.names[column]);
    let is_code = |column: usize| is_label(column) && frame.has_no_fractions(column);
    let may_label = |column: &usize| text_columns.contains(column) || is_code(*column);
    let mut candidates = Vec::from_iter(frame.columns().filter(may_label));
    candidates.sort_by_key(|column| (!is_label(*column), !text_columns.contains(column)));
    candidates.truncate(MOST_CANDIDATES);

    // Sparse remarks are not labels: labels that were carried down must leave no date repeated.
    let is_sound = |labels: &Labels| {
        labels.filled_from.is_none() || (repeated > 1 && labels.clashes(stamps) == 0)
    };
    let read = |column: &usize| Labels::read(frame, vec![*column]).filter(is_sound);
    // A date or two given twice is a fault, whatever remark stands beside it.
    if repeated * 5 < stamps.len() {
        // Securities whose dates do not overlap must still not be spliced into one series.
        let identifiers = candidates.iter().filter(|it| is_identifier(**it));
        let labels = identifiers.filter_map(read).min_by_key(|it| it.names.len());
        return labels.filter(|labels| labels.names.len() > 1);
    }
    if repeated == 1 {
        candidates.retain(|column| is_label(*column));
    }
    // A label names a series of several rows, unless the header says that it is one.
    let is_series = |labels: &Labels| {
        labels.names.len() > 1
            && (labels.names.len() < stamps.len()
                || repeated + 1 == stamps.len()
                || is_identifier(labels.columns[0]))
    };
    let rank = |labels: &Labels| (labels.clashes(stamps), labels.names.len());
    let singles = candidates.iter().filter_map(read);
    let best = singles.filter(is_series).min_by_key(rank)?;
    let clashes = best.clashes(stamps);
    if clashes * 5 >= stamps.len() {
        // Date, ticker, field, value.
        let first = best.columns[0];
        let read = |&other: &usize| Labels::read(frame, vec![first.min(other), first.max(other)]);
        let others = candidates.iter().filter(|other| **other != first);
        let pairs = others.filter_map(read).filter(is_sound).filter(is_series);
        if let Some(pair) = pairs.min_by_key(rank)
            && pair.clashes(stamps) < clashes
        {
            return Some(pair);
        }
    }
    (clashes < repeated).then_some(best)
}
