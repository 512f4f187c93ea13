//! How cells are kept: a tag that says what each is, and a slot of eight bytes.

use super::Line;
use crate::cell::{self, Cell};
use crate::options::DecimalMark;

#[derive(Debug, Clone, Copy)]
pub enum Tag {
    Empty,
    Number,
    Plain(u8),
    Point(u8),
    Comma(u8),
    Stamp,
    /// A stamp that was written year first, and whether it said UTC.
    Iso(bool),
    Text,
}

impl Tag {
    #[inline]
    pub fn cell(self, slot: u64, texts: &str) -> Cell<'_> {
        let value = f64::from_bits(slot);
        match self {
            Self::Empty => Cell::Empty,
            Self::Number => Cell::Number(value),
            Self::Plain(decimals) => Cell::Plain(value, decimals),
            Self::Point(decimals) => Cell::Marked(value, decimals, DecimalMark::Point),
            Self::Comma(decimals) => Cell::Marked(value, decimals, DecimalMark::Comma),
            Self::Stamp | Self::Iso(_) => Cell::Stamp(slot as i64),
            Self::Text => {
                let start = (slot >> LENGTH_BITS) as usize;
                let length = (slot & ((1 << LENGTH_BITS) - 1)) as usize;
                Cell::Text(&texts[start..start + length])
            }
        }
    }

    /// A cell's tag and slot. Its text, if any, is added to `texts`.
    #[inline]
    pub fn of(cell: Cell, texts: &mut String) -> (Self, u64) {
        let text = match cell {
            Cell::Plain(value, decimals) => return (Self::Plain(decimals), value.to_bits()),
            Cell::Marked(value, decimals, DecimalMark::Point) => {
                return (Self::Point(decimals), value.to_bits());
            }
            Cell::Marked(value, decimals, _) => return (Self::Comma(decimals), value.to_bits()),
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
}

impl Rows {
    #[inline]
    pub fn push(&mut self, cell: Cell) {
        self.cells.push(Tag::of(cell, &mut self.texts));
    }

    #[inline]
    pub fn push_iso(&mut self, micros: i64, is_utc: bool) {
        self.cells.push((Tag::Iso(is_utc), micros as u64));
    }

    /// Blank lines are not kept.
    pub fn end_line(&mut self, number: u32, last_number: u32) {
        let cells = &self.cells[self.start..];
        let last = cells.iter().rposition(|it| !matches!(it.0, Tag::Empty));
        self.lines.extend(last.map(|last| Line {
            number,
            last_number,
            filled: last as u32 + 1,
            fields: cells.len() as u32,
            after_blank: false,
        }));
        self.start += last.map_or(0, |last| last + 1);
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
}

pub const LENGTH_BITS: u32 = 24;
