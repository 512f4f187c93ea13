//! Dates whose day and month were swapped on the way: a spreadsheet set to month first converts
//! 05/03/2024 to 3 May, and leaves 25/03/2024 as it was.

use chrono::Datelike;

use super::spacing::{
    FEWEST_FOR_SPACING, distinct, follows_calendar, is_evenly_spaced, is_in_order, reversals,
};
use crate::cell::{date_of, midnight};

fn swapped(day: i64) -> Option<i64> {
    date_of(day).and_then(|date| midnight(date.year(), date.day(), date.month()))
}

/// The days with the swap undone, if that puts them in order. The positions in `kept`, ascending,
/// were never converted.
pub fn undo(days: &[i64], kept: &[usize]) -> Option<Vec<i64>> {
    let converted = || (0..days.len()).filter(|position| kept.binary_search(position).is_err());
    let all_swap = converted().all(|position| swapped(days[position]).is_some());
    if kept.len() == days.len() || (!all_swap && is_in_order(days)) {
        return None;
    }
    let mut restored = days.to_vec();
    for position in converted() {
        restored[position] = swapped(days[position]).unwrap_or(days[position]);
    }
    let (before, after) = (reversals(days), reversals(&restored));
    let is_long = || distinct(days).len() >= FEWEST_FOR_SPACING;
    let is_half_converted = all_swap && !kept.is_empty();
    let is_better = if after == before {
        // The first days of months turn into the first twelve days of January, still in order.
        all_swap && is_long() && follows_calendar(&restored) && !is_evenly_spaced(days)
    } else {
        after < before
            && (is_half_converted
                || (after * 2 <= before && is_long() && is_evenly_spaced(&restored)))
    };
    is_better.then_some(restored)
}
