//! Finds the tables of holdings among a statement's titles, trades and other tables.

use std::ops::Range;

use chrono::NaiveDate;
use tailrisk_codes as codes;

use super::HoldingsOptions;
use super::headings::{Columns, is_heading};
use crate::cell::words::mentions;
use crate::cell::{Kind, date, date_of};
use crate::error::{ReadError, Result, listed};
use crate::frame::tidy;
use crate::grid::Grid;
use crate::layout::Layout;
use crate::options::DateOrder::{Dmy, Mdy};

/// Lines above a header that may hold its title.
const TITLE_LINES: usize = 15;

/// A table with a column of names and one of units.
pub struct Block {
    /// Absent in formats that name their columns, and where the caller numbered them.
    pub header: Option<usize>,
    pub columns: Columns,
    pub rows: Range<usize>,
    pub as_of: Option<NaiveDate>,
}

/// A row's cells as headings, if it has several and no values.
fn headings(grid: &Grid, row: usize) -> Option<Vec<String>> {
    let heading = |column| tidy(&grid.text(row, column));
    (!grid.filled(row).any(|it| it.1.is_value()) && grid.filled(row).count() > 1)
        .then(|| (0..grid.lines[row].filled as usize).map(heading).collect())
}

/// At least one table.
pub fn find(grid: &Grid, layout: Option<Layout>, options: &HoldingsOptions) -> Result<Vec<Block>> {
    let has_number = |row: usize| grid.has(row, Kind::Number);
    let widths = (1..grid.lines.len()).filter(|row| has_number(*row));
    let candidates = widths.filter_map(|row| headings(grid, row - 1));
    let (names, is_whole) = match (layout, candidates.take(20).max_by_key(Vec::len)) {
        (Some(layout), _) => (layout.names, true),
        (None, Some(names)) => (names, false),
        (None, None) => ((1..=grid.width()).map(|it| it.to_string()).collect(), true),
    };
    // A position stands for the heading that the widest table has there.
    let heading = |wanted: &Option<String>| {
        let position = wanted.as_ref()?.parse::<usize>().ok();
        let found = position.and_then(|position| names.get(position.checked_sub(1)?));
        found.or(wanted.as_ref()).cloned()
    };
    let options = &HoldingsOptions {
        name_column: heading(&options.name_column),
        units_column: heading(&options.units_column),
    };
    let whole = Columns::of(names.clone(), options).filter(|_| is_whole);
    let mut blocks = match whole {
        None => under_headers(grid, options),
        Some(columns) => vec![Block {
            header: None,
            columns,
            rows: 0..grid.height(),
            as_of: None,
        }],
    };
    blocks.retain(|block| block.rows.clone().any(has_number));
    let is_told = options.name_column.is_some() && options.units_column.is_some();
    let had_some = !blocks.is_empty();
    if !is_told || blocks.iter().any(|block| !lists_trades(grid, block)) {
        blocks.retain(|block| !lists_trades(grid, block));
    }
    // Statements in sections give units in several, and name the one that lists positions.
    let is_about_positions = |block: &Block| {
        section(grid, block).is_some_and(|name| {
            mentions(&name, "position positions holdings") && !mentions(&name, "prior change")
        })
    };
    if blocks.iter().any(is_about_positions) {
        blocks.retain(is_about_positions);
    }
    if !blocks.is_empty() {
        return Ok(blocks);
    }
    let cause = match had_some {
        true => "The file lists trades, and not what is held",
        false if names.is_empty() => return Err(ReadError::no_table("The file is empty")),
        false => "No rows stand under headings of names and units, such as Ticker and Shares",
    };
    let detail = format!(
        "{cause}. Send holdings, or set ?name_column= and ?units_column= to two of {}.",
        listed(&names)
    );
    let mut error = ReadError::unusable(codes::NO_TABLE, detail);
    error.names = names.into_iter().filter(|it| !it.is_empty()).collect();
    Err(error)
}

/// Each table runs to the header of the next, whatever that one is about.
fn under_headers(grid: &Grid, options: &HoldingsOptions) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut is_open = false;
    for row in 0..grid.lines.len() {
        let names = headings(grid, row).unwrap_or_default();
        let is_header = names.iter().filter(|name| is_heading(name)).count() > 1
            || names.get(1).is_some_and(|name| name == "Header");
        if let Some(columns) = Columns::of(names, options) {
            let top = blocks.last().and_then(|block| block.header).unwrap_or(0);
            let mut above = (top.max(row.saturating_sub(TITLE_LINES))..row).rev();
            blocks.push(Block {
                header: Some(row),
                columns,
                rows: row + 1..row + 1,
                as_of: above.find_map(|row| as_of(grid, row)),
            });
            is_open = true;
        } else if let Some(block) = blocks.last_mut().filter(|_| is_open && !is_header) {
            block.rows.end = row + 1;
        } else {
            is_open = false;
        }
    }
    blocks
}

/// The name of a section, on each of its lines or on the line that begins it.
fn section(grid: &Grid, block: &Block) -> Option<String> {
    match block.header? {
        header if grid.text(header, 1) == "Header" => Some(grid.text(header, 0).into()),
        header @ 1.. if grid.text(header - 1, 0) == "BOS" => Some(grid.text(header - 1, 2).into()),
        _ => None,
    }
}

fn lists_trades(grid: &Grid, block: &Block) -> bool {
    let is_side = |column: usize| {
        let heading = &block.columns.headings[column];
        let is_sale = |row| mentions(&grid.text(row, column), "sell sold sale verkauf");
        mentions(heading, "side type direction typ") && block.rows.clone().any(is_sale)
    };
    block.columns.are_trades || (0..block.columns.headings.len()).any(is_side)
}

/// The date in a line such as `Holdings as of Dec 28, 2022`, unless it can be read two ways.
fn as_of(grid: &Grid, row: usize) -> Option<NaiveDate> {
    let line = grid.start_of(row, 3);
    let words: Vec<&str> = line.split_whitespace().take(30).collect();
    let is_mark = |word: &&str| mentions(word, "as per stand stichtag");
    let start = words.iter().position(is_mark);
    let words = &words[start.filter(|_| grid.filled(row).count() <= 3)?..];
    let mut phrases = words.windows(3).chain(words.windows(1));
    phrases.find_map(|phrase| {
        let text = phrase.join(" ");
        let written = date::parse(text.trim_end_matches([',', '.'])).filter(|it| !it.short_year)?;
        match (written.day(Dmy, 0), written.day(Mdy, 0)) {
            (Some(one), Some(other)) if one != other && !written.dotted => None,
            (one, other) => date_of(one.or(other)?),
        }
    })
}
