//! Units belong to the prices as they stood when the units were set.
//!
//! A vendor restates a split by multiplying all earlier prices by one factor. Units that were set
//! before then count as divided by it, so the money lost on a past day stays the same.

use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::sample::market::rescaling;
use crate::sample::{Position, fold_name};

/// A correction that multiplied all of a column's values before some date by one factor.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Rescaling {
    pub column: String,
    pub factor: f64,
    /// The first date that it does not apply to.
    pub before: NaiveDate,
}

fn day(micros: i64) -> Option<NaiveDate> {
    DateTime::from_timestamp_micros(micros).map(|it| it.date_naive())
}

impl Rescaling {
    /// `old` and `new` hold the column from its first value on. `dates_after(row)` gives the date
    /// of one of those rows, and the next date that is known.
    pub fn find(
        column: &str,
        (old, new): (&[f64], &[f64]),
        dates_after: impl FnOnce(usize) -> Option<(i64, Option<i64>)>,
    ) -> Option<Self> {
        let (factor, rows) = rescaling(old, new)?;
        let is_scaled = |&row: &usize| !old[row].is_nan() && old[row] != new[row];
        let (last, next) = dates_after((0..rows).rfind(is_scaled)?)?;
        // Holdings of the split's own day are in new units, even if they came before its prices.
        let last = day(last)?;
        let to_weekday = [1, 1, 1, 1, 3, 2, 1][last.weekday().num_days_from_monday() as usize];
        let next_weekday = || last.checked_add_signed(TimeDelta::days(to_weekday));
        Some(Self {
            column: column.to_owned(),
            factor,
            before: next.and_then(day).or_else(next_weekday)?,
        })
    }
}

/// Restates positions that are dated `date` and were stored at `stored_at`. Each rescaling comes
/// with its dataset and the time of its correction.
pub fn restate(
    positions: &mut [Position],
    dataset_id: Uuid,
    date: i64,
    stored_at: DateTime<Utc>,
    rescalings: &[(Uuid, DateTime<Utc>, Rescaling)],
) {
    let mut factors = std::collections::HashMap::new();
    for (id, at, it) in rescalings {
        if *at > stored_at && day(date).is_none_or(|date| date < it.before) {
            *factors.entry((*id, fold_name(&it.column))).or_insert(1.0) *= it.factor;
        }
    }
    if factors.is_empty() {
        return;
    }
    for position in positions {
        let id = position.dataset_id.unwrap_or(dataset_id);
        let column = position.column.as_deref().map(|it| (id, fold_name(it)));
        if let Some(&factor) = column.and_then(|it| factors.get(&it)) {
            position.restated(factor);
        }
    }
}
