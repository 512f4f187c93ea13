//! Storing, withdrawing and showing a book's holdings.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};
use tailrisk_codes as codes;
use tailrisk_core::{HeldBook, Observer, Portfolio, Position, SizeChange, StoredHoldings, Warning};
use tailrisk_ingest::HoldingsReading;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{POSITION_BYTES, Sent, StoredBook};
use crate::app::disk::Target;
use crate::app::{App, Error, ErrorKind, Result, date_label, repeated};
use crate::compute::Held;
use crate::store::audit::Author;
use crate::store::books::{HoldingsChange, HoldingsRecord};
use crate::store::idempotency::IdempotencyKey;

/// In microseconds after midnight.
const END_OF_DAY: i64 = 86_399_999_999;

/// What was read, and what it changes.
#[derive(Serialize, ToSchema)]
pub struct HoldingsReceipt {
    // First, since the status of a repeated call is read from the start of the JSON.
    /// False in a dry run, and if the book had these holdings already.
    pub stored: bool,
    pub book_id: Uuid,
    /// The book's, after the call.
    pub revision: u32,
    /// In order.
    pub dates: Vec<DateReceipt>,
    /// Those of the latest of `dates`, with their lots added up.
    pub positions: Vec<Position>,
    /// How they differ from the holdings that stood on that date.
    pub changes: Vec<SizeChange>,
    /// The names that `ignore` left out.
    pub ignored: Vec<String>,
    /// How a file was read, and which of its lines were skipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read: Option<HoldingsReading>,
    pub warnings: Vec<Warning>,
}

/// What one date's holdings change.
#[derive(Serialize, ToSchema)]
pub struct DateReceipt {
    date: String,
    status: HoldingsStatus,
    /// How many are held.
    positions: usize,
    /// In the book's currency.
    cash: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    nav: Option<f64>,
    /// Counts of positions, against the holdings that stood on this date.
    opened: usize,
    closed: usize,
    resized: usize,
}

/// Whether the date had no holdings of its own, others, or these.
#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum HoldingsStatus {
    New,
    Revised,
    Unchanged,
}

/// The whole book at one close.
#[derive(Serialize, ToSchema)]
pub struct BookHoldings {
    /// The date that they were sent for.
    pub date: String,
    /// The revision of the book that was read.
    pub revision: u32,
    /// As stated, or else the value of positions and cash at `date`, if all have prices then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nav: Option<f64>,
    pub nav_stated: bool,
    /// In the book's currency.
    pub cash: f64,
    /// The names that `ignore` left out.
    pub ignored: Vec<String>,
    /// With their instruments' terms, and in the units of today's prices after any splits.
    pub positions: Vec<Position>,
}

fn day(micros: i64) -> String {
    date_label(micros, false)
}

/// Holdings as the audit trail keeps them.
fn audited<'a>(sets: impl IntoIterator<Item = &'a StoredHoldings>) -> Value {
    let entry = |it: &StoredHoldings| {
        let sizes = Value::from_iter(it.names.iter().cloned().zip(it.sizes.iter().copied()));
        json!({"date": day(it.date), "nav": it.nav, "cash": it.cash, "ignored": it.ignored,
               "sizes": sizes})
    };
    let entries = Vec::from_iter(sets.into_iter().map(entry));
    json!((!entries.is_empty()).then(|| json!({"holdings": entries})))
}

