//! Reads a table's dates.

mod choose;
mod numeric;
mod order;
mod recognise;
mod spacing;
mod swap;
mod unread;
mod zone;

pub use choose::{DateColumn, choose};
pub use spacing::distinct;
pub use zone::settle_zone;

use tailrisk_codes::{self as codes, Code};

use crate::cell::date::Form;
use crate::cell::time::{self, Time, Zone};
use crate::cell::{self, Cell, MICROS_PER_DAY, date, words};
use crate::error::{ReadError, Result};
use crate::frame::Frame;
use crate::options::{DateOrder, StoredDates};
use crate::parsed::Report;

/// The dates of some rows, in the order of the file.
pub struct Timestamps {
    pub micros: Vec<i64>,
    pub has_times: bool,
    /// How far each was ahead of UTC as written. Empty if none was.
    offsets: Vec<i64>,
    /// Whether some time had no offset.
    is_naive: bool,
    /// The columns that were used up.
    pub columns: Vec<usize>,
}

/// Some rows of a column of dates. A position counts among those rows.
#[derive(Clone, Copy)]
struct DateCells<'a> {
    frame: &'a Frame<'a>,
    column: usize,
    rows: &'a [usize],
}

impl DateCells<'_> {
    /// `cause` follows the date's text.
    fn refusal(self, code: Code, position: usize, cause: &str) -> ReadError {
        (self.frame).refusal(code, self.rows[position], self.column, cause)
    }

    fn invalid(self, position: usize) -> ReadError {
        let (row, column) = (self.rows[position], self.column);
        if self.frame.get(row, column).is_empty() {
            let detail = "the row has no date. Add it, or remove the row.";
            return self.frame.error(codes::INVALID_DATE, row, column, detail);
        }
        let cause = "is not a date like the others in its column. Correct it, or choose the dates \
                     with ?date_column=.";
        self.refusal(codes::INVALID_DATE, position, cause)
    }
}

pub fn read(
    frame: &Frame,
    source: &DateColumn,
    rows: &[usize],
    report: &mut Report,
) -> Result<Timestamps> {
    let (column, mut columns) = (source.column, vec![source.column]);
    let cells = DateCells {
        frame,
        column,
        rows,
    };
    let mut written = Written::default();
    if let Some(coding) = source.coding {
        columns.extend(coding.other_columns());
        (written.local, written.is_naive) = (coding.read(cells, report)?, !coding.is_utc());
    } else {
        written.read(cells, report)?;
    }
    let mut has_times = written.add_times();
    if !has_times && let Some((time_column, times)) = separate_times(cells)? {
        columns.push(time_column);
        (written.zones, written.is_naive) = (Vec::new(), false);
        (times.into_iter().enumerate()).for_each(|(position, time)| written.note(position, time));
        has_times = written.add_times();
    }
    // Timestamps that are all at local midnight are dates, whatever their offsets.
    has_times |=
        frame.options.stored_dates == Some(StoredDates::Instants) && !written.zones.is_empty();
    let (mut micros, mut offsets) = (written.local, Vec::new());
    for (position, zone) in written.zones.into_iter().filter(|_| has_times) {
        let (row, local) = (rows[position], micros[position]);
        micros[position] = zone.instant(local).ok_or_else(|| {
            let detail = zone::changing_clocks(local);
            frame.error(codes::INVALID_DATE, row, column, &detail)
        })?;
        if !cell::is_in_calendar(micros[position]) {
            return Err(cells.invalid(position));
        }
        offsets.resize(micros.len(), 0);
        offsets[position] = local - micros[position];
    }
    Ok(Timestamps {
        micros,
        has_times,
        offsets,
        is_naive: written.is_naive,
        columns,
    })
}

/// The local date of each of the frame's rows.
pub fn days_in(frame: &Frame, column: usize, report: &mut Report) -> Result<Vec<i64>> {
    let stamps = read(frame, &choose::named(frame, column), &frame.rows, report)?;
    let local = |(row, at): (usize, &i64)| at + stamps.offsets.get(row).unwrap_or(&0);
    Ok(stamps.micros.iter().enumerate().map(local).collect())
}

/// Stamps as their text has them.
#[derive(Default)]
struct Written {
    local: Vec<i64>,
    /// Times of day that are yet to be added. Empty if all are 0.
    times: Vec<i64>,
    /// The positions of those in a zone other than UTC, with that zone.
    zones: Vec<(usize, Zone)>,
    is_naive: bool,
}

impl Written {
    /// Tells whether some stamp is then not a midnight.
    fn add_times(&mut self) -> bool {
        let times = std::mem::take(&mut self.times);
        (self.local.iter_mut().zip(times)).for_each(|(stamp, time)| *stamp += time);
        self.local.iter().any(|stamp| stamp % MICROS_PER_DAY != 0)
    }

    #[inline]
    fn note(&mut self, position: usize, time: Time) {
        if time.of_day != 0 {
            self.times.resize(self.local.len(), 0);
            self.times[position] = time.of_day;
        }
        match time.zone {
            None => self.is_naive = true,
            Some(Zone::Fixed(0)) => {}
            Some(zone) => self.zones.push((position, zone)),
        }
    }

