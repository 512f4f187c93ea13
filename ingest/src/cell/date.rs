//! Dates written as text. Whether 01/02 is January or February is left to the column.

use chrono::{Datelike, NaiveDate, Weekday};

use super::time::{self, Time, Zone};
use super::{MICROS_PER_SECOND, midnight, number, words};
use crate::options::DateOrder;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TextDate {
    /// In the order written; a year of two digits stays below 100.
    parts: [u16; 3],
    pub form: Form,
    pub short_year: bool,
    pub dotted: bool,
    pub time: Option<Time>,
}

/// What a date's text says about the order of its parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Fixed(DateOrder),
    /// `01/02/24`.
    Numeric,
    /// `24-Jan-02`: most often day first, but perhaps year first.
    MonthName,
    /// `240102`: most often year first.
    SixDigits,
    /// `Jan-24` or `24-Jan`: a month of a year, unless the number is a day.
    MonthAndNumber(DateOrder),
}

/// Two-digit years below this lie after 2000.
const CENTURY_PIVOT: u16 = 50;

impl TextDate {
    /// A date from the digits of `240102` or `02012024`.
    pub fn packed(digits: u32, short_year: bool) -> Self {
        let (form, scale) = match short_year {
            true => (Form::SixDigits, 100),
            false => (Form::Numeric, 10_000),
        };
        let parts =
            [digits / scale / 100, digits / scale % 100, digits % scale].map(|part| part as u16);
        Self {
            parts,
            form,
            short_year,
            dotted: false,
            time: None,
        }
    }

    /// The order in which this date is read when its column has `order`.
    pub fn order(&self, order: DateOrder) -> DateOrder {
        match (self.form, order) {
            (Form::Fixed(own) | Form::MonthAndNumber(own), _) => own,
            (Form::MonthName, DateOrder::Mdy) => DateOrder::Dmy,
            _ => order,
        }
    }

    /// The date's midnight, with `order` used only where the text leaves it open.
    pub fn day(&self, order: DateOrder, centuries_back: i32) -> Option<i64> {
        let [first, second, third] = self.parts;
        let (year, month, day) = match self.order(order) {
            DateOrder::Ymd if !self.short_year && first < 1000 => return None,
            DateOrder::Ymd => (first, second, third),
            DateOrder::Dmy => (third, second, first),
            DateOrder::Mdy => (third, first, second),
        };
        let century = match (self.short_year, year < CENTURY_PIVOT) {
            (false, _) => 0,
            (true, true) => 20 - centuries_back,
            (true, false) => 19 - centuries_back,
        };
        midnight(century * 100 + i32::from(year), month.into(), day.into())
    }
}

#[derive(Debug, Clone, Copy)]
enum Token {
    /// A value and its count of digits.
    Digits(u32, usize),
    Month(u32),
    /// The Q of 2024Q1.
    Quarter,
    /// The M of 2024M01.
    Monthly,
    /// The W of 2024-W05.
    Week,
}

/// Reads `2024-01-31` at the start of `text`, perhaps with `T16:00:00` and `Z`: its microseconds,
/// whether it says UTC, and its length. It is a quick way to what [`parse`] gives.
/// `last` remembers a day with its text, since the next row often has the same.
#[inline]
pub fn scan(text: &[u8], last: &mut Option<([u8; 10], i64)>) -> Option<(i64, bool, usize)> {
    let date = *text.first_chunk().filter(|date| date[4] == b'-')?;
    let two = |at: usize| match text.get(at..at + 2)? {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => Some(u32::from(tens % 16 * 10 + ones % 16)),
        _ => None,
    };
    let part = |at: usize, marks: &[u8], most: u32| {
        two(at + 1).filter(|value| marks.contains(&text[at]) && *value <= most)
    };
    if last.is_none_or(|(other, _)| other != date) {
        let (month, day) = (part(4, b"-", 12)?, part(7, b"-", 31)?);
        let year = two(0)? * 100 + two(2)?;
        *last = Some((date, midnight(year as i32, month, day)?));
    }
    let (_, day) = (*last)?;
    let clock =
        || Some((part(10, b"T ", 23)? * 60 + part(13, b":", 59)?) * 60 + part(16, b":", 59)?);
    let Some(seconds) = clock() else {
        return Some((day, false, 10));
    };
    let is_utc = text.get(19) == Some(&b'Z');
    let micros = day + i64::from(seconds) * MICROS_PER_SECOND;
    Some((micros, is_utc, 19 + usize::from(is_utc)))
}

