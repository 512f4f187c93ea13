//! A grid together with its layout and the caller's options.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use tailrisk_codes::{self as codes, Code};

use crate::cell::number::Marks;
use crate::cell::{Cell, number, words};
use crate::error::{ReadError, Result, listed, shown};
use crate::grid::Grid;
use crate::layout::Layout;
use crate::options::{ReadOptions, items, position_of};

pub const SAMPLE_ROWS: usize = 500;
const LONGEST_NAME: usize = 500;

pub struct Frame<'a> {
    pub grid: Grid,
    pub names: Vec<String>,
    pub rows: Arc<Vec<usize>>,
    pub declared_index: Option<bool>,
    pub options: &'a ReadOptions,
    /// The columns named in `ignore_columns`.
    pub ignored: Vec<usize>,
    pub missing: Missing<'a>,
    in_use: Vec<bool>,
}

/// What marks a missing value: the usual words, and the caller's codes.
pub struct Missing<'a> {
    texts: Vec<&'a str>,
    numbers: Vec<f64>,
}

impl Missing<'_> {
    #[inline(always)]
    pub fn marks(&self, cell: Cell) -> bool {
        match cell {
            Cell::Empty => true,
            Cell::Text(text) => self.is_word(text),
            Cell::Number(value) => self.is_code(value),
            Cell::Digits(value, _, marks) => {
                self.is_code(value) && matches!(marks, Marks::Neither | Marks::Point)
            }
            Cell::Stamp(_) => false,
        }
    }

    fn is_word(&self, text: &str) -> bool {
        words::is_missing(text) || self.texts.iter().any(|it| it.eq_ignore_ascii_case(text))
    }

    pub fn has_codes(&self) -> bool {
        !self.numbers.is_empty()
    }

    /// A column of 32-bit floats holds the nearest that it has to a code.
    #[inline]
    pub fn is_code(&self, value: f64) -> bool {
        let is_code = |code: &f64| *code == value || f64::from(*code as f32) == value;
        self.numbers.iter().any(is_code)
    }
}

/// A name on one line, without control characters.
pub fn tidy(name: &str) -> String {
    let parts = name.split(char::is_control).map(str::trim);
    let parts = parts.filter(|part| !part.is_empty());
    let joined = parts.collect::<Vec<_>>().join(" ").replace('\u{a0}', " ");
    joined.chars().take(LONGEST_NAME).collect()
}

impl<'a> Frame<'a> {
    pub fn new(grid: Grid, layout: Layout, options: &'a ReadOptions) -> Result<Self> {
        let code_value = |code| {
            number::read(code).and_then(|reading| match options.decimal {
                Some(mark) => reading.with(mark).or(reading.point),
                None => reading.point.or(reading.comma),
            })
        };
        let mut frame = Self {
            grid,
            names: layout.names.iter().map(|name| tidy(name)).collect(),
            rows: layout.rows.into(),
            declared_index: layout.declared_index,
            options,
            ignored: Vec::new(),
            missing: Missing {
                texts: items(&options.missing).collect(),
                numbers: items(&options.missing).filter_map(code_value).collect(),
            },
            in_use: Vec::new(),
        };
        frame.in_use = (0..frame.names.len())
            .map(|column| !frame.is_blank(column))
            .collect();
        if frame.declared_index == Some(false) {
            frame.in_use[0] = false;
        }
        for name in options.ignored_columns() {
            let column = frame.find(name, "ignore_columns")?;
            frame.in_use[column] = false;
            frame.ignored.push(column);
        }
        Ok(frame)
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Cell<'_> {
        self.grid.get(row, column)
    }

    pub fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.grid.text(row, column)
    }

    /// A cell as it appears in a message.
    pub fn quoted(&self, row: usize, column: usize) -> String {
        shown(&self.text(row, column))
    }

    pub fn error(&self, code: Code, row: usize, column: usize, detail: &str) -> ReadError {
        self.grid.error(code, row, column, detail)
    }

    /// An error whose `cause` follows the cell's text.
    pub fn refusal(&self, code: Code, row: usize, column: usize, cause: &str) -> ReadError {
        let detail = format!("{} {cause}", self.quoted(row, column));
        self.error(code, row, column, &detail)
    }

    /// The columns that are neither blank nor ignored.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        (0..self.in_use.len()).filter(|column| self.in_use[*column])
    }

    pub fn is_in_use(&self, column: usize) -> bool {
        self.in_use.get(column) == Some(&true)
    }

    /// No name and no cells, as after a trailing separator.
    pub fn is_blank(&self, column: usize) -> bool {
        self.names[column].is_empty() && self.cells(column).all(|(_, cell)| cell.is_empty())
    }

    /// A column's rows and cells, down to the last that is stored.
    #[inline]
    pub fn cells(&self, column: usize) -> impl Iterator<Item = (usize, Cell<'_>)> {
        self.grid.cells(column, &self.rows)
    }

    /// The rows in which a column has something.
    pub fn filled_rows(&self, column: usize) -> impl Iterator<Item = usize> {
        let filled = self.cells(column).filter(|it| !self.is_missing(it.1));
        filled.map(|(row, _)| row)
    }

    /// The first of those rows.
    pub fn sample(&self, column: usize) -> Vec<usize> {
        self.filled_rows(column).take(SAMPLE_ROWS).collect()
    }

    /// The different texts in them.
    pub fn sample_texts(&self, column: usize) -> HashSet<Cow<'_, str>> {
        let rows = self.sample(column).into_iter();
        rows.map(|row| self.text(row, column)).collect()
    }

    pub fn differ(&self, column: usize, other: usize) -> bool {
        (self.rows.iter()).any(|row| self.get(*row, column) != self.get(*row, other))
    }

    /// Whether a column could hold codes: none of its numbers has decimals.
    pub fn has_no_fractions(&self, column: usize) -> bool {
        self.cells(column).all(|(_, cell)| match cell {
            Cell::Text(text) => !text.contains(['.', ',']) || number::read(text).is_none(),
            Cell::Digits(_, decimals, _) => decimals == 0,
            Cell::Number(value) => value.fract() == 0.0,
            Cell::Empty | Cell::Stamp(_) => true,
        })
    }

    #[inline]
    pub fn is_missing(&self, cell: Cell) -> bool {
        self.missing.marks(cell)
    }

    /// A column's name, or its position if it has none.
    pub fn name(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => (column + 1).to_string(),
            name => name.into(),
        }
    }

    pub fn names_of(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns.into_iter().map(|it| self.name(it)).collect()
    }

    /// How a message names a column.
    pub fn title(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column `{}`", &name[..name.floor_char_boundary(80)]),
        }
    }

    /// The column that an option names.
    pub fn find(&self, wanted: &str, option: &str) -> Result<usize> {
        position_of(&self.names, wanted).ok_or_else(|| {
            let (wanted, names) = (shown(wanted), listed(&self.names_of(0..self.names.len())));
            let detail = format!("?{option}= names {wanted}, but the columns are {names}.");
            ReadError::unusable(codes::UNKNOWN_COLUMN, detail)
        })
    }
}
