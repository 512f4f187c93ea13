//! Tells a column of coded dates from a column of ordinary numbers.

use super::numeric::{NumericDate, epoch_unit};
use super::spacing::{self, distinct, follows_calendar, gaps, is_evenly_spaced, steps};
use crate::cell::{MICROS_PER_DAY, MICROS_PER_SECOND, words};
use crate::frame::Frame;
use crate::options::DateOrder::{Dmy, Mdy, Ymd};

const MINUTE: i64 = 60 * MICROS_PER_SECOND;
// Days since 1970.
const YEAR_1800: i64 = -62_091;
const YEAR_1950: i64 = -7_305;
pub const YEAR_1990: i64 = 7_305;
const YEAR_2100: i64 = 47_482;

/// Whether all `days` lie between the start of a year and 2100.
pub fn are_since(year: i64, days: &[i64]) -> bool {
    (days.iter()).all(|micros| (year..YEAR_2100).contains(&(micros / MICROS_PER_DAY)))
}

fn are_whole(unit: i64, days: &[i64]) -> bool {
    days.iter().all(|micros| micros % unit == 0)
}

/// How much a column's name and place say that it holds dates.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// Nothing but the values: any name, in any place.
    Values,
    /// One of the first columns of a table without a header.
    Unnamed,
    /// The first column, with a name that says nothing.
    Leading,
    /// The first column without a name, or a name such as `time`.
    Hinted,
    /// A name such as `date`, or the caller's choice.
    Named,
}

/// The format that fits a column. A near fit counts, so that the cells at fault are reported and
/// the dates are not stored as numbers.
pub fn coding(frame: &Frame, column: usize, evidence: Evidence) -> Option<NumericDate> {
    use NumericDate::*;
    let name = &frame.names[column];
    let sample = frame.sample(column);
    let named = |list: &str| {
        let mut others = frame.columns().filter(|other| *other != column);
        others.find(|other| words::is(&frame.names[*other], list))
    };
    let month = words::is(name, words::YEAR).then(|| named(words::MONTH));
    let parts = month.flatten().map(|month| Parts(month, named(words::DAY)));
    let codings = [
        YearMonthDay,
        YearMonth,
        DayAndTime,
        SixDigits(Ymd),
        YearPointMonth,
        Year,
        Serial,
        SixDigits(Dmy),
        SixDigits(Mdy),
        YearLast(Dmy),
        YearLast(Mdy),
        epoch(frame, column),
    ];
    let mut best = None;
    for coding in parts.into_iter().chain(codings) {
        let decode = |row: &usize| coding.decode(frame, *row, column);
        let days: Vec<i64> = sample.iter().filter_map(decode).collect();
        let share_needed = if evidence == Evidence::Named { 5 } else { 8 };
        if days.is_empty() || days.len() * 10 < sample.len() * share_needed {
            continue;
        }
        let is_exact =
            days.len() == sample.len() && spacing::is_steady(&days) && follows_calendar(&days);
        // Five digits are a serial, unless their neighbours or their run show a lost zero.
        let has_six = || sample.iter().any(|row| frame.text(*row, column).len() == 6);
        let is_serial =
            matches!(coding, SixDigits(order) if !has_six() && (order == Ymd || !is_exact));
        // Packed digits fit several formats in part, so one that fits them exactly wins.
        let is_better = best.is_none_or(|(_, most, was_exact): (_, usize, bool)| {
            let is_packed = matches!(coding, SixDigits(_) | YearLast(_));
            days.len() > most + sample.len() / 4 || (is_packed && is_exact && !was_exact)
        });
        if is_better
            && !is_serial
            && (is_credible(frame, coding, name, &days, evidence)
                || runs_like_dates(frame, coding, &days))
        {
            best = Some((coding, days.len(), is_exact));
        }
    }
    best.map(|(coding, ..)| coding)
}

