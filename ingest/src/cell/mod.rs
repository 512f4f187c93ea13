//! What a single cell can say, without the context of its column.

pub mod date;
pub mod number;
pub mod time;
pub mod words;

use std::borrow::Cow;

use chrono::{DateTime, NaiveDate};

use crate::options::DecimalMark;
use number::{Marks, Reading};

pub const MICROS_PER_SECOND: i64 = 1_000_000;
pub const MICROS_PER_DAY: i64 = 86_400 * MICROS_PER_SECOND;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    Empty,
    /// A number by its type, in JSON, a workbook or Parquet.
    Number(f64),
    /// Text such as `-12.50` or `1,234`: its value if its mark is the decimal one, and its count
    /// of decimals.
    Digits(f64, u8, Marks),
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
        if let [first, .., last] = text.as_bytes()
            && first.is_ascii_alphabetic()
            && last.is_ascii_graphic()
        {
            return Self::Text(text);
        }
        let number = |text: &str| {
            let (value, decimals, marks, length) = number::scan(text.as_bytes(), true)?;
            (length == text.len()).then_some(Self::Digits(value, decimals, marks))
        };
        number(text).unwrap_or_else(|| match unwrap(text) {
            "" => Self::Empty,
            text => number(text).unwrap_or(Self::Text(text)),
        })
    }

    /// The cell's value under a decimal mark, if it is such a number.
    #[inline]
    pub fn value(self, mark: DecimalMark) -> Option<f64> {
        match self {
            Self::Digits(value, _, marks) if marks.may_be_decimal(mark) => Some(value),
            Self::Digits(value, _, Marks::OpenPoint | Marks::OpenComma) => {
                Some((value * 1e3).round())
            }
            Self::Number(value) => Some(value),
            Self::Text(text) => number::read(text)?.with(mark),
            _ => None,
        }
    }

    /// The same under each mark.
    pub fn reading(self) -> Option<Reading> {
        if let Self::Text(text) = self {
            return number::read(text);
        }
        let [point, comma] = [DecimalMark::Point, DecimalMark::Comma].map(|it| self.value(it));
        point.or(comma).map(|_| Reading {
            point,
            comma,
            percent: false,
        })
    }

    pub fn is_empty(self) -> bool {
        matches!(self, Self::Empty)
    }

    #[inline]
    pub fn text(self) -> Cow<'a, str> {
        match self {
            Self::Empty => "".into(),
            Self::Text(text) => text.into(),
            Self::Number(value) => value.to_string().into(),
            Self::Digits(value, decimals, Marks::Comma | Marks::OpenComma) => {
                (format!("{value:.*}", decimals.into()).replace('.', ",")).into()
            }
            Self::Digits(value, decimals, _) => format!("{value:.*}", decimals.into()).into(),
            Self::Stamp(micros) => format_stamp(micros).into(),
        }
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self {
            Self::Empty => Kind::Missing,
            Self::Number(_) | Self::Digits(..) => Kind::Number,
            Self::Stamp(_) => Kind::Date,
            Self::Text(text) if number::read(text).is_some() => Kind::Number,
            Self::Text(text) if date::parse(text).is_some() => Kind::Date,
            Self::Text(text) if words::is_missing(text) => Kind::Missing,
            Self::Text(_) => Kind::Word,
        }
    }

    /// Whether it is a number or a date.
    pub fn is_value(self) -> bool {
        matches!(self.kind(), Kind::Number | Kind::Date)
    }

    /// The value of a number written in digits alone, with at most a decimal point.
    pub fn bare_number(self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(value),
            Self::Text(text) => text.parse().ok().filter(|value: &f64| value.is_finite()),
            Self::Digits(value, _, marks) => {
                marks.may_be_decimal(DecimalMark::Point).then_some(value)
            }
            Self::Empty | Self::Stamp(_) => None,
        }
    }

    /// The same, if it has no fraction.
    pub fn whole_number(self) -> Option<i64> {
        Some(self.bare_number().filter(|value| value.fract() == 0.0)? as i64)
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
