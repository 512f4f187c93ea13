//! Sorts columns into numbers and text, and notes what each says about its decimal mark.

use std::collections::HashSet;

use foldhash::fast::RandomState;
use tailrisk_codes as codes;

use crate::cell::number::Marks;
use crate::cell::{Cell, date, number, words};
use crate::error::{ReadError, Result};
use crate::frame::Frame;
use crate::grid::Tag;

/// How many cells are of some kind, and the row of the first.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub count: usize,
    pub first: usize,
}

impl Tally {
    #[inline]
    fn add(&mut self, row: usize) {
        if self.count == 0 {
            self.first = row;
        }
        self.count += 1;
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Profile {
    pub column: usize,
    pub words: Tally,
    pub percent: Tally,
    /// The numbers, by their `Marks`.
    marks: [Tally; 5],
}

/// The tallies of a column that holds nothing but plain numbers and gaps, from its tags alone.
fn bare_numbers(frame: &Frame, column: usize) -> Option<[Tally; 5]> {
    use Marks::{Comma, Neither, OpenComma, OpenPoint, Point};
    let tags = frame.grid.tags(column, &frame.rows)?;
    if frame.missing.has_codes() || matches!(tags[0], Tag::Text) {
        return None;
    }
    let mut left = tags.iter().filter(|it| !matches!(it, Tag::Empty)).count();
    let mut tallies = [Tally::default(); 5];
    for marks in [Point, OpenPoint, Neither, Comma, OpenComma] {
        let has_marks = |tag: &Tag| {
            matches!(tag, Tag::Digits(_, own) if *own == marks)
                | (matches!(tag, Tag::Number) & (marks == Neither))
        };
        if left == 0 {
            break;
        }
        let count = tags.iter().filter(|it| has_marks(it)).count();
        if count > 0 {
            let first = frame.rows[tags.iter().position(has_marks)?];
            (tallies[marks as usize], left) = (Tally { count, first }, left - count);
        }
    }
    (left == 0).then_some(tallies)
}

impl Profile {
    pub fn of(frame: &Frame, column: usize) -> Self {
        let mut profile = Self {
            column,
            ..Self::default()
        };
        if let Some(marks) = bare_numbers(frame, column) {
            return Self { marks, ..profile };
        }
        // The labels of a long table come back on every date.
        let mut words = HashSet::with_hasher(RandomState::default());
        for (row, cell) in frame.cells(column) {
            match cell {
                Cell::Text(text) if words.contains(text) => profile.words.add(row),
                _ if frame.is_missing(cell) => {}
                Cell::Digits(.., marks) => profile.marks[marks as usize].add(row),
                Cell::Number(_) => profile.marks[Marks::Neither as usize].add(row),
                Cell::Text(text) if let Some(reading) = number::read(text) => {
                    profile.marks[reading.marks() as usize].add(row);
                    if reading.percent {
                        profile.percent.add(row);
                    }
                }
                Cell::Text(text) if words.len() < 20_000 => {
                    profile.words.add(row);
                    words.insert(text);
                }
                _ => profile.words.add(row),
            }
        }
        profile
    }

    pub fn numbers(&self) -> usize {
        self.marks.iter().map(|tally| tally.count).sum()
    }

    pub fn with(&self, marks: Marks) -> Tally {
        self.marks[marks as usize]
    }

    pub fn has(&self, marks: Marks) -> bool {
        self.with(marks).count > 0
    }

    /// Whether a spreadsheet has turned some of the column's decimals into dates. They cannot be
    /// recovered, and without them the rest would be a biased sample.
    pub fn is_damaged_by_dates(&self, frame: &Frame) -> bool {
        let is_converted = |(_, cell): &(usize, Cell)| match cell {
            Cell::Text(text) => date::is_converted_decimal(text),
            _ => false,
        };
        self.numbers() > 0
            && self.words.count > 1
            && frame.declared_index.is_none()
            && frame.cells(self.column).filter(is_converted).count() == self.words.count
    }

    /// Whether the column is text. Words among numbers are an error, never a reason to drop them.
    pub fn is_text(&self, frame: &Frame) -> Result<bool> {
        let may_be_text = frame.declared_index.is_none();
        if self.words.count == 0 {
            return Ok(false);
        }
        if may_be_text && (self.numbers() == 0 || self.is_codes(frame) || self.is_free_text(frame))
        {
            return Ok(true);
        }
        Err(self.stray_word(frame))
    }

    pub fn stray_word(&self, frame: &Frame) -> ReadError {
        let cause = format!(
            "in {} is not a number. Correct it, name it in ?missing= if it marks a missing value, \
             or leave the column out with ?ignore_columns=.",
            frame.title(self.column)
        );
        frame.refusal(codes::NOT_A_NUMBER, self.words.first, self.column, &cause)
    }

    /// Codes of which some are all digits, such as 7203 beside AAPL.
    fn is_codes(&self, frame: &Frame) -> bool {
        let name = &frame.names[self.column];
        let has_many_words = self.words.count > 1 && self.words.count * 10 >= self.numbers();
        words::is(name, words::IDENTIFIER)
            || (words::is_label_name(name) && has_many_words && frame.has_no_fractions(self.column))
    }

    /// Many different words with a rare whole number, as in remarks or tickers.
    fn is_free_text(&self, frame: &Frame) -> bool {
        let words = frame.cells(self.column).filter_map(|(_, cell)| match cell {
            Cell::Text(text) if text.starts_with(char::is_alphabetic) => Some(text),
            _ => None,
        });
        let words = words.filter(|text| number::read(text).is_none());
        self.numbers() * 10 <= self.words.count
            && HashSet::<&str>::from_iter(words.take(10_000)).len() >= 5
    }
}
