//! Monitors: creating, awaiting and changing them, their updates, and their events.

mod batch;
mod events;
mod follow;
mod work;
mod worker;

use std::time::Duration;

use serde::Serialize;
use tailrisk_codes as codes;
use tailrisk_core::{
    ColumnRef, Followed, LedgerRow, Loaded, MonitorChange, MonitorRequest, Observer, TargetVersion,
    TradeCheck, TradeCheckRequest,
};
use tokio::time::Instant;
use uuid::Uuid;

use super::disk::Target;
use super::{App, Error, ErrorKind, IfMatch, Result, repeated};
use crate::compute::{Foreground, Held};
use crate::store::Page;
use crate::store::audit::Author;
use crate::store::idempotency::IdempotencyKey;
use crate::store::monitors::{Change, Creation, MonitorRecord, NewTarget};
pub use events::{Cursor, Events};
use follow::LATEST;

/// A document is held as received and parsed, and a parsed position is larger than its text.
const DOCUMENT_FACTOR: usize = 8;
const READ_AT_ONCE: usize = 100;
const ONE: Page = Page {
    limit: 1,
    before: None,
};

/// Ledger rows with their documents, as received, as read and as a reply or an update holds them.
fn ledger_bytes((rows, document_bytes): (usize, usize), levels: usize) -> usize {
    rows.saturating_mul(1024 + 64 * levels) + DOCUMENT_FACTOR * document_bytes
}

fn new_target(version: TargetVersion, loaded: Loaded<'_>) -> NewTarget {
    NewTarget {
        version,
        dataset_id: loaded.followed.dataset_id(),
        datasets: loaded.tables.keys().copied().collect(),
    }
}

