//! Bringing a monitor up to its tables.

use chrono::{DateTime, Utc};

use super::fill::{Ledger, Span, readings};
use super::health::Health;
use super::history::TargetHistory;
use super::prices::without_bad_prices;
use super::state::{OpenForecast, Outcome};
use super::{Alert, AlertCode, LedgerRow, MonitorRequest, MonitorState, Stretch};
use crate::base::{Error, Limits, Observer, Result, Warning, codes};
use crate::fit::Context;
use crate::sample::{ColumnRef, Revisions, Tables};

/// A warning about one of this many latest dates raises `data_quality`.
const LATEST_ROWS: usize = 5;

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
    pub now: DateTime<Utc>,
    /// Once this is false, the rest of a backfill is left to another update.
    pub has_time: &'a (dyn Fn() -> bool + Sync),
}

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

    fn resume(&mut self, after: i64) {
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
        for (place, stretch) in self.stretches.iter().enumerate() {
            observer.check()?;
            let (tables, bad_prices) = without_bad_prices(self.request, &stretch.followed, tables);
            let context = Context {
                observer,
                ..stretch.followed.context(&tables, limits)
            };
            let history = TargetHistory::new(self.request, &stretch.followed, context);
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

    /// Makes the open forecast. Gives the date up to which the data can be trusted.
    fn issue(
        &self,
        history: &TargetHistory<'_>,
        stretch: &Stretch,
        bad_prices: Vec<Warning>,
        updated: &mut Updated,
    ) -> Result<i64> {
        let (state, latest) = (&mut updated.state, history.latest_close());
        (state.has_times, state.unit) = (history.index.has_times, Some(history.source.unit()));
        // Another target's risk must not be shown as this one's.
        state.forecast.take_if(|open| open.target != stretch.number);
        updated.faults.clear();
        updated.missed_rows = history.missed_rows();
        let columns = stretch.followed.columns(self.request);
        match self.forecast(history, stretch.number, &columns, updated) {
            Ok(warnings) => updated.state.warnings = warnings,
            Err(error) if error.is_cancelled() => return Err(error),
            Err(error) => updated.fail(error, &columns),
        }
        self.review(history, bad_prices, &columns, updated);

        let (state, failure) = (&mut updated.state, updated.failure.as_ref());
        let Some(damage) = failure.filter(|error| error.is_damaged_data()) else {
            (state.through, updated.latest) = (latest.or(state.through), latest);
            return Ok(i64::MAX);
        };
        let closes = &history.source.places().origins;
        let is_sound = |&close: &i64| Some(&state.label(close)) < damage.dates.iter().min();
        let sound = closes[..closes.partition_point(is_sound)].last().copied();
        let trusted = sound.unwrap_or(self.after);
        state.through = state.through.max(sound);
        state.resume(trusted);
        if damage.code == codes::STALE_PRICES {
            state.frozen_since = state.frozen_since.or(Some(trusted));
        }
        Ok(trusted)
    }

    /// Puts the forecast from the latest close into the state, and gives its warnings.
    fn forecast(
        &self,
        history: &TargetHistory<'_>,
        target: i32,
        columns: &[ColumnRef],
        updated: &mut Updated,
    ) -> Result<Vec<Warning>> {
        let (request, place) = (self.request, history.dates().len());
        let mut forecast = history.forecast(place, 1)?;
        let longer = (request.horizon > 1).then(|| history.forecast(place, request.horizon));
        let horizon_risk = longer.transpose()?.map(|longer| {
            forecast.warnings = longer.warnings;
            longer.risk
        });
        let (state, origin) = (&mut updated.state, history.origin(place));
        let mut open = OpenForecast {
            origin,
            label: state.label(origin),
            target,
            holdings: history.holdings(place).and_then(|it| it.date),
            risk: forecast.risk,
            horizon_risk,
            limits: Vec::new(),
            revisions: self.revisions.clone(),
            issued_at: self.now,
            is_late: false,
            awaits_holdings: history.awaits_holdings(),
        };
        let values = history.limit_values(place, &open.values());
        history.context.observer.check()?;
        open.limits = readings(&request.limits, &values);
        for (limit, value) in request.limits.iter().zip(values) {
            let Err(error) = value else { continue };
            let message = format!("The {} has no figure: {error}", limit.describe());
            updated.faults.push(match error.is_damaged_data() {
                true => Alert::of_doubt(error.into(), columns),
                false => Alert::new(AlertCode::UpdateFailed, message),
            });
        }
        if open.awaits_holdings {
            let message = format!(
                "The holdings of {} have not come yet, so the figures are of the day before's. \
                 No limit's alert is raised or cleared until they or the next prices come.",
                open.label
            );
            let warning = Warning::new(codes::HOLDINGS_AWAITED, message);
            forecast.warnings.push(warning);
        }
        let standing = state.forecast.as_ref();
        match standing.filter(|it| it.origin == origin && it.risk == open.risk) {
            Some(same) => open.issued_at = same.issued_at,
            None => updated.has_issued = true,
        }
        state.forecast = Some(open);
        Ok(forecast.warnings)
    }

    /// Raises `data_quality` for the warnings that are about the latest rows.
    fn review(
        &self,
        history: &TargetHistory<'_>,
        bad_prices: Vec<Warning>,
        columns: &[ColumnRef],
        updated: &mut Updated,
    ) {
        let closes = &history.source.places().origins;
        let close = |back: usize| {
            let close = closes.get(closes.len().saturating_sub(back));
            close.map(|&close| updated.state.label(close))
        };
        let [latest, recent, oldest] = [1, LATEST_ROWS, self.request.window as usize].map(close);
        let last_date = |warning: &Warning| warning.dates.iter().max().cloned();
        let warnings = &mut updated.state.warnings;
        if updated.failure.is_some() {
            warnings.clear();
        }
        if let Some(bad) = bad_prices.iter().find(|it| last_date(it) > latest) {
            updated.failure = Some(Error::new(codes::NON_POSITIVE_PRICE, &bad.message));
        }
        warnings.extend(bad_prices.into_iter().filter(|it| last_date(it) >= oldest));
        let is = |warning: &Warning, code| warning.code == code;
        let doubts = warnings.iter().filter(|it| match () {
            // Tickers may come one by one, so one row's delay is no fault.
            () if is(it, codes::STALE_ORIGIN) => updated.missed_rows > 1,
            () if is(it, codes::ROWS_DROPPED) => false,
            () => last_date(it) >= recent,
        });
        let alerts = doubts.map(|warning| Alert::of_doubt(warning.clone(), columns));
        updated.faults.extend(alerts);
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
            rows: Vec::new(),
            void: Vec::new(),
            failure: None,
            has_backlog: false,
            latest: None,
            missed_rows: 0,
            faults: doubts.cloned().collect(),
            passed: Vec::new(),
            has_issued: false,
        };
        if let Some((error, after)) = failure {
            updated.state.resume(after);
            updated.fail(error, &[]);
        }
        updated
    }

    fn fail(&mut self, error: Error, columns: &[ColumnRef]) {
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
