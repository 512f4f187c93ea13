//! Text tables to a grid. Pieces of the text are split in parallel, a few at a time, so that their
//! cells reach their columns while they are still in the cache.

use std::borrow::Cow;

use rayon::prelude::*;
use tailrisk_codes as codes;

use super::split::Splitter;
use super::{delimiter, json, unsupported};
use crate::cell::number::Marks;
use crate::cell::{Cell, Kind, date, words};
use crate::error::{ReadError, Result};
use crate::grid::{Grid, Origin, Rows, SLACK};
use crate::options::Delimiter;
use crate::parsed::Context;

const PIECE_BYTES: usize = 1 << 16;
const PIECES_AT_A_TIME: usize = 8;

/// Whether the text opens with a tag, and has one of `marks` near its start.
fn is_markup(text: &str, marks: &[&str]) -> bool {
    let start = text.trim_start();
    let start = start[..start.floor_char_boundary(4096)].to_lowercase();
    start.starts_with('<') && marks.iter().any(|mark| start.contains(mark))
}

/// Whether the text is an Excel 2003 XML workbook.
pub fn is_workbook(text: &str) -> bool {
    is_markup(text, &["urn:schemas-microsoft-com:office:spreadsheet"])
}

pub fn read(text: &str, context: &mut Context) -> Result<Grid> {
    let (options, limits) = (context.options, context.limits);
    if is_markup(text, &["<!doctype", "<html", "<?xml", "<table", "</"]) {
        return Err(unsupported("an HTML or XML page"));
    }
    let mut grid = Grid::new(Origin::Lines, limits);
    grid.is_unterminated = !text.ends_with(['\n', '\r']);
    let unquoted = delimiter::unquote_lines(text);
    let text = unquoted.as_deref().unwrap_or(text);
    let delimiter = delimiter::detect(text, options)?;
    // Twice what the grid takes, since empty fields may follow the last column.
    let most = limits.max_columns.saturating_add(SLACK).saturating_mul(2);
    // As one task of the pool, since each entry into it would wait for a thread to wake.
    rayon::scope(|_| fill(&mut grid, text, delimiter, most))?;
    context.report.detected.delimiter = (grid.width() > 1).then_some(delimiter);
    Ok(grid)
}

fn fill(grid: &mut Grid, text: &str, delimiter: Delimiter, most: usize) -> Result<()> {
    let (mut position, mut lines) = (0, 0_u32);
    let mut pieces: [Rows; PIECES_AT_A_TIME] = Default::default();
    while position < text.len() {
        let next_line = |start: &usize| {
            let rest = text.as_bytes().get(start + PIECE_BYTES..)?;
            let end = start + PIECE_BYTES + memchr::memchr2(b'\n', b'\r', rest)?;
            let ends = text[end..].bytes().take(PIECE_BYTES);
            Some(end + ends.take_while(|byte| b"\r\n".contains(byte)).count())
        };
        let starts = std::iter::successors(Some(position), next_line);
        let starts = starts.chain([text.len()]).take(PIECES_AT_A_TIME + 1);
        let bounds: Vec<usize> = starts.collect();
        let split = |(rows, at): (&mut Rows, &[usize])| split(text, delimiter, at, most, rows);
        let splitters = pieces.par_iter_mut().zip(bounds.par_windows(2)).map(split);
        let (splitters, mut joined) = (splitters.collect::<Vec<_>>(), Vec::new());
        for ((start, rows), splitter) in bounds.iter().zip(&pieces).zip(splitters) {
            // A piece that began inside a quoted field is split again in the next round.
            if *start != position {
                break;
            }
            joined.push((rows, lines));
            (position, lines) = (splitter.position, lines.saturating_add(splitter.line - 1));
        }
        grid.append(&joined)?;
        if bounds[0] == 0 && position < text.len() {
            grid.reserve(1.1 * text.len() as f64 / position as f64);
        }
    }
    Ok(())
}

/// The records that begin between two `bounds`, with their lines counted from the first.
fn split<'a>(
    text: &'a str,
    delimiter: Delimiter,
    bounds: &[usize],
    most: usize,
    rows: &mut Rows,
) -> Splitter<'a> {
    let (mut splitter, mut fields) = (Splitter::new(text, delimiter), Vec::new());
    // Apart from its neighbours, with which it would share a cache line.
    let mut own = std::mem::take(rows);
    own.clear();
    splitter.position = bounds[0];
    while splitter.position < bounds[1] {
        let number = splitter.line;
        if delimiter != Delimiter::Space {
            splitter.next_cells(&mut own, most);
        } else if let Some(record) = splitter.next_record(&mut fields, most) {
            rejoin(record, &mut fields);
            fields.iter().for_each(|it| own.push(Cell::from_text(it)));
        }
        own.end_line(number);
    }
    *rows = own;
    splitter
}

/// Says so if a text without a table is JSON under some other lines.
pub fn mention_json(text: &str, error: ReadError) -> ReadError {
    let is_json = |line: &str| line.starts_with(['{', '[']) && json::is_json(line);
    match text.lines().take(20).position(is_json) {
        Some(above) if error.code == codes::NO_TABLE && !json::is_json(text) => {
            let line = above + 1;
            ReadError::no_table(&format!(
                "JSON begins at line {line}, and nothing may stand above it"
            ))
        }
        _ => error,
    }
}

/// Rejoins dates, and names such as `Adj Close`, that were split at their spaces.
fn rejoin<'a>(record: &'a str, fields: &mut Vec<Cow<'a, str>>) {
    if fields.len() > 1 && fields[0] == "#" {
        fields[1] = format!("#{}", fields[1]).into();
        fields.remove(0);
    }
    let is_word = |field: &Cow<str>| Cell::from_text(field).kind() == Kind::Word;
    if fields.iter().all(is_word) {
        let parts = record.split("  ").flat_map(|part| part.split('\t'));
        let padded = Vec::from_iter(parts.map(str::trim).filter(|part| !part.is_empty()));
        let is_plausible =
            (2..fields.len()).contains(&padded.len()) && padded.len() * 2 >= fields.len();
        if is_plausible && !record.contains(['"', '#']) {
            *fields = padded.into_iter().map(Cow::Borrowed).collect();
        }
        let is = |field: usize, list| words::is(&fields[field], list);
        if fields.len() > 2 && is(0, words::DATE) && is(1, words::TIME) {
            fields.remove(1);
        }
        return;
    }
    // Most lines of numbers can be passed over without building a string.
    let is_plain = |it| matches!(it, Cell::Digits(.., Marks::Neither | Marks::Point));
    if (fields.iter().take(2)).all(|field| is_plain(Cell::from_text(field))) {
        return;
    }
    for length in (2..=fields.len().min(6)).rev() {
        let joined = fields[..length].join(" ");
        let last = &fields[length - 1];
        let is_offset = last.starts_with(['+', '-']) && last.len() >= 5 && !last.contains('.');
        let last_is_value = (!last.starts_with(char::is_alphanumeric) && !is_offset)
            || date::has_loose_time(&joined);
        let is_whole_already = date::parse(&fields[0]).is_some() && !joined.contains(':');
        if !last_is_value && !is_whole_already && date::parse(&joined).is_some() {
            fields.splice(..length, [Cow::Owned(joined)]);
            return;
        }
    }
}
