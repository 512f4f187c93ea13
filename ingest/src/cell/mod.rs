//! What a single cell can say, without the context of its column.

pub mod date;
pub mod number;
pub mod time;
pub mod words;

use std::borrow::Cow;

use chrono::{DateTime, NaiveDate};

use crate::options::DecimalMark;
use number::Reading;

pub const MICROS_PER_SECOND: i64 = 1_000_000;
pub const MICROS_PER_DAY: i64 = 86_400 * MICROS_PER_SECOND;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    Empty,
    /// A number by its type, in JSON, a workbook or Parquet.
    Number(f64),
    /// Text such as `-12.50` that can only be this number, and its count of decimals.
    Plain(f64, u8),
    /// Text such as `12,5` or `1.234` whose mark its column must decide on: its value if the mark
    /// is the decimal one, its count of decimals, and the mark.
    Marked(f64, u8, DecimalMark),
    /// A date by its type, in microseconds since 1970.
    Stamp(i64),
    Text(&'a str),
}

/// What a cell looks like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Missing,
    Number,
    Date,
    Word,
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn from_text(text: &'a str) -> Self {
        let number = |text: &str| match number::scan(text.as_bytes(), true) {
            Some((cell, length)) if length == text.len() => Some(cell),
            _ => None,
        };
        number(text).unwrap_or_else(|| match unwrap(text) {
            "" => Self::Empty,
            text => number(text).unwrap_or(Self::Text(text)),
        })
    }

    /// The cell's value under each decimal mark, if it is a number.
    #[inline]
    pub fn reading(self) -> Option<Reading> {
        let (point, comma) = match self {
            Self::Number(value) | Self::Plain(value, 0) => (Some(value), Some(value)),
            Self::Plain(value, _) => (Some(value), None),
            Self::Marked(value, decimals, mark) => {
                let grouped = number::may_be_grouped(value, decimals);
                let grouped = grouped.then(|| (value * 1e3).round());
                match mark {
                    DecimalMark::Point => (Some(value), grouped),
                    DecimalMark::Comma => (grouped, Some(value)),
                }
            }
            Self::Text(text) => return number::read(text),
            Self::Empty | Self::Stamp(_) => return None,
        };
        Some(Reading {
            point,
            comma,
            percent: false,
        })
    }

    pub fn is_empty(self) -> bool {
        matches!(self, Self::Empty)
    }

    pub fn text(self) -> Cow<'a, str> {
        match self {
            Self::Empty => "".into(),
            Self::Text(text) => text.into(),
            Self::Number(value) => value.to_string().into(),
            Self::Plain(value, decimals) | Self::Marked(value, decimals, DecimalMark::Point) => {
                format!("{value:.*}", decimals.into()).into()
            }
            Self::Marked(value, decimals, DecimalMark::Comma) => {
                let text = Self::Plain(value, decimals).text();
                text.replace('.', ",").into()
            }
            Self::Stamp(micros) => format_stamp(micros).into(),
        }
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self {
            Self::Empty => Kind::Missing,
            Self::Number(_) | Self::Plain(..) | Self::Marked(..) => Kind::Number,
            Self::Stamp(_) => Kind::Date,
            Self::Text(text) if number::read(text).is_some() => Kind::Number,
            Self::Text(text) if date::parse(text).is_some() => Kind::Date,
            Self::Text(text) if words::is_missing(text) => Kind::Missing,
            Self::Text(_) => Kind::Word,
        }
    }

    /// The value of a number written in digits alone, with at most a decimal point.
    pub fn bare_number(self) -> Option<f64> {
        match self {
            Self::Number(value) | Self::Plain(value, _) => Some(value),
            Self::Text(text) => text.parse().ok().filter(|value: &f64| value.is_finite()),
            Self::Marked(value, _, mark) => (mark == DecimalMark::Point).then_some(value),
            Self::Empty | Self::Stamp(_) => None,
        }
    }
}

/// Strips padding, invisible marks, and the wrappers that make a spreadsheet keep text as text.
fn unwrap(text: &str) -> &str {
    let is_padding = |c: char| {
        c.is_whitespace()
            || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}')
    };
    let text = text.trim_matches(is_padding);
    if let Some(rest) = text.strip_prefix('\'') {
        return rest.strip_suffix('\'').unwrap_or(rest).trim();
    }
    let between = |start: &str, end: &str| text.strip_prefix(start)?.strip_suffix(end);
    // The second is how .NET writes milliseconds since 1970.
    between("=\"", "\"")
        .or_else(|| between("/Date(", ")/"))
        .unwrap_or(text)
}

pub fn midnight(year: i32, month: u32, day: u32) -> Option<i64> {
    let days = NaiveDate::from_ymd_opt(year, month, day)?.to_epoch_days();
    (1000..=9999)
        .contains(&year)
        .then_some(i64::from(days) * MICROS_PER_DAY)
}

/// The calendar date of a timestamp.
pub fn date_of(micros: i64) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days(micros.div_euclid(MICROS_PER_DAY).try_into().ok()?)
}

/// Whether a stamp lies in the years 1000 to 9999.
pub fn is_in_calendar(micros: i64) -> bool {
    (-354_285 * MICROS_PER_DAY..2_932_897 * MICROS_PER_DAY).contains(&micros)
}

pub fn format_stamp(micros: i64) -> String {
    match DateTime::from_timestamp_micros(micros) {
        Some(stamp) if micros % MICROS_PER_DAY == 0 => stamp.date_naive().to_string(),
        Some(stamp) => stamp.naive_utc().to_string(),
        None => micros.to_string(),
    }
}
