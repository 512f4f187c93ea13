//! The cells of a file before anything is known about its layout, at ten bytes a cell.

mod cells;

use std::borrow::Cow;

use rayon::prelude::*;
use tailrisk_codes::Code;

use crate::cell::{Cell, Kind};
use crate::error::{ReadError, Result};
use crate::options::{DecimalMark, ReadLimits};
use cells::Stored;
pub use cells::{Rows, Tag};

/// Rows and columns allowed beyond the limits, for titles, notes and dates.
pub const SLACK: usize = 1_000;

/// Where the cells came from, which decides how a place in them is named.
#[derive(Debug, Clone, Default)]
pub enum Origin {
    #[default]
    Lines,
    /// A sheet or a Parquet file.
    Rows,
    Json(Pointers),
}

/// Where the cells of a grid lay in JSON.
#[derive(Debug, Clone, Default)]
pub struct Pointers {
    /// For each column, the pointer before and after a row's position.
    pub columns: Vec<(String, String)>,
    /// Whether column 0 holds the rows' keys, which stand for their positions.
    pub is_keyed: bool,
    /// Entries above the first row.
    pub skipped: usize,
}

/// A line of text or a row of a sheet that is not blank.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub number: u32,
    /// Fields up to the last that is not empty.
    pub filled: u32,
    /// Fields as separated in a text file; `u32::MAX` in a sheet.
    pub fields: u32,
    pub after_blank: bool,
}