/// Compares each of `sets` with what stood on its date: one of `stored`, or the set before it.
fn compare(
    sets: Vec<StoredHoldings>,
    stored: &[StoredHoldings],
) -> (Vec<DateReceipt>, Vec<SizeChange>, HoldingsChange) {
    let (mut dates, mut changes, mut replaced) = (Vec::new(), Vec::new(), Vec::new());
    let nothing = StoredHoldings::default();
    for (place, set) in sets.iter().enumerate() {
        let old = stored[..stored.partition_point(|it| it.date <= set.date)].last();
        let status = match old.filter(|old| old.date == set.date) {
            None => HoldingsStatus::New,
            Some(old) if set.is_same_as(old) => HoldingsStatus::Unchanged,
            Some(old) => {
                replaced.push(old);
                HoldingsStatus::Revised
            }
        };
        let stood = old.into_iter().chain(sets[..place].last());
        changes = set.changes_from(stood.max_by_key(|it| it.date).unwrap_or(&nothing));
        let opened = changes.iter().filter(|it| it.before == 0.0).count();
        let closed = changes.iter().filter(|it| it.after == 0.0).count();
        dates.push(DateReceipt {
            date: day(set.date),
            status,
            positions: set.names.len(),
            cash: set.cash,
            nav: set.nav,
            opened,
            closed,
            resized: changes.len() - opened - closed,
        });
    }
    let added =
        (sets.into_iter().zip(&dates)).filter(|it| it.1.status != HoldingsStatus::Unchanged);
    let added = Vec::from_iter(added.map(|it| it.0));
    let change = HoldingsChange {
        action: ["holdings_stored", "holdings_revised"][usize::from(!replaced.is_empty())],
        replaced: replaced.iter().map(|it| it.date).collect(),
        before: audited(replaced),
        after: audited(&added),
        added,
        datasets: Vec::new(),
    };
    (dates, changes, change)
}

impl App {
    /// Gives a [`HoldingsReceipt`] as JSON.
    pub async fn send_holdings(
        &self,
        id: Uuid,
        sent: Held<Sent>,
        key: Option<IdempotencyKey>,
        author: &Author,
    ) -> Result<Held<String>> {
        let (revise, sent) = (sent.query.revise, Arc::new(sent));
        // Goes round again only if another change got in first.
        loop {
            let book = self.book(id, None).await?;
            // Looked for after the book was read, or its own holdings could be taken for others'.
            if let Some((key, call)) =
                (key.as_ref()).zip(self.store.earlier_call(key.as_ref()).await?)
            {
                repeated(call)?;
                let first = self.store.first_reply(key).await?;
                let first = first.ok_or_else(|| Error::not_found("book", id))?;
                return Ok(self.memory.reserve(first.len()).await?.hold(first));
            }
            let seen = book.record.clone();
            let (receipt, change) = self.plan_holdings(book, sent.clone()).await?;
            if sent.query.dry_run == Some(true) {
                return Ok(receipt);
            }
            if let Some(&date) = change.replaced.first().filter(|_| revise != Some(true)) {
                let detail = format!(
                    "The book has other holdings for {}. Add ?revise=true to replace them, or \
                     ?dry_run=true to see how they differ.",
                    day(date)
                );
                return Err(ErrorKind::Conflict.error(codes::HOLDINGS_CONFLICT, detail));
            }
            let bytes = change.added.iter().map(|it| 3 * it.text_bytes());
            let _room = self.disk_room(Target::Datasets, bytes.sum()).await?;
            let keyed = key.as_ref().map(|key| (key, receipt.as_str()));
            if (self.store.change_holdings(&seen, &change, keyed, author)).await? {
                return Ok(receipt);
            }
        }
    }

    /// Works out what storing `sent` would do.
    async fn plan_holdings(
        &self,
        book: Held<StoredBook>,
        sent: Arc<Held<Sent>>,
    ) -> Result<(Held<String>, HoldingsChange)> {
        let (StoredBook { record, definition }, mut memory) = book.into_parts();
        let (id, dataset_id) = (record.id, definition.dataset_id);
        let lots = sent.rows().len() + sent.positions().len();
        (memory.resize(memory.bytes() + 2 * POSITION_BYTES * lots)).await?;
        let datasets = definition.datasets(sent.positions());
        let (tables, source) = (self.headings(&datasets).await?, sent.clone());
        let take_in = move || {
            let (sets, warnings) = source.sets(&definition, &tables)?;
            let latest = HeldBook::new((id, 0), &definition, sets[sets.len() - 1..].to_vec())?;
            Ok((sets, warnings, latest.book))
        };
        let (sets, mut warnings, mut latest) = self.heavy_work(take_in).await?;

        let (first, last) = (sets[0].date, sets[sets.len() - 1].date);
        let mut records = (self.store.holdings_in(&record, first..=last, usize::MAX)).await?;
        records.retain(|it| it.date.0 <= last);
        let stored = self.load_holdings(id, &records, &mut memory).await?;
        let has_prices = sent.rows().iter().any(|it| it.price.is_some());
        let columns = Vec::from_iter(latest.columns().into_iter().filter(|_| has_prices));
        let prices = self.latest_tables(dataset_id, &columns, |_| 0).await?;
        let plan = move || {
            let positions = latest.holdings.remove(0).positions;
            warnings.extend(sent.review(&positions, (dataset_id, last), &prices)?);
            let ignored = sets.iter().flat_map(|it| it.ignored.iter().cloned());
            let ignored = Vec::from_iter(std::collections::BTreeSet::from_iter(ignored));
            let (dates, changes, change) = compare(sets, &stored);
            let is_stored = !change.added.is_empty() && sent.query.dry_run != Some(true);
            let receipt = HoldingsReceipt {
                book_id: id,
                revision: record.revision + u32::from(is_stored),
                stored: is_stored,
                dates,
                positions,
                changes,
                ignored,
                read: sent.reading(),
                warnings,
            };
            let receipt = memory.hold(serde_json::to_string(&receipt)?);
            Ok((receipt, HoldingsChange { datasets, ..change }))
        };
        self.heavy_work(plan).await
    }

