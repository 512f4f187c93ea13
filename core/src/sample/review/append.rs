//! What is doubtful in rows as they are stored, before any request says what the columns hold.

use super::each_member;
use super::levels::looks_like_levels;
use crate::base::Warning;
use crate::sample::{Feed, Quantity, Steps, Table};

/// Points out doubtful values in the loaded columns, and jumps in the dates, from row `first_new`
/// on. A hundred earlier rows are enough to tell.
pub fn review_append(table: &Table, first_new: usize) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if let Some(index) = &table.index {
        let steps = Steps::new(&index.micros, true, 0..first_new.max(2).min(table.rows));
        let found = steps.warnings(first_new..table.rows, "the dataset", |row| index.label(row));
        warnings.extend(found.into_iter().filter(|it| !it.dates.is_empty()));
    }
    for column in 0..table.columns.len() {
        let Ok((name, stored)) = table.column_at(column) else {
            continue;
        };
        let earlier = &stored[..first_new.min(stored.len())];
        let known = || earlier.iter().filter(|value| !value.is_nan());
        let is_steady =
            || (known().zip(known().skip(1))).all(|(a, b)| (0.5..2.0).contains(&(b / a)));
        let quantity = match known().all(|&value| value > 0.0) {
            true if is_steady() || looks_like_levels(earlier) => Quantity::Price,
            _ if looks_like_levels(earlier) => Quantity::Level,
            _ => Quantity::Move,
        };
        let feed = Feed::new(table, name, stored, quantity);
        warnings.extend(feed.jump_warnings(0..table.rows, first_new));
        // At the moment of its last value, a feed can only have stopped by freezing.
        if let Some(last) = (first_new..table.rows).rfind(|&row| !stored[row].is_nan()) {
            let frozen = feed.stopped(last + 1, table.moment(last));
            warnings.extend(frozen.map(|doubt| doubt.error.into()));
        }
    }
    each_member(warnings)
}
