//! Finds the first row of data.

use super::pattern::RowPattern;
use crate::cell::{Cell, Kind, time};

impl RowPattern<'_> {
    /// The first row of data. A faulty row must not push the rows above it into the preamble.
    pub fn first_row(&self) -> usize {
        let (key, enough) = match self.is_dated() {
            true => (Kind::Date, 1),
            false => (Kind::Number, self.numbers(self.anchor) / 2 + 1),
        };
        let is_like_anchor = |row: &usize| {
            self.kind(*row, self.key) == key && self.numbers(*row) >= enough && self.is_data(*row)
        };
        let mut start = (0..self.anchor).find(is_like_anchor).unwrap_or(self.anchor);
        if start + 1 < self.grid.lines.len() && self.is_counting_header(start) {
            return start + 1;
        }
        while start > 0 && self.continues_upward(start - 1) {
            start -= 1;
        }
        start
    }

    /// pandas' default names, 0, 1, 2, over columns of fractions.
    fn is_counting_header(&self, row: usize) -> bool {
        let counts = |(position, (_, cell)): (usize, (usize, Cell))| {
            cell.bare_number() == Some(position as f64)
        };
        row == 0
            && self.grid.filled(row).count() > 1
            && self.grid.filled(row).enumerate().all(counts)
            && self.has_fraction(row + 1)
    }

    fn has_fraction(&self, row: usize) -> bool {
        let is_fraction = |cell: Cell| cell.kind() == Kind::Number && cell.whole_number().is_none();
        self.grid.filled(row).any(|(_, cell)| is_fraction(cell))
    }

    /// Whether the row just above the data is data too, valid or not.
    fn continues_upward(&self, row: usize) -> bool {
        let (grid, key) = (self.grid, self.grid.text(row, self.key));
        let is_title = grid.lines[row + 1].after_blank && self.numbers(row) == 0;
        if self.is_comment(row) || is_title {
            return false;
        }
        // Above dates such as 202401, a row of dashes gives units, not missing values.
        let has_coded_dates = grid.get(self.anchor, self.key).whole_number() >= Some(160_000);
        if has_coded_dates && key == "-" && self.numbers(row) == 0 {
            return false;
        }
        if self.numbers(row) == 0 || (self.is_dated() && self.is_data(row)) {
            return self.is_data(row);
        }
        // A time in place of a date marks a quote from a day that has not closed.
        if self.is_summary(row) || (key.contains(':') && time::parse(&key).is_some()) {
            return false;
        }
        let is_under_names = row > 0
            && !grid.lines[row].after_blank
            && (self.is_data(row - 1) || (self.numbers(row - 1) == 0 && self.covers(row - 1)));
        let is_mostly_words =
            self.count(row, Kind::Word) > self.numbers(row) + usize::from(self.key > 0);
        let are_codes = !self.has_fraction(row) && self.has_fraction(row + 1);
        let is_header = if self.is_dated() {
            !key.contains(|c: char| c.is_ascii_digit()) && (are_codes || key.is_empty())
                || is_mostly_words
        } else {
            is_mostly_words || are_codes && (key.is_empty() || self.count(row, Kind::Word) > 0)
        };
        if is_under_names {
            !(self.is_dated() && key.is_empty() && are_codes)
        } else {
            !is_header
        }
    }
}
