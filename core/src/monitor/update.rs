//! Bringing a monitor up to its tables.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::fill::{Ledger, Span};
use super::health::Health;
use super::history::TargetHistory;
use super::prices::without_bad_prices;
use super::state::Outcome;
use super::{Alert, AlertCode, Awaited, LedgerRow, Loaded, MonitorRequest, MonitorState, Stretch};
use crate::base::{Error, Limits, Observer, Result, Warning, codes};
use crate::sample::{ColumnRef, Revisions, Tables};

pub struct Update<'a> {
    pub request: &'a MonitorRequest,
    pub state: &'a MonitorState,
    /// Nothing up to this date has changed.
    pub after: i64,
    /// Ascending, from the one in force just after `after`. They may stop short of the present.
    pub stretches: &'a [Stretch],
    /// Every row, if [`MonitorState::needs_ledger`].
    pub ledger: Option<&'a [LedgerRow]>,
    /// The sequential test takes only later dates.
    pub test_after: Option<i64>,
    /// Of the monitor's datasets and book.
    pub revisions: &'a Revisions,
    /// The datasets in which corrections have lately filled empty cells.
    pub fed_in_parts: &'a [Uuid],
    pub now: DateTime<Utc>,
    /// Once this is false, the rest of a backfill is left to another update.
    pub has_time: &'a (dyn Fn() -> bool + Sync),
}

#[derive(Default)]
pub struct Updated {
    pub state: MonitorState,
    /// New rows, and those that were restated.
    pub rows: Vec<LedgerRow>,
    /// The dates of rows to remove before those are stored.
    pub void: Vec<i64>,
    /// Why there is no forecast from the latest row.
    pub failure: Option<Error>,
    /// Another update must follow, even if nothing changes.
    pub has_backlog: bool,
    /// The target's latest date, if all dates up to it could be trusted.
    pub latest: Option<i64>,
    /// Rows of the target's dataset after the origin.
    pub missed_rows: usize,
    pub awaited: Option<Awaited>,
    /// Alerts on the data, and on limits without a figure.
    pub(super) faults: Vec<Alert>,
    /// New outcomes that later ones have followed already.
    pub(super) passed: Vec<Outcome>,
    pub(super) has_issued: bool,
}

impl MonitorState {
    /// The date up to which nothing needs a look, unless the data behind it has changed.
    pub fn settled_through(&self) -> i64 {
        self.resume_after.or(self.through).unwrap_or(i64::MIN)
    }

    /// False if an update of the dates after `after` only adds rows.
    pub fn needs_ledger(&self, after: i64, test_after: Option<i64>) -> bool {
        self.resume_after.is_some() || Some(after) < self.through || self.test_after != test_after
    }

    pub(super) fn resume(&mut self, after: i64) {
        self.resume_after = Some(self.resume_after.unwrap_or(after).min(after));
    }
}

