//! A file's own prices as a check that its names were matched with the right columns.

use std::collections::HashMap;

use uuid::Uuid;

use super::NAMES_SHOWN;
use super::resolver::Columns;
use crate::base::{Warning, codes};
use crate::sample::{DAY, Position, Tables, fold_name, list};

/// A dataset's price is compared only if it is at most this many days old.
const FRESH_DAYS: i64 = 12;
/// Below the smallest usual split, and above most moves of a few days.
const LARGEST_RATIO: f64 = 1.4;

/// Names the shares whose `prices` in a file of `date` are far from those of their columns.
pub fn price_mismatches(
    positions: &[Position],
    prices: &HashMap<&str, f64>,
    (dataset_id, date): (Uuid, i64),
    tables: &Tables,
) -> Option<Warning> {
    if prices.is_empty() {
        return None;
    }
    let prices: HashMap<_, _> = prices
        .iter()
        .map(|(name, it)| (fold_name(name), *it))
        .collect();
    let mut columns = Columns::new(tables, dataset_id);
    let mut ratio = |it: &Position| {
        let own = prices
            .get(&fold_name(it.label()))
            .filter(|_| it.option.is_none())?;
        let (table, place) = columns.find(it.dataset_id, it.column.as_ref()?).ok()?;
        let rows = table.rows_before(date - FRESH_DAYS * DAY)..table.rows_before(date + DAY);
        let values = &table.column_at(place).ok()?.1[rows];
        Some(own / values.iter().rfind(|value| !value.is_nan())?)
    };
    let is_far = |ratio: f64| ratio > 0.0 && ratio.max(1.0 / ratio) > LARGEST_RATIO;
    let far = Vec::from_iter(positions.iter().filter(|it| ratio(it).is_some_and(is_far)));
    let message = format!(
        "The file's prices of {} are far from the dataset's, which value the book. Check for \
         another company under the same ticker, another currency, or a split.",
        list(far.iter().map(|it| it.label()), NAMES_SHOWN)
    );
    let named = far.iter().filter_map(|it| it.column.as_deref());
    (!far.is_empty()).then(|| Warning::new(codes::PRICE_MISMATCH, message).about(named, []))
}
