//! What one update of a monitor must read: the dates that may have changed, and what was held.

use std::time::Duration;

use chrono::NaiveDate;
use tailrisk_core::{
    Awaited, ColumnNames, ColumnRef, Followed, LedgerRow, Revisions, Stretch, Tables, Target,
    midnight,
};
use uuid::Uuid;

use crate::app::jobs::{patiently, persist};
use crate::app::{App, Result};
use crate::compute::Reservation;
use crate::store::jobs::Input;
use crate::store::monitors::{Claimed, Seen, StoredTarget, Watch, scope_of};

/// The targets that one update loads. With more, it leaves the later ones to another.
pub const MOST_TARGETS: usize = 8;
const DAY: i64 = 86_400_000_000;
/// Holdings are loaded from so much earlier, which shows whether they come every day.
const LOOK_BACK: i64 = 7 * DAY;

#[derive(Clone)]
pub struct Work {
    /// The monitor's datasets as they are now.
    pub inputs: Vec<Input>,
    pub fed_in_parts: Vec<Uuid>,
    /// Rows that they have gained.
    pub new_rows: usize,
    /// Nothing up to this date has changed.
    pub after: i64,
    pub stretches: Vec<Stretch>,
    pub ledger: Option<Vec<LedgerRow>>,
    /// The last stretch's number and target, if splits have changed its units.
    pub after_splits: Option<(i32, Target)>,
}

impl App {
    /// Without its stretches and ledger.
    pub(super) async fn find_work(&self, monitor: &Claimed, seen: &[&Seen]) -> Result<Work> {
        let store = &self.store;
        let mut inputs = Vec::from_iter(seen.iter().map(|it| it.input));
        let corrections = seen.iter().filter_map(|it| it.corrected_from.as_deref());
        let mut changed = corrections.map(day_of).min();
        let target = &monitor.request.target;
        let is_book = target.positions.is_some() || target.book_id.is_some();
        // A dataset may get a row of a date that the book has already had from another.
        for it in seen.iter().filter(|_| is_book && seen.len() > 1) {
            let (input, row) = (it.input, it.rows_before);
            if (1..input.row_count).contains(&row) {
                let version = (input.dataset_id, input.revision);
                let first = persist(|| store.read_values(version, true, &[], row..row + 1)).await?;
                let first = first.index.into_iter().flatten();
                changed = first.map(|it| it - it.rem_euclid(DAY)).chain(changed).min();
            }
        }
        if let Some(book) = target.book_id
            && monitor.book_revision != monitor.seen_book_revision
        {
            let mut datasets = persist(|| store.book_datasets(book)).await?;
            datasets.retain(|id| inputs.iter().all(|it| it.dataset_id != *id));
            inputs.extend(persist(|| store.versions(&datasets)).await?);
            let since = monitor.seen_book_revision as u32;
            let first = persist(|| store.book_changed_from(book, since)).await?;
            // Holdings are those of a close, so they bear on later dates.
            changed = changed.into_iter().chain(first.map(|it| it + 1)).min();
        }
        let mut after = monitor.state.settled_through();
        if let Some(date) = changed.filter(|&date| date <= after) {
            let earlier = persist(|| store.ledger_date_before(monitor.id, date)).await?;
            after = earlier.unwrap_or(i64::MIN);
        }
        let backfill = monitor.request.backfill.unwrap_or(u32::MAX) as usize;
        let added = seen.iter().map(|it| match it.rows_before {
            0 => it.input.row_count.min(backfill),
            before => it.input.row_count.saturating_sub(before),
        });
        let datasets = Vec::from_iter(inputs.iter().map(|it| it.dataset_id));
        Ok(Work {
            fed_in_parts: match target.column {
                Some(_) => Vec::new(),
                None => persist(|| store.fed_in_parts(&datasets)).await?,
            },
            new_rows: added.max().unwrap_or(0),
            inputs,
            after,
            stretches: Vec::new(),
            ledger: None,
            after_splits: None,
        })
    }

    pub(super) async fn add_stretch(
        &self,
        monitor: &Claimed,
        stored: &StoredTarget,
        work: &mut Work,
    ) -> Result<Reservation> {
        let (request, pins) = (&monitor.request, &work.inputs[..]);
        let target = self.after_splits(request, stored, Some(pins)).await?;
        let first = work.after.max(stored.after_micros);
        let days = first.saturating_sub(LOOK_BACK)..=i64::MAX;
        let at = Some((monitor.book_revision as u32, pins));
        let load = || self.load_followed(request, target.clone(), days.clone(), at);
        let (followed, memory) = patiently(Duration::MAX, load).await?.into_parts();
        work.after_splits = (target != *stored.target).then_some((stored.number, target));
        work.stretches.push(Stretch {
            number: stored.number,
            after: stored.after_micros,
            until: match &followed {
                Followed::Stored(held) => held.next,
                _ => stored.until_micros,
            },
            followed,
        });
        Ok(memory)
    }
}

impl Work {
    pub fn needs_ledger(&self, monitor: &Claimed) -> bool {
        (monitor.state).needs_ledger(self.after, monitor.test_after_micros)
    }

    pub fn columns(&self, monitor: &Claimed) -> Vec<ColumnRef> {
        let stretches = self.stretches.iter();
        let columns = stretches.flat_map(|it| it.followed.columns(&monitor.request));
        columns.collect()
    }

    pub fn revisions(&self, monitor: &Claimed) -> Revisions {
        let datasets = self.inputs.iter().map(|it| (it.dataset_id, it.revision));
        let book = monitor.request.target.book_id;
        let book = book.map(|id| (id, monitor.book_revision as u32));
        datasets.chain(book).collect()
    }

    /// Each dataset, with the scopes of the corrections that concern the monitor. One whose columns
    /// have never changed is concerned by those alone.
    pub fn watches(
        &self,
        monitor: &Claimed,
        tables: Option<&Tables>,
        awaited: Option<&Awaited>,
    ) -> Vec<Watch> {
        let is_fixed = monitor.target_number == 0 && monitor.request.target.book_id.is_none();
        let columns = self.columns(monitor);
        let own = |input: &Input| -> Option<Vec<String>> {
            let table = tables.filter(|_| is_fixed)?.get(&input.dataset_id)?;
            let mut names = ColumnNames::new(table);
            let columns = columns
                .iter()
                .filter(|it| it.dataset_id == input.dataset_id);
            let scope = |position: usize| scope_of(Some(&table.columns[position].name));
            columns.map(|it| names.find(&it.name).map(scope)).collect()
        };
        let awaited = awaited.filter(|it| !it.is_intraday);
        let watch = |input: &Input| {
            let of_column = awaited.filter(|it| it.column.dataset_id == input.dataset_id);
            let own = own(input).filter(|_| awaited.is_none());
            let mut scopes = own.unwrap_or_else(|| vec![scope_of(None)]);
            scopes.extend(of_column.map(|it| scope_of(Some(&it.column.name))));
            // The awaited price may also come with a new row.
            let quiet = awaited.filter(|_| of_column.is_none_or(|it| it.has_row));
            Watch {
                input: *input,
                scopes,
                awaited_day: quiet
                    .and_then(|it| it.date.split('T').next())
                    .map(str::to_owned),
            }
        };
        self.inputs.iter().map(watch).collect()
    }
}

/// The midnight that begins a label's day, or the earliest of all dates if it is empty.
fn day_of(label: &str) -> i64 {
    let day = NaiveDate::parse_and_remainder(label, "%Y-%m-%d");
    day.map_or(i64::MIN, |(day, _)| midnight(day))
}
