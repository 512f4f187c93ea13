//! Requests about a book, given in full or stored.
//!
//! Every call asks the database which version of the book and of each dataset is current, so a
//! change or a delete that any process has acknowledged shows in the next answer.

use std::collections::BTreeSet;

use tailrisk_core::{Book, BookRequest, Observer, Revisions, Tables};

use super::{App, Error, Result};
use crate::compute::Held;
use crate::store::jobs::Input;

const JOIN_BYTES_PER_ROW: usize = 40;

impl App {
    /// Stores nothing, and stops when the caller leaves.
    pub async fn run_book_request<R: BookRequest + Sync>(
        &self,
        mut request: R,
    ) -> Result<Held<R::Reply>> {
        let mut asked = request.revisions().cloned().unwrap_or_default();
        let (inline, limits) = (request.inline_book()?, self.settings.limits());
        let Some(id) = request.book_id() else {
            let book = inline.ok_or_else(|| Error::internal("a request without a book"))?;
            let (tables, _) = self.book_tables(&request, &book, &asked).await?;
            let answer = move |observer: &dyn Observer| {
                tables.try_map(|tables| Ok(request.answer(&book, &tables, &limits, observer)?))
            };
            return self.book_threads.run(answer).await?;
        };
        let dates = request.dates()?.into_iter();
        let dates = BTreeSet::from_iter(dates.map(|date| date.unwrap_or(i64::MAX)));
        let spans = Vec::from_iter(dates.into_iter().map(|date| date..=date));
        let held = self.book_as_sent(id, asked.remove(&id), &spans, 1).await?;
        let (tables, inputs) = self.book_tables(&request, &held.book, &asked).await?;
        let held = self.restated(held, Some(&inputs)).await?;
        let answer = move |observer: &dyn Observer| {
            tables.try_map(|tables| {
                let mut reply = request.answer(&held.book, &tables, &limits, observer)?;
                R::revisions_in(&mut reply).insert(id, held.revision);
                Ok(reply)
            })
        };
        let reply: Result<_> = self.book_threads.run(answer).await?;
        reply.map_err(|error| match &error.pointer {
            Some(it) if it.starts_with("/positions") => error.at(Some("/book_id".to_owned())),
            _ => error,
        })
    }

    /// The columns that the request reads, with room for its answer.
    async fn book_tables(
        &self,
        request: &impl BookRequest,
        book: &Book,
        asked: &Revisions,
    ) -> Result<(Held<Tables>, Vec<Input>)> {
        let columns = request.columns(book)?;
        let (mut inputs, is_whole) = self.versions(book.dataset_id, &columns).await?;
        if is_whole {
            inputs = self.pin(inputs, Some(asked)).await?;
        }
        let rows = inputs.iter().map(|it| it.row_count).max().unwrap_or(0);
        let working = request.working_bytes(book, rows) + inputs.len() * rows * JOIN_BYTES_PER_ROW;
        let tables = self.cached_tables(book.dataset_id, &columns, &inputs, |_| working);
        Ok((tables.await?, inputs))
    }
}
