//! Stored books: their definitions, and reading them as they were held.

mod holdings;
mod sent;

use std::ops::RangeInclusive;

use tailrisk_codes as codes;
use tailrisk_core::{BookChange, BookDefinition, HeldBook, NamesError, Position, StoredHoldings};
use uuid::Uuid;

use super::disk::Target;
use super::{App, Error, ErrorKind, IfMatch, Result, repeated};
use crate::compute::{Held, Reservation};
use crate::store::audit::Author;
use crate::store::books::{BookRecord, HoldingsRecord};
use crate::store::datasets::Deletion;
use crate::store::idempotency::IdempotencyKey;
use crate::store::jobs::Input;
pub use holdings::{BookHoldings, HoldingsReceipt};
pub use sent::{HoldingsQuery, Sent, Source};

/// A definition as text, parsed, and as positions. Its shortest instrument takes 13 bytes.
const DEFINITION_FACTOR: usize = 64;
/// A position as stored and as resolved, beside its text.
const POSITION_BYTES: usize = size_of::<Position>() + 200;

pub struct StoredBook {
    pub record: BookRecord,
    pub definition: BookDefinition,
}

impl From<NamesError> for Error {
    fn from(NamesError { error, names }: NamesError) -> Self {
        Self::from(error).naming(names)
    }
}

/// For a book that a request's body names, where one that does not exist is the body's fault.
fn in_body(id: Uuid, error: Error) -> Error {
    let (code, pointer) = match error.code {
        codes::NOT_FOUND => (codes::UNKNOWN_BOOK, "/book_id".to_owned()),
        codes::UNKNOWN_REVISION => (error.code, format!("/revisions/{id}")),
        _ => return error,
    };
    (ErrorKind::Unusable.error(code, error.detail)).at(Some(pointer))
}

impl App {
    pub async fn create_book(
        &self,
        definition: BookDefinition,
        key: Option<IdempotencyKey>,
        author: &Author,
    ) -> Result<Held<StoredBook>> {
        if let Some(call) = self.store.earlier_call(key.as_ref()).await? {
            return self.book(repeated(call)?, None).await;
        }
        self.disk_room(Target::Datasets, 0).await?;
        let tables = self.headings(&definition.datasets(&[])).await?;
        let check = move || Ok(definition.check(&tables).map(|()| definition)?);
        let definition = self.heavy_work(check).await?;
        let created = self.store.create_book(&definition, key.as_ref(), author);
        self.book(created.await?.or_else(repeated)?, None).await
    }

    /// As of `revision`, or else the latest.
    pub async fn book(&self, id: Uuid, revision: Option<u32>) -> Result<Held<StoredBook>> {
        let mut record = self.book_record(id, revision).await?;
        let text = std::mem::take(&mut record.definition);
        let bytes = (DEFINITION_FACTOR * text.len()).min(self.memory.largest() / 2);
        let memory = self.memory.reserve(bytes).await?;
        let parse = move || {
            let definition = serde_json::from_str(&text)?;
            Ok(memory.hold(StoredBook { record, definition }))
        };
        self.quick_work(parse).await
    }

    async fn book_record(&self, id: Uuid, revision: Option<u32>) -> Result<BookRecord> {
        let record = self.store.book(id, revision).await?;
        let record = record.ok_or_else(|| Error::not_found("book", id))?;
        match revision.filter(|&asked| asked != record.revision) {
            None => Ok(record),
            Some(asked) => Err(ErrorKind::NotFound.error(
                codes::UNKNOWN_REVISION,
                format!("Book {id} has no revision {asked}. They run from 1 to its `revision`."),
            )),
        }
    }

    pub async fn change_book(
        &self,
        id: Uuid,
        change: BookChange,
        if_match: &IfMatch,
        author: &Author,
    ) -> Result<Held<StoredBook>> {
        // Goes round again only if another change got in first.
        loop {
            let (book, memory) = self.book(id, None).await?.into_parts();
            if_match.check(book.record.edition)?;
            let new = book.definition.changed(change.clone());
            if new == book.definition {
                return Ok(memory.hold(book));
            }
            let (seen, old) = (book.record, book.definition);
            if seen.first_date.is_some() && old.currency.is_some() && old.currency != new.currency {
                let detail = "The stored holdings, cash and NAVs are in the book's currency, so \
                              it cannot change. Create another book.";
                return Err(tailrisk_core::Error::invalid("/currency", detail).into());
            }
            let datasets = [self.store.book_datasets(id).await?, new.datasets(&[])].concat();
            let tables = self.headings(&datasets).await?;
            let held = self.store.ever_held(id).await?;
            let check = move || {
                new.check(&tables)?;
                Ok((new.replaces(&old, &held, &tables)?, old, new))
            };
            let (from, old, new) = self.heavy_work(check).await?;
            if (self.store.change_book(&seen, [&old, &new], from, author)).await? {
                return self.book(id, Some(seen.revision + 1)).await;
            }
        }
    }

