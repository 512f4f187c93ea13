//! Questions about a book.
//!
//! Every call asks the database which version of each dataset is current, so a change or a delete
//! that any process has acknowledged shows in the next answer.

use std::collections::BTreeSet;

use tailrisk_core::{BookRequest, Observer};

use super::{App, Result};
use crate::compute::Held;

const JOIN_BYTES_PER_ROW: usize = 40;

impl App {
    /// Stores nothing, and stops when the caller leaves.
    pub async fn ask_about_book<R: BookRequest>(&self, request: R) -> Result<Held<R::Reply>> {
        let (dataset_id, columns) = (request.dataset_id(), request.columns()?);
        let ids = columns.iter().map(|column| column.dataset_id);
        let ids = Vec::from_iter(BTreeSet::from_iter(ids.chain([dataset_id])));
        // The core refuses a dataset that does not exist, with its place in the request.
        let mut inputs = self.store.versions(&ids).await?;
        if inputs.len() == ids.len() {
            let asked = request.revisions().cloned();
            inputs = self.pin(inputs, asked.as_ref()).await?;
        }
        let rows = inputs.iter().map(|it| it.row_count).max().unwrap_or(0);
        let working = request.working_bytes(rows) + inputs.len() * rows * JOIN_BYTES_PER_ROW;
        let tables = self.cached_tables(dataset_id, &columns, &inputs, |_| working);
        let (tables, limits) = (tables.await?, self.settings.limits());
        let answer = move |observer: &dyn Observer| {
            tables.try_map(|tables| Ok(request.answer(&tables, &limits, observer)?))
        };
        self.book_threads.run(answer).await?
    }
}