/// A key as one step of a JSON pointer.
pub fn pointer_step(key: &str) -> String {
    format!("/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// Whether one pointer is the other, or leads to it.
pub fn leads_to(outer: &str, inner: &str) -> bool {
    let rest = inner.strip_prefix(outer);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

#[derive(Debug, Clone, Default)]
pub struct Grid {
    pub origin: Origin,
    /// Empty for formats that have no layout to find.
    pub lines: Vec<Line>,
    /// Whether the text stops without a line end, as a download that was cut off does.
    pub is_unterminated: bool,
    columns: Vec<Stored>,
    texts: String,
    height: usize,
    stored_cells: usize,
    /// Whether the text so far ends in a blank line.
    ends_blank: bool,
    limits: ReadLimits,
}

impl Grid {
    pub fn new(origin: Origin, limits: &ReadLimits) -> Self {
        Self {
            origin,
            limits: *limits,
            ..Self::default()
        }
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// Below this row a column is empty. Scans stop here, to stay linear in what is stored.
    pub fn depth(&self, column: usize) -> usize {
        self.columns.get(column).map_or(0, |it| it.tags.len())
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> Cell<'_> {
        match self.columns.get(column).filter(|it| row < it.tags.len()) {
            Some(stored) => stored.tags[row].cell(stored.slots[row], &self.texts),
            None => Cell::Empty,
        }
    }

    /// The cells of a column in some `rows`, which ascend, down to its depth.
    #[inline]
    pub fn cells(&self, column: usize, rows: &[usize]) -> impl Iterator<Item = (usize, Cell<'_>)> {
        let (stored, texts) = (self.columns.get(column), self.texts.as_str());
        let (tags, slots) = stored.map_or((&[][..], &[][..]), |it| (&it.tags, &it.slots));
        (rows.iter()).map_while(move |&row| Some((row, tags.get(row)?.cell(slots[row], texts))))
    }

    /// The tags of a column's cells in the same rows, if those are consecutive.
    pub fn tags(&self, column: usize, rows: &[usize]) -> Option<&[Tag]> {
        let (&first, &last) = rows.first().zip(rows.last())?;
        let tags = self.columns.get(column)?.tags.get(first..=last)?;
        (tags.len() == rows.len()).then_some(tags)
    }

    /// Whether a stamp says that it is in UTC. Absent unless it was written as text.
    pub fn says_utc(&self, row: usize, column: usize) -> Option<bool> {
        match self.columns[column].tags[row] {
            Tag::Iso(is_utc) => Some(is_utc),
            _ => None,
        }
    }

    pub fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.get(row, column).text()
    }

    /// The cells of a line that are not empty, with their columns.
    pub fn filled(&self, row: usize) -> impl Iterator<Item = (usize, Cell<'_>)> {
        let line = self.lines.get(row);
        (0..line.map_or(self.width(), |line| line.filled as usize))
            .map(move |column| (column, self.get(row, column)))
            .filter(|(_, cell)| !cell.is_empty())
    }

    /// The first cells of a line as one text.
    pub fn start_of(&self, row: usize, cells: usize) -> String {
        Vec::from_iter(self.filled(row).take(cells).map(|it| it.1.text())).join(" ")
    }

    pub fn has(&self, row: usize, kind: Kind) -> bool {
        self.filled(row).any(|(_, cell)| cell.kind() == kind)
    }

    /// Whether a blank line stands above a row.
    pub fn follows_blank(&self, row: usize) -> bool {
        self.lines.get(row).is_some_and(|line| line.after_blank)
    }

    /// Makes the grid at least this large.
    #[inline]
    pub fn grow(&mut self, height: usize, width: usize) -> Result<()> {
        if height > self.height {
            self.limits.check(height, 0, SLACK)?;
            self.height = height;
        }
        if width > self.columns.len() {
            self.limits.check(0, width, SLACK)?;
            self.columns.resize_with(width, Stored::default);
        }
        Ok(())
    }

    #[inline]
    pub fn set(&mut self, row: usize, column: usize, cell: Cell) -> Result<()> {
        self.grow(row + 1, column + 1)?;
        let (tag, slot) = Tag::of(cell, &mut self.texts);
        if let Tag::Empty = tag {
            return Ok(());
        }
        self.count((row + 1).saturating_sub(self.depth(column)))?;
        self.columns[column].set(row, tag, slot);
        Ok(())
    }

    /// Allows for more cells, and checks the limits on them and on their text.
    #[inline]
    fn count(&mut self, cells: usize) -> Result<()> {
        self.stored_cells += cells;
        // Two columns of dates and times, and the titles, do not count against the limit.
        let free = 2 * self.height + SLACK * SLACK;
        if self.stored_cells.saturating_sub(free) > self.limits.max_cells {
            return Err(self.limits.too_many_cells());
        }
        // A shared string or a dictionary can repeat one long text in every cell.
        if self.texts.len() > self.limits.max_bytes {
            return Err(ReadError::too_many_bytes(self.limits.max_bytes));
        }
        Ok(())
    }

    /// Adds pieces of a text in order, each with the count of lines above it.
    pub fn append(&mut self, pieces: &[(&Rows, u32)]) -> Result<()> {
        let (mut places, mut height) = (Vec::new(), self.lines.len());
        for (piece, _) in pieces {
            places.push((height, self.texts.len()));
            height += piece.lines.len();
            self.texts += &piece.texts;
        }
        // From the bottom up, the first line to reach a column gives its depth.
        let width = pieces.iter().map(|it| it.0.width).max().unwrap_or(0);
        let mut upward = pieces.iter().flat_map(|it| &it.0.lines).rev().zip(0..);
        let mut depths = Vec::new();
        while depths.len() < width
            && let Some((line, below)) = upward.next()
        {
            depths.resize(depths.len().max(line.filled as usize), height - below);
        }
        self.grow(height, width)?;
        let growth = |(column, depth): (usize, &usize)| depth - self.depth(column);
        self.count(depths.iter().enumerate().map(growth).sum())?;
        let fill = |(column, stored): (usize, &mut Stored)| {
            stored.resize(depths[column]);
            for ((piece, _), place) in pieces.iter().zip(&places) {
                stored.fill(column, piece, *place);
            }
        };
        let add_lines = || {
            for ((piece, above), (top, _)) in pieces.iter().zip(&places) {
                self.lines.extend(piece.lines.iter().map(|line| Line {
                    number: line.number.saturating_add(*above),
                    ..*line
                }));
                if let Some(first) = self.lines.get_mut(*top) {
                    first.after_blank |= self.ends_blank;
                }
                self.ends_blank = piece.ends_blank;
            }
        };
        let columns = self.columns[..width].par_iter_mut().enumerate();
        rayon::join(add_lines, || columns.for_each(fill));
        Ok(())
    }

    /// Makes room for the cells that a text of so many `times` its part so far would have.
    pub fn reserve(&mut self, times: f64) {
        let times = times.min(self.limits.max_cells as f64 / self.stored_cells.max(1) as f64);
        for stored in &mut self.columns {
            let more = (stored.tags.len() as f64 * (times - 1.0)) as usize;
            stored.tags.reserve_exact(more);
            stored.slots.reserve_exact(more);
        }
    }

    /// Adds the columns of another grid on the right.
    pub fn join(&mut self, mut other: Self) -> Result<()> {
        for stored in other.columns.iter_mut().filter(|_| !other.texts.is_empty()) {
            for (tag, slot) in stored.tags.iter().zip(&mut stored.slots) {
                *slot = tag.moved(*slot, self.texts.len());
            }
        }
        self.texts += &other.texts;
        self.columns.append(&mut other.columns);
        self.grow(other.height, 0)?;
        self.count(other.stored_cells)
    }

    /// Sets a column's cells from row `top`, which is below all that it has.
    pub fn set_column<'a>(
        &mut self,
        top: usize,
        column: usize,
        cells: impl ExactSizeIterator<Item = Cell<'a>>,
    ) -> Result<()> {
        let end = top + cells.len();
        self.grow(end, column + 1)?;
        self.count(end - self.depth(column))?;
        let stored = &mut self.columns[column];
        stored.resize(end);
        let places = stored.tags[top..].iter_mut().zip(&mut stored.slots[top..]);
        for ((tag, slot), cell) in places.zip(cells) {
            (*tag, *slot) = Tag::of(cell, &mut self.texts);
        }
        self.count(0)
    }

    /// Repeats a cell in a later row of its column.
    pub fn copy_down(&mut self, from: usize, to: usize, column: usize) {
        if from < self.depth(column) {
            let stored = &mut self.columns[column];
            stored.set(to, stored.tags[from], stored.slots[from]);
        }
    }

    /// Forgets the cells from this column on.
    pub fn truncate(&mut self, width: usize) {
        self.columns.truncate(width);
        for row in 0..self.lines.len() {
            let last = self.filled(row).last();
            self.lines[row].filled = last.map_or(0, |(column, _)| column as u32 + 1);
        }
    }

    /// Turns the `rows` of some columns into numbers, in the memory that their cells took. The
    /// rows ascend. Only with `reads_all` does `read` see the cells that hold their value already.
    /// A cell that it refuses is given back as its row and text.
    pub fn take_numbers(
        &mut self,
        columns: &[(usize, DecimalMark)],
        rows: &[usize],
        reads_all: bool,
        read: impl Fn(Cell, DecimalMark) -> Option<f64> + Sync,
    ) -> Vec<Result<Vec<f64>, (usize, String)>> {
        let runs = rows.chunk_by(|row, next| row + 1 == *next);
        let runs = Vec::from_iter(runs.map(|run| run[0]..run[0] + run.len()));
        let take = |&(column, mark): &(usize, _)| (std::mem::take(&mut self.columns[column]), mark);
        let taken = Vec::from_iter(columns.iter().map(take));
        let convert = |(mut stored, mark): (Stored, DecimalMark)| {
            stored.resize(rows.last().map_or(0, |last| last + 1));
            let (mut slots, mut kept) = (stored.slots, 0);
            for run in &runs {
                for (row, tag) in run.clone().zip(&stored.tags[run.clone()]) {
                    if reads_all || !tag.holds_value(mark) {
                        let cell = tag.cell(slots[row], &self.texts);
                        let value = read(cell, mark).ok_or_else(|| (row, cell.text().into()))?;
                        slots[row] = value.to_bits();
                    }
                }
                slots.copy_within(run.clone(), kept);
                kept += run.len();
            }
            slots.truncate(kept);
            slots.shrink_to_fit();
            Ok(slots.into_iter().map(f64::from_bits).collect())
        };
        taken.into_par_iter().map(convert).collect()
    }

    pub fn line_number(&self, row: usize) -> u64 {
        (self.lines.get(row)).map_or(row as u64 + 1, |line| line.number.into())
    }

    /// "line 7", as a message names a row.
    pub fn row_name(&self, row: usize) -> String {
        match self.origin {
            Origin::Lines => format!("line {}", self.line_number(row)),
            _ => format!("row {}", self.line_number(row)),
        }
    }

    /// An error at a cell, whose place opens the detail.
    pub fn error(&self, code: Code, row: usize, column: usize, detail: &str) -> ReadError {
        let Origin::Json(places) = &self.origin else {
            let place = format!("At {}, column {}", self.row_name(row), column + 1);
            let mut error = ReadError::unusable(code, format!("{place}: {detail}"));
            (error.line, error.column) = (Some(self.line_number(row)), Some(column as u64 + 1));
            return error;
        };
        let (before, after) = places.columns.get(column).cloned().unwrap_or_default();
        let pointer = match places.is_keyed {
            true => format!("{before}{}{after}", pointer_step(&self.text(row, 0))),
            false => format!("{before}/{}{after}", row + places.skipped),
        };
        ReadError::unusable(code, format!("At {pointer}: {detail}")).with_pointer(pointer)
    }
}