    /// The holdings before them then stand until the next.
    pub async fn withdraw_holdings(
        &self,
        id: Uuid,
        date: i64,
        author: &Author,
    ) -> Result<Held<StoredBook>> {
        // Goes round again only if another change got in first.
        loop {
            let (seen, mut memory) = (self.book_record(id, None).await?, self.memory.nothing());
            let found = self.store.holdings_in(&seen, date..=date, 1).await?;
            if found.iter().all(|it| it.date.0 != date) {
                let detail = format!("The book has no holdings dated {}.", day(date));
                return Err(ErrorKind::NotFound.error(codes::NO_HOLDINGS, detail));
            }
            let change = HoldingsChange {
                replaced: vec![date],
                action: "holdings_withdrawn",
                before: audited(&self.load_holdings(id, &found, &mut memory).await?),
                ..HoldingsChange::default()
            };
            if (self.store.change_holdings(&seen, &change, None, author)).await? {
                return self.book(id, Some(seen.revision + 1)).await;
            }
        }
    }

    /// Those in force at `date`.
    pub async fn holdings(
        &self,
        id: Uuid,
        revision: Option<u32>,
        date: i64,
    ) -> Result<Held<BookHoldings>> {
        let record = self.book_record(id, revision).await?;
        if record.first_date.is_none_or(|first| date < first.0) {
            let detail = match record.first_date {
                Some(first) => format!("The book's first holdings are dated {}.", day(first.0)),
                None => "The book has no holdings yet. Send some first.".to_owned(),
            };
            return Err(ErrorKind::NotFound.error(codes::NO_HOLDINGS, detail));
        }
        let inputs = (self.store.versions(&self.store.book_datasets(id).await?)).await?;
        let held = self.held_book(id, Some(record.revision), date..=date, 1, Some(&inputs));
        let (mut held, memory) = held.await?.into_parts();
        let (set, dataset_id) = (held.sets.remove(0), record.dataset_id);
        let columns = set.nav.map_or_else(|| held.book.columns(), |_| Vec::new());
        let tables = (self.cached_tables(dataset_id, &columns, &inputs, |_| 0)).await?;
        let (positions, limits) = (
            held.book.holdings.remove(0).positions,
            self.settings.limits(),
        );
        let show = move |observer: &dyn Observer| {
            let value = || {
                let book = Portfolio::new(dataset_id, &positions, &[], &tables, &limits, observer);
                let close = Some(set.date + END_OF_DAY);
                Some(book.ok()?.dated(Some(set.date)).value(close).ok()? + set.cash)
            };
            memory.hold(BookHoldings {
                date: day(set.date),
                revision: record.revision,
                nav: set.nav.or_else(value),
                nav_stated: set.nav.is_some(),
                cash: set.cash,
                ignored: set.ignored,
                positions,
            })
        };
        Ok(self.book_threads.run(show).await?)
    }

    /// At most `limit` dates before `before`, newest first.
    pub async fn holdings_dates(
        &self,
        id: Uuid,
        revision: Option<u32>,
        before: i64,
        limit: u32,
    ) -> Result<Vec<HoldingsRecord>> {
        let book = self.book_record(id, revision).await?;
        Ok(self.store.holdings_before(&book, before, limit).await?)
    }
}
