//! Decides each column's decimal mark and reads its values.

use tailrisk_codes as codes;

use super::profile::{Profile, Tally};
use crate::cell::Cell;
use crate::cell::number::{Marks, Reading};
use crate::error::{ReadError, Result, shown};
use crate::frame::Frame;
use crate::options::DecimalMark::{self, Comma, Point};
use crate::options::Delimiter;
use crate::parsed::Report;

/// The values of the profiled columns, for all the frame's rows. Their cells are released.
pub fn read(frame: &mut Frame, profiles: &[Profile], report: &mut Report) -> Result<Vec<Vec<f64>>> {
    let marks = decimal_marks(frame, profiles, report)?;
    (profiles.iter()).try_for_each(|it| check_percent(frame, it))?;
    let sources: Vec<usize> = profiles.iter().map(|profile| profile.column).collect();
    let missing = &frame.missing;
    let read = |cell: Cell, mark| match missing.marks(cell) {
        true => Some(f64::NAN),
        false => (cell.value(mark)).map(|it| if missing.is_code(it) { f64::NAN } else { it }),
    };
    let columns = Vec::from_iter(sources.iter().copied().zip(marks.iter().copied()));
    let columns = (frame.grid).take_numbers(&columns, &frame.rows, missing.has_codes(), read);
    let checked = |(position, values): (usize, Result<_, (usize, String)>)| {
        values.map_err(|(row, text)| {
            let (column, mark) = (sources[position], word(marks[position]));
            let (text, title) = (shown(&text), frame.title(column));
            let detail = format!(
                "{text} does not fit the decimal {mark} of {title}. Correct it, or set ?decimal=."
            );
            frame.error(codes::MIXED_DECIMAL_MARKS, row, column, &detail)
        })
    };
    columns.into_iter().enumerate().map(checked).collect()
}

/// The first row of a column whose number passes a test.
fn first_number(frame: &Frame, column: usize, test: fn(Reading) -> bool) -> Option<usize> {
    let passes = |row: &usize| frame.get(*row, column).reading().is_some_and(test);
    frame.filled_rows(column).find(passes)
}

/// Beside 1.5%, 1.5 may be the same or a hundred times as much.
fn check_percent(frame: &Frame, profile: &Profile) -> Result<()> {
    let (with, column) = (profile.percent, profile.column);
    let lacks_sign = |it: Reading| !it.percent && it.point.or(it.comma) != Some(0.0);
    let without = (with.count > 0).then(|| first_number(frame, column, lacks_sign));
    let Some(without) = without.flatten() else {
        return Ok(());
    };
    let detail = format!(
        "{} has values with a percent sign, such as {}, and without one, such as {}. Write them \
         all the same way.",
        frame.title(column),
        frame.quoted(with.first, column),
        frame.quoted(without, column),
    );
    let row = with.first.max(without);
    Err(frame.error(codes::MIXED_PERCENT, row, column, &detail))
}

fn word(mark: DecimalMark) -> &'static str {
    match mark {
        Point => "point",
        Comma => "comma",
    }
}

/// The mark of most of a column's unambiguous numbers.
fn own_mark(profile: &Profile) -> Option<DecimalMark> {
    let (point, comma) = (profile.with(Marks::Point), profile.with(Marks::Comma));
    // A tie goes to the mark that comes first.
    let is_point = (point.count, comma.first) > (comma.count, point.first);
    (point.count + comma.count > 0).then_some(if is_point { Point } else { Comma })
}