    pub async fn delete_book(
        &self,
        id: Uuid,
        cascade: bool,
        if_match: &IfMatch,
        author: &Author,
    ) -> Result<()> {
        // Goes round again only if a change got in first.
        loop {
            let seen = self.book_record(id, None).await?;
            if_match.check(seen.edition)?;
            match self.store.delete_book(&seen, cascade, author).await? {
                Deletion::Deleted => return Ok(()),
                Deletion::Absent => {}
                Deletion::InUse { users } => {
                    let detail = format!(
                        "Monitors or backtests use the book ({users} in all). Delete them first, \
                         or add ?cascade=true to delete them with it."
                    );
                    return Err(ErrorKind::Conflict.error(codes::BOOK_IN_USE, detail));
                }
            }
        }
    }

    /// The first `most` holdings that are in force on any of `days`, or the book's first if none
    /// is yet. Their units match the prices of `pins`, or else the latest.
    pub async fn held_book(
        &self,
        id: Uuid,
        revision: Option<u32>,
        days: RangeInclusive<i64>,
        most: usize,
        pins: Option<&[Input]>,
    ) -> Result<Held<HeldBook>> {
        let held = self.book_as_sent(id, revision, &[days], most).await?;
        self.restated(held, pins).await
    }

    /// As [`Self::held_book`], before any splits. The spans ascend.
    pub(super) async fn book_as_sent(
        &self,
        id: Uuid,
        revision: Option<u32>,
        spans: &[RangeInclusive<i64>],
        most: usize,
    ) -> Result<Held<HeldBook>> {
        let book = self.book(id, revision).await;
        let (book, mut memory) = book.map_err(|error| in_body(id, error))?.into_parts();
        let (mut records, mut next) = (Vec::new(), None);
        for days in spans {
            let end = book
                .record
                .first_date
                .map_or(i64::MIN, |it| it.0)
                .max(*days.end());
            let limit = most.saturating_add(1);
            let found = (self.store).holdings_in(&book.record, *days.start()..=end, limit);
            let found = found.await?;
            let count = found.partition_point(|it| it.date.0 <= end).min(most);
            next = found.get(count).map(|it| it.date.0);
            records.extend(found.into_iter().take(count));
        }
        records.dedup_by_key(|it| it.date.0);
        let sets = self.load_holdings(id, &records, &mut memory).await;
        let sets = sets.map_err(|error| in_body(id, error))?;
        let is_heavy = sets.len() > 2;
        let resolve = move || {
            let mut held = HeldBook::new((id, book.record.revision), &book.definition, sets)?;
            held.next = next;
            Ok(memory.hold(held))
        };
        self.threads(is_heavy).run_to_end(resolve).await?
    }

    /// Makes the units match the prices of `pins`, or else the latest.
    pub(super) async fn restated(
        &self,
        held: Held<HeldBook>,
        pins: Option<&[Input]>,
    ) -> Result<Held<HeldBook>> {
        let Some(since) = held.sets.iter().map(|it| it.created_at).min() else {
            return Ok(held);
        };
        let datasets = self.store.book_datasets(held.id).await?;
        let rescalings = self.store.rescalings(&datasets, since, pins).await?;
        if rescalings.is_empty() {
            return Ok(held);
        }
        let restate = move || Ok(held.map(|held| held.restated(&rescalings)));
        self.quick_work(restate).await
    }

    async fn load_holdings(
        &self,
        id: Uuid,
        records: &[HoldingsRecord],
        memory: &mut Reservation,
    ) -> Result<Vec<StoredHoldings>> {
        let bytes = |it: &HoldingsRecord| POSITION_BYTES * it.positions + 3 * it.text_bytes;
        let bytes = memory.bytes() + records.iter().map(bytes).sum::<usize>();
        memory.resize(bytes).await?;
        let sets = self.store.holdings(id, records).await?;
        match sets.len() == records.len() {
            true => Ok(sets),
            false => Err(Error::not_found("book", id)),
        }
    }
}
