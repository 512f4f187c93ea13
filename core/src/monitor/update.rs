//! Bringing a monitor up to its tables.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::course::Course;
use super::health::Health;
use super::prices::{BadPrice, without_bad_prices};
use super::state::{OpenForecast, Outcome};
use super::{LedgerRow, MonitorRequest, MonitorState, TargetVersion};
use crate::base::{Error, Limits, Observer, Result, Warning, codes};
use crate::forecast::RiskEstimates;
use crate::sample::{Index, REVIEW_CODES, Tables};

/// A warning that names one of this many latest dates raises `data_quality`.
const LATEST_ROWS: usize = 5;

pub struct Update<'a> {
    pub request: &'a MonitorRequest,
    pub state: &'a MonitorState,
    /// Ascending, ending with the current one. With `ledger` all of them, else that one alone.
    pub targets: &'a [TargetVersion],
    /// Every row. It may be left out if rows were only appended since `state` was made, nothing
    /// else has changed, and `state` is not ahead.
    pub ledger: Option<&'a [LedgerRow]>,
    /// The sequential test takes only later dates.
    pub test_after: Option<i64>,
    pub now: DateTime<Utc>,
}

pub struct Updated {
    pub state: MonitorState,
    /// New rows, and those whose loss was restated.
    pub rows: Vec<LedgerRow>,
    /// The dates of rows to remove before those are stored.
    pub void: Vec<i64>,
    /// Why there is no forecast from the latest row.
    pub failure: Option<Error>,
    /// New outcomes that later ones have followed already.
    pub(super) passed: Vec<Outcome>,
    pub(super) has_issued: bool,
}

/// The ledger as far as it is known, with the dates that have changed.
struct Ledger {
    rows: BTreeMap<i64, LedgerRow>,
    changed: BTreeSet<i64>,
    void: Vec<i64>,
}

impl Ledger {
    fn put(&mut self, row: LedgerRow) {
        self.changed.insert(row.date);
        self.rows.insert(row.date, row);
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
        let known = self.ledger.into_iter().flatten();
        let mut ledger = Ledger {
            rows: known.map(|row| (row.date, row.clone())).collect(),
            changed: BTreeSet::new(),
            void: Vec::new(),
        };
        let mut updated = Updated::unchanged(self.state, None);
        updated.state.warnings.clear();
        if self.ledger.is_some() {
            (updated.state.health, updated.state.missing) = (Vec::new(), 0);
        }
        let mut latest = None;
        for (number, version) in self.targets.iter().enumerate() {
            let until = self.targets.get(number + 1).map(|next| next.after);
            let (request, target) = (self.request, &version.target);
            let (tables, bad) = without_bad_prices(request, target, tables);
            Course::with(request, target, &tables, limits, observer, |course| {
                observer.check()?;
                restate(course, version, &mut ledger);
                self.close_forecast(course, version, &mut ledger);
                self.fill(course, version, until, &mut ledger, &mut updated.state)?;
                if until.is_none() {
                    latest = course.dates().last().copied();
                    self.issue(course, version, &bad, &mut updated)?;
                }
                Ok(())
            })?;
        }
        self.assess(&ledger, latest, &mut updated);
        updated.void = ledger.void;
        let changed = ledger.changed.iter();
        updated.rows = changed.filter_map(|it| ledger.rows.remove(it)).collect();
        Ok(updated)
    }

    /// The open forecast becomes final when the first outcome after its origin arrives.
    fn close_forecast(&self, course: &Course<'_>, version: &TargetVersion, ledger: &mut Ledger) {
        let open = self.state.forecast.as_ref();
        let Some(open) = open.filter(|open| open.target == version.number) else {
            return;
        };
        let place = course.first_after(open.origin);
        let is_new = |date: &&i64| match self.ledger {
            Some(_) => !ledger.rows.contains_key(date),
            None => Some(**date) > self.state.through,
        };
        if let Some(&date) = course.dates().get(place).filter(is_new) {
            ledger.put(LedgerRow {
                date,
                origin: open.origin,
                target: open.target,
                loss: course.loss(place),
                risk: open.risk.iter().map(RiskEstimates::values).collect(),
                issued_at: open.issued_at,
                backfilled: open.is_late,
            });
        }
    }

