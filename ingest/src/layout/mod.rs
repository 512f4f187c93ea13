//! Finds the table among a file's titles, notes and other tables.

mod body;
mod candidates;
mod header;
mod pattern;
mod start;
mod widths;

use crate::cell::Kind;
use crate::error::{Result, shown};
use crate::grid::Grid;
use crate::options::{Delimiter, ReadOptions};
use crate::parsed::{Report, SkipReason, SkippedLines};
pub use header::joined_name;
use pattern::RowPattern;
use tailrisk_codes as codes;

const MOST_SKIPPED_RUNS: usize = 100;

/// Where the table lies in its grid.
#[derive(Debug, Clone)]
pub struct Layout {
    /// One for each column of the grid; empty where there is no header.
    pub names: Vec<String>,
    /// The rows of the grid that hold data.
    pub rows: Vec<usize>,
    /// Whether column 0 is the index, when the format says so and all other columns are numbers.
    pub declared_index: Option<bool>,
}

impl Layout {
    pub fn new(names: Vec<String>, rows: Vec<usize>) -> Self {
        Self {
            names,
            rows,
            declared_index: None,
        }
    }

    /// For formats that name their columns and hold nothing but data.
    pub fn named(names: Vec<String>, height: usize) -> Self {
        Self::new(names, (0..height).collect())
    }
}

pub fn find(grid: &mut Grid, options: &ReadOptions, report: &mut Report) -> Result<Layout> {
    if let Some(column) = side_notes(grid) {
        let first = column + 1;
        let message = format!("Notes beside the table were skipped, from column {first} on.");
        report.warn(codes::SIDE_NOTES_SKIPPED, message);
        grid.truncate(column);
    }
    let pattern = RowPattern::find(grid, options)?;
    let start = pattern.first_row();
    let is_spaced = report.detected.delimiter == Some(Delimiter::Space);
    let header = header::read(&pattern, start, is_spaced);
    let body = body::walk(&pattern, start, &header.rows)?;
    report.detected.header_lines =
        Vec::from_iter(header.rows.iter().map(|it| grid.line_number(*it)));
    let mut skipped: Vec<(usize, usize, SkipReason)> = Vec::new();
    for row in (0..start).filter(|row| !header.rows.contains(row)) {
        match skipped.last_mut() {
            Some((_, last, _)) if *last + 1 == row => *last = row,
            _ => skipped.push((row, row, SkipReason::Preamble)),
        }
    }
    skipped.extend(body.skipped);
    report_skipped(grid, &skipped, report);
    widths::check(grid, &header, &body.rows, report)?;
    widths::check_last_number(grid, &body.rows)?;
    if header.is_shifted {
        let message = "The header has one name fewer than the rows have fields, so the first \
                       column was taken as unnamed.";
        report.warn(codes::HEADER_SHIFTED, message);
    }
    Ok(Layout::new(header.names, body.rows))
}

/// Where a calculation begins that stands beside the table: past an empty column, with labels,
/// and on fewer rows than the table has.
fn side_notes(grid: &Grid) -> Option<usize> {
    const MOST_ROWS: usize = 50;
    let cells = |column: usize| {
        let all = (0..grid.depth(column)).map(move |row| grid.get(row, column));
        all.filter(|cell| !cell.is_empty())
    };
    let is_blank = |column: usize| cells(column).next().is_none();
    let left = (0..grid.width()).find(|column| !is_blank(*column))?;
    let starts = (left + 3..grid.width()).filter(|it| is_blank(it - 1) && !is_blank(*it));
    starts.take(10).find(|&column| {
        let mut labels = cells(column).take(MOST_ROWS);
        let beside = || grid.lines.iter().filter(|it| it.filled as usize > column);
        let rows = || beside().take(MOST_ROWS + 1).count();
        // A note has its value on its own row. A second table has them below its headings.
        let has_values = |row: usize| grid.filled(row).any(|it| it.0 > column && it.1.is_value());
        labels.all(|cell| cell.kind() == Kind::Word)
            && rows() <= MOST_ROWS
            && rows() < cells(left).take(MOST_ROWS + 1).count()
            && (0..grid.depth(column))
                .any(|row| !grid.get(row, column).is_empty() && has_values(row))
    })
}

fn report_skipped(grid: &Grid, skipped: &[(usize, usize, SkipReason)], report: &mut Report) {
    use SkipReason::*;
    let runs = skipped
        .iter()
        .take(MOST_SKIPPED_RUNS)
        .map(|&(first, last, reason)| SkippedLines {
            first: grid.line_number(first),
            last: grid.line_number(last),
            reason,
        });
    report.detected.skipped_lines = runs.collect();
    for reason in [Preamble, Interruption, Footer, SecondTable] {
        let mut runs = skipped.iter().filter(|run| run.2 == reason).peekable();
        let Some(&&(row, ..)) = runs.peek() else {
            continue;
        };
        let (code, place) = match reason {
            Preamble => (codes::PREAMBLE_SKIPPED, "above the data"),
            Interruption => (codes::LINES_SKIPPED, "between the rows"),
            Footer => (codes::FOOTER_SKIPPED, "below the data"),
            SecondTable => (codes::SECOND_TABLE, "of a second table"),
        };
        let count: usize = runs.map(|(first, last, _)| last - first + 1).sum();
        let lines = if count == 1 { "line" } else { "lines" };
        let (from, text) = (grid.row_name(row), shown(&grid.start_of(row, 4)));
        let message = format!("Skipped {count} {lines} {place}, from {from}: {text}.");
        report.warn(code, message);
    }
}
