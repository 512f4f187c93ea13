//! Dates that look like numbers: 20240102, 202401, 45293, 1704153600.

use tailrisk_codes as codes;

use super::DateCells;
use super::order::Unresolved;
use super::spacing::extent;
use crate::cell::date::TextDate;
use crate::cell::{Cell, MICROS_PER_SECOND, is_in_calendar, midnight, words};
use crate::error::Result;
use crate::frame::Frame;
use crate::options::DateOrder;
use crate::parsed::Report;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NumericDate {
    YearMonthDay,
    YearMonth,
    /// YYYYMMDDhhmm, with or without seconds and milliseconds.
    DayAndTime,
    /// Six digits in some order, such as YYMMDD. The order is that which first fitted.
    SixDigits(DateOrder),
    /// DDMMYYYY or MMDDYYYY.
    YearLast(DateOrder),
    /// YYYY.MM or MM.YYYY.
    YearPointMonth,
    Year,
    /// A year, with the month and perhaps the day in these other columns.
    Parts(usize, Option<usize>),
    /// Days since 1899-12-30, as spreadsheets count.
    Serial,
    /// Seconds since 1970, or thousandths, millionths or billionths, told by size.
    Epoch,
    /// Time since 1970 in this many parts of a second, for dates near 1970, where sizes mislead.
    EpochIn(i64),
}

/// The spreadsheet serial of 1970-01-01.
const SERIAL_OF_EPOCH: f64 = 25_569.0;

impl NumericDate {
    pub fn is_utc(self) -> bool {
        matches!(self, Self::Epoch | Self::EpochIn(_))
    }

    pub fn other_columns(self) -> Vec<usize> {
        match self {
            Self::Parts(month, day) => std::iter::once(month).chain(day).collect(),
            _ => Vec::new(),
        }
    }

    pub fn decode(self, frame: &Frame, row: usize, column: usize) -> Option<i64> {
        let Self::Parts(month, day) = self else {
            return self.decode_cell(frame.get(row, column));
        };
        let part = |column| {
            let cell = frame.get(row, column);
            let name = || words::month(&cell.text()).map(i64::from);
            cell.whole_number().or_else(name)
        };
        calendar_day(part(column)?, part(month)?, day.map_or(Some(1), part)?)
    }

    /// Six or eight digits whose order is open. A number may have lost its leading zero.
    fn digits(self, cell: Cell) -> Option<TextDate> {
        let is_short = matches!(self, Self::SixDigits(_));
        let (least, end) = if is_short { (101.0, 1e6) } else { (1e6, 1e8) };
        let value = cell.whole_number()? as f64;
        let fits = (least..end).contains(&value) && (value >= 1e4 || cell.text().len() == 6);
        fits.then(|| TextDate::packed(value as u32, is_short))
    }