    /// Backfills the dates of `version` that have no row.
    fn fill(
        &self,
        course: &Course<'_>,
        version: &TargetVersion,
        until: Option<i64>,
        ledger: &mut Ledger,
        state: &mut MonitorState,
    ) -> Result<()> {
        let seen = self.state.through.filter(|_| self.ledger.is_none());
        let first = course.first_after(version.after.max(seen.unwrap_or(i64::MIN)));
        let places = first..course.first_after(until.unwrap_or(i64::MAX));
        let is_lacking = |&place: &usize| !ledger.rows.contains_key(&course.dates()[place]);
        let lacking: Vec<usize> = places.filter(is_lacking).collect();
        if self.state.through.is_none() {
            state.backfill += lacking.len();
        }
        for run in lacking.chunk_by(|a, b| a + 1 == *b) {
            let past = course.past(run[0]..run[0] + run.len())?;
            state.warnings.extend(past.warnings);
            for (&place, risk) in run.iter().zip(past.risk) {
                if risk.len() < self.request.levels.len() {
                    state.missing += 1;
                    continue;
                }
                ledger.put(LedgerRow {
                    date: course.dates()[place],
                    origin: course.dates()[place.saturating_sub(1)],
                    target: version.number,
                    loss: course.loss(place),
                    risk,
                    issued_at: self.now,
                    backfilled: true,
                });
            }
        }
        Ok(())
    }

    /// Makes the open forecast, and reviews the rows behind it.
    fn issue(
        &self,
        course: &Course<'_>,
        version: &TargetVersion,
        bad: &[BadPrice],
        updated: &mut Updated,
    ) -> Result<()> {
        let (state, dates) = (&mut updated.state, course.dates());
        state.has_times = course.index().has_times;
        // Another target's risk must not be shown as this one's.
        state.forecast.take_if(|open| open.target != version.number);
        match course.forecast() {
            Ok(forecast) => {
                let last = dates.len() - 1;
                let standing = state.forecast.as_ref();
                let same =
                    standing.filter(|it| it.origin == dates[last] && it.risk == forecast.risk);
                updated.has_issued = same.is_none();
                state.forecast = Some(OpenForecast {
                    origin: dates[last],
                    label: course.index().label(last),
                    target: version.number,
                    issued_at: same.map_or(self.now, |it| it.issued_at),
                    risk: forecast.risk,
                    is_late: false,
                });
                state.warnings.extend(forecast.warnings);
            }
            Err(error) if error.is_cancelled() => return Err(error),
            Err(error) => updated.failure = Some(error),
        }

        let recent = dates.len().saturating_sub(LATEST_ROWS)..dates.len();
        let labels: Vec<String> = recent.clone().map(|it| course.index().label(it)).collect();
        let doubts = state.warnings.iter().filter(|it| is_about(it, &labels));
        state.doubts = doubts.map(|warning| warning.message.clone()).collect();
        let date = |place: usize| dates.get(place).copied().unwrap_or(i64::MIN);
        let oldest = date(dates.len().saturating_sub(self.request.window as usize));
        for BadPrice { date: at, fact, .. } in bad.iter().filter(|it| it.date >= oldest) {
            let message = format!(
                "{fact}, which no traded price is. Such a value is passed over, so a return spans \
                 it. Correct it with `?revise=true`."
            );
            if *at >= date(recent.start) {
                state.doubts.push(message.clone());
            }
            let warning = Warning::new(codes::NON_POSITIVE_PRICE, message);
            state.warnings.push(warning);
        }
        let is_latest = |it: &&BadPrice| it.is_of_target && Some(&it.date) > dates.last();
        if let Some(BadPrice { fact, .. }) = bad.iter().find(is_latest) {
            let detail = format!("{fact}, so no forecast starts there. Correct it, or append on.");
            updated.failure = Some(Error::new(codes::NON_POSITIVE_PRICE, detail));
        }
        Ok(())
    }

