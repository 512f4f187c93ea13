//! Decides which column holds the dates.

use std::cmp::Reverse;

use rayon::prelude::*;
use tailrisk_codes as codes;

use super::numeric::NumericDate;
use super::recognise::{self, Evidence};
use super::unread;
use crate::cell::{Kind, time, words};
use crate::error::{ReadError, Result};
use crate::frame::{Frame, SAMPLE_ROWS};
use crate::parsed::Report;

#[derive(Debug, Clone, Copy)]
pub struct DateColumn {
    pub column: usize,
    /// Absent for dates written as dates.
    pub coding: Option<NumericDate>,
}

/// No column, one, or one for each of several series that stand side by side.
pub fn choose(frame: &Frame, report: &mut Report) -> Result<Vec<DateColumn>> {
    let forced = match (frame.declared_index, &frame.options.date_column) {
        (Some(true), _) => Some(0),
        _ if frame.options.without_dates() => return Ok(Vec::new()),
        (_, Some(name)) => Some(frame.find(name, "date_column")?),
        (Some(false), None) => return Ok(Vec::new()),
        (None, None) => None,
    };
    if let Some(column) = forced {
        return Ok(vec![named(frame, column)]);
    }
    let columns: Vec<usize> = frame.columns().collect();
    let mut candidates: Vec<_> = (columns.into_par_iter().enumerate())
        .filter_map(|(place, column)| candidate(frame, column, evidence(frame, column, place)))
        .collect();
    // Beside a column of dates, 09.30.00 under the name Time is no date.
    let is_clock = |found: &DateColumn| {
        let is_time = |row: &usize| time::parse(&frame.text(*row, found.column)).is_some();
        words::is(&frame.names[found.column], words::TIME)
            && frame.sample(found.column).iter().all(is_time)
    };
    if !candidates.iter().all(is_clock) {
        candidates.retain(|found| !is_clock(found));
    }
    let variety = |found: &DateColumn| frame.sample_texts(found.column).len();
    let is_full = |found: &DateColumn| found.coding != Some(NumericDate::Year);
    // Other numbers are searched only if the dates found so far cannot be the index.
    let can_index = |found: &DateColumn| {
        matches!(found.coding, Some(NumericDate::Parts(..)))
            || (is_full(found) && (variety(found) > 1 || frame.rows.len() == 1))
    };
    if !candidates.iter().any(can_index) {
        let is_new = |column: &usize| candidates.iter().all(|found| found.column != *column);
        let others = Vec::from_iter(frame.columns().filter(is_new));
        candidates.extend(others.into_iter().filter_map(|it| by_values(frame, it)));
        candidates.sort_by_key(|found| found.column);
    }
    let best = candidates.iter().copied().max_by_key(|found| {
        let (name, variety) = (&frame.names[found.column], variety(found));
        let is_named = words::is(name, words::DATE) || name.is_empty();
        let tie_breakers = (variety, found.coding.is_none(), Reverse(found.column));
        (variety > 1, is_full(found), is_named, tie_breakers)
    });
    if !best.as_ref().is_some_and(is_full) {
        unread::check_header(frame)?;
    }
    let Some(best) = best else {
        return unread::check_columns(frame, report).map(|()| Vec::new());
    };
    side_by_side(frame, &candidates, best)
}

/// A column that is known to hold dates.
pub fn named(frame: &Frame, column: usize) -> DateColumn {
    let coding = candidate(frame, column, Evidence::Named).and_then(|found| found.coding);
    DateColumn { column, coding }
}

fn evidence(frame: &Frame, column: usize, place: usize) -> Evidence {
    let name = &frame.names[column];
    if words::is(name, words::DATE) {
        Evidence::Named
    } else if words::hints_at_dates(name)
        || (place == 0 && (name.is_empty() || name == "Unnamed: 0"))
    {
        Evidence::Hinted
    } else if place == 0 {
        Evidence::Leading
    } else if column <= 2 && name.is_empty() {
        Evidence::Unnamed
    } else {
        Evidence::Values
    }
}