/// Reads the shape of a date. It may still name no day of the calendar, like 30 February.
pub fn parse(text: &str) -> Option<TextDate> {
    if !(5..=100).contains(&text.len()) {
        return None;
    }
    // A remark in brackets is a weekday or the name of a zone.
    let inside = text.strip_suffix([')', '）']).unwrap_or_default();
    let (text, remark) = match inside.rsplit_once(['(', '（']) {
        Some((text, remark)) if !remark.contains(|c: char| c.is_ascii_digit()) => {
            (text.trim_end(), remark)
        }
        _ => (text, ""),
    };
    let mut date = match text.find(':') {
        Some(colon) => with_clock(text, colon).or_else(|| with_loose_time(text))?,
        None => parse_day(text, None).or_else(|| with_loose_time(text))?,
    };
    if let Some(time) = date.time.as_mut().filter(|_| !remark.is_empty()) {
        time.zone = time.zone.or_else(|| Zone::parse(remark));
    }
    Some(date)
}

fn parse_day(text: &str, time: Option<Time>) -> Option<TextDate> {
    use Token::{Digits, Month, Monthly, Quarter, Week};
    let (tokens, count) = tokenize(text)?;
    let dotted = text.contains('.');
    let [dmy, mdy, ymd] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].map(Form::Fixed);
    let is_month = || !dotted && !text.contains([' ', ',']) && time.is_none();
    let first_month = |quarter: u32| (quarter * 3).checked_sub(2);
    let iso_week = |year: u32, week, day: u32| {
        let day = Weekday::try_from(day.checked_sub(1)? as u8).ok()?;
        let date = NaiveDate::from_isoywd_opt(year as i32, week, day)?;
        Some([date.year() as u32, date.month(), date.day()])
    };
    let (parts, form, year_digits) = match tokens[..count] {
        [Digits(y, 4), Digits(m, 1..=2), Digits(d, 1..=2)] if is_joined(text) => {
            ([y, m, d], ymd, 4)
        }
        [Digits(a, 1..=2), Digits(b, 1..=2), Digits(y, n @ (2 | 4))] if is_joined(text) => {
            ([a, b, y], Form::Numeric, n)
        }
        [Digits(n, 8)] if time.is_some() => ([n / 10_000, n / 100 % 100, n % 100], ymd, 4),
        [Digits(d, 1..=2), Month(m), Digits(y, 4)] => ([d, m, y], dmy, 4),
        [Digits(d, 1..=2), Month(m), Digits(y, 2)] => ([d, m, y], Form::MonthName, 2),
        [Month(m), Digits(d, 1..=2), Digits(y, n @ (2 | 4))] => ([m, d, y], mdy, n),
        [Digits(y, 4), Month(m), Digits(d, 1..=2)] => ([y, m, d], ymd, 4),
        [Month(m), Digits(y, 4)] => ([m, 1, y], mdy, 4),
        [Month(m), Digits(y, 2)] => ([m, 1, y], Form::MonthAndNumber(DateOrder::Mdy), 2),
        [Digits(y, 1..=2), Month(m)] if !dotted && time.is_none() => {
            ([y, m, 1], Form::MonthAndNumber(DateOrder::Ymd), 2)
        }
        [Digits(y, 4), Month(m)] | [Digits(y, 4), Monthly, Digits(m, 1..=2)] => ([y, m, 1], ymd, 4),
        [Digits(y, 4), Digits(m @ 1..=12, 1..=2)] if is_month() || text.ends_with(['月', '월']) => {
            ([y, m, 1], ymd, 4)
        }
        [Digits(m @ 1..=12, 1..=2), Digits(y, 4)] if is_month() => ([m, 1, y], mdy, 4),
        [Digits(y, 4), Quarter, Digits(q, 1)] | [Quarter, Digits(q, 1), Digits(y, 4)] => {
            ([y, first_month(q)?, 1], ymd, 4)
        }
        [Digits(y, 4), Week, Digits(w, 1..=2)] => (iso_week(y, w, 1)?, ymd, 4),
        [Digits(y, 4), Week, Digits(w, 2), Digits(d, 1)] if is_joined(text) => {
            (iso_week(y, w, d)?, ymd, 4)
        }
        _ => return None,
    };
    Some(TextDate {
        parts: parts.map(|part| part as u16),
        form,
        short_year: year_digits == 2,
        dotted,
        time,
    })
}