    /// Takes the known rows into the health, and notes what the ledger lacks.
    fn assess(&self, ledger: &Ledger, latest: Option<i64>, updated: &mut Updated) {
        let (state, levels) = (&mut updated.state, &self.request.levels);
        state.health.resize_with(levels.len(), Health::default);
        let has_times = state.has_times;
        let outcome = |row: &LedgerRow| {
            let micros = [row.date].into();
            Some(Outcome {
                date: Index { micros, has_times }.label(0),
                loss: row.loss?,
                var: row.risk.iter().map(|risk| risk.var).collect(),
            })
        };
        for row in ledger.rows.values() {
            let Some(loss) = row.loss else { continue };
            let is_tested = Some(row.date) > self.test_after;
            for ((health, &risk), &level) in state.health.iter_mut().zip(&row.risk).zip(levels) {
                health.observe(loss, risk, level, is_tested);
            }
            let is_new = self.state.through.is_some_and(|through| row.date > through);
            if is_new && ledger.changed.contains(&row.date) && Some(row.date) != latest {
                updated.passed.extend(outcome(row));
            }
        }
        if self.ledger.is_some() || latest != self.state.through {
            state.latest = latest.and_then(|date| outcome(ledger.rows.get(&date)?));
        }
        state.through = latest.or(state.through);
        state.is_ahead = ledger.rows.keys().next_back().copied() > latest;

        let asked = self.request.backfill.unwrap_or_default() as usize;
        if state.backfill < asked {
            let message = format!(
                "Only {} of the {asked} rows to backfill had a whole window before them.",
                state.backfill
            );
            let warning = Warning::new(codes::MISSING_FORECASTS, message);
            state.warnings.push(warning);
        }
        if state.missing > 0 {
            let message = format!(
                "{} dates are not in the ledger or its tests, since no fit succeeded for them. A \
                 correction tries them again.",
                state.missing
            );
            let warning = Warning::new(codes::MISSING_FORECASTS, message);
            state.warnings.push(warning);
        }
    }
}

/// Takes the losses of `version`'s rows afresh from the tables.
fn restate(course: &Course<'_>, version: &TargetVersion, ledger: &mut Ledger) {
    let Ledger {
        rows,
        changed,
        void,
    } = ledger;
    rows.retain(|&date, row| {
        if row.target != version.number {
            return true;
        }
        let place = course.dates().binary_search(&date).ok();
        let loss = place.and_then(|place| course.loss(place));
        // As after a mistyped date: the forecast's origin has another outcome, with its own row.
        let next = course.dates().get(course.first_after(row.origin));
        if row.loss.and(loss).is_none() && next.is_some_and(|&next| next < date) {
            void.push(date);
            return false;
        }
        if loss != row.loss {
            row.loss = loss;
            changed.insert(date);
        }
        true
    });
}

/// Whether a warning is about the data on one of these dates. A review names its dates.
fn is_about(warning: &Warning, dates: &[String]) -> bool {
    let is = |code| warning.code == code;
    let is_review = REVIEW_CODES.into_iter().any(is) && !is(codes::ROWS_DROPPED);
    is(codes::STALE_ORIGIN)
        || (is(codes::STALE_COVARIATE) && warning.message.contains("at the origin"))
        || (is_review && dates.iter().any(|date| warning.message.contains(date)))
}

impl Updated {
    /// An update that took nothing in.
    pub fn unchanged(state: &MonitorState, failure: Option<Error>) -> Self {
        Self {
            state: state.clone(),
            rows: Vec::new(),
            void: Vec::new(),
            failure,
            passed: Vec::new(),
            has_issued: false,
        }
    }

    /// Notes that a dataset changed while this was computed, perhaps by the outcome of the open
    /// forecast. False if it must be dropped, since it would replace a forecast that may be final.
    pub fn survives_new_rows(&mut self, before: &MonitorState) -> bool {
        let origin = |state: &MonitorState| state.forecast.as_ref().map(|open| open.origin);
        let is_next = origin(&self.state) > origin(before);
        let is_kept = !self.has_issued && origin(&self.state) == origin(before);
        if let Some(open) = self.state.forecast.as_mut().filter(|_| is_next) {
            open.is_late = true;
        }
        is_next || is_kept
    }
}