    /// From text and from cells typed as dates.
    fn read(&mut self, cells: DateCells, report: &mut Report) -> Result<()> {
        let (frame, column, rows) = (cells.frame, cells.column, cells.rows);
        self.local = vec![0; rows.len()];
        let (mut open, mut settled_order) = (Vec::new(), None);
        // A long table has each date on many rows in turn.
        let mut last = ("", None);
        for (position, &row) in rows.iter().enumerate() {
            let text = match frame.get(row, column) {
                Cell::Stamp(micros) => {
                    let says_utc = frame.grid.says_utc(row, column);
                    let zone = (says_utc == Some(true)).then_some(Zone::Fixed(0));
                    let of_day = micros.rem_euclid(MICROS_PER_DAY);
                    settled_order = says_utc.map(|_| DateOrder::Ymd).or(settled_order);
                    self.local[position] = micros - of_day;
                    self.note(position, Time { of_day, zone });
                    continue;
                }
                Cell::Text(text) if text == last.0 => last.1,
                Cell::Text(text) => {
                    last = (text, date::parse(text));
                    last.1
                }
                _ => None,
            };
            let invalid = || cells.invalid(position);
            let written = text.ok_or_else(invalid)?;
            self.note(position, written.time.unwrap_or_default());
            match written.form {
                Form::Fixed(order) if !written.short_year => {
                    self.local[position] = written.day(order, 0).ok_or_else(invalid)?;
                    settled_order = Some(order);
                }
                _ => open.push((position, written)),
            }
        }
        report.detected.date_order = settled_order;
        let days = &mut self.local;
        let kept: Vec<usize> = open.iter().map(|(position, _)| *position).collect();
        order::Unresolved { cells, dates: open }.resolve(days, report)?;
        if frame.options.date_order != Some(DateOrder::Ymd)
            && let Some(restored) = swap::undo(days, &kept)
        {
            let differs = |at: &usize| days[*at] != restored[*at];
            let position = (0..days.len()).find(differs).unwrap_or(0);
            let message = format!(
                "Some dates had their day and month swapped, and were put right: {} at {} was read \
             as {}. Set ?date_order=ymd to keep them as they are.",
                cell::format_stamp(days[position]),
                frame.grid.row_name(rows[position]),
                cell::format_stamp(restored[position])
            );
            report.warn(codes::DAY_MONTH_SWAPPED, message);
            *days = restored;
        }
        // The years 2400 to 2699 of the Buddhist era are 1857 to 2156.
        let buddhist = 157_054 * MICROS_PER_DAY..266_627 * MICROS_PER_DAY;
        if !days.is_empty() && days.iter().all(|day| buddhist.contains(day)) {
            let cause =
                "seems to count the years of the Buddhist era. Subtract 543 from each year.";
            return Err(cells.refusal(codes::INVALID_DATE, 0, cause));
        }
        Ok(())
    }
}

/// The times in a column of their own, as trading terminals export them.
fn separate_times(cells: DateCells) -> Result<Option<(usize, Vec<Time>)>> {
    let (frame, dates, rows) = (cells.frame, cells.column, cells.rows);
    let Some(&first) = rows.first() else {
        return Ok(None);
    };
    let is_named = |column: usize| words::is(&frame.names[column], words::TIME);
    let has_clock = |column: usize| {
        let text = frame.text(first, column);
        let is_dotted = text.matches('.').count() > 1 && is_named(column);
        (text.contains(':') || is_dotted) && time::parse(&text).is_some()
    };
    let named = frame.columns().find(|it| is_named(*it) && has_clock(*it));
    let column = named.filter(|_| !has_clock(dates + 1)).unwrap_or(dates + 1);
    if !frame.is_in_use(column) {
        return Ok(None);
    }
    let text = |row: usize| frame.text(row, column);
    let is_clock = has_clock(column);
    let is_digits = |row: &usize| {
        (1..=9).contains(&text(*row).len()) && text(*row).bytes().all(|byte| byte.is_ascii_digit())
    };
    let is_first_date = |row: &usize| frame.get(*row, dates) == frame.get(first, dates);
    let is_packed = !is_clock
        && is_named(column)
        && rows.iter().all(is_digits)
        && (text(first).len() <= 6 || rows[1..].iter().any(is_first_date));
    if !is_clock && !is_packed {
        return Ok(None);
    }
    // hhmm, hhmmss or with milliseconds, less the leading zeros.
    let longest = is_packed.then(|| rows.iter().map(|row| text(*row).len()).max());
    let width = (longest.flatten()).and_then(|it| [4, 6, 9].into_iter().find(|width| *width >= it));
    let read = |&row: &usize| {
        let clock = width.map_or(text(row), |width| format!("{:0>width$}", text(row)).into());
        let cause = "is not a time of day. Correct it, or name the column in ?ignore_columns=.";
        time::parse(&clock).ok_or_else(|| frame.refusal(codes::INVALID_DATE, row, column, cause))
    };
    let times: Result<_, _> = rows.iter().map(read).collect();
    Ok(Some((column, times?)))
}
