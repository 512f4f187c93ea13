//! Loading and computing within the memory budget.

use tailrisk_core::{ColumnRef, Observer, Tables};
use uuid::Uuid;

use super::{App, Result};
use crate::compute::Held;

/// A date as text: the `String` and its heap block.
pub const LABEL_BYTES: usize = 80;

impl App {
    /// Computes an answer from the latest rows of `columns`, for a caller who waits: within the
    /// budget and the time limit, and no longer than the caller stays. `working_bytes(rows)` is
    /// what `work` and its answer hold besides the columns.
    pub async fn compute_on<T: Send + 'static>(
        &self,
        dataset_id: Uuid,
        columns: &[ColumnRef],
        working_bytes: impl FnOnce(usize) -> usize,
        work: impl FnOnce(&Tables, &dyn Observer) -> Result<T> + Send + 'static,
    ) -> Result<Held<T>> {
        let tables = self.latest_tables(dataset_id, columns, working_bytes);
        let tables = tables.await?;
        let work = move |observer: &dyn Observer| tables.try_map(|tables| work(&tables, observer));
        self.heavy_threads.run(work).await?
    }
}

/// What turning `columns` columns into aligned series takes, with their transforms and the
/// scratch of checks, for each row.
pub fn series_bytes(rows: usize, columns: usize) -> usize {
    rows.saturating_mul(96 + 16 * columns)
}
