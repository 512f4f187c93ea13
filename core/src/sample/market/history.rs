//! The past moves of a set of positions' factors, on the set's own calendar.
//!
//! Plain columns' moves are worked out whenever they are needed: a division costs less than
//! fetching its result from a matrix too large for the processor's cache.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::fill::Filled;
use super::{Calendar, Market, Member, moves_of};
use crate::base::{Error, Observer, Result, codes};
use crate::sample::{Spacing, Steps};

/// A column with prices on fewer of the dates than this is of a coarser frequency. Stocks have
/// prices on 0.69 of all days.
const SPARSE_SHARE: f64 = 0.6;
const LARGEST_MOVE: f64 = 1e30;

/// Up to `lead_in` and then up to `rows` moves, which end at or before the point `last`.
#[derive(Clone, Copy)]
pub struct Window {
    pub last: usize,
    pub rows: usize,
    pub lead_in: usize,
}

pub struct History<'a> {
    pub market: &'a Market<'a>,
    pub members: Vec<Member>,
    /// Ascending points. There are none if the members have no prices up to the window's end.
    pub closes: Vec<usize>,
    /// The first moves lie before the window, for a kind's lags and filters to start on.
    pub lead_in: usize,
    /// As in [`Calendar::is_shared`].
    pub is_shared: bool,
    /// Why the fills cannot be trusted.
    pub distrust: Option<Error>,
    pub(super) last: usize,
    /// By step between closes: whether it is one period, and so a scenario.
    pub(super) is_kept: Vec<bool>,
    count: usize,
    pub(super) is_plain: Vec<bool>,
    /// By table: its rows at the closes, if they are consecutive.
    rows: Vec<Option<Range<usize>>>,
    /// By factor, for those that cannot be read from their rows as they are.
    pub(super) tracks: BTreeMap<usize, Track>,
}

/// One factor on the calendar.
pub(super) struct Track {
    /// By close, and NaN where it is not known.
    pub prices: Vec<f64>,
    /// By step, and NaN until it is filled.
    pub moves: Vec<f64>,
    /// The closes at which an earlier price was carried.
    pub carried: Vec<usize>,
    pub is_sparse: bool,
    pub filled: Option<Filled>,
}

impl<'a> History<'a> {
    /// No two `members` are on one factor. Refuses fills that cannot be trusted.
    pub fn new(
        market: &'a Market<'a>,
        members: Vec<Member>,
        window: Window,
        seed: u64,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let history = Self::unchecked(market, members, window, seed, observer)?;
        history.distrust.clone().map_or(Ok(history), Err)
    }

    /// Leaves that refusal in [`Self::distrust`].
    pub fn unchecked(
        market: &'a Market<'a>,
        members: Vec<Member>,
        window: Window,
        seed: u64,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (timeline, end) = (&market.timeline, window.last + 1);
        let wanted = window.rows.saturating_add(window.lead_in);
        let mut reach = wanted.saturating_add(1);
        let (mut calendar, mut is_kept, spacing) = loop {
            let calendar = Calendar::new(market, &members, end - reach.min(end)..end, observer)?;
            let (is_kept, spacing) = market.periods(&calendar.closes, window.rows);
            let count = is_kept.iter().filter(|it| **it).count();
            if count >= wanted || reach >= end {
                break (calendar, is_kept, spacing);
            }
            reach = reach.saturating_add((2 * (wanted - count)).max(reach / 4));
        };
        let kept = Vec::from_iter((0..is_kept.len()).filter(|&step| is_kept[step]));
        let count = kept.len().min(wanted);
        let first = kept.get(kept.len() - count).copied().unwrap_or_default();
        calendar.closes.drain(..first);
        is_kept.drain(..first);

        let closes = calendar.closes;
        let rows_of = |table| {
            let first = timeline.row(table, *closes.first()?)?;
            let mut rows = closes.iter().zip(first..);
            (rows.all(|(&point, row)| timeline.row(table, point) == Some(row)))
                .then(|| first..first + closes.len())
        };
        let rows: Vec<_> = (0..timeline.tables.len()).map(rows_of).collect();
        let mut tracks = BTreeMap::new();
        for (member, &is_plain) in members.iter().zip(&calendar.is_plain) {
            let it = &market.factors[member.factor];
            if !is_plain || rows[it.table].is_none() {
                observer.check()?;
                tracks.insert(
                    member.factor,
                    market.track(member.factor, &closes, spacing)?,
                );
            }
        }
        let mut history = Self {
            market,
            members,
            closes,
            lead_in: count.saturating_sub(window.rows),
            is_shared: calendar.is_shared,
            distrust: None,
            last: window.last,
            is_kept,
            count,
            is_plain: calendar.is_plain,
            rows,
            tracks,
        };
        history.fill(spacing, seed, observer)?;
        Ok(history)
    }

