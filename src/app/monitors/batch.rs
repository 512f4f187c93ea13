//! Updates the monitors under one lease: one reading of their columns, and one commit.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::{DateTime, SubsecRound, Utc};
use rayon::prelude::*;
use tailrisk_core::{Limits, Observer, Tables, Update, Updated};
use uuid::Uuid;

use super::ledger_bytes;
use super::work::{MOST_TARGETS, Work};
use crate::app::disk::Target;
use crate::app::jobs::{persist, worker_lost};
use crate::app::prices::Selection;
use crate::app::{App, Error, Result};
use crate::compute::{CancelOnDrop, ComputeError, Held, Solver};
use crate::store::jobs::Input;
use crate::store::monitors::{Claimed, Finished, Watch};

/// A monitor that takes longer for a forecast would hold up the others of a batch.
const QUICK: Duration = Duration::from_millis(250);
/// After this long a backfill commits what it has, and gives way to the monitors that are behind.
const SLICE: Duration = Duration::from_millis(500);
/// A row of the ledger on disk with its index, and what each limit adds.
const STORED_ROW_BYTES: (usize, usize) = (220, 90);

pub struct Batch<'a> {
    pub app: &'a App,
    pub solver: Solver,
    pub progress: &'a CancelOnDrop,
    pub lease: Uuid,
    pub monitors: Arc<[Claimed]>,
}

/// To the microsecond, which is what the ledger keeps.
fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(6)
}

impl Batch<'_> {
    /// False if some monitors are left to be handed back.
    pub async fn run(&self) -> Result<bool> {
        let (store, started) = (&self.app.store, Instant::now());
        let ids: Vec<Uuid> = self.monitors.iter().map(|it| it.id).collect();
        let seen = persist(|| store.monitor_inputs(&ids)).await?;
        let mut works = Vec::new();
        for monitor in self.monitors.iter() {
            let own = Vec::from_iter(seen.iter().filter(|it| it.monitor_id == monitor.id));
            works.push(self.app.find_work(monitor, &own).await?);
        }
        // Where a dataset changed between two readings, all take the first.
        let mut inputs: Vec<Input> = seen.iter().map(|it| it.input).collect();
        inputs.extend(works.iter().flat_map(|work| &work.inputs));
        inputs.sort_by_key(|input| input.dataset_id);
        inputs.dedup_by_key(|input| input.dataset_id);
        for own in works.iter_mut().flat_map(|work| &mut work.inputs) {
            *own = inputs[inputs.partition_point(|it| it.dataset_id < own.dataset_id)];
        }

        let (computed, _memory) = match (self.compute(&works, &inputs).await, &self.monitors[..]) {
            (Ok(computed), _) => computed.into_parts(),
            (Err(error), [only]) => {
                self.progress.cancel();
                let failed = vec![finished(only, &works[0], Err(error))];
                (failed, self.app.memory.nothing())
            }
            // Each is tried alone, so that one's fault is no other's.
            (Err(_), _) => {
                persist(|| store.split_batch(self.lease)).await?;
                return Ok(false);
            }
        };

        let datasets = Vec::from_iter(inputs.iter().map(|it| it.dataset_id));
        let latest = persist(|| store.versions(&datasets)).await?;
        let finish = |(monitor, mut computed): (&Claimed, Finished)| {
            // The outcome can have come in a new row, or in an empty cell of a later one.
            let may_hold_outcome = |Watch { input: then, .. }: &Watch| {
                let now = latest.iter().find(|it| it.dataset_id == then.dataset_id);
                now.is_none_or(|now| now.row_count != then.row_count)
                    || (now != Some(then) && computed.updated.missed_rows > 0)
            };
            let stands = !computed.inputs.iter().any(may_hold_outcome)
                || computed.updated.mark_late_or_discard(&monitor.state);
            computed.events = (computed.updated).announce(monitor.id, &monitor.request, now());
            stands.then_some(computed)
        };
        let all = Vec::from_iter(self.monitors.iter().zip(computed).filter_map(finish));
        persist(|| store.finish_monitors(self.lease, &all)).await?;
        let labels = [("resource", "monitor"), ("kind", "batch")];
        metrics::histogram!("tailrisk_job_duration_seconds", &labels).record(started.elapsed());
        Ok(all.len() == ids.len())
    }

    async fn compute(&self, works: &[Work], inputs: &[Input]) -> Result<Held<Vec<Finished>>> {
        let (app, store, settings) = (self.app, &self.app.store, &self.app.settings);
        if (self.monitors.iter()).any(|it| it.attempts > settings.max_attempts) {
            return Err(worker_lost(settings.max_attempts));
        }
        let (mut works, monitors) = (works.to_vec(), || self.monitors.iter());
        let wanted = monitors().zip(&works);
        let wanted = Vec::from_iter(wanted.map(|(it, work)| (it.id, it.target_number, work.after)));
        let targets = persist(|| store.targets(&wanted, MOST_TARGETS)).await?;
        let (mut books, mut columns, mut whole) = (Vec::new(), Vec::new(), Vec::new());
        let (mut history_bytes, mut stored_bytes) = (0, 0);
        for (it, work) in monitors().zip(&mut works) {
            for stored in targets.iter().filter(|stored| stored.monitor_id == it.id) {
                books.push(app.add_stretch(it, stored, work).await?);
            }
            columns.push(BTreeSet::from_iter(work.columns(it)));
            whole.extend(work.needs_ledger(it).then_some(it.id));
            let limits_bytes = work.new_rows * it.request.limits.len() * STORED_ROW_BYTES.1;
            history_bytes += ledger_bytes((work.new_rows, limits_bytes), it.request.levels.len());
            stored_bytes += work.new_rows * STORED_ROW_BYTES.0 + limits_bytes;
        }
        if !whole.is_empty() {
            let levels = monitors().map(|it| it.request.levels.len()).max();
            let size = persist(|| store.ledger_size(&whole, usize::MAX)).await?;
            history_bytes += ledger_bytes(size, levels.unwrap_or(1));
        }
        app.memory.check(history_bytes)?;
        let _room = app.disk_room(Target::Forecasts, stored_bytes).await?;

        let all = Vec::from_iter(columns.iter().flatten().cloned());
        let selection = Selection::new(self.monitors[0].dataset_id, &all, inputs);
        let working = monitors().zip(&columns);
        let working =
            working.map(|(it, own)| app.monitor_bytes(&it.request, own.len(), selection.rows()));
        let at_once = self.monitors.len().min(settings.solver_threads());
        let bytes = (working.max().unwrap_or(0).saturating_mul(at_once))
            .saturating_add(history_bytes)
            .saturating_add(selection.bytes());
        // Reserved anew with the rest, since holding some while waiting for more can deadlock.
        let bytes = bytes.saturating_add(books.into_iter().map(|it| it.bytes()).sum());
        let memory = app.memory.reserve_eventually(bytes).await?;
        for (it, work) in monitors().zip(&mut works) {
            if whole.contains(&it.id) {
                work.ledger = Some(persist(|| store.ledger(it.id, usize::MAX)).await?);
            }
        }
        let tables = memory.hold(persist(|| app.load(&selection)).await?);

        let (monitors, progress) = (self.monitors.clone(), self.progress.0.clone());
        let limits = settings.limits();
        let update_all = move || {
            let deadline = Instant::now() + SLICE;
            tables.map(|tables| {
                let each = monitors.par_iter().zip(works);
                let update = |(it, work)| update(it, &work, &tables, &limits, &*progress, deadline);
                each.map(update).collect()
            })
        };
        let limit = settings.time_limit();
        let ended = tokio::time::timeout(limit, self.solver.run(update_all)).await;
        Ok(ended.unwrap_or(Err(ComputeError::TimeLimit(limit)))?)
    }
}

