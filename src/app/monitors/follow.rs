//! Loading what a monitor follows: its targets, with units that allow for splits, or its book.

use std::ops::RangeInclusive;

use tailrisk_core::{Followed, MonitorRequest, Target, restate};
use uuid::Uuid;

use crate::app::jobs::{persist, terms};
use crate::app::memory::series_bytes;
use crate::app::{App, Error, Result};
use crate::compute::Held;
use crate::store::jobs::Input;
use crate::store::monitors::{MonitorRecord, StoredTarget};

/// The sets of a book's holdings that one update loads.
const MOST_HOLDINGS: usize = 64;
/// Selects a book's latest holdings alone.
pub const LATEST: RangeInclusive<i64> = i64::MAX..=i64::MAX;

impl App {
    /// `target`, or for a stored book the holdings in force on `days`, at a revision and with units
    /// that match the datasets' `pins`. Without these, the latest.
    pub(super) async fn load_followed(
        &self,
        request: &MonitorRequest,
        target: Target,
        days: RangeInclusive<i64>,
        at: Option<(u32, &[Input])>,
    ) -> Result<Held<Followed>> {
        let (revision, pins) = at.unzip();
        match (target.book_id, request.dataset_id) {
            (Some(id), _) => {
                let held = self.held_book(id, revision, days, MOST_HOLDINGS, pins);
                Ok(held.await?.map(Followed::Stored))
            }
            (_, Some(id)) => Ok(self.memory.nothing().hold(Followed::inline(id, target))),
            _ => Err(Error::internal("a monitor has neither dataset nor book")),
        }
    }

    /// The target with its units divided by the factor of each split since they were set.
    pub(super) async fn after_splits(
        &self,
        request: &MonitorRequest,
        stored: &StoredTarget,
        pins: Option<&[Input]>,
    ) -> Result<Target> {
        let mut target = stored.target.0.clone();
        if let Some((positions, id)) = target.positions.as_mut().zip(request.dataset_id) {
            let ids = positions.iter().map(|it| it.dataset_id.unwrap_or(id));
            let mut ids: Vec<Uuid> = ids.collect();
            ids.sort_unstable();
            ids.dedup();
            let splits = persist(|| self.store.rescalings(&ids, stored.set_at, pins)).await?;
            restate(positions, id, stored.set_on_micros, stored.set_at, &splits);
        }
        Ok(target)
    }

    /// The monitor's latest target, as it counts now.
    pub(super) async fn target_now(&self, monitor: &MonitorRecord) -> Result<Target> {
        let wanted = [(monitor.id, monitor.target_number, i64::MAX)];
        let stored = self.store.targets(&wanted, 1).await?.pop();
        let stored = stored.ok_or_else(|| Error::not_found("monitor", monitor.id))?;
        self.after_splits(&monitor.request, &stored, None).await
    }

    /// The memory that forecasts take besides the tables, from `columns` columns of `rows` rows.
    pub(super) fn monitor_bytes(
        &self,
        request: &MonitorRequest,
        columns: usize,
        rows: usize,
    ) -> usize {
        let (model, limits) = (&request.model, self.settings.limits());
        let covariates = model.covariates.as_ref().unwrap_or(&request.covariates);
        let width = terms(covariates.len(), request.degree).min(limits.covariates);
        let levels = request.levels.len().min(limits.levels);
        let scratch = model.scratch_bytes(rows.min(request.window as usize), width, levels);
        (scratch.saturating_mul(self.settings.solver_threads()))
            .saturating_add(series_bytes(rows, columns + width))
    }
}
