//! Decides each column's decimal mark and reads its values.

use tailrisk_codes as codes;

use super::profile::{Profile, Tally};
use crate::cell::{Cell, number};
use crate::error::{ReadError, shown};
use crate::frame::Frame;
use crate::options::DecimalMark::{self, Comma, Point};
use crate::options::Delimiter;
use crate::parsed::Report;

/// The values of the profiled columns, for all the frame's rows. Their cells are released.
pub fn read(
    frame: &mut Frame,
    profiles: &[Profile],
    report: &mut Report,
) -> Result<Vec<Vec<f64>>, ReadError> {
    let marks = decimal_marks(frame, profiles, report)?;
    profiles
        .iter()
        .try_for_each(|it| check_percent(frame, it))?;
    let sources: Vec<usize> = profiles.iter().map(|profile| profile.column).collect();
    let missing = &frame.missing;
    let read = |position: usize, cell: Cell| {
        if missing.marks(cell) {
            return Some(f64::NAN);
        }
        let value = cell.reading()?.with(marks[position])?;
        Some(if missing.is_code(value) {
            f64::NAN
        } else {
            value
        })
    };
    let columns = frame.grid.take_numbers(&sources, &frame.rows, read);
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

/// Beside 1.5%, 1.5 may be the same or a hundred times as much.
fn check_percent(frame: &Frame, profile: &Profile) -> Result<(), ReadError> {
    let (with, without, column) = (profile.percent, profile.unsigned, profile.column);
    if with.count == 0 || without.count == 0 {
        return Ok(());
    }
    let detail = format!(
        "{} has values with a percent sign, such as {}, and without one, such as {}. Write them \
         all the same way.",
        frame.title(column),
        frame.quoted(with.first, column),
        frame.quoted(without.first, column),
    );
    let row = with.first.max(without.first);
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
    match (profile.point.count, profile.comma.count) {
        (0, 0) => None,
        (point, comma) if point == comma => Some(if profile.point.first < profile.comma.first {
            Point
        } else {
            Comma
        }),
        (point, comma) => Some(if point > comma { Point } else { Comma }),
    }
}

fn decimal_marks(
    frame: &Frame,
    profiles: &[Profile],
    report: &mut Report,
) -> Result<Vec<DecimalMark>, ReadError> {
    if let Some(mark) = frame.options.decimal {
        report.detected.decimal = Some(mark);
        return Ok(vec![mark; profiles.len()]);
    }
    let votes = |mark| {
        profiles
            .iter()
            .filter(|profile| own_mark(profile) == Some(mark))
            .count()
    };
    let (points, commas) = (votes(Point), votes(Comma));
    report.detected.decimal =
        (points + commas > 0).then_some(if commas > points { Comma } else { Point });
    let agreed = report
        .detected
        .decimal
        .filter(|_| points == 0 || commas == 0);
    let has_commas = profiles
        .iter()
        .any(|profile| profile.ambiguous_comma.count > 0);
    let has_points = profiles
        .iter()
        .any(|profile| profile.ambiguous_point.count > 0);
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
        let open = if profile.ambiguous_point.count > 0 {
            profile.ambiguous_point
        } else {
            profile.ambiguous_comma
        };
        let is_small = |open: Tally| {
            let reading = frame.get(open.first, profile.column).reading();
            let sizes = reading.iter().flat_map(|it| [it.point, it.comma]).flatten();
            sizes.map(f64::abs).any(|size| size < 10.0)
        };
        let Some(mark) = own_mark(profile) else {
            return if open.count == 0 {
                Ok(Point)
            } else {
                // Without evidence, 998 and 1.002 in one column are not taken a thousand apart.
                let is_decimal = |mark| (mark == Point) == (profile.ambiguous_point.count > 0);
                let fits = |mark| profile.hundreds == 0 || !is_decimal(mark) || !is_small(open);
                agreed
                    .or(default.filter(|mark| fits(*mark)))
                    .ok_or_else(|| ambiguous(frame, profile.column, open.first))
            };
        };
        // One mistyped 1,5 must not turn a column of 1.234 into thousands.
        let (clear, grouped, agreeing) = match mark {
            Point => (profile.point, profile.ambiguous_comma, points),
            Comma => (profile.comma, profile.ambiguous_point, commas),
        };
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
    let text = frame.text(row, column);
    let value = |mark| {
        number::read(&text)
            .and_then(|reading| reading.with(mark))
            .unwrap_or_default()
    };
    let detail = format!(
        "{} can be read two ways, and the file does not settle it. Set ?decimal=point \
         for {} or ?decimal=comma for {}.",
        shown(&text),
        value(Point),
        value(Comma)
    );
    frame.error(codes::AMBIGUOUS_DECIMAL, row, column, &detail)
}
