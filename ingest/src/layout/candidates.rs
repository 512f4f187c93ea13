//! The lines above the data that might name its columns.

use std::collections::HashSet;

use super::pattern::RowPattern;
use crate::cell::words;

const MOST_HEADER_ROWS: usize = 40;

pub struct Candidates<'a> {
    pub pattern: &'a RowPattern<'a>,
    /// The unbroken block of rows above the data, nearest first.
    pub rows: Vec<usize>,
}

impl<'a> Candidates<'a> {
    pub fn new(pattern: &'a RowPattern<'a>, start: usize) -> Self {
        let lines = &pattern.grid.lines;
        let is_double_spaced = lines[start..].iter().take(3).all(|line| line.after_blank);
        let mut rows = Vec::new();
        for row in (0..start).rev().take(MOST_HEADER_ROWS) {
            let is_rule = !pattern.any_text(row, |text| text.contains(char::is_alphanumeric));
            if !(is_rule && pattern.is_comment(row)) {
                rows.push(row);
                if lines[row].after_blank && !is_double_spaced && pattern.covers(row) {
                    break;
                }
            }
        }
        // A comment names the columns only when nothing else does, as NumPy writes it.
        if (rows.iter()).any(|row| !pattern.is_comment(*row) && pattern.covers(*row)) {
            rows.retain(|row| !pattern.is_comment(*row));
        }
        Self { pattern, rows }
    }

    pub fn label(&self, row: usize) -> std::borrow::Cow<'a, str> {
        self.pattern.grid.text(row, self.pattern.key)
    }

    pub fn cells(&self, row: usize) -> Vec<String> {
        let grid = self.pattern.grid;
        let mut names = Vec::from_iter((0..grid.width()).map(|it| grid.text(row, it).into_owned()));
        if self.pattern.is_comment(row) {
            names[0] = names[0].trim_start_matches(['#', ' ']).into();
        }
        names
    }

    /// A row's cells, each carried right over the empty ones, as merged cells are meant.
    pub fn forward_filled(&self, row: usize) -> Vec<String> {
        let mut names = self.cells(row);
        for column in 1..names.len() {
            if names[column].is_empty() && !words::is(&names[column - 1], words::DATE) {
                names[column] = names[column - 1].chars().take(300).collect();
            }
        }
        names
    }

    pub fn distinct(&self, names: &[String]) -> usize {
        let named = self.pattern.values().iter().map(|column| &names[*column]);
        HashSet::<&String>::from_iter(named.filter(|name| !name.is_empty())).len()
    }

    /// Whether the names tell all the columns of values apart.
    pub fn are_complete(&self, names: &[String]) -> bool {
        self.distinct(names) == self.pattern.values().len()
    }

    pub fn rows_where(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        self.rows.iter().copied().filter(|row| test(*row)).collect()
    }

    pub fn index_name_row(&self) -> Option<usize> {
        let row = *self.rows.first()?;
        let is_alone = self.pattern.grid.filled(row).count() == 1 && self.pattern.grid.width() > 1;
        (is_alone && self.rows.len() > 1 && words::hints_at_dates(&self.label(row))).then_some(row)
    }
}