    /// The number of scenarios, with the lead-in.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Without the lead-in.
    pub fn observations(&self) -> usize {
        self.count - self.lead_in
    }

    /// The points that each scenario starts and ends at.
    pub fn steps(&self) -> impl Iterator<Item = (usize, usize)> {
        let steps = self.closes.windows(2).zip(&self.is_kept);
        steps.filter(|it| *it.1).map(|(it, _)| (it[0], it[1]))
    }

    /// A member's move in each scenario.
    pub fn moves(&self, factor: usize) -> Cow<'_, [f64]> {
        let all = self.every_move(factor);
        if self.count == all.len() {
            return all;
        }
        let steps = all.iter().zip(&self.is_kept);
        steps.filter(|it| *it.1).map(|it| *it.0).collect()
    }

    /// With the steps that are no scenarios.
    pub(super) fn every_move(&self, factor: usize) -> Cow<'_, [f64]> {
        let it = &self.market.factors[factor];
        match (self.tracks.get(&factor), self.rows[it.table].clone()) {
            (Some(track), _) => Cow::Borrowed(&track.moves),
            (None, rows) => moves_of(it.kind, &it.stored[rows.unwrap_or_default()], 1).into(),
        }
    }

    pub fn filled(&self, factor: usize) -> Option<&Filled> {
        self.tracks.get(&factor)?.filled.as_ref()
    }
}

impl Market<'_> {
    pub fn moments(&self, points: &[usize]) -> Vec<i64> {
        points.iter().map(|&it| self.timeline.moment(it)).collect()
    }

    /// Whether each step between `closes` is one period, as the last `judged` of them are spaced.
    pub fn periods(&self, closes: &[usize], judged: usize) -> (Vec<bool>, Spacing) {
        let (moments, is_dated) = (self.moments(closes), self.timeline.index.is_some());
        let judged = closes.len().saturating_sub(judged.saturating_add(1))..closes.len();
        let steps = Steps::new(&moments, is_dated, judged);
        let is_kept = (1..closes.len()).map(|close| !steps.is_left_out(close));
        (is_kept.collect(), steps.spacing)
    }

    /// A price is carried to a close if the next one, or else the last close, is within a holiday.
    pub(super) fn track(&self, factor: usize, closes: &[usize], spacing: Spacing) -> Result<Track> {
        let (it, table, values) = (
            &self.factors[factor],
            self.table(factor),
            self.values(factor),
        );
        let end_at = |close: Option<&usize>| close.map_or(0, |it| self.rows_before(factor, it + 1));
        let has = |row: &usize| !values[*row].is_nan();
        let start = (0..end_at(closes.first())).rfind(has).unwrap_or_default();
        let mut priced = (start..end_at(closes.last())).filter(has).peekable();
        let (mut prices, mut carried) = (Vec::with_capacity(closes.len()), Vec::new());
        let (mut latest, mut fresh) = (None, 0);
        for (close, point) in closes.iter().enumerate() {
            let end = end_at(Some(point));
            while let Some(row) = priced.next_if(|&row| row < end) {
                latest = Some(row);
            }
            let is_fresh = latest.is_some() && latest == self.timeline.row(it.table, *point);
            let row = latest.filter(|&row| {
                let last = || self.timeline.moment(closes[closes.len() - 1]);
                let mut until = || priced.peek().map_or_else(last, |&next| table.moment(next));
                is_fresh || !spacing.is_over_a_holiday(until() - table.moment(row))
            });
            prices.push(row.map_or(Ok(f64::NAN), |row| self.checked(factor, row))?);
            fresh += usize::from(is_fresh);
            carried.extend(row.filter(|_| !is_fresh).map(|_| close));
        }
        let known_runs = prices
            .split(|price| price.is_nan())
            .filter(|it| !it.is_empty());
        let is_sparse = (fresh as f64) < SPARSE_SHARE * (fresh + carried.len()) as f64
            || (fresh > 2 && 2 * known_runs.count() > fresh);
        if is_sparse {
            carried.drain(..).for_each(|close| prices[close] = f64::NAN);
        }
        let moves = moves_of(it.kind, &prices, 1);
        if moves.iter().any(|it| it.abs() > LARGEST_MOVE) {
            let detail = format!(
                "The moves of {} are too large. Correct them.",
                it.describe()
            );
            return Err(it.error(codes::VALUE_OUT_OF_RANGE, detail));
        }
        Ok(Track {
            prices,
            moves,
            carried,
            is_sparse,
            filled: None,
        })
    }
}
