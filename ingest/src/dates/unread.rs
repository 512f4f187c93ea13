//! Looks for dates in a table where none were read. Stored without them, a table that runs newest
//! first would be modelled backwards.

use tailrisk_codes as codes;

use super::numeric::NumericDate::{self, *};
use super::recognise::{YEAR_1990, are_since};
use super::spacing::{self, directions, follows_calendar, gaps, steps};
use crate::cell::{Cell, Kind, MICROS_PER_DAY, date, words};
use crate::error::{ReadError, Result};
use crate::frame::Frame;
use crate::options::DateOrder::{Dmy, Mdy, Ymd};
use crate::parsed::Report;

/// The codings whose order is not open.
const PLAIN: [NumericDate; 5] = [YearMonthDay, YearMonth, Year, Serial, Epoch];

/// Refuses a table whose dates, or months, run across its top.
pub fn check_header(frame: &Frame) -> Result<()> {
    let names = || frame.names.iter().map(|name| Cell::from_text(name));
    let is_month = |name: &&String| words::month(name).is_some();
    let has_year = frame.names.iter().any(|name| words::is(name, words::YEAR));
    let has_name = |name: &str| frame.names.iter().any(|it| it.eq_ignore_ascii_case(name));
    // A header of numbers passes for the first row.
    let first_row = (0..frame.names.len()).map(|column| frame.get(frame.rows[0], column));
    let has_names = frame.names.iter().any(|name| !name.is_empty());
    let is_transposed = frame.names.iter().filter(is_month).count() >= 6
        || (has_year && ["Q1", "Q2", "Q3", "Q4"].into_iter().all(has_name))
        || (has_year && (1..=13).all(|month| has_name(&month.to_string()) == (month <= 12)))
        || holds_dates(&names().collect::<Vec<_>>())
        || !has_names && holds_dates(&first_row.collect::<Vec<_>>());
    if !is_transposed {
        return Ok(());
    }
    let detail = "The dates run across the header. Transpose the table to one row for each date, \
                  or set ?date_column=none.";
    Err(ReadError::unusable(codes::DATES_IN_HEADER, detail))
}

fn holds_dates(cells: &[Cell]) -> bool {
    let is_most = |count: usize| count >= 3 && count * 2 > cells.len();
    let fits = |coding: NumericDate| {
        let days = Vec::from_iter(cells.iter().filter_map(|cell| coding.decode_cell(*cell)));
        let is_calendar = match coding {
            YearMonthDay | YearMonth => true,
            Year => days.len() >= 5 && steps(&days).all(|step| step.abs() <= 366 * MICROS_PER_DAY),
            _ => follows_calendar(&days),
        };
        is_most(days.len())
            && is_calendar
            && spacing::is_in_order(&days)
            && steps(&days).all(|step| step != 0)
    };
    let open = [YearLast(Dmy), YearLast(Mdy), SixDigits(Ymd), SixDigits(Dmy)];
    is_most(cells.iter().filter(|it| it.kind() == Kind::Date).count())
        || (PLAIN.into_iter().chain([YearPointMonth]).chain(open)).any(fits)
}

/// What a column says about dates.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    None,
    /// It may hold dates, and the rows seem to be in order all the same.
    Weak,
    Strong,
}

/// Refuses a column that looks like dates, and warns of one that may be.
pub fn check_columns(frame: &Frame, report: &mut Report) -> Result<()> {
    for column in frame.columns() {
        let sample = frame.sample(column);
        let Some(&row) = sample.first() else { continue };
        let (name, first) = (&frame.names[column], frame.get(row, column));
        let digits = first.text().bytes().filter(u8::is_ascii_digit).count();
        let sign = match first.kind() {
            _ if words::is(name, words::DATE) => Sign::Strong,
            Kind::Word if digits >= 4 && words::hints_at_dates(name) => Sign::Strong,
            Kind::Number => numeric_sign(frame, column, &sample),
            _ => text_sign(frame, column),
        };
        let (text, title) = (frame.quoted(row, column), frame.title(column));
        if sign == Sign::Strong {
            let remedy = match first.kind() {
                Kind::Number if !words::is(name, words::DATE) => {
                    "If the column holds the dates, name it in ?date_column="
                }
                _ => "Write dates as 2024-01-31",
            };
            let detail = format!(
                "{text} in {title} could not be read as a date. {remedy}, or set \
                 ?date_column=none to keep the rows undated and in the order of the file."
            );
            return Err(frame.error(codes::INVALID_DATE, row, column, &detail));
        } else if sign == Sign::Weak {
            let message = format!(
                "The table has no dates, so its first row counts as the oldest. If values such as \
                 {text} in {title} are dates, name the column in ?date_column=."
            );
            report.warn(codes::DATES_NOT_READ, message);
        }
    }
    Ok(())
}

