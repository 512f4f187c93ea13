//! Looks new and corrected rows over for doubtful values and jumps in the dates.

use std::sync::Arc;

use tailrisk_core::{Confirmations, Index, Table, Warning, review_append};

use super::compare::Sent;
use crate::app::{App, Result};
use crate::store::confirmations::{ConfirmationRecord, confirmed_cells};
use crate::store::datasets::DatasetRecord;
use crate::store::values::Values;

/// Enough stored rows to tell a column's usual moves and the usual step between dates.
const EARLIER_ROWS: usize = 120;
/// A wrong value also shows in the moves that follow it.
const LATER_ROWS: usize = 5;

impl App {
    /// Reviews the sent columns as they would stand, from the first to the last of `dates`. In a
    /// dataset without dates all the sent rows are new.
    pub(super) async fn review(
        &self,
        of: &DatasetRecord,
        sent: &Arc<Sent>,
        dates: Option<(i64, i64)>,
        confirmations: Vec<ConfirmationRecord>,
    ) -> Result<Vec<Warning>> {
        let (mut start, mut end) = (of.row_count, of.row_count);
        if let Some((first, last)) = dates
            && Some(first) <= of.last_micros
        {
            let dates = self.dates(of).await?;
            start = dates.partition_point(|&at| at < first);
            end = end.min(dates.partition_point(|&at| at <= last) + LATER_ROWS);
        }
        let rows = start.saturating_sub(EARLIER_ROWS)..end;
        let bytes = 16 * rows.len() * (sent.positions.len() + 2);
        let memory = self.memory.reserve(bytes).await?;
        let known = sent.known_positions();
        let stored = (self.store).read_values(of.version(), of.is_dated(), known, rows.clone());
        let (stored, sent, has_times) = (stored.await?, sent.clone(), of.has_times);
        let names = known.iter().map(|&at| &of.column_names[at]);
        let names = Vec::from_iter(names.chain(&sent.new_columns).cloned());
        let confirmed = confirmed_cells(confirmations);
        let review = move || {
            let _memory = memory;
            let Some((first, last)) = dates else {
                return Ok(review_undated(stored, &sent.values, names, rows.start));
            };
            let (dates, columns) = overlay(stored, &sent, (first, last));
            let first_new = dates.partition_point(|&at| at < first);
            let micros = dates.into();
            let columns = names.into_iter().zip(columns).collect();
            let index = Some(Index { micros, has_times });
            Ok(warnings(index, columns, confirmed, first_new))
        };
        self.heavy_work(review).await
    }
}

fn warnings(
    index: Option<Index>,
    columns: Vec<(String, Vec<f64>)>,
    confirmed: Confirmations,
    first_new: usize,
) -> Vec<Warning> {
    let mut table = Table::from_columns(index, columns);
    table.confirmed = confirmed;
    review_append(&table, first_new)
}

/// The dates and columns of `stored`, with the values sent from `first` to `last` laid over them.
fn overlay(stored: Values, sent: &Sent, (first, last): (i64, i64)) -> (Vec<i64>, Vec<Vec<f64>>) {
    let (old, new) = (stored.index.unwrap_or_default(), sent.dates());
    let part = new.partition_point(|&at| at < first)..new.partition_point(|&at| at <= last);
    let mut dates = [&old, &new[part.clone()]].concat();
    dates.sort();
    dates.dedup();
    let row_of = |date: &i64| dates.partition_point(|at| at < date);
    let old_rows = Vec::from_iter(old.iter().map(row_of));
    let new_rows = Vec::from_iter(new[part.clone()].iter().map(row_of));
    let mut stored = stored.columns.into_iter();
    let columns = sent.values.columns.iter().map(|sent| {
        let mut column = vec![f64::NAN; dates.len()];
        let old = old_rows.iter().zip(stored.next().unwrap_or_default());
        let new = new_rows.iter().zip(sent[part.clone()].iter().copied());
        for (&row, value) in old.chain(new).filter(|it| !it.1.is_nan()) {
            column[row] = value;
        }
        column
    });
    let columns = columns.collect();
    (dates, columns)
}

/// Rows without dates are named by number, so a table must begin with the dataset's first row,
/// `skipped` rows before `stored`. That is costly, so it is done only for columns with a fault.
fn review_undated(
    stored: Values,
    sent: &Values,
    names: Vec<String>,
    skipped: usize,
) -> Vec<Warning> {
    let review = |padding: usize, is_wanted: &dyn Fn(&String) -> bool| {
        let columns = names.iter().zip(stored.columns.iter().zip(&sent.columns));
        let blank = vec![f64::NAN; padding];
        let wanted = columns.filter(|it| is_wanted(it.0));
        let columns =
            wanted.map(|(name, (old, new))| (name.clone(), [&blank[..], old, new].concat()));
        let first_new = padding + stored.rows();
        warnings(None, columns.collect(), Default::default(), first_new)
    };
    let found = review(0, &|_| true);
    if found.is_empty() || skipped == 0 {
        return found;
    }
    let is_about = |it: &Warning, name: &String| it.columns.is_empty() || it.columns.contains(name);
    review(skipped, &|name| found.iter().any(|it| is_about(it, name)))
}