impl Update<'_> {
    /// An error says that nothing could be taken in.
    pub fn run(
        &self,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Updated> {
        let mut ledger = Ledger::new(self.ledger.unwrap_or_default());
        let mut updated = Updated::unchanged(self.state, None);
        updated.state.resume_after = None;
        let earlier;
        (updated.awaited, earlier) = self.awaited(tables).unzip();
        let tables = earlier.as_ref().unwrap_or(tables);
        for (place, stretch) in self.stretches.iter().enumerate() {
            observer.check()?;
            let (tables, bad_prices) = without_bad_prices(self.request, &stretch.followed, tables);
            let (followed, tables) = (&stretch.followed, &*tables);
            let history = TargetHistory::new(
                self.request,
                Loaded {
                    followed,
                    tables,
                    limits,
                    observer,
                },
            );
            let after = self.after.max(stretch.after);
            let (until, closed_at) = match (&history, stretch.until) {
                // The losses of a column that has been removed since stay as they are.
                (Err(error), Some(until)) if error.code == codes::UNKNOWN_COLUMN => (until, None),
                (Err(error), _) => return Err(error.clone()),
                (Ok(history), Some(until)) => {
                    let earlier = history.dates()[..history.first_after(until)].last();
                    (until, earlier.copied().filter(|&date| date > after))
                }
                (Ok(history), None) => {
                    let until = self.issue(history, stretch, bad_prices, &mut updated)?;
                    (until, None)
                }
            };
            let mut left = None;
            if let Ok(history) = &history {
                let span = Span {
                    update: self,
                    history,
                    number: stretch.number,
                    after,
                    until,
                };
                updated.state.has_times = history.index.has_times;
                left = span.take_in(&mut ledger, &mut updated.state)?;
            }
            let is_cut = stretch.until.is_some() && place + 1 == self.stretches.len();
            if let Some(after) = left.or(is_cut.then(|| closed_at.unwrap_or(until))) {
                updated.has_backlog = true;
                updated.state.resume(after);
            }
        }
        self.assess(&ledger, &mut updated);
        updated.void = ledger.void;
        let changed = ledger.changed.iter();
        updated.rows = changed.filter_map(|it| ledger.rows.remove(it)).collect();
        Ok(updated)
    }

    /// Takes the known rows into the health, and notes what the ledger lacks.
    fn assess(&self, ledger: &Ledger, updated: &mut Updated) {
        let (state, levels) = (&mut updated.state, &self.request.levels);
        if self.ledger.is_some() {
            (state.health, state.breaches) = (Vec::new(), Vec::new());
        }
        state.health.resize_with(levels.len(), Health::default);
        state.test_after = self.test_after;
        for row in ledger.rows.values() {
            state.observe(row, levels);
            let is_new = self.state.through.is_some_and(|through| row.date > through);
            if is_new && ledger.changed.contains(&row.date) && Some(row.date) != state.through {
                updated.passed.extend(state.outcome(row));
            }
        }
        if self.ledger.is_some() || state.through != self.state.through {
            let latest = state.through.and_then(|date| ledger.rows.get(&date));
            state.latest = latest.and_then(|row| state.outcome(row));
        }
        // Later rows may meet the dates of withdrawn ones again.
        let last = ledger.rows.keys().next_back().copied();
        if let Some(latest) = updated.latest.filter(|&latest| last > Some(latest)) {
            state.resume(latest);
        }
        state.frozen_since = state.frozen_since.filter(|_| state.resume_after.is_some());

        (state.warnings).retain(|warning| warning.code != codes::MISSING_FORECASTS);
        let asked = self.request.backfill.unwrap_or_default() as usize;
        let short = state.backfill.filter(|&rows| rows < asked).map(|filled| {
            format!("Only {filled} of the {asked} rows to backfill had a whole window before them.")
        });
        let missing = state.missing_dates.last().map(|&last| {
            format!(
                "{} dates are not in the ledger or its tests, since they have no forecast. The \
                 last is {}: {} A correction or a confirmation tries them again.",
                state.missing_dates.len(),
                state.label(last),
                state.missing_cause,
            )
        });
        let warning = |message| Warning::new(codes::MISSING_FORECASTS, message);
        (state.warnings).extend(short.into_iter().chain(missing).map(warning));
    }
}

impl Updated {
    /// An update that took nothing in. With a failure, the dates after its date are tried again.
    pub fn unchanged(state: &MonitorState, failure: Option<(Error, i64)>) -> Self {
        let doubts = state.alerts.iter();
        let doubts = doubts.filter(|alert| alert.code == AlertCode::DataQuality);
        let mut updated = Self {
            state: state.clone(),
            faults: doubts.cloned().collect(),
            ..Self::default()
        };
        if let Some((error, after)) = failure {
            updated.state.resume(after);
            updated.fail(error, &[]);
        }
        updated
    }

    pub(super) fn fail(&mut self, error: Error, columns: &[ColumnRef]) {
        if error.is_damaged_data() {
            (self.faults).push(Alert::of_doubt(error.clone().into(), columns));
        }
        self.failure = Some(error);
    }

    /// Notes that the outcome of the open forecast may have arrived while it was computed. False if
    /// the update must be dropped, since it would replace a forecast that may be final.
    pub fn mark_late_or_discard(&mut self, before: &MonitorState) -> bool {
        let (now, then) = (self.state.origin_micros(), before.origin_micros());
        if let Some(open) = self.state.forecast.as_mut().filter(|_| now > then) {
            open.is_late = true;
        }
        now > then || (now == then && !self.has_issued)
    }
}