fn candidate(frame: &Frame, column: usize, evidence: Evidence) -> Option<DateColumn> {
    let filled = frame.cells(column).filter(|it| !frame.is_missing(it.1));
    let are_dates = filled.take(SAMPLE_ROWS).map(|it| it.1.kind() == Kind::Date);
    let (dates, all) = are_dates.fold((0, 0), |sums, is| (sums.0 + usize::from(is), sums.1 + 1));
    let coding = if dates > 0 && dates * 2 >= all {
        None
    } else if evidence == Evidence::Values {
        return None;
    } else {
        Some(recognise::coding(frame, column, evidence)?)
    };
    Some(DateColumn { column, coding })
}

/// Numeric dates under any name and in any place.
fn by_values(frame: &Frame, column: usize) -> Option<DateColumn> {
    let first = frame.get(frame.filled_rows(column).next()?, column);
    let is_fraction = |value: f64| value.fract() != 0.0 && value < 1_800.0;
    let is_small = first.bare_number().is_some_and(is_fraction);
    if first.kind() != Kind::Number
        || (is_small && NumericDate::YearPointMonth.decode_cell(first).is_none())
    {
        return None;
    }
    let evidence = match words::mentions_dates(&frame.names[column]) {
        true => Evidence::Hinted,
        false => Evidence::Values,
    };
    let coding = Some(recognise::coding(frame, column, evidence)?);
    Some(DateColumn { column, coding })
}

/// Terminals export each security with dates of its own. Under the first one's dates, the others
/// would be misaligned.
fn side_by_side(
    frame: &Frame,
    candidates: &[DateColumn],
    best: DateColumn,
) -> Result<Vec<DateColumn>> {
    let has_numbers = |column: usize| {
        (frame.sample(column).iter()).any(|row| frame.get(*row, column).kind() == Kind::Number)
    };
    let is_block = |found: &DateColumn| {
        let next = candidates.get(candidates.partition_point(|it| it.column <= found.column));
        let end = next.map_or(frame.grid.width(), |next| next.column);
        found.coding == best.coding && (found.column + 1..end).any(has_numbers)
    };
    let blocks: Vec<DateColumn> = candidates.iter().copied().filter(is_block).collect();
    let differs = |other: &&DateColumn| frame.differ(other.column, best.column);
    if blocks.len() < 2 || !blocks.iter().any(|block| differs(&block)) {
        return Ok(vec![best]);
    }
    let stem = |column: usize| {
        words::normalize(frame.names[column].trim_end_matches(|c: char| c.is_ascii_digit()))
    };
    let is_own_block = |block: &DateColumn| {
        let follows_gap = block.column > 0 && frame.is_blank(block.column - 1);
        // A headerless table's second stamp is more often the close of the same bar.
        let is_twin = stem(block.column) == stem(blocks[0].column)
            && (best.coding.is_none() || !stem(block.column).is_empty());
        is_twin || follows_gap
    };
    if blocks[1..].iter().all(is_own_block) {
        return Ok(blocks);
    }
    let is_full_series = |block: &&DateColumn| {
        let (sample, texts) = (frame.sample(block.column), frame.sample_texts(block.column));
        texts.len() == sample.len()
            && frame.rows.starts_with(&sample)
            && sample.len() > 1
            && best.coding.is_none()
            && !texts.iter().any(|text| text.contains(':'))
    };
    let Some(other) = blocks.iter().filter(differs).find(is_full_series) else {
        return Ok(vec![best]);
    };
    let [one, other] = [best.column, other.column].map(|it| frame.title(it));
    let detail = format!(
        "The dates in {one} and {other} differ, and values follow each. If one column dates all \
         the values, name it in ?date_column=. If each dates its own, give both the same name."
    );
    Err(ReadError::unusable(codes::AMBIGUOUS_DATE_COLUMN, detail))
}