/// Whether a text is a date followed by what may be a time or a number: `2024-01-15 12.30`.
pub fn has_loose_time(text: &str) -> bool {
    let last = text.rsplit_once(' ').map_or("", |(_, last)| last);
    let ends_in_number = number::read(last).is_some();
    ends_in_number && !text.contains(':') && parse(text).is_some_and(|date| date.time.is_some())
}

/// What a spreadsheet makes of 1.21 or 4.1 where the decimal mark is a comma: `01.01.2021`,
/// `Jan 21` or `04. Jan`. A later search and replace may have turned the dots into commas.
pub fn is_converted_decimal(text: &str) -> bool {
    use Token::{Digits, Month};
    tokenize(text).is_some_and(|(tokens, count)| match tokens[..count] {
        [Digits(1..=31, 2), Digits(1..=12, 2), Digits(1900..=2099, 4)] => {
            !text.contains(['/', '-'])
        }
        [Digits(1..=31, 2), Month(_)] => text.contains('.'),
        [Month(_), Digits(_, 2)] => text.contains(' '),
        _ => false,
    })
}

/// Whether three numbers are joined as in a date, by one mark used twice.
fn is_joined(text: &str) -> bool {
    let twice = |mark| text.bytes().filter(|byte| *byte == mark).count() >= 2;
    twice(b'-') || twice(b'/') || twice(b'.') || !text.is_ascii()
}

/// A date and a time that has its first colon at `colon`.
fn with_clock(text: &str, colon: usize) -> Option<TextDate> {
    let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let date = before.trim_end().strip_suffix('T').unwrap_or(before);
    let date = date.trim_end_matches([' ', ',', '_', '-']);
    let clock = &text[before.len()..];
    let plain = || parse_day(date, Some(time::parse(clock)?));
    // 02JAN2024:09:30:00
    let after_colon = || parse_day(&text[..colon], Some(time::parse(&text[colon + 1..])?));
    // Tue Jan 2 09:30:00 CET 2024
    let year_last = || {
        let (clock, year) = clock.rsplit_once(' ').filter(|(_, year)| year.len() == 4)?;
        parse_day(&format!("{date} {year}"), Some(time::parse(clock)?))
    };
    plain().or_else(after_colon).or_else(year_last)
}

/// A date and a time without a colon: `20240102 093000`, `02-JAN-24 09.30.00`, `2024-01-02 08-PM`.
fn with_loose_time(text: &str) -> Option<TextDate> {
    if text.ends_with("-AM") || text.ends_with("-PM") {
        let (date, hour) = text.rsplit_once(' ')?;
        return parse_day(date, Some(time::parse(&hour.replace('-', ":00"))?));
    }
    let gaps = text.match_indices([' ', 'T', '_', '-']);
    let mut gaps = gaps.filter(|(at, _)| *at >= 6);
    gaps.find_map(|(at, _)| parse_day(&text[..at], Some(time::parse(&text[at + 1..])?)))
}

fn tokenize(mut text: &str) -> Option<([Token; 4], usize)> {
    let (mut tokens, mut count) = ([Token::Quarter; 4], 0);
    let mut era = None;
    if text.starts_with(['-', '.', ',', '/']) || text.ends_with(['-', '/', ',']) {
        return None;
    }
    while let Some(first) = text.chars().next() {
        let (length, token) = if first.is_ascii_digit() {
            let length = text.bytes().take_while(u8::is_ascii_digit).count();
            let value: u32 = text[..length].parse().ok()?;
            let token = match era.take() {
                Some(start) if (1..200).contains(&value) => Token::Digits(start + value, 4),
                Some(_) => return None,
                None => Token::Digits(value, length),
            };
            (length, Some(token))
        } else if first.is_alphabetic() {
            let length = text.len() - text.trim_start_matches(char::is_alphabetic).len();
            let token = match words::normalize(&text[..length]).as_str() {
                "q" => Some(Token::Quarter),
                "m" => Some(Token::Monthly),
                "w" => Some(Token::Week),
                word if let Some(month) = words::month(word) => Some(Token::Month(month)),
                word if words::is_date_filler(word) => None,
                // An era's first year is written as a word.
                word if let Some(name) = word.strip_suffix("元年") => {
                    Some(Token::Digits(words::era(name)? + 1, 4))
                }
                word => {
                    era = Some(words::era(word).filter(|_| count == 0)?);
                    None
                }
            };
            (length, token)
        } else if "-/., \u{a0}'–‑".contains(first) {
            (first.len_utf8(), None)
        } else {
            return None;
        };
        if let Some(token) = token {
            *tokens.get_mut(count)? = token;
            count += 1;
        }
        text = &text[length..];
    }
    Some((tokens, count))
}
