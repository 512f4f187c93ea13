//! What the questions about a book share.

use uuid::Uuid;

use super::{Book, DEFAULT_WINDOW};
use crate::base::{Error, Limits, Observer, Result};
use crate::fit::Context;
use crate::sample::{ColumnRef, Position, Revisions, Tables, span_of};

/// A question about a book, answered at once from the tables.
pub trait BookRequest: Send + 'static {
    type Reply: serde::Serialize + Send + 'static;

    fn book_id(&self) -> Option<Uuid>;

    /// Takes out the book that the request spells out, unless it names a stored one.
    fn inline_book(&mut self) -> Result<Option<Book>>;

    /// The moments whose holdings it needs. `None` asks for the latest.
    fn dates(&self) -> Result<Vec<Option<i64>>>;

    /// The revisions that were asked for; everything else is read as it is now.
    fn revisions(&self) -> Option<&Revisions>;

    fn revisions_in(reply: &mut Self::Reply) -> &mut Revisions;

    /// The columns to load, or the first limit that the request is past.
    fn columns(&self, book: &Book) -> Result<Vec<ColumnRef>>;

    /// The memory that an answer takes beside the tables, the longest of which has `rows` rows.
    fn working_bytes(&self, book: &Book, rows: usize) -> usize;

    fn reply(&self, book: &Book, context: Context<'_>) -> Result<Self::Reply>;

    fn answer(
        &self,
        book: &Book,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Self::Reply> {
        self.reply(book, book.context(tables, limits, observer))
    }
}

/// Declares a request that starts with the fields that name a book. After `at one date` it has
/// those that say when, too.
macro_rules! book_request {
    ($(#[$($doc:tt)*])* pub struct $name:ident at one date { $($fields:tt)* }) => {
        book_request! {
            $(#[$($doc)*])*
            pub struct $name {
                /// Value the book at the latest close at or before this date, as `YYYY-MM-DD` or
                /// RFC 3339.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub as_of: Option<String>,
                /// With `book_id`: use the holdings that stand on this date. Default: those at
                /// `as_of`, or else the latest.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub holdings_date: Option<String>,
                $($fields)*
            }
        }

        impl $name {
            pub(super) fn as_of(&self) -> Result<Option<i64>> {
                super::request::end_of(self.as_of.as_deref(), "/as_of")
            }

            pub(super) fn held_on(&self) -> Result<Option<i64>> {
                let date = self.holdings_date.as_deref();
                if date.is_some() && self.book_id.is_none() {
                    let detail = "`holdings_date` goes with `book_id`.";
                    return Err(crate::base::Error::invalid("/holdings_date", detail));
                }
                Ok(super::request::end_of(date, "/holdings_date")?.or(self.as_of()?))
            }
        }
    };
    ($(#[$($doc:tt)*])* pub struct $name:ident { $($fields:tt)* }) => {
        request! {
            $(#[$($doc)*])*
            pub struct $name {
                /// A stored book, in place of `dataset_id` and `positions`.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub book_id: Option<Uuid>,
                /// The dataset that holds the columns.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub dataset_id: Option<Uuid>,
                /// The book: up to 20,000 positions.
                #[serde(default, skip_serializing_if = "Vec::is_empty")]
                pub positions: Vec<Position>,
                /// Past rows to use as scenarios. Default 1000, or as many as the book has.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub window: Option<u32>,
                /// The id of a dataset or a book, to the revision to read. Default: the latest.
                #[serde(skip_serializing_if = "Option::is_none")]
                #[schema(value_type = Option<BTreeMap<String, u32>>)]
                pub revisions: Option<Revisions>,
                $($fields)*
            }
        }
    };
}

/// The methods of [`BookRequest`] that only read those fields, of `self` or of one field of it.
macro_rules! book_methods {
    ($($inner:tt)?) => {
        fn book_id(&self) -> Option<uuid::Uuid> {
            self$(.$inner)?.book_id
        }

        fn inline_book(&mut self) -> Result<Option<Book>> {
            let it = &mut (*self)$(.$inner)?;
            super::request::inline_book(it.book_id, it.dataset_id, &mut it.positions)
        }

        fn revisions(&self) -> Option<&Revisions> {
            self$(.$inner)?.revisions.as_ref()
        }

        fn revisions_in(reply: &mut Self::Reply) -> &mut Revisions {
            &mut reply.revisions
        }
    };
}
pub(super) use {book_methods, book_request};

pub fn inline_book(
    book_id: Option<Uuid>,
    dataset_id: Option<Uuid>,
    positions: &mut Vec<Position>,
) -> Result<Option<Book>> {
    let pointer = match (book_id, dataset_id) {
        (Some(_), None) if positions.is_empty() => return Ok(None),
        (None, Some(id)) => return Ok(Some(Book::inline(id, std::mem::take(positions)))),
        (Some(_), _) => "/book_id",
        (None, None) => "/dataset_id",
    };
    let detail = "Give either `book_id`, or `dataset_id` and `positions`.";
    Err(Error::invalid(pointer, detail))
}

/// The last moment of a date, which is at `pointer` in the request.
pub fn end_of(date: Option<&str>, pointer: &str) -> Result<Option<i64>> {
    let span = date.map(span_of).transpose();
    Ok(span
        .map_err(|error| error.at(pointer))?
        .map(|it| it.end - 1))
}

/// For `positions` whose columns may all need carried prices, `series` further series as long as
/// the window, and `entries` entries of a reply.
pub fn working_bytes(
    positions: usize,
    series: usize,
    window: Option<u32>,
    rows: usize,
    entries: usize,
) -> usize {
    /// What a batch of components and a fit hold at once.
    const SERIES_OF_A_FIT: usize = 128;
    const BYTES_PER_ENTRY: usize = 600;
    let window = window.map_or(DEFAULT_WINDOW, |it| it as usize).min(rows);
    let values = (SERIES_OF_A_FIT + 2 * positions + series) * window + 16 * rows;
    8 * values + (positions + entries) * BYTES_PER_ENTRY
}
