//! Values that may be true or not, and the data as it would be without them.

use std::ptr;

use super::{Feed, Quantity};
use crate::base::Error;
use crate::sample::{Table, Tables};

/// A column keeps the level that most of these latest rows have. So a slip on the last row does
/// not set the size of a position, and an old split does not either.
const LATEST_ROWS: usize = 41;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fault {
    /// A move between these two table rows.
    Jump(usize, usize),
    Stopped,
}

#[derive(Clone)]
pub struct Doubt<'a> {
    /// The refusal, should it matter.
    pub error: Error,
    table: &'a Table,
    column: &'a str,
    quantity: Quantity,
    fault: Fault,
    /// The table rows that are known at the origin.
    end: usize,
}

impl<'a> Doubt<'a> {
    pub(super) fn new(feed: &Feed<'a>, fault: Fault, end: usize, error: Error) -> Self {
        Self {
            error,
            table: feed.table,
            column: feed.name,
            quantity: feed.quantity,
            fault,
            end,
        }
    }

    /// One refusal for some doubts that matter together. It begins with the latest.
    pub fn chief(mut doubts: Vec<Self>) -> Error {
        doubts.sort_by_key(|doubt| match doubt.fault {
            Fault::Jump(_, row) => -doubt.table.moment(row),
            Fault::Stopped => i64::MIN,
        });
        doubts.dedup_by(|a, b| a.error == b.error);
        let mut errors = doubts.into_iter().map(|doubt| doubt.error);
        let mut chief = errors.next().expect("there is a doubt");
        let others: Vec<Error> = errors.collect();
        let place = |it: &Error| format!("`{}` at {}", it.columns[0], it.dates[0]);
        if let Some(cases) = super::some_cases(&others, place) {
            chief.detail += &format!(" Also doubtful: {cases}.");
        }
        chief
            .dates
            .extend(others.into_iter().flat_map(|it| it.dates));
        chief
    }
}

/// `tables` with the doubtful moves taken out, and with stopped columns held still.
pub fn without_doubts(tables: &Tables, doubts: &[Doubt<'_>]) -> Tables {
    let mut mended = tables.clone();
    for (id, table) in tables {
        let mut own: Vec<_> = (doubts.iter().filter(|it| ptr::eq(it.table, table))).collect();
        own.sort_by_key(|doubt| doubt.column);
        for doubts in own.chunk_by(|a, b| a.column == b.column) {
            let column = table.position(doubts[0].column).expect("it was read");
            let (_, stored) = table.column_at(column).expect("it was read");
            let columns = &mut mended.get_mut(id).expect("a copy").columns;
            columns[column].values = Some(without(stored, doubts).into());
        }
    }
    mended
}

fn without(stored: &[f64], doubts: &[&Doubt<'_>]) -> Vec<f64> {
    let Doubt { quantity, end, .. } = *doubts[0];
    if doubts.iter().any(|doubt| doubt.fault == Fault::Stopped) {
        let last = stored[..end].iter().rfind(|value| !value.is_nan());
        let still = last.filter(|_| quantity != Quantity::Move);
        return vec![still.copied().unwrap_or(0.0); stored.len()];
    }
    // What is added to each value, or to its logarithm for a price.
    let (mut values, mut shifts) = (stored.to_vec(), vec![0.0; stored.len()]);
    for doubt in doubts {
        let Fault::Jump(start, row) = doubt.fault else {
            continue;
        };
        match quantity {
            Quantity::Move => values[row] = 0.0,
            Quantity::Level => shifts[row] = stored[start] - stored[row],
            Quantity::Price if stored[row] <= 0.0 => values[row] = f64::NAN,
            Quantity::Price => shifts[row] = (stored[start] / stored[row]).ln(),
        }
    }
    for row in 1..shifts.len() {
        shifts[row] += shifts[row - 1];
    }
    let mut latest = shifts[end.saturating_sub(LATEST_ROWS)..end].to_vec();
    latest.sort_by(f64::total_cmp);
    let kept = latest[latest.len() / 2];
    for (value, shift) in values.iter_mut().zip(shifts) {
        *value = match quantity {
            Quantity::Price => *value * (shift - kept).exp(),
            _ => *value + (shift - kept),
        };
    }
    values
}