/// Numbers that could be dates but could as well be a counter. Falling, they are refused.
fn numeric_sign(frame: &Frame, column: usize, sample: &[usize]) -> Sign {
    let cells = || sample.iter().map(|row| frame.get(*row, column));
    let is_hinted = words::mentions_dates(&frame.names[column]);
    let sign = |coding: NumericDate| {
        // Decimal years, such as 2024.083, are tried as whole years.
        let decode = |cell: Cell| {
            if coding != Year || !is_hinted {
                return coding.decode_cell(cell);
            }
            let text = cell.text();
            let (year, rest) = text.split_at_checked(4)?;
            let is_cut = rest.get(..1).is_none_or(|mark| ".,".contains(mark));
            Year.decode_cell(Cell::Number(year.parse().ok().filter(|_| is_cut)?))
        };
        let days: Vec<i64> = cells().map_while(decode).collect();
        let (gaps, median) = gaps(&days);
        let is_recent = are_since(YEAR_1990, &days);
        let is_plausible = match coding {
            YearMonthDay | YearMonth | YearLast(_) => !gaps.is_empty(),
            Year => gaps.len() >= if is_hinted { 1 } else { 4 } && median <= 366 * MICROS_PER_DAY,
            Epoch => gaps.len() >= 4 && is_recent && median <= 31 * MICROS_PER_DAY,
            _ => gaps.len() >= 4 && is_recent && median == MICROS_PER_DAY,
        };
        let (rising, falling) = directions(&days);
        let is_run = is_plausible && spacing::is_steady(&days);
        match () {
            () if days.len() < sample.len() => Sign::None,
            () if is_run && falling > rising && gaps.len() >= 4 => Sign::Strong,
            () if is_run => Sign::Weak,
            () if is_hinted && coding == Epoch && days[0] > YEAR_1990 * MICROS_PER_DAY => {
                Sign::Weak
            }
            () => Sign::None,
        }
    };
    // Whatever the calendar or the day of origin, business days step by 1, and by 3 over a weekend.
    let count = |cell: Cell| {
        cell.whole_number()
            .filter(|it| it.unsigned_abs() < 1_000_000_000)
    };
    let counts: Vec<i64> = cells().map_while(count).collect();
    let share =
        |size: i64| steps(&counts).filter(|step| step.abs() == size).count() * 100 / counts.len();
    if counts.len() >= 20 && spacing::is_in_order(&counts) && share(1) >= 65 && share(3) >= 10 {
        let falls = counts[0] > counts[counts.len() - 1];
        return if falls { Sign::Strong } else { Sign::Weak };
    }
    let open = [Ymd, Dmy, Mdy].map(SixDigits);
    let codings = PLAIN.into_iter().chain(open).chain([YearLast(Dmy)]);
    codings.map(sign).fold(Sign::None, Sign::max)
}

/// Text that varies from row to row and is built like a date, in whatever language or calendar.
fn text_sign(frame: &Frame, column: usize) -> Sign {
    let texts = frame.sample_texts(column);
    let mut signs: Vec<Sign> = texts.iter().map(|text| date_likeness(text)).collect();
    signs.sort_unstable();
    // What four in five of them show.
    match signs.len() {
        0 | 1 => Sign::None,
        count => signs[count / 5],
    }
}

fn date_likeness(text: &str) -> Sign {
    if date::parse(text).is_some() {
        return Sign::Strong;
    }
    let groups = Vec::from_iter(words::runs(text, |c| c.is_ascii_digit()));
    let is_year = |group: &str| {
        matches!(group.len(), 4 | 6 | 8 | 12..=14 | 17) && ("1800".."2100").contains(&&group[..4])
    };
    let names = Vec::from_iter(words::runs(text, char::is_alphabetic));
    let has_month = names.iter().any(|it| words::month(it).is_some());
    let has_year = groups.iter().any(|group| is_year(group));
    // What follows a time's colon may be any fraction or offset.
    let is_short = text.contains(':') || groups.iter().all(|it| it.len() <= 3 || is_year(it));
    let is_clock = text.contains(':') && !has_year && !has_month && groups.len() <= 4;
    let (has_word, is_prose) = (!names.is_empty(), names.len() > 6);
    match groups.len() {
        _ if groups.is_empty() || !is_short || is_prose => Sign::None,
        2.. if is_clock => Sign::Weak,
        _ if has_month => Sign::Strong,
        2.. if has_year => Sign::Strong,
        3.. => Sign::Strong,
        1 if has_year && groups[0].len() > 4 => Sign::Strong,
        2 if has_word && groups[1].len() == 2 => Sign::Weak,
        _ if has_year || (groups.len() == 2 && !has_word) => Sign::Weak,
        _ => Sign::None,
    }
}
