//! Sorts columns into numbers and text, and notes what each says about its decimal mark.

use std::collections::HashSet;

use tailrisk_codes as codes;

use crate::cell::number::Reading;
use crate::cell::{Cell, date, number, words};
use crate::error::ReadError;
use crate::frame::Frame;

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
    pub numbers: usize,
    pub words: Tally,
    /// Numbers that need a decimal point, such as 1.5 and 1,000,000.
    pub point: Tally,
    /// Numbers that need a decimal comma.
    pub comma: Tally,
    /// Numbers such as 1.234.
    pub ambiguous_point: Tally,
    /// Numbers such as 1,234.
    pub ambiguous_comma: Tally,
    pub percent: Tally,
    /// Numbers other than 0 without a percent sign.
    pub unsigned: Tally,
    /// Whole numbers from 100 to 999, beside which 1.002 is likely a thousand.
    pub hundreds: usize,
}

impl Profile {
    pub fn of(frame: &Frame, column: usize) -> Self {
        let mut profile = Self {
            column,
            ..Self::default()
        };
        // The labels of a long table come back on every date.
        let mut words = HashSet::new();
        for &row in &frame.rows {
            match frame.get(row, column) {
                Cell::Text(text) if words.contains(text) => profile.words.add(row),
                cell if frame.is_missing(cell) => {}
                cell if let Some(reading) = cell.reading() => profile.add(row, reading),
                cell => {
                    profile.words.add(row);
                    if let Cell::Text(text) = cell
                        && words.len() < 20_000
                    {
                        words.insert(text);
                    }
                }
            }
        }
        profile
    }

    #[inline]
    fn add(&mut self, row: usize, reading: Reading) {
        self.numbers += 1;
        if reading.percent {
            self.percent.add(row);
        } else if reading.point.or(reading.comma) != Some(0.0) {
            self.unsigned.add(row);
        }
        match (reading.point, reading.comma) {
            (Some(_), None) => self.point.add(row),
            (None, _) => self.comma.add(row),
            (Some(point), Some(comma)) if point.abs() > comma.abs() => {
                self.ambiguous_comma.add(row);
            }
            (Some(point), Some(comma)) if point != comma => self.ambiguous_point.add(row),
            (Some(whole), _) => self.hundreds += usize::from((1e2..1e3).contains(&whole.abs())),
        }
    }

    /// Whether a spreadsheet has turned some of the column's decimals into dates. They cannot be
    /// recovered, and without them the rest would be a biased sample.
    pub fn is_damaged_by_dates(&self, frame: &Frame) -> bool {
        let is_converted = |row: &&usize| {
            let cell = frame.get(**row, self.column);
            matches!(cell, Cell::Text(text) if date::is_converted_decimal(text))
        };
        self.numbers > 0
            && self.words.count > 1
            && frame.declared_index.is_none()
            && frame.rows.iter().filter(is_converted).count() == self.words.count
    }

    /// Whether the column is text. Words among numbers are an error, never a reason to drop them.
    pub fn is_text(&self, frame: &Frame) -> Result<bool, ReadError> {
        let may_be_text = frame.declared_index.is_none();
        if self.words.count == 0 {
            return Ok(false);
        }
        if may_be_text && (self.numbers == 0 || self.is_codes(frame) || self.is_free_text(frame)) {
            return Ok(true);
        }
        Err(self.stray_word(frame))
    }

    pub fn stray_word(&self, frame: &Frame) -> ReadError {
        let (text, title) = (
            frame.quoted(self.words.first, self.column),
            frame.title(self.column),
        );
        let detail = format!(
            "{text} in {title} is not a number. Correct it, name it in ?missing= if it \
             marks a missing \
             value, or leave the column out with ?ignore_columns=."
        );
        frame.error(codes::NOT_A_NUMBER, self.words.first, self.column, &detail)
    }

    /// Codes of which some are all digits, such as 7203 beside AAPL.
    fn is_codes(&self, frame: &Frame) -> bool {
        let name = &frame.names[self.column];
        let has_many_words = self.words.count > 1 && self.words.count * 10 >= self.numbers;
        words::is_identifier_name(name)
            || (words::is_label_name(name) && has_many_words && frame.has_no_fractions(self.column))
    }

    /// Many different words with a rare whole number, as in remarks or tickers.
    fn is_free_text(&self, frame: &Frame) -> bool {
        let is_word =
            |text: &&str| number::read(text).is_none() && text.starts_with(char::is_alphabetic);
        let texts = frame
            .rows
            .iter()
            .filter_map(|row| match frame.get(*row, self.column) {
                Cell::Text(text) => Some(text),
                _ => None,
            });
        self.numbers * 10 <= self.words.count
            && texts
                .filter(is_word)
                .take(10_000)
                .collect::<HashSet<_>>()
                .len()
                >= 5
    }
}
