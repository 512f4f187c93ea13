//! Bringing the ledger's rows up to one target's history.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use super::history::TargetHistory;
use super::{LedgerRow, Limit, LimitReading, MonitorState, Update};
use crate::base::{Result, Risk};

/// Rows are backfilled in runs that grow while there is time, from the first length to the second.
const RUN_LENGTHS: (usize, usize) = (4, 1024);
/// A warm refit equals a cold fit to this share.
const SAME_FORECAST: f64 = 1e-6;

/// The ledger as far as it is known, with what this update does to it.
#[derive(Default)]
pub struct Ledger {
    pub rows: BTreeMap<i64, LedgerRow>,
    pub changed: BTreeSet<i64>,
    pub void: Vec<i64>,
    /// The length of the latest run that was backfilled.
    run_length: usize,
}

impl Ledger {
    pub fn new(known: &[LedgerRow]) -> Self {
        let rows = known.iter().map(|row| (row.date, row.clone())).collect();
        Self {
            rows,
            ..Self::default()
        }
    }

    /// A forecast that comes out as it was issued keeps its time.
    fn put(&mut self, mut row: LedgerRow) {
        let is_near = |a: f64, b: f64| (a - b).abs() <= SAME_FORECAST * b.abs();
        let is_same = |(a, b): (&Risk, &Risk)| is_near(a.var, b.var) && is_near(a.es, b.es);
        if let Some(old) = self.rows.remove(&row.date)
            && old.risk.iter().zip(&row.risk).all(is_same)
        {
            (row.risk, row.issued_at, row.backfilled) = (old.risk, old.issued_at, old.backfilled);
        }
        self.changed.insert(row.date);
        self.rows.insert(row.date, row);
    }

    fn remove(&mut self, date: i64) {
        self.changed.remove(&date);
        self.void.extend(self.rows.remove(&date).map(|_| date));
    }
}

pub fn readings(limits: &[Limit], values: &[Result<f64>]) -> Vec<LimitReading> {
    let values = values
        .iter()
        .map(|it| it.clone().map_err(|error| error.detail));
    limits.iter().cloned().zip(values).collect()
}

/// The dates of one target that an update looks at: after `after`, and up to `until`.
pub struct Span<'a> {
    pub update: &'a Update<'a>,
    pub history: &'a TargetHistory<'a>,
    pub number: i32,
    pub after: i64,
    pub until: i64,
}

impl Span<'_> {
    /// Gives the date after which rows are still lacking, if time ran out.
    pub fn take_in(&self, ledger: &mut Ledger, state: &mut MonitorState) -> Result<Option<i64>> {
        if self.after >= self.until {
            return Ok(None);
        }
        let is_outside = |date: &i64| !(self.after + 1..=self.until).contains(date);
        state.missing_dates.retain(is_outside);
        self.restate(ledger);
        self.close_forecast(ledger);

        let places = self.places().filter(|&place| self.lacks(ledger, place));
        let lacking: Vec<usize> = places.collect();
        for mut run in lacking.chunk_by(|a, b| a + 1 == *b) {
            while let Some(&first) = run.first() {
                if ledger.run_length > 0 && !(self.update.has_time)() {
                    return Ok(Some(self.history.origin(first).max(self.after)));
                }
                ledger.run_length = (4 * ledger.run_length).clamp(RUN_LENGTHS.0, RUN_LENGTHS.1);
                let length = ledger.run_length.min(run.len());
                self.backfill(first..first + length, ledger, state)?;
                run = &run[length..];
            }
        }
        Ok(None)
    }

    fn places(&self) -> Range<usize> {
        self.history.first_after(self.after)..self.history.first_after(self.until)
    }

    /// Whether a row's forecast is of something other than what was held, or rests on prices that
    /// had stopped. Any other forecast is final.
    fn is_outdated(&self, row: &LedgerRow, place: usize) -> bool {
        let is_of_other_holdings = self.history.followed.stored().is_some_and(|held| {
            let holdings = self.history.holdings(place);
            let known = row.revisions.get(&held.id);
            holdings
                .is_some_and(|it| it.date != row.holdings || Some(&held.revision_of(it)) > known)
        });
        let frozen_since = self.update.state.frozen_since;
        row.target != self.number
            || is_of_other_holdings
            || frozen_since.is_some_and(|since| row.origin > since)
    }

    fn lacks(&self, ledger: &Ledger, place: usize) -> bool {
        let row = ledger.rows.get(&self.history.dates()[place]);
        row.is_none_or(|row| self.is_outdated(row, place))
    }

    /// Takes the losses afresh from the tables.
    fn restate(&self, ledger: &mut Ledger) {
        let (history, mut void) = (self.history, Vec::new());
        for (&date, row) in ledger.rows.range_mut(self.after + 1..=self.until) {
            let place = history.dates().binary_search(&date).ok();
            if place.is_some_and(|place| self.is_outdated(row, place)) {
                continue;
            }
            let loss = place.and_then(|place| history.loss(place));
            // As after a mistyped date: the origin has another outcome, with its own row.
            let next = history.dates().get(history.first_after(row.origin));
            if row.loss.and(loss).is_none() && next.is_some_and(|&next| next < date) {
                void.push(date);
            } else if loss != row.loss {
                row.loss = loss;
                ledger.changed.insert(date);
            }
        }
        void.into_iter().for_each(|date| ledger.remove(date));
    }

    /// The open forecast becomes final when the first outcome after its origin arrives.
    fn close_forecast(&self, ledger: &mut Ledger) {
        let Some(open) = &self.update.state.forecast else {
            return;
        };
        let place = self.history.first_after(open.origin);
        // A move over a hole is no outcome, and the next one starts from another origin.
        if !self.places().contains(&place) || self.history.origin(place) > open.origin {
            return;
        }
        let row = LedgerRow {
            date: self.history.dates()[place],
            origin: open.origin,
            target: open.target,
            holdings: open.holdings,
            loss: self.history.loss(place),
            risk: open.values(),
            limits: open.limits.clone(),
            revisions: open.revisions.clone(),
            issued_at: open.issued_at,
            backfilled: open.is_late,
        };
        // An outdated one is put there too, for the backfill to confirm or replace.
        ledger.rows.entry(row.date).or_insert_with(|| {
            ledger.changed.insert(row.date);
            row
        });
    }

    fn backfill(
        &self,
        places: Range<usize>,
        ledger: &mut Ledger,
        state: &mut MonitorState,
    ) -> Result<()> {
        let (history, update) = (self.history, self.update);
        let row = |(place, risk): (usize, Result<Vec<Risk>>)| {
            let risk = risk?;
            Ok(LedgerRow {
                date: history.dates()[place],
                origin: history.origin(place),
                target: self.number,
                holdings: history.holdings(place).and_then(|it| it.date),
                loss: history.loss(place),
                limits: readings(&update.request.limits, &history.limit_values(place, &risk)),
                risk,
                revisions: update.revisions.clone(),
                issued_at: update.now,
                backfilled: true,
            })
        };
        let past = history.past(places.clone())?;
        let rows: Vec<Result<_>> = places.clone().into_par_iter().zip(past).map(row).collect();
        history.context.observer.check()?;
        for (&date, row) in history.dates()[places].iter().zip(rows) {
            match row {
                Ok(row) => ledger.put(row),
                Err(error) => {
                    ledger.remove(date);
                    state.missing_dates.insert(date);
                    state.missing_cause = error.detail;
                }
            }
        }
        Ok(())
    }
}
