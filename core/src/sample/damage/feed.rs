//! One column as its vendor sent it, and where it stood still.

use std::borrow::Cow;
use std::ops::Range;

use super::doubt::{Doubt, Fault};
use super::{CONFIRM, DATES_LISTED, some_cases};
use crate::base::{Error, Warning, codes};

use crate::sample::calendar::{Spacing, is_weekend};
use crate::sample::{Index, Table};
use crate::stats::vector::lane_sum;

/// So many unchanged prices running are a frozen feed. Sound series have runs of 5.
const FROZEN_RUN: usize = 10;
/// A shorter run at the end, or a run of rates, is frozen if its chance is below this.
const FROZEN_CHANCE: f64 = 1e-5;
const SHORTEST_FROZEN_RUN: usize = 3;
/// The rows before a run that tell how often the column rests: lately, and in the long run.
const LOOK_BACK: [usize; 2] = [100, 1000];
const STALE_SHARE: f64 = 0.15;
/// A feed that fails now and then hides in a long history, so the latest rows are counted apart.
const LATEST_ROWS: usize = 60;
const LATEST_STALE_SHARE: f64 = 0.4;
/// A frozen run holds three equal values that start at a multiple of this.
pub(super) const FLAT_STRIDE: usize = FROZEN_RUN - 2;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Price,
    /// A rate, a spread or an indicator, which may rightly rest.
    Level,
    /// Returns or profits.
    Move,
}

#[derive(Clone)]
pub struct Feed<'a> {
    pub table: &'a Table,
    pub name: &'a str,
    pub quantity: Quantity,
    pub stored: &'a [f64],
    /// The stored values, with frozen stretches and filled weekends left empty.
    pub values: Cow<'a, [f64]>,
    /// The table rows of each frozen stretch.
    frozen: Vec<Range<usize>>,
    filled_weekends: usize,
}

impl<'a> Feed<'a> {
    pub fn new(table: &'a Table, name: &'a str, stored: &'a [f64], quantity: Quantity) -> Self {
        let mut feed = Self::unrepaired(table, name, stored, quantity);
        if may_be_frozen(stored, quantity) {
            feed.repair();
        }
        feed
    }

    pub fn repair(&mut self) {
        self.empty_filled_weekends();
        if self.longest_rest() >= FROZEN_RUN {
            self.empty_frozen_stretches();
        }
    }

    pub fn unrepaired(
        table: &'a Table,
        name: &'a str,
        stored: &'a [f64],
        quantity: Quantity,
    ) -> Self {
        Self {
            table,
            name,
            quantity,
            stored,
            values: Cow::Borrowed(stored),
            frozen: Vec::new(),
            filled_weekends: 0,
        }
    }

    pub fn is_repaired(&self) -> bool {
        matches!(self.values, Cow::Owned(_))
    }

    /// Those of `rows` that have a value.
    pub(super) fn present(&self, rows: Range<usize>) -> impl DoubleEndedIterator<Item = usize> {
        rows.filter(|&row| !self.values[row].is_nan())
    }

    fn rests(&self, before: f64, now: f64) -> bool {
        now == before || (self.quantity == Quantity::Move && now == 0.0)
    }

    /// Each of the ascending `rows` but the first, and whether the column rests on it.
    fn resting(&self, rows: &[usize]) -> Vec<(usize, bool)> {
        let rests = |it: &[usize]| (it[1], self.rests(self.values[it[0]], self.values[it[1]]));
        rows.windows(2).map(rests).collect()
    }

    fn all_resting(&self) -> Vec<(usize, bool)> {
        self.resting(&self.present(0..self.stored.len()).collect::<Vec<_>>())
    }

    /// Coarse ticks leave many short rests, which are not worth listing.
    fn longest_rest(&self) -> usize {
        let mut values = self.values.iter().copied().filter(|it| !it.is_nan());
        let (mut before, mut run, mut longest) = (values.next().unwrap_or(f64::NAN), 0, 0);
        for now in values {
            run = (run + 1) * usize::from(self.rests(before, now));
            (before, longest) = (now, longest.max(run));
        }
        longest
    }

    fn empty_filled_weekends(&mut self) {
        let has_weekends = |index: &&Index| index.micros.iter().any(|&it| is_weekend(it));
        let Some(index) = self.table.index.as_ref().filter(has_weekends) else {
            return;
        };
        let (weekends, weekdays): (Vec<_>, Vec<_>) =
            (self.all_resting().into_iter()).partition(|&(row, _)| is_weekend(index.micros[row]));
        if weekends.len() > 1 && share(&weekends) > 0.9 && share(&weekdays) < 0.5 {
            for (row, _) in weekends.into_iter().filter(|it| it.1) {
                self.values.to_mut()[row] = f64::NAN;
                self.filled_weekends += 1;
            }
        }
    }

