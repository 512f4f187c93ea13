//! Calendar periods, and the spacing of rows.

use chrono::{DateTime, Datelike};

use super::index::DAY;
use super::{Resample, Table};

/// Exchanges close for up to 12 days at the lunar new year.
const LONGEST_CLOSURE: i64 = 12 * DAY;
/// For markets that trade at weekends too.
const LONGEST_PAUSE: i64 = 5 * DAY;
/// Without dates, a step over this many rows is a gap.
const LONGEST_SKIP: i64 = 10 * DAY;
/// A shorter usual step means intraday rows; the slack is for clock changes.
const ALMOST_A_DAY: i64 = DAY * 5 / 6;

impl Resample {
    /// Consecutive periods have consecutive numbers.
    pub(super) fn number(self, micros: i64) -> i64 {
        match self {
            // 1970-01-01 was a Thursday, and ISO weeks start on Monday.
            Self::Week => (micros.div_euclid(DAY) + 3).div_euclid(7),
            Self::Month => DateTime::from_timestamp_micros(micros).map_or(0, |date| {
                i64::from(date.year()) * 12 + i64::from(date.month0())
            }),
        }
    }

    pub(super) fn length(self) -> i64 {
        match self {
            Self::Week => 7 * DAY,
            Self::Month => 31 * DAY,
        }
    }

    /// The last of `rows` in each finished period.
    pub(super) fn last_rows(self, table: &Table, rows: &[usize]) -> Vec<usize> {
        let number = |row: usize| self.number(table.moment(row));
        let periods = rows.chunk_by(|&a, &b| number(a) == number(b));
        let mut ends: Vec<usize> = periods.map(|period| period[period.len() - 1]).collect();
        if let Some(&last) = ends.last() {
            let next = Spacing::of(&table.moments(rows), true).next_after(table.moment(last));
            if self.number(next).max(number(table.rows - 1)) == number(last) {
                ends.pop();
            }
        }
        ends
    }
}

pub fn is_weekend(micros: i64) -> bool {
    (micros.div_euclid(DAY) + 3).rem_euclid(7) >= 5
}

/// How far apart rows usually are, in microseconds.
#[derive(Clone, Copy, Debug)]
pub struct Spacing {
    pub usual: i64,
    /// Whether Saturdays and Sundays have rows.
    pub weekends: bool,
    is_dated: bool,
}

impl Spacing {
    /// The usual step is the lower median. Rows without dates count as a day each.
    pub fn of(moments: &[i64], is_dated: bool) -> Self {
        let steps = || moments.windows(2).map(|it| it[1] - it[0]);
        let count = steps().len();
        // Most rows are daily, which spares the search for the median.
        let usual = match count == 0 || 2 * steps().filter(|&it| it == DAY).count() > count {
            true => DAY,
            false => {
                *Vec::from_iter(steps())
                    .select_nth_unstable((count - 1) / 2)
                    .1
            }
        };
        let at_weekends = moments.iter().filter(|&&moment| is_weekend(moment));
        Self {
            usual,
            // Two days in seven, against one for a market that opens on Sunday night.
            weekends: is_dated && at_weekends.count() * 4 > moments.len(),
            is_dated,
        }
    }

    pub fn is_intraday(&self) -> bool {
        self.usual < ALMOST_A_DAY
    }

    /// Whether a step is far longer than the usual one. Between daily rows, weekends and
    /// holidays are not.
    pub fn is_gap(&self, step: i64) -> bool {
        match self.is_intraday() {
            true => step > 3 * self.usual,
            false => self.is_over_a_holiday(step),
        }
    }

    /// Whether a step is longer than a market ever closes for.
    pub fn is_over_a_holiday(&self, step: i64) -> bool {
        let closure = match (self.is_dated, self.weekends) {
            (false, _) => LONGEST_SKIP,
            (true, false) => LONGEST_CLOSURE,
            (true, true) if self.is_intraday() => DAY,
            (true, true) => LONGEST_PAUSE,
        };
        step > closure.max(self.usual / 2 * 5)
    }

    /// The step in words, if it is longer than a holiday.
    pub fn over_a_holiday(&self, step: i64) -> Option<String> {
        self.is_over_a_holiday(step).then(|| self.in_words(step))
    }

    pub fn in_words(&self, step: i64) -> String {
        let units = [
            (DAY, if self.is_dated { "day" } else { "row" }),
            (DAY / 24, "hour"),
            (DAY / 1440, "minute"),
            (1_000_000, "second"),
        ];
        let unit = units.into_iter().find(|unit| step >= unit.0);
        let (size, unit) = unit.unwrap_or((1, "microsecond"));
        match (step + size / 2) / size {
            1 => format!("1 {unit}"),
            count => format!("{count} {unit}s"),
        }
    }

    fn next_after(&self, moment: i64) -> i64 {
        // Months differ in length, and the next monthly row must fall in the next one.
        let mut next = moment + self.usual + if self.usual > 27 * DAY { 3 * DAY } else { 0 };
        while !self.weekends && is_weekend(next) {
            next += DAY;
        }
        next
    }
}