impl App {
    /// Gives the monitor once it has taken its rows in, or `wait` has passed.
    pub async fn create_monitor(
        &self,
        mut request: MonitorRequest,
        key: Option<IdempotencyKey>,
        wait: Duration,
        author: &Author,
    ) -> Result<Held<MonitorRecord>> {
        if let Some(call) = self.store.earlier_call(key.as_ref()).await? {
            return self.monitor(repeated(call)?, wait).await;
        }
        request.check()?;
        self.disk_room(Target::Forecasts, 0).await?;
        let start = |mut request: MonitorRequest, loaded: Loaded<'_>| {
            let (version, state) = request.start(loaded)?;
            Ok((request, new_target(version, loaded), state))
        };
        let new = self.with_latest(request, start).await?;
        let most = self.settings.max_monitors;
        let created = self.store.create_monitor(&new, key.as_ref(), most, author);
        let id = match created.await? {
            Creation::Created(id) => id,
            Creation::Repeat(call) => repeated(call)?,
            Creation::TooMany => {
                let detail = format!("There are {most} monitors already. Raise --max-monitors.");
                return Err(ErrorKind::Unusable.error(codes::LIMIT_EXCEEDED, detail));
            }
        };
        self.monitor(id, wait).await
    }

    pub async fn change_monitor(
        &self,
        id: Uuid,
        change: MonitorChange,
        (if_match, author): (&IfMatch, &Author),
        wait: Duration,
    ) -> Result<Held<MonitorRecord>> {
        // Goes round again only if another change got in first.
        loop {
            let record = self.read_monitor(id).await?;
            if_match.check(record.edition)?;
            let new = self.checked_change(&record, change.clone()).await?;
            if new.changed.is_empty() || self.store.change_monitor(&record, &new, author).await? {
                break;
            }
        }
        self.monitor(id, wait).await
    }

    async fn checked_change(&self, seen: &MonitorRecord, change: MonitorChange) -> Result<Change> {
        let (mut request, state) = (seen.request.0.clone(), seen.state.0.clone());
        let (old, old_limits) = (self.target_now(seen).await?, request.limits.clone());
        let test_after = state.through.filter(|_| change.restart_test == Some(true));
        let changed = request.change(change, &old)?;
        let has = |setting| changed.iter().any(|name| name == setting);
        let (is_new_target, number) = (has("target"), seen.target_number + 1);
        let check = move |request: MonitorRequest, loaded: Loaded<'_>| {
            request.check_limits(&old_limits, loaded)?;
            let next = || request.next_version((&old, &state, number), loaded);
            let target = is_new_target.then(next).transpose()?;
            Ok((request, target.map(|it| new_target(it, loaded))))
        };
        let (request, target) = match is_new_target || has("limits") {
            true => self.with_latest(request, check).await?,
            false => (request, None),
        };
        Ok(Change {
            request,
            changed,
            target,
            test_after,
        })
    }

    /// Runs `check` on the latest holdings and rows of the request's target.
    async fn with_latest<T, F>(&self, request: MonitorRequest, check: F) -> Result<T>
    where
        T: Send + 'static,
        F: FnOnce(MonitorRequest, Loaded<'_>) -> Result<T> + Send + 'static,
    {
        let followed = self.load_followed(&request, request.target.clone(), LATEST, None);
        let (followed, threads) = (followed.await?, &self.heavy_threads);
        self.with_tables(request, followed, Vec::new(), threads, check)
            .await
    }

    /// Runs `work` on the latest rows of what is followed, and of these other `columns`.
    async fn with_tables<T: Send + 'static>(
        &self,
        request: MonitorRequest,
        followed: Held<Followed>,
        mut columns: Vec<ColumnRef>,
        threads: &Foreground,
        work: impl FnOnce(MonitorRequest, Loaded<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        columns.extend(followed.columns(&request));
        let working = |rows| self.monitor_bytes(&request, columns.len(), rows);
        let tables = self.latest_tables(followed.dataset_id(), &columns, working);
        let (tables, limits) = (tables.await?, self.settings.limits());
        let work = move |observer: &dyn Observer| {
            let (followed, tables, limits) = (&*followed, &*tables, &limits);
            work(
                request,
                Loaded {
                    followed,
                    tables,
                    limits,
                    observer,
                },
            )
        };
        threads.run(work).await?
    }

    /// Stores nothing, and stops when the caller leaves.
    pub async fn check_trades(&self, id: Uuid, trades: TradeCheckRequest) -> Result<TradeCheck> {
        let monitor = self.read_monitor(id).await?;
        let (request, target) = (monitor.request.0.clone(), self.target_now(&monitor).await?);
        let followed = self.load_followed(&request, target, LATEST, None).await?;
        let (trades, dataset_id) = (trades.resolve(&followed)?, followed.dataset_id());
        let traded = Vec::from_iter(trades.iter().flat_map(|trade| trade.columns(dataset_id)));
        let check = move |request, it: Loaded<'_>| Ok(TradeCheck::run(&request, &trades, it)?);
        (self.with_tables(request, followed, traded, &self.book_threads, check)).await
    }

    /// Gives the monitor once it has taken in every acknowledged row, or `wait` has passed.
    pub async fn monitor(&self, id: Uuid, wait: Duration) -> Result<Held<MonitorRecord>> {
        let (mut watch, deadline) = (self.events.watch_jobs(), Instant::now() + wait);
        let first = self.read_monitor(id).await?;
        let (read, is_done) = (|| self.read_monitor(id), |it: &MonitorRecord| !it.is_due);
        (self.await_until(id, first, read, is_done, &mut watch, deadline)).await
    }

    async fn read_monitor(&self, id: Uuid) -> Result<Held<MonitorRecord>> {
        let found = self.read_monitors(Some(id), ONE).await?;
        found.try_map(|mut it| it.pop().ok_or_else(|| Error::not_found("monitor", id)))
    }

    /// What `show` makes of the `most` newest monitors before an id. They are read a few at a time,
    /// so that large books need not fit in memory together.
    pub async fn map_monitors<T: Serialize>(
        &self,
        mut before: Option<Uuid>,
        most: usize,
        show: impl Fn(MonitorRecord) -> T,
    ) -> Result<Held<Vec<T>>> {
        let (mut shown, mut memory) = (Vec::new(), self.memory.nothing());
        while shown.len() < most {
            let (limit, count) = (READ_AT_ONCE.min(most - shown.len()) as u32, shown.len());
            let page = self.read_monitors(None, Page { limit, before }).await?;
            let (records, page_memory) = page.into_parts();
            before = records.last().map(|last| last.id);
            shown.extend(records.into_iter().map(&show));
            drop(page_memory);
            let bytes = DOCUMENT_FACTOR * serde_json::to_vec(&shown[count..])?.len();
            memory.resize(memory.bytes() + bytes).await?;
            if shown.len() - count < limit as usize {
                break;
            }
        }
        Ok(memory.hold(shown))
    }

    async fn read_monitors(
        &self,
        only: Option<Uuid>,
        page: Page,
    ) -> Result<Held<Vec<MonitorRecord>>> {
        let bytes = DOCUMENT_FACTOR * self.store.monitors_bytes(only, page).await?;
        let memory = self.memory.reserve(bytes).await?;
        Ok(memory.hold(self.store.monitors(only, page).await?))
    }

    pub async fn delete_monitor(&self, id: Uuid, if_match: &IfMatch, by: &Author) -> Result<()> {
        // Goes round again only if a change got in first.
        loop {
            let edition = self.read_monitor(id).await?.edition;
            if_match.check(edition)?;
            if self.store.delete_monitor(id, edition, by).await? {
                return Ok(());
            }
        }
    }

    /// The monitor, and up to `last` latest rows of its ledger. It must have the level `run`.
    pub async fn ledger(
        &self,
        id: Uuid,
        run: Option<u32>,
        last: usize,
    ) -> Result<(Held<MonitorRecord>, Held<Vec<LedgerRow>>)> {
        let record = self.read_monitor(id).await?;
        let levels = record.request.levels.len();
        if let Some(run) = run.filter(|&run| run as usize >= levels) {
            let detail = format!("There is no run {run}. `run` is a position in `levels`, from 0.");
            return Err(ErrorKind::NotFound.error(codes::UNKNOWN_RUN, detail));
        }
        let size = self.store.ledger_size(&[id], last).await?;
        let bytes = ledger_bytes(size, levels);
        let memory = self.memory.reserve(bytes).await?;
        Ok((record, memory.hold(self.store.ledger(id, last).await?)))
    }
}
