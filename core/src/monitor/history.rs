//! One target through time: its dates, the loss on each, and the forecasts for them.
//!
//! A *place* is a position among the dates that have a loss. The place after the last is the open
//! forecast's.

use std::ops::Range;

use rayon::prelude::*;

use super::book_limits::BookFigures;
use super::{Followed, Limit, Loaded, MonitorRequest};
use crate::base::{Error, Result, Risk, codes};
use crate::fit::{Context, Method};
use crate::forecast::{Forecast, LossSource, SeriesLosses};
use crate::holdings::HeldBook;
use crate::portfolio::{BookLosses, Holdings};
use crate::sample::{DAY, Index, Period, is_weekend};

pub struct TargetHistory<'a> {
    request: &'a MonitorRequest,
    pub followed: &'a Followed,
    pub context: Context<'a>,
    /// Over one row.
    pub method: Method,
    pub source: Box<dyn LossSource + 'a>,
    pub index: Index,
}

impl<'a> TargetHistory<'a> {
    pub fn new(request: &'a MonitorRequest, loaded: Loaded<'a>) -> Result<Self> {
        let (followed, context, method) =
            (loaded.followed, loaded.context(), request.method(loaded)?);
        let source: Box<dyn LossSource> = match followed {
            Followed::Series(_, target) => Box::new(SeriesLosses::new(
                target,
                request.tail,
                Period::default(),
                context,
            )?),
            Followed::Positions(book) | Followed::Stored(HeldBook { book, .. }) => Box::new(
                BookLosses::new(book, context.tables, context.limits, context.observer)?,
            ),
        };
        let detail = "A monitor keeps its ledger by date, and the dataset has none.";
        let no_dates = || Error::new(codes::NO_DATES, detail).at("/dataset_id");
        Ok(Self {
            index: source.places().index.clone().ok_or_else(no_dates)?,
            request,
            followed,
            context,
            method,
            source,
        })
    }

    pub fn dates(&self) -> &[i64] {
        &self.index.micros
    }

    /// The close from which the loss at `place` runs.
    pub fn origin(&self, place: usize) -> i64 {
        self.source.places().origins[place]
    }

    pub fn latest_close(&self) -> Option<i64> {
        self.source.places().origins.last().copied()
    }

    /// The first place that is dated after `date`.
    pub fn first_after(&self, date: i64) -> usize {
        self.dates().partition_point(|&it| it <= date)
    }

    /// `None` where the values are too large to give one.
    pub fn loss(&self, place: usize) -> Option<f64> {
        let horizon = self.method.settings.horizon;
        let loss = self.source.realised(&[place], 1, horizon);
        loss.ok()?.pop().filter(|loss| loss.is_finite())
    }

    fn window(&self) -> usize {
        self.request.window as usize
    }

    /// Refuses what cannot be fitted on the latest window, as far as that is known beforehand.
    /// Gives how many of the `wanted` latest places have a whole window before them.
    pub fn check(&self, wanted: usize) -> Result<usize> {
        let count = self.dates().len();
        let first = count.saturating_sub(wanted);
        let covered = self.source.coverage(&self.method, self.window(), first);
        let covered = covered?.places;
        Ok(covered.iter().filter(|&&place| place < count).count())
    }

    /// With its intervals.
    pub fn forecast(&self, place: usize, rows: u32) -> Result<Forecast> {
        let method = self.method.over(rows, &self.request.levels)?;
        self.source.forecast(&method, self.window(), place)
    }

    /// What would have been forecast for each of these places, or why it would have been refused.
    pub fn past(&self, places: Range<usize>) -> Result<Vec<Result<Vec<Risk>>>> {
        let observer = self.context.observer;
        (self.source).served(&self.method, self.window(), places, observer)
    }

    /// Each limit's figure at the origin of `place`, where `risk` is the forecast over one row.
    pub fn limit_values(&self, place: usize, risk: &[Risk]) -> Vec<Result<f64>> {
        let (limits, levels) = (&self.request.limits, &self.request.levels);
        let others: Vec<&Limit> = limits.iter().filter(|it| !it.is_on_ledger()).collect();
        let of_series = |it: &&Limit| it.pick(levels, &self.forecast(place, it.rows())?.values());
        let holdings = self.holdings(place).filter(|_| !others.is_empty());
        let values = match holdings {
            Some(holdings) => {
                let (origin, held) = (Some(self.origin(place)), self.followed.stored());
                let subject = (self.request, &self.method, self.context);
                match BookFigures::new(subject, holdings, held, origin, &[]) {
                    Ok(figures) => figures.values(&others, false),
                    Err(error) => vec![Err(error); others.len()],
                }
            }
            _ => others.par_iter().map(of_series).collect(),
        };
        let mut values = values.into_iter();
        let value = |limit: &Limit| match limit.is_on_ledger() {
            true => Some(limit.pick(levels, risk)),
            false => values.next(),
        };
        limits.iter().filter_map(value).collect()
    }

    /// A book's holdings that bear the loss at `place`: the last that are dated before its day.
    pub fn holdings(&self, place: usize) -> Option<&'a Holdings> {
        let day = |date: i64| date - date.rem_euclid(DAY);
        let next_day = || {
            let mut latest = self.source.places().origins.iter().rev().take(7);
            let has_weekends = latest.any(|&close| is_weekend(close));
            let mut days = (1..).map(|days| day(self.origin(place)) + days * DAY);
            days.find(|&day| has_weekends || !is_weekend(day))
        };
        let date = self
            .dates()
            .get(place)
            .map(|&it| day(it))
            .or_else(next_day)?;
        let book = self.followed.book()?;
        book.held_at(Some(date - 1)).ok().or(book.holdings.first())
    }

    /// Rows of the target's dataset that are later than its latest close.
    pub fn missed_rows(&self) -> usize {
        let id = self.followed.series().and_then(|target| target.dataset_id);
        let table = self
            .context
            .tables
            .get(&id.unwrap_or(self.context.dataset_id));
        let latest = self.latest_close().unwrap_or(i64::MIN);
        table.map_or(0, |table| table.rows - table.rows_before(latest + 1))
    }

    /// Whether the two origins before the latest had holdings of their own, and it has none yet.
    pub fn awaits_holdings(&self) -> bool {
        let has_own = |place: usize| {
            let date = self.holdings(place).and_then(|it| it.date);
            date.is_some_and(|date| date > self.origin(place) - DAY)
        };
        let open = self.dates().len();
        open >= 2 && has_own(open - 2) && has_own(open - 1) && !has_own(open)
    }
}