fn update(
    it: &Claimed,
    work: &Work,
    tables: &Tables,
    limits: &Limits,
    observer: &dyn Observer,
    deadline: Instant,
) -> Finished {
    let started = Instant::now();
    let update = Update {
        request: &it.request,
        state: &it.state,
        after: work.after,
        stretches: &work.stretches,
        ledger: work.ledger.as_deref(),
        test_after: it.test_after_micros,
        revisions: &work.revisions(it),
        fed_in_parts: &work.fed_in_parts,
        now: now(),
        has_time: &|| Instant::now() < deadline,
    };
    let outcome = update.run(tables, limits, observer).map_err(Error::from);
    finished(it, work, outcome.map(|it| (it, tables, started.elapsed())))
}

/// Without its events. An error is one that kept the update from taking anything in.
fn finished(
    monitor: &Claimed,
    work: &Work,
    outcome: Result<(Updated, &Tables, Duration)>,
) -> Finished {
    let (updated, tables, is_quick, error) = match outcome {
        Ok((mut updated, tables, time)) => {
            updated.state.after_splits.clone_from(&work.after_splits);
            let allowed = QUICK * (1 + updated.rows.len()).min(100) as u32;
            let is_quick = !updated.has_backlog && time < allowed;
            let error = updated.failure.clone().map(Error::from);
            (updated, Some(tables), is_quick, error)
        }
        Err(error) => {
            let failure = tailrisk_core::Error::new(error.code, &error.detail);
            let updated = Updated::unchanged(&monitor.state, Some((failure, work.after)));
            (updated, None, false, Some(error))
        }
    };
    if let Some(Error { code, detail, .. }) = &error {
        tracing::warn!(monitor = %monitor.id, %code, detail, "a monitor's update failed");
    }
    let begins_after = (work.stretches.last().map(|it| it.after)).max(monitor.test_after_micros);
    Finished {
        id: monitor.id,
        edition: monitor.edition,
        book_revision: monitor.book_revision,
        inputs: work.watches(monitor, tables, updated.awaited.as_ref()),
        error: error.map(|error| error.to_json()),
        is_quick,
        rewind_to: updated.latest.filter(|&latest| begins_after > Some(latest)),
        events: Vec::new(),
        updated,
    }
}