fn decimal_marks(
    frame: &Frame,
    profiles: &[Profile],
    report: &mut Report,
) -> Result<Vec<DecimalMark>> {
    if let Some(mark) = frame.options.decimal {
        report.detected.decimal = Some(mark);
        return Ok(vec![mark; profiles.len()]);
    }
    let own = Vec::from_iter(profiles.iter().filter_map(own_mark));
    let [points, commas] = [Point, Comma].map(|mark| own.iter().filter(|it| **it == mark).count());
    let most = (points + commas > 0).then_some(if commas > points { Comma } else { Point });
    let agreed = most.filter(|_| points == 0 || commas == 0);
    report.detected.decimal = most;
    let has = |marks| profiles.iter().any(|profile| profile.has(marks));
    let (has_commas, has_points) = (has(Marks::OpenComma), has(Marks::OpenPoint));
    // Without an unambiguous number, only the delimiter hints at the convention.
    let default = match (report.detected.delimiter, has_commas, has_points) {
        _ if points + commas > 0 => None,
        (Some(Delimiter::Comma), ..) => Some(Point),
        (Some(Delimiter::Semicolon), true, false) => Some(Comma),
        (Some(Delimiter::Semicolon), ..) | (_, true, _) => None,
        _ => Some(Point),
    };
    if let Some(mark) = default.filter(|_| has_commas || has_points) {
        report.detected.decimal = Some(mark);
        if has_commas || report.detected.delimiter != Some(Delimiter::Comma) {
            let message = format!(
                "No number shows which mark is the decimal one. A decimal {} was assumed; \
                 set ?decimal= if that is wrong.",
                word(mark)
            );
            report.warn(codes::DECIMAL_ASSUMED, message);
        }
    }
    let settle = |profile: &Profile| {
        let (open, open_mark) = match profile.has(Marks::OpenPoint) {
            true => (profile.with(Marks::OpenPoint), Point),
            false => (profile.with(Marks::OpenComma), Comma),
        };
        let is_small = |open: Tally| {
            let reading = frame.get(open.first, profile.column).reading();
            let sizes = reading.iter().flat_map(|it| [it.point, it.comma]).flatten();
            sizes.map(f64::abs).any(|size| size < 10.0)
        };
        let Some(mark) = own_mark(profile) else {
            if open.count == 0 {
                return Ok(Point);
            }
            // Without evidence, 998 and 1.002 in one column are not taken a thousand apart.
            let is_hundreds = |it: Reading| {
                let is_in_range = |value: f64| (1e2..1e3).contains(&value.abs());
                it.marks() == Marks::Neither && it.point.is_some_and(is_in_range)
            };
            let has_hundreds = || first_number(frame, profile.column, is_hundreds).is_some();
            let fits = |mark| mark != open_mark || !is_small(open) || !has_hundreds();
            let mark = agreed.or(default.filter(|mark| fits(*mark)));
            return mark.ok_or_else(|| ambiguous(frame, profile.column, open.first));
        };
        // One mistyped 1,5 must not turn a column of 1.234 into thousands.
        let (clear, grouped, agreeing) = match mark {
            Point => (Marks::Point, Marks::OpenComma, points),
            Comma => (Marks::Comma, Marks::OpenPoint, commas),
        };
        let (clear, grouped) = (profile.with(clear), profile.with(grouped));
        let text = frame.text(clear.first, profile.column);
        let shows_grouping = text.matches(['.', ',']).count() > 1;
        let is_outvoted = agreed.is_none() || (agreeing == 1 && clear.count * 5 < grouped.count);
        if grouped.count > 0 && is_outvoted && !shows_grouping {
            return Err(ambiguous(frame, profile.column, grouped.first));
        }
        Ok(mark)
    };
    let marks = profiles.iter().map(settle).collect::<Result<_, _>>()?;
    if points > 0 && commas > 0 {
        report.warn(
            codes::MIXED_DECIMAL_MARKS,
            "Some columns have decimal points and others decimal commas. Each was read by its own.",
        );
    }
    Ok(marks)
}

pub fn ambiguous(frame: &Frame, column: usize, row: usize) -> ReadError {
    let [point, comma] = [Point, Comma].map(|it| frame.get(row, column).value(it).unwrap_or(0.0));
    let cause = format!(
        "can be read two ways, and the file does not settle it. Set ?decimal=point for {point} or \
         ?decimal=comma for {comma}."
    );
    frame.refusal(codes::AMBIGUOUS_DECIMAL, row, column, &cause)
}
