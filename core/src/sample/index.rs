//! Row dates, and ranges of them.

use std::ops::Range;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveTime, SecondsFormat};

use crate::base::{Error, Result, codes};

pub const DAY: i64 = 86_400_000_000;

/// Strictly ascending row dates.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Index {
    /// Microseconds since 1970-01-01 UTC; a plain date is its midnight.
    pub micros: Arc<[i64]>,
    pub has_times: bool,
}

impl Index {
    /// `YYYY-MM-DD`, or RFC 3339 in UTC when there are times.
    pub fn label(&self, row: usize) -> String {
        let micros = self.micros[row];
        match DateTime::from_timestamp_micros(micros) {
            Some(moment) if self.has_times => moment.to_rfc3339_opts(SecondsFormat::AutoSi, true),
            Some(moment) => moment.date_naive().to_string(),
            None => micros.to_string(),
        }
    }

    pub fn labels(&self) -> Vec<String> {
        (0..self.micros.len()).map(|row| self.label(row)).collect()
    }

    /// The rows on a day, or the one at a moment.
    pub fn rows_at(&self, date: &str) -> Result<Range<usize>> {
        Period::on(Some(date)).rows(Some(self), self.micros.len())
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            micros: rows.iter().map(|&row| self.micros[row]).collect(),
            has_times: self.has_times,
        }
    }
}

/// The bounds of a request, both inclusive; a plain date as `to` covers its whole day.
#[derive(Clone, Copy, Debug, Default)]
pub struct Period<'a> {
    pub from: Option<&'a str>,
    pub to: Option<&'a str>,
}

impl<'a> Period<'a> {
    pub fn of(from: &'a Option<String>, to: &'a Option<String>) -> Self {
        let (from, to) = (from.as_deref(), to.as_deref());
        Self { from, to }
    }

    /// One day or moment, or else all time.
    pub fn on(date: Option<&'a str>) -> Self {
        Self {
            from: date,
            to: date,
        }
    }

    /// The rows inside the period, of a table with `rows` rows.
    pub fn rows(&self, index: Option<&Index>, rows: usize) -> Result<Range<usize>> {
        let Range { start, end } = self.moments(index)?;
        let before = |index: &Index, bound| index.micros.partition_point(|&moment| moment < bound);
        Ok(index.map_or(0..rows, |index| before(index, start)..before(index, end)))
    }

    pub fn moments(&self, index: Option<&Index>) -> Result<Range<i64>> {
        let span = |text: Option<&str>, pointer| match text {
            None => Ok(i64::MIN..i64::MAX),
            Some(_) if index.is_none() => {
                let detail = "The dataset has no dates, so it cannot be cut at one.";
                Err(Error::new(codes::NO_DATES, detail).at(pointer))
            }
            Some(text) => span_of(text).map_err(|error| error.at(pointer)),
        };
        let (first, end) = (span(self.from, "/from")?.start, span(self.to, "/to")?.end);
        if end <= first {
            return Err(Error::invalid("/to", "`to` is earlier than `from`."));
        }
        Ok(first..end)
    }
}

/// The date at `place` for a message, or else the number of its `row`, counted from 1.
pub fn describe_place(index: Option<&Index>, place: usize, row: usize) -> String {
    index.map_or_else(|| format!("row {}", row + 1), |index| index.label(place))
}

/// The moment at which a day begins in UTC.
pub fn midnight(date: NaiveDate) -> i64 {
    date.and_time(NaiveTime::MIN).and_utc().timestamp_micros()
}

/// The moments of a day, or the one that `text` names.
pub fn span_of(text: &str) -> Result<Range<i64>> {
    // The length check keeps `24-01-02` from being read as the year 24.
    if text.len() == 10
        && let Ok(date) = NaiveDate::parse_from_str(text, "%Y-%m-%d")
    {
        let start = midnight(date);
        return Ok(start..start + DAY);
    }
    let moment = DateTime::parse_from_rfc3339(text).map_err(|_| {
        Error::new(
            codes::INVALID_VALUE,
            format!("`{text}` is not a date. Write 2024-01-31 or 2024-01-31T16:00:00Z."),
        )
    })?;
    Ok(moment.timestamp_micros()..moment.timestamp_micros() + 1)
}