    pub fn decode_cell(self, cell: Cell) -> Option<i64> {
        let has_fraction = matches!(self, Self::Serial | Self::YearPointMonth);
        let value = match cell {
            Cell::Text(text) if has_fraction => text.replace(',', ".").parse().ok()?,
            Cell::Digits(value, ..) if has_fraction => value,
            _ => cell.bare_number()?,
        };
        let whole = (value.fract() == 0.0).then_some(value as i64);
        let day = calendar_day;
        let packed = |digits: i64| day(digits / 10_000, digits / 100 % 100, digits % 100);
        let micros = match self {
            Self::YearMonthDay => packed(whole?)?,
            Self::YearMonth => day(whole? / 100, whole? % 100, 1)?,
            Self::DayAndTime if value >= 1e16 => {
                let digits: i64 = cell.text().parse().ok()?;
                self.decode_cell(Cell::Number((digits / 1_000) as f64))? + digits % 1_000 * 1_000
            }
            Self::DayAndTime => {
                let digits = whole?.checked_mul(if value < 1e12 { 100 } else { 1 })?;
                let [hour, minute, second] = [10_000, 100, 1].map(|unit| digits / unit % 100);
                let is_time = hour < 24 && minute < 60 && second < 60;
                let seconds = is_time.then_some((hour * 60 + minute) * 60 + second)?;
                packed(digits / 1_000_000)? + seconds * MICROS_PER_SECOND
            }
            Self::SixDigits(order) => self.digits(cell)?.day(order, 0)?,
            Self::YearLast(order) => {
                day(whole? % 10_000, 1, 1)?;
                self.digits(cell)?.day(order, 0)?
            }
            Self::YearPointMonth => {
                let after = value.fract() * if value < 13.0 { 1e4 } else { 1e2 };
                let after =
                    ((after - after.round()).abs() < 1e-6).then_some(after.round() as i64)?;
                day(after.max(value as i64), after.min(value as i64), 1)?
            }
            Self::Year => day(whole?, 1, 1)?,
            Self::Parts(..) => return None,
            // From 1908 on: smaller numbers are counters or years.
            Self::Serial if matches!(cell, Cell::Text(text) if text.starts_with('0')) => {
                return None;
            }
            Self::Serial if !(3_000.0..80_000.0).contains(&value) => return None,
            Self::Serial => {
                ((value - SERIAL_OF_EPOCH) * 86_400.0).round() as i64 * MICROS_PER_SECOND
            }
            Self::Epoch if value.abs() < 1e8 && value % 3_600.0 != 0.0 => return None,
            Self::Epoch => Self::EpochIn(epoch_unit(value)?).decode_cell(cell)?,
            Self::EpochIn(unit) if epoch_unit(value)? > unit => return None,
            // A double does not hold nanoseconds exactly.
            Self::EpochIn(1_000_000_000) if let Ok(nanos) = cell.text().parse::<i64>() => {
                nanos / 1_000
            }
            Self::EpochIn(unit) => (value * (1e6 / unit as f64)).round() as i64,
        };
        is_in_calendar(micros).then_some(micros)
    }

    pub(super) fn read(self, cells: DateCells, report: &mut Report) -> Result<Vec<i64>> {
        let (frame, column) = (cells.frame, cells.column);
        let (mut days, mut dates) = (vec![0; cells.rows.len()], Vec::new());
        for (position, &row) in cells.rows.iter().enumerate() {
            let invalid = || cells.invalid(position);
            if let Self::SixDigits(_) | Self::YearLast(_) = self {
                let date = self.digits(frame.get(row, column));
                dates.push((position, date.ok_or_else(invalid)?));
            } else {
                days[position] = self.decode(frame, row, column).ok_or_else(invalid)?;
            }
        }
        Unresolved { cells, dates }.resolve(&mut days, report)?;
        let guess = match self {
            _ if days.is_empty() => return Ok(days),
            Self::SixDigits(_) | Self::YearLast(_) => "packed dates",
            Self::YearPointMonth => "years and months",
            Self::Year => "years",
            Self::Serial => "spreadsheet serial dates",
            Self::Epoch | Self::EpochIn(_) => "time since 1970",
            // The other codings are not guesses.
            _ => return Ok(days),
        };
        let (name, extent) = (frame.title(column), extent(&days));
        let message = format!(
            "The numbers in {name} were read as {guess}, from {extent}. If they are not dates, set \
             ?date_column=."
        );
        report.warn(codes::NUMERIC_DATES, message);
        Ok(days)
    }
}

fn calendar_day(year: i64, month: i64, day: i64) -> Option<i64> {
    let year = (1600..=2200).contains(&year).then_some(year as i32)?;
    midnight(year, month.try_into().ok()?, day.try_into().ok()?)
}

/// The coarsest part of a second in which a time since 1970 lies before the year 2200.
pub fn epoch_unit(value: f64) -> Option<i64> {
    let mut units = [1, 1_000, 1_000_000, 1_000_000_000].into_iter();
    units.find(|unit| value.abs() < 7.3e9 * *unit as f64)
}
