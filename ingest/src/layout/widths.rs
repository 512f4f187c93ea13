//! Rows with a field too many or too few, whose values may stand under the wrong names, and a
//! last line that was cut off.

use tailrisk_codes as codes;

use super::header::Header;
use crate::cell::Cell;
use crate::error::{ReadError, Result, shown};
use crate::grid::Grid;
use crate::options::Delimiter;
use crate::parsed::Report;

/// So many short rows in turn come from a program that leaves out empty fields at the end.
const CONVINCING_RUN: usize = 10;
/// Rows that show what a column's values look like.
const NEIGHBOURS: usize = 50;

pub fn check(grid: &Grid, header: &Header, rows: &[usize], report: &mut Report) -> Result<()> {
    let fields = |row: &usize| grid.lines[*row].fields;
    let mut sample: Vec<u32> = rows.iter().take(1_000).map(fields).collect();
    sample.sort_unstable();
    let usual = sample.get(sample.len() / 2).copied().unwrap_or_default();
    if usual == u32::MAX {
        return Ok(());
    }
    let lines = header.rows.iter().map(|row| grid.lines[*row]);
    let shift = u32::from(header.is_shifted);
    let most = lines.clone().map(|line| line.fields + shift).max();
    let most = most.unwrap_or(usual);
    let least = lines.map(|line| line.filled + shift).max();
    let least = least.unwrap_or(usual.min(grid.width() as u32));
    let is_spaced = report.detected.delimiter == Some(Delimiter::Space);
    let (mut start, mut short) = (0, Vec::new());
    for run in rows.chunk_by(|a, b| fields(a) == fields(b)) {
        let (found, end) = (fields(&run[0]), start + run.len());
        // Under a header with a trailing separator, one row alone may have spilled into the gap.
        let allowed = if found > most.max(usual) { least } else { most };
        if let Some(&row) = run.iter().find(|row| grid.lines[**row].filled > allowed) {
            let detail = format!(
                "the row has {found} fields where the table has {allowed}. Put quotes round values \
                 that contain the delimiter, or name every column."
            );
            return Err(grid.error(codes::RAGGED_ROW, row, allowed as usize, &detail));
        }
        if found < least {
            let is_longer = |row: &&usize| fields(row) > found;
            let above = rows[..start].iter().rev().take(NEIGHBOURS).find(is_longer);
            let below = rows[end..].iter().take(NEIGHBOURS).find(is_longer);
            let pair = above.map(|full| (run[0], *full));
            let pair = pair.or(below.map(|full| (run[run.len() - 1], *full)));
            let is_in_place = pair.and_then(|(row, full)| is_in_place(grid, row, full));
            let is_long = run.len() >= CONVINCING_RUN;
            if is_spaced || !is_in_place.unwrap_or(is_long) {
                let detail = format!(
                    "the row has {found} fields where the table has {least}, and does not show \
                     which is missing. Write an empty field or NA for each missing value, or \
                     fetch the file again if it was cut off."
                );
                return Err(grid.error(codes::RAGGED_ROW, run[0], found as usize, &detail));
            }
            let is_last = run.last() == Some(&(grid.lines.len() - 1));
            if grid.is_unterminated && is_last && run.len() == 1 && has_numbers_past(grid, pair) {
                return Err(cut_off(grid, run[0], found as usize - 1));
            }
            short.extend(run);
        }
        start = end;
    }
    if let Some(first) = short.first() {
        let (count, first) = (short.len(), grid.row_name(*first));
        let message = format!(
            "Rows that end early were filled with missing values: {count}, the first at {first}."
        );
        report.warn(codes::SHORT_ROWS, message);
    }
    Ok(())
}

fn value(cell: Cell) -> Option<f64> {
    cell.reading().and_then(|it| it.point.or(it.comma))
}

/// Whether the `full` row of a pair has numbers in the fields that the short one lacks.
fn has_numbers_past(grid: &Grid, pair: Option<(usize, usize)>) -> bool {
    pair.is_some_and(|(row, full)| {
        let mut past = grid.filled(full);
        past.any(|it| it.0 >= grid.lines[row].fields as usize && value(it.1).is_some())
    })
}

/// Whether a short row lacks only its last fields, judged by a `full` one nearby. A missing field
/// moves all later ones left, so the last value tells: it must continue its own column and no
/// later one. Absent where the values cannot tell, as returns cannot.
fn is_in_place(grid: &Grid, row: usize, full: usize) -> Option<bool> {
    let (column, cell) = grid.filled(row).last()?;
    let Some(last) = value(cell) else {
        return Some(column == 0 || value(grid.get(full, column)).is_none());
    };
    if !has_numbers_past(grid, Some((row, full))) {
        return Some(true);
    }
    let distance = |cell| Some((value(cell)? / last - 1.0).abs());
    let own = distance(grid.get(full, column))?;
    let later = grid.filled(full).filter(|it| it.0 > column);
    let later = later.filter_map(|it| distance(it.1)).reduce(f64::min)?;
    // Only a series that moves little from row to row can show where a value belongs.
    let step =
        |other: usize| Some(value(grid.get(other, column))? / value(grid.get(full, column))?);
    let fields = |row: usize| grid.lines.get(row).map(|line| line.fields);
    let is_full = |other: &usize| fields(*other) == fields(full);
    let around = full.saturating_sub(3)..full + 4;
    let mut steps = around.filter(is_full).filter_map(step);
    match steps.all(|step| (0.8..1.25).contains(&step)) {
        true if own < 0.2 && later > 0.1 + 2.0 * own => Some(true),
        true if later < own / 2.0 && own > 0.1 => Some(false),
        _ => None,
    }
}

/// Refuses a text that stops without a line end in a number that lacks digits.
pub fn check_last_number(grid: &Grid, rows: &[usize]) -> Result<()> {
    let Some((&row, above)) = rows.split_last().filter(|_| grid.is_unterminated) else {
        return Ok(());
    };
    let column = grid.lines[row].fields as usize - 1;
    let digits = |cell: Cell| match cell {
        Cell::Digits(value, decimals, _) => Some((value, decimals)),
        _ => None,
    };
    let cells = above.iter().rev().take(NEIGHBOURS);
    let cells = cells.map(|row| grid.get(*row, column));
    let others: Vec<_> = cells.clone().filter_map(digits).collect();
    let last = grid.get(row, column);
    if row + 1 < grid.lines.len() || others.len() < 5 {
        return Ok(());
    }
    let is_cut = match digits(last) {
        None => value(last).is_some() && last.text().ends_with('.'),
        Some((value, decimals)) => {
            // Zeros at the end show that the program always writes as many decimals.
            let is_padded = others.iter().all(|other| other.1 == others[0].1)
                && cells.clone().any(|cell| cell.text().ends_with('0'));
            let is_far_below = |other: &(f64, u8)| other.0 > 8.0 * value;
            (is_padded && decimals < others[0].1)
                || (decimals == 0 && value > 0.0 && others.iter().all(is_far_below))
        }
    };
    if is_cut {
        return Err(cut_off(grid, row, column));
    }
    Ok(())
}

fn cut_off(grid: &Grid, row: usize, column: usize) -> ReadError {
    let detail = format!(
        "the file stops at {}, without a line end, and seems cut off. Fetch it again or, if the \
         line is whole, end it.",
        shown(&grid.text(row, column))
    );
    grid.error(codes::FILE_CUT_OFF, row, column, &detail)
}
