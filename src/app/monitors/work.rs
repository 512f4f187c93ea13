//! What one update of a monitor must read: the dates that may have changed, and what was held.

use std::time::Duration;

use chrono::{NaiveDate, TimeDelta};
use tailrisk_core::{
    ColumnNames, ColumnRef, Followed, LedgerRow, Revisions, Stretch, Tables, Target, midnight,
};

use crate::app::jobs::persist;
use crate::app::{App, Result};
use crate::compute::Reservation;
use crate::store::jobs::Input;
use crate::store::monitors::{Claimed, Seen, StoredTarget, scope_of};

/// The targets that one update loads. With more, it leaves the later ones to another.
pub const MOST_TARGETS: usize = 8;
/// Holdings are loaded from so much earlier, which shows whether they come every day.
const LOOK_BACK: TimeDelta = TimeDelta::days(7);
const OUTAGE_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct Work {
    /// The monitor's datasets as they are now.
    pub inputs: Vec<Input>,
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
        if let Some(book) = monitor.request.target.book_id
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
        Ok(Work {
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
        let days = first.saturating_sub(LOOK_BACK.num_seconds() * 1_000_000)..=i64::MAX;
        let at = Some((monitor.book_revision as u32, pins));
        let (followed, memory) = loop {
            match self
                .load_followed(request, target.clone(), days.clone(), at)
                .await
            {
                Err(error) if error.may_pass() => tokio::time::sleep(OUTAGE_PAUSE).await,
                outcome => break outcome?.into_parts(),
            }
        };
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
    pub fn scopes(&self, monitor: &Claimed, tables: Option<&Tables>) -> Vec<(Input, Vec<String>)> {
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
        let scopes = |input: &Input| (*input, own(input).unwrap_or_else(|| vec![scope_of(None)]));
        self.inputs.iter().map(scopes).collect()
    }
}

/// The midnight that begins a label's day, or the earliest of all dates if it is empty.
fn day_of(label: &str) -> i64 {
    let day = NaiveDate::parse_and_remainder(label, "%Y-%m-%d");
    day.map_or(i64::MIN, |(day, _)| midnight(day))
}
