//! The lines above the data that might name its columns.

use std::collections::HashSet;

use super::shape::Shape;
use crate::cell::words;

const MOST_HEADER_ROWS: usize = 40;

pub struct Above<'a> {
    pub shape: &'a Shape<'a>,
    /// The unbroken block of rows above the data, nearest first.
    pub rows: Vec<usize>,
    /// The columns whose names must be told apart.
    pub values: Vec<usize>,
}

impl<'a> Above<'a> {
    pub fn new(shape: &'a Shape<'a>, start: usize) -> Self {
        let lines = &shape.grid.lines;
        let is_double_spaced = lines[start..].iter().take(3).all(|line| line.after_blank);
        let mut rows = Vec::new();
        for row in (0..start).rev().take(MOST_HEADER_ROWS) {
            let is_rule = !shape
                .grid
                .filled(row)
                .any(|(_, cell)| cell.text().contains(char::is_alphanumeric));
            if !(is_rule && shape.is_decoration(row)) {
                rows.push(row);
                if lines[row].after_blank && !is_double_spaced && shape.covers(row) {
                    break;
                }
            }
        }
        // A comment names the columns only when nothing else does, as NumPy writes it.
        if rows
            .iter()
            .any(|row| !shape.is_decoration(*row) && shape.covers(*row))
        {
            rows.retain(|row| !shape.is_decoration(*row));
        }
        let skip = usize::from(!shape.is_dated() && shape.numeric.len() > 1);
        Self {
            shape,
            rows,
            values: shape.numeric[skip..].to_vec(),
        }
    }

    pub fn label(&self, row: usize) -> std::borrow::Cow<'a, str> {
        self.shape.grid.text(row, self.shape.key)
    }

    pub fn cells(&self, row: usize) -> Vec<String> {
        let grid = self.shape.grid;
        let mut names: Vec<String> = (0..grid.width())
            .map(|column| grid.text(row, column).into())
            .collect();
        if self.shape.is_decoration(row) {
            names[0] = names[0].trim_start_matches(['#', ' ']).into();
        }
        names
    }

    /// A row's cells, each carried right over the empty ones, as merged cells are meant.
    pub fn spread(&self, row: usize) -> Vec<String> {
        let mut names = self.cells(row);
        for column in 1..names.len() {
            if names[column].is_empty() && !words::is_date_name(&names[column - 1]) {
                names[column] = names[column - 1].chars().take(300).collect();
            }
        }
        names
    }

    pub fn distinct(&self, names: &[String]) -> usize {
        let named = self
            .values
            .iter()
            .map(|column| &names[*column])
            .filter(|name| !name.is_empty());
        named.collect::<HashSet<_>>().len()
    }

    pub fn index_name_row(&self) -> Option<usize> {
        let row = *self.rows.first()?;
        let is_alone = self.shape.grid.filled(row).count() == 1 && self.shape.grid.width() > 1;
        (is_alone && self.rows.len() > 1 && words::hints_at_dates(&self.label(row))).then_some(row)
    }
}