    fn empty_frozen_stretches(&mut self) {
        let (resting, mut start) = (self.all_resting(), 0);
        let rests = resting.iter().filter(|it| it.1).count();
        for run in resting.chunk_by(|a, b| a.1 == b.1) {
            let (before, others) = (&resting[..start], resting.len() - run.len());
            start += run.len();
            // A column that never moves is cash.
            if !run[0].1 || run.len() < FROZEN_RUN || others == 0 {
                continue;
            }
            let elsewhere = (rests - run.len() + 1) as f64 / (others + 1) as f64;
            let lately = share(&before[before.len().saturating_sub(LOOK_BACK[0])..]);
            let rows = run[0].0..run[run.len() - 1].0 + 1;
            let is_frozen =
                self.quantity == Quantity::Price || is_unlikely(run.len(), elsewhere.max(lately));
            if is_frozen && !self.is_confirmed(rows.clone()) {
                self.values.to_mut()[rows.clone()].fill(f64::NAN);
                self.frozen.push(rows);
            }
        }
    }

    /// Whether a user has confirmed the value on any of `rows`.
    pub fn is_confirmed(&self, rows: Range<usize>) -> bool {
        let key = |row: usize| match &self.table.index {
            Some(index) => (self.name.to_owned(), index.micros[row]),
            None => (self.name.to_owned(), row as i64),
        };
        let confirmed = &self.table.confirmed;
        !confirmed.is_empty()
            && (confirmed.range(key(rows.start)..=key(rows.end - 1)).next()).is_some()
    }

    /// The rows on which it has stood still, if it is frozen when the first `end` rows are known.
    fn frozen_at(&self, end: usize) -> Option<Range<usize>> {
        let last = self.stored[..end].iter().rposition(|it| !it.is_nan())?;
        let valued = self.present(0..end).next_back();
        if let Some(stretch) = self.frozen.iter().rfind(|it| it.start <= last)
            && valued < Some(stretch.start)
        {
            return Some(stretch.start..stretch.end.min(last + 1));
        }
        let latest = |count| {
            let mut rows: Vec<usize> = self.present(0..end).rev().take(count).collect();
            rows.reverse();
            self.resting(&rows)
        };
        if (latest(SHORTEST_FROZEN_RUN + 1).iter()).any(|it| !it.1) {
            return None;
        }
        let resting = latest(LOOK_BACK[1] + FROZEN_RUN);
        let (before, run) = resting.split_at(resting.iter().rposition(|it| !it.1)? + 1);
        let rows = run[0].0..last + 1;
        (is_unlikely(run.len(), chance_of_rest(before)) && !self.is_confirmed(rows.clone()))
            .then_some(rows)
    }

