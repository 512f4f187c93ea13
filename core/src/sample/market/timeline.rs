//! The dates of several tables on one scale.

use std::borrow::Cow;

use uuid::Uuid;

use crate::base::{Error, Result, codes, enforce};
use crate::sample::{DAY, Index, Spacing, Table, is_weekend};

const MOST_VALUES: usize = 10_000_000;
/// How many of a table's latest rows show its spacing.
const ROWS_JUDGED: usize = 500;

/// Every date that any of the tables has. A *point* is a place on it.
pub struct Timeline<'a> {
    pub tables: Vec<(Uuid, &'a Table)>,
    pub index: Option<Index>,
    pub length: usize,
    pub is_intraday: bool,
    /// Per table and point, the number of its rows up to there. Empty if it has every point.
    ends: Vec<Vec<u32>>,
}

impl<'a> Timeline<'a> {
    /// There is at least one table, and each is [`joinable`] with the first.
    pub fn new(tables: Vec<(Uuid, &'a Table)>) -> Result<Self> {
        let first = tables[0].1;
        let mut timeline = Self {
            index: first.index.clone(),
            length: first.rows,
            is_intraday: is_intraday(first),
            ends: vec![Vec::new(); tables.len()],
            tables,
        };
        if timeline.tables.len() == 1 {
            return Ok(timeline);
        }
        let dates = timeline.tables.iter().map(|it| local_dates(it.1));
        let dates: Vec<_> = dates.collect();
        let mut all = dates.concat();
        all.sort();
        all.dedup();
        let what = "values (datasets times the dates that any has)";
        enforce(dates.len() * all.len(), MOST_VALUES, what, "/positions")?;
        for (ends, own) in timeline
            .ends
            .iter_mut()
            .zip(&dates)
            .filter(|it| **it.1 != all)
        {
            let mut rows = 0;
            ends.extend(all.iter().map(|date| {
                rows += own[rows..].iter().take_while(|it| *it <= date).count();
                rows as u32
            }));
        }
        timeline.length = all.len();
        timeline.index = Some(Index {
            micros: all.into(),
            has_times: timeline.is_intraday,
        });
        Ok(timeline)
    }

    /// The number of points up to and including `moment`.
    pub fn end(&self, moment: i64) -> Result<usize> {
        let detail = "The dataset has no dates, so it cannot be cut at one.";
        let index = self.index.as_ref();
        let index = index.ok_or_else(|| Error::new(codes::NO_DATES, detail))?;
        Ok(index.micros.partition_point(|&it| it <= moment))
    }

    /// The number of a table's rows before the point `end`.
    pub fn rows_before(&self, table: usize, end: usize) -> usize {
        let known = end.checked_sub(1).and_then(|it| self.ends[table].get(it));
        known.map_or(end, |&rows| rows as usize)
    }

    pub fn row(&self, table: usize, point: usize) -> Option<usize> {
        let end = self.rows_before(table, point + 1);
        (end > self.rows_before(table, point)).then(|| end - 1)
    }

    /// Points without dates count as a day each.
    pub fn moment(&self, point: usize) -> i64 {
        (self.index.as_ref()).map_or(point as i64 * DAY, |index| index.micros[point])
    }

    /// From one point to another. Daily closes are whole days apart, whatever their stamps say.
    pub fn days(&self, from: usize, to: usize) -> f64 {
        let [from, to] = [from, to].map(|it| self.moment(it));
        match self.is_intraday {
            true => (to - from) as f64 / DAY as f64,
            false => (to.div_euclid(DAY) - from.div_euclid(DAY)) as f64,
        }
    }

    pub fn is_weekend(&self, point: usize) -> bool {
        self.index.is_some() && is_weekend(self.moment(point))
    }

    pub fn date(&self, point: usize) -> Option<String> {
        self.index.as_ref().map(|index| index.label(point))
    }

    /// A point's date, or its row counted from 1, for messages.
    pub fn describe(&self, point: usize) -> String {
        (self.date(point)).unwrap_or_else(|| format!("row {}", point + 1))
    }
}

fn is_intraday(table: &Table) -> bool {
    let stamps = table.index.as_ref().filter(|index| index.has_times);
    stamps.is_some_and(|it| {
        Spacing::of(&it.micros[table.rows.saturating_sub(ROWS_JUDGED)..], true).is_intraday()
    })
}

/// An upload stores a daily close so that its date in UTC is its local date.
fn local_dates(table: &Table) -> Cow<'_, [i64]> {
    match &table.index {
        Some(index) if index.has_times && !is_intraday(table) => {
            (index.micros.iter().map(|it| it.div_euclid(DAY) * DAY)).collect()
        }
        index => index.as_ref().map_or(&[][..], |it| &it.micros).into(),
    }
}

pub fn joinable(first: &Table, other: &Table) -> Result<()> {
    if first.index.is_none() || other.index.is_none() {
        let detail = "Datasets are joined on dates, and one of these has none. Upload the columns \
                      together, or with dates.";
        return Err(Error::new(codes::NO_DATES, detail));
    }
    if is_intraday(first) != is_intraday(other) {
        let detail = "One dataset has several rows a day and another has daily closes, so their \
                      returns cannot span the same periods. Upload closes for both.";
        return Err(Error::new(codes::INDEX_MISMATCH, detail));
    }
    Ok(())
}