/// Whether a column counts time since 1970 in one unit throughout, or in a unit told by each size.
fn epoch(frame: &Frame, column: usize) -> NumericDate {
    let cells = || frame.cells(column).map(|(_, cell)| cell);
    let values = || cells().filter_map(|cell| cell.bare_number());
    let (least, most) = values().fold((f64::MAX, 0.0_f64), |(least, most), value| {
        (least.min(value.abs()), most.max(value.abs()))
    });
    let Some(mut unit) = epoch_unit(most) else {
        return NumericDate::Epoch;
    };
    // Whole days in milliseconds within months of 1970 have the size of seconds.
    let first = values().next().unwrap_or(0.0);
    let is_daily_in_next_unit = |value: f64| {
        value % (60_000 * unit) as f64 == 0.0 && (value - first) % (86_400_000 * unit) as f64 == 0.0
    };
    if unit < 1_000_000_000
        && least < most
        && values().nth(2).is_some()
        && values().all(is_daily_in_next_unit)
    {
        unit *= 1_000;
    } else if least >= 1e8 && epoch_unit(least) == Some(unit) {
        return NumericDate::Epoch;
    }
    let read = |it: NumericDate| Vec::from_iter(cells().filter_map(|cell| it.decode_cell(cell)));
    let (fixed, by_size) = (read(NumericDate::EpochIn(unit)), read(NumericDate::Epoch));
    let widest = |days: &[i64]| steps(days).map(i64::abs).max().unwrap_or(0);
    let is_mixed = by_size.len() == fixed.len() && widest(&by_size) < widest(&fixed) / 10;
    let is_daily = gaps(&fixed).1 >= MICROS_PER_DAY && are_whole(MINUTE, &fixed);
    if !is_mixed && (is_daily || (unit > 1 && most >= 1e10)) {
        NumericDate::EpochIn(unit)
    } else {
        NumericDate::Epoch
    }
}

/// Whether the values alone show that numbers are dates.
fn runs_like_dates(frame: &Frame, coding: NumericDate, days: &[i64]) -> bool {
    use NumericDate::*;
    let (gaps, median) = gaps(days);
    let is_steady = spacing::is_steady(days);
    let (is_round, is_calendar) = (are_whole(MINUTE, days), follows_calendar(days));
    match coding {
        _ if frame.columns().nth(1).is_none() => false,
        YearMonthDay | DayAndTime | YearLast(_) => {
            gaps.len() >= if is_steady { 4 } else { 9 } && are_since(YEAR_1800, days)
        }
        YearMonth | YearPointMonth => {
            is_steady && is_calendar && are_since(YEAR_1800, days) && gaps.len() >= 12
        }
        SixDigits(_) => is_steady && (is_calendar || (gaps.len() > 31 && is_evenly_spaced(days))),
        Serial => is_steady && is_calendar && are_since(YEAR_1950, days) && is_round,
        Epoch | EpochIn(_) => {
            // A clock that is read at fixed intervals, a little late each time.
            let is_on_time = |gap: &&i64| (**gap - median).abs() <= median / 100;
            let interval = (median + MINUTE / 2) / MINUTE;
            let is_clock = [1, 5, 15, 30, 60, 240, 1440].contains(&interval)
                && gaps.iter().filter(is_on_time).count() * 2 > gaps.len();
            let is_regular = is_clock && (is_round || is_steady) || is_round && is_steady;
            gaps.len() >= 9 && (is_round && is_calendar || are_since(YEAR_1990, days) && is_regular)
        }
        Year | Parts(..) => false,
    }
}

/// Prices and volumes share the ranges of numeric dates, so a weak name needs a strong pattern.
fn is_credible(
    frame: &Frame,
    coding: NumericDate,
    name: &str,
    days: &[i64],
    evidence: Evidence,
) -> bool {
    use NumericDate::*;
    let is_steady = spacing::is_steady(days);
    let is_long = days.len() >= 10 && distinct(days).len() > 1;
    let has_values = frame.columns().nth(1).is_some();
    let is_hinted = evidence == Evidence::Hinted && has_values;
    let is_round = are_whole(MINUTE, days);
    let is_after = |day: i64| days.iter().all(|micros| *micros > day * MICROS_PER_DAY);
    match coding {
        Parts(..) => true,
        YearPointMonth => evidence == Evidence::Named && is_long,
        _ if evidence == Evidence::Named => true,
        _ if !has_values || evidence == Evidence::Values => false,
        YearMonthDay | DayAndTime => {
            is_long || (evidence >= Evidence::Leading && is_steady) || is_hinted
        }
        YearMonth => is_hinted || (evidence >= Evidence::Leading && is_steady && days.len() > 2),
        Year => is_hinted && is_steady && words::hints_at_dates(name),
        Serial if name.is_empty() => {
            let are_near = steps(days).all(|step| step.abs() <= 100 * MICROS_PER_DAY);
            is_hinted && is_steady && days.len() >= 3 && are_near && is_round && is_after(-3_653)
        }
        Serial => {
            is_hinted && is_steady && are_whole(MICROS_PER_SECOND, days) && is_after(YEAR_1950)
        }
        Epoch | EpochIn(_) => {
            let since_1990 = is_after(YEAR_1990);
            (is_hinted && is_steady && (is_round || since_1990))
                || (is_hinted && is_round && is_long)
                || (evidence == Evidence::Leading && is_steady && is_long && is_round && since_1990)
        }
        SixDigits(_) => false,
        YearLast(_) => is_hinted && is_steady,
    }
}