    /// Says so if the feed is frozen when the first `end` rows are known, or if its last value
    /// among them is more than a holiday before `moment`.
    pub fn stopped(&self, end: usize, moment: i64) -> Option<Doubt<'a>> {
        let (name, table) = (self.name, self.table);
        let error = match self.frozen_at(end) {
            Some(rows) => {
                let [first, last] = [rows.start, rows.end - 1].map(|row| table.describe_row(row));
                let detail = format!(
                    "`{name}` has not moved from {first} to {last}, so its feed seems frozen and \
                     today's risk is unknown. Correct these values with ?revise=true, or, if it \
                     really has not moved, confirm the last of them with {CONFIRM}."
                );
                Error::new(codes::STALE_PRICES, detail).about([name], [last, first])
            }
            None => {
                let last = self.present(0..end).next_back()?;
                let age = Some(moment - table.moment(last)).filter(|&age| age > 0)?;
                let latest = self.present(0..end).rev().take(LOOK_BACK[0]);
                let mut moments: Vec<i64> = latest.map(|row| table.moment(row)).collect();
                moments.reverse();
                let spacing = Spacing::of(&moments, table.index.is_some());
                let (date, age) = (table.describe_row(last), spacing.over_a_holiday(age)?);
                let detail = format!(
                    "`{name}` has no value after {date}, which is {age} before the origin, so \
                     today's risk is unknown. Append its later values, or ask as of {date}."
                );
                Error::new(codes::STALE_ORIGIN, detail).about([name], [date])
            }
        };
        Some(Doubt::new(self, Fault::Stopped, end, error))
    }

    /// What was repaired on `rows`, and what is doubtful there.
    pub fn review(&self, rows: Range<usize>) -> Vec<Warning> {
        let (name, date) = (self.name, |row| self.table.describe_row(row));
        let mut warnings = self.jump_warnings(rows.clone(), 0);
        let overlaps = |it: &&Range<usize>| it.start < rows.end && rows.start < it.end;
        let frozen: Vec<_> = self.frozen.iter().rev().filter(overlaps).collect();
        let stretch =
            |it: &&Range<usize>| format!("from {} to {}", date(it.start), date(it.end - 1));
        if let Some(cases) = some_cases(&frozen, stretch) {
            let message = format!("`{name}` is frozen {cases}. These values count as missing.");
            let ends = frozen.iter().take(DATES_LISTED);
            let ends = ends.flat_map(|it| [it.start, it.end - 1].map(date));
            warnings.push(Warning::new(codes::STALE_PRICES, message).about([name], ends));
        } else if self.quantity != Quantity::Level {
            warnings.extend(self.often_rests(rows));
        }
        if self.filled_weekends > 0 {
            let message = format!(
                "`{name}` stands still at weekends, so {} rows were filled forward. They count as \
                 missing.",
                self.filled_weekends
            );
            warnings.push(Warning::new(codes::ROWS_DROPPED, message).about([name], []));
        }
        warnings
    }

    /// On how many steps it rests between `rows`, which are not empty.
    fn count_rests(&self, rows: Range<usize>) -> f64 {
        let values = &self.values[rows];
        let rests = |before, now| f64::from(self.rests(before, now));
        lane_sum(&values[..values.len() - 1], &values[1..], rests)
    }

    /// Whether `rests` among `rows`, or the rests among the latest of them, are no cause to warn.
    pub(super) fn seldom_rests(&self, rows: Range<usize>, rests: usize) -> bool {
        let most_lately = LATEST_STALE_SHARE * LATEST_ROWS as f64;
        rests as f64 <= STALE_SHARE * rows.len().saturating_sub(1) as f64
            && (rests as f64 <= most_lately || self.count_rests(latest(&rows)) <= most_lately)
    }

    fn often_rests(&self, rows: Range<usize>) -> Option<Warning> {
        let (steps, name, latest) = (rows.len().checked_sub(1)?, self.name, latest(&rows));
        let rests = self.count_rests(rows.clone());
        (!self.seldom_rests(rows, rests as usize)).then(|| {
            let lately = self.count_rests(latest.clone());
            let message = format!(
                "`{name}` does not move on {rests} of {steps} rows, and on {lately} of the last \
                 {}. That is right for cash, but stale or coarsely rounded prices distort VaR and \
                 ES. Consider a later `from`, or `resample`.",
                latest.len() - 1,
            );
            Warning::new(codes::STALE_PRICES, message).about([name], [])
        })
    }
}

/// Whether there is a flat triple, as in any frozen stretch and in some filled weekends.
pub(super) fn may_be_frozen(stored: &[f64], quantity: Quantity) -> bool {
    let differ = |a: f64, b: f64| (a - b).abs() > 0.0;
    let is_flat = |it: &[f64]| !differ(it[0], it[1]) && !differ(it[1], it[2]);
    stored.windows(3).step_by(FLAT_STRIDE).any(is_flat)
        || quantity == Quantity::Move && stored.windows(2).any(|pair| pair == [0.0, 0.0])
}

fn latest(rows: &Range<usize>) -> Range<usize> {
    rows.end.saturating_sub(LATEST_ROWS + 1).max(rows.start)..rows.end
}

fn share(resting: &[(usize, bool)]) -> f64 {
    resting.iter().filter(|it| it.1).count() as f64 / resting.len().max(1) as f64
}

/// Coarse ticks come and go, so the latest rows count too.
fn chance_of_rest(before: &[(usize, bool)]) -> f64 {
    let [lately, always] =
        LOOK_BACK.map(|rows| share(&before[before.len().saturating_sub(rows)..]));
    lately.max(always + 1.0 / (before.len().min(LOOK_BACK[1]) + 1) as f64)
}

/// A column that mostly rests, such as a policy rate, may do so for any time.
fn is_unlikely(run: usize, chance: f64) -> bool {
    chance < 0.5 && chance.powf(run as f64) < FROZEN_CHANCE
}
