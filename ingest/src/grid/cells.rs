//! How cells are kept: a tag that says what each is, and a slot of eight bytes.

use super::Line;
use crate::cell::number::Marks;
use crate::cell::{self, Cell};
use crate::options::DecimalMark;

const LENGTH_BITS: u32 = 24;

#[derive(Debug, Clone, Copy)]
pub enum Tag {
    Empty,
    Number,
    Digits(u8, Marks),
    Stamp,
    /// A stamp that was written year first, and whether it said UTC.
    Iso(bool),
    Text,
}

impl Tag {
    #[inline(always)]
    pub fn cell(self, slot: u64, texts: &str) -> Cell<'_> {
        let value = f64::from_bits(slot);
        match self {
            Self::Digits(decimals, marks) => Cell::Digits(value, decimals, marks),
            Self::Empty => Cell::Empty,
            Self::Number => Cell::Number(value),
            Self::Stamp | Self::Iso(_) => Cell::Stamp(slot as i64),
            Self::Text => {
                let start = (slot >> LENGTH_BITS) as usize;
                let length = (slot & ((1 << LENGTH_BITS) - 1)) as usize;
                Cell::Text(&texts[start..start + length])
            }
        }
    }

    /// Whether the slot is the cell's value under a decimal mark.
    #[inline]
    pub fn holds_value(self, mark: DecimalMark) -> bool {
        match self {
            Self::Digits(_, marks) => marks.may_be_decimal(mark),
            _ => matches!(self, Self::Number),
        }
    }

    /// A cell's tag and slot. Its text, if any, is added to `texts`.
    #[inline(always)]
    pub fn of(cell: Cell, texts: &mut String) -> (Self, u64) {
        let text = match cell {
            Cell::Digits(value, decimals, marks) => {
                return (Self::Digits(decimals, marks), value.to_bits());
            }
            Cell::Number(value) if value.is_finite() => return (Self::Number, value.to_bits()),
            Cell::Number(value) if value.is_infinite() => "infinity",
            Cell::Number(_) | Cell::Empty => return (Self::Empty, 0),
            Cell::Stamp(at) if cell::is_in_calendar(at) => return (Self::Stamp, at as u64),
            Cell::Stamp(_) => "date out of range",
            Cell::Text(text) => &text[..text.floor_char_boundary((1 << LENGTH_BITS) - 1)],
        };
        let slot = (texts.len() as u64) << LENGTH_BITS | text.len() as u64;
        texts.push_str(text);
        (Self::Text, slot)
    }

    /// The slot once its texts stand behind so many `bytes` of others.
    #[inline]
    pub fn moved(self, slot: u64, bytes: usize) -> u64 {
        match self {
            Self::Text => slot + ((bytes as u64) << LENGTH_BITS),
            _ => slot,
        }
    }
}

/// Lines of text, row by row, on their way into a grid.
#[derive(Default)]
pub struct Rows {
    pub(super) lines: Vec<Line>,
    /// The cells of each line up to its last that is not empty.
    pub(super) cells: Vec<(Tag, u64)>,
    /// Where the current line's cells begin.
    start: usize,
    pub(super) texts: String,
    /// The most cells in a line.
    pub(super) width: usize,
    pub(super) ends_blank: bool,
}

impl Rows {
    /// Keeps the memory.
    pub fn clear(&mut self) {
        self.lines.clear();
        self.cells.clear();
        self.texts.clear();
        (self.start, self.width, self.ends_blank) = (0, 0, false);
    }

    #[inline(always)]
    pub fn push(&mut self, cell: Cell) {
        self.cells.push(Tag::of(cell, &mut self.texts));
    }

    #[inline]
    pub fn push_iso(&mut self, micros: i64, is_utc: bool) {
        self.cells.push((Tag::Iso(is_utc), micros as u64));
    }

    /// Blank lines are not kept.
    #[inline]
    pub fn end_line(&mut self, number: u32) {
        let cells = &self.cells[self.start..];
        let last = cells.iter().rposition(|it| !matches!(it.0, Tag::Empty));
        let filled = last.map_or(0, |last| last + 1);
        if filled > 0 {
            self.lines.push(Line {
                number,
                filled: filled as u32,
                fields: cells.len() as u32,
                after_blank: self.ends_blank,
            });
        }
        (self.width, self.ends_blank) = (self.width.max(filled), filled == 0);
        self.start += filled;
        self.cells.truncate(self.start);
    }
}

#[derive(Debug, Clone, Default)]
pub struct Stored {
    pub(super) tags: Vec<Tag>,
    /// A number's bits, a stamp, or a text's start (high 40 bits) and length.
    pub(super) slots: Vec<u64>,
}

impl Stored {
    pub fn resize(&mut self, depth: usize) {
        self.tags.resize(depth, Tag::Empty);
        self.slots.resize(depth, 0);
    }

    #[inline]
    pub fn set(&mut self, row: usize, tag: Tag, slot: u64) {
        if row >= self.tags.len() {
            self.resize(row + 1);
        }
        (self.tags[row], self.slots[row]) = (tag, slot);
    }

    /// Takes a column's cells from `rows`, which begin at row `top` and behind so many `bytes`
    /// of text.
    pub fn fill(&mut self, column: usize, rows: &Rows, (top, bytes): (usize, usize)) {
        let top = top.min(self.tags.len());
        let places = self.tags[top..].iter_mut().zip(&mut self.slots[top..]);
        let mut start = column;
        for ((tag, slot), line) in places.zip(&rows.lines) {
            if column < line.filled as usize {
                let cell = rows.cells[start];
                (*tag, *slot) = (cell.0, cell.0.moved(cell.1, bytes));
            }
            start += line.filled as usize;
        }
    }
}
