//! What the table's rows look like, learnt from the first run of rows that are alike.

use crate::cell::{Cell, Kind, words};
use crate::error::{ReadError, Result};
use crate::grid::{Grid, SLACK};
use crate::options::{ReadOptions, items};

/// A run of undated rows this long is a table, and not a few numbers in a preamble.
const CONVINCING_RUN: usize = 10;
const SAMPLE_ROWS: usize = 50;

/// What leads a row of values, from the weakest sign of a table to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RowKind {
    /// Nothing but a date and missing values or words.
    DateAlone(usize),
    Label,
    Number,
    Date(usize),
}

pub struct RowPattern<'a> {
    pub grid: &'a Grid,
    missing_codes: Vec<&'a str>,
    /// A row that is surely data.
    pub anchor: usize,
    /// The first column of dates, or else of numbers.
    pub key: usize,
    /// Columns of written dates; empty when dates are absent or look like numbers.
    pub dates: Vec<usize>,
    /// Columns of numbers, ascending.
    pub numeric: Vec<usize>,
}

impl<'a> RowPattern<'a> {
    pub fn find(grid: &'a Grid, options: &'a ReadOptions) -> Result<Self> {
        let missing_codes = items(&options.missing).collect();
        let mut pattern = Self {
            grid,
            missing_codes,
            anchor: 0,
            key: 0,
            dates: Vec::new(),
            numeric: Vec::new(),
        };
        let Some((anchor, lead)) = pattern.first_run(!options.without_dates()) else {
            return Err(ReadError::no_table(match grid.lines.is_empty() {
                true => "The file is empty",
                false => "No row of numbers was found",
            }));
        };
        let sample = (anchor..grid.lines.len()).take(SAMPLE_ROWS);
        let sample = Vec::from_iter(sample.take_while(|row| pattern.has_values(*row)));
        let columns_of = |kind, rows: &[usize]| {
            let has = |column: &usize| rows.iter().any(|row| pattern.kind(*row, *column) == kind);
            Vec::from_iter((0..grid.width()).filter(has))
        };
        let mut numeric = columns_of(Kind::Number, &sample);
        if let RowKind::Date(column) | RowKind::DateAlone(column) = lead {
            (pattern.key, pattern.dates) = (column, columns_of(Kind::Date, &[anchor]));
            numeric.retain(|column| !pattern.dates.contains(column));
        } else {
            pattern.key = numeric.first().copied().unwrap_or_default();
        }
        (pattern.anchor, pattern.numeric) = (anchor, numeric);
        pattern.add_late_columns();
        Ok(pattern)
    }

    /// Series that start after the first rows are numeric too.
    fn add_late_columns(&mut self) {
        let lines = &self.grid.lines;
        let end = (self.anchor + 1..lines.len())
            .find(|row| lines[*row].after_blank)
            .unwrap_or(lines.len());
        let starts_late = |column: &usize| {
            let mut kinds =
                (self.anchor..end.min(self.grid.depth(*column))).map(|row| self.kind(row, *column));
            kinds.find(|kind| *kind != Kind::Missing) == Some(Kind::Number)
        };
        let width = self.grid.width().min(lines[self.anchor].fields as usize);
        let late: Vec<usize> = (0..width).filter(starts_late).collect();
        self.numeric.extend(late);
        self.numeric.sort_unstable();
        self.numeric.dedup();
    }

    #[inline]
    pub fn kind(&self, row: usize, column: usize) -> Kind {
        let cell = self.grid.get(row, column);
        match (cell.kind(), cell) {
            (Kind::Word, Cell::Text(text)) if self.missing_codes.contains(&text) => Kind::Missing,
            (kind, _) => kind,
        }
    }

    pub fn count(&self, row: usize, kind: Kind) -> usize {
        let is_kind = |it: &(usize, Cell)| self.kind(row, it.0) == kind;
        self.grid.filled(row).filter(is_kind).count()
    }

    /// Whether a row has a number or a date.
    pub fn has_values(&self, row: usize) -> bool {
        self.grid.filled(row).any(|(_, cell)| cell.is_value())
    }

    /// How many of the numeric columns hold a number in this row.
    pub fn numbers(&self, row: usize) -> usize {
        let end = self.grid.lines[row].filled as usize;
        let columns = self.numeric.iter().take_while(|column| **column < end);
        (columns.filter(|it| self.kind(row, **it) == Kind::Number)).count()
    }

    pub fn is_dated(&self) -> bool {
        !self.dates.is_empty()
    }

    /// Whether the text of some cell that is not empty passes a test.
    pub fn any_text(&self, row: usize, test: impl Fn(&str) -> bool) -> bool {
        self.grid.filled(row).any(|(_, cell)| test(&cell.text()))
    }

    /// The text of the first cell that is not empty.
    pub fn opening(&self, row: usize) -> std::borrow::Cow<'a, str> {
        let first = self.grid.filled(row).next();
        first.map_or("".into(), |(_, cell)| cell.text())
    }

    /// A comment, or a rule of dashes.
    pub fn is_comment(&self, row: usize) -> bool {
        let Some((_, Cell::Text(opening))) = self.grid.filled(row).next() else {
            return false;
        };
        // Spreadsheet errors begin with the same sign: #N/A, #DIV/0!, #NAME?, ####.
        let is_error = words::is_missing(opening) || opening.ends_with(['!', '?', '#']);
        let is_rule = |text: &str| text.chars().all(|c| "-=_*+:| ".contains(c));
        (opening.starts_with('#') && !is_error)
            || opening.starts_with("//")
            || (opening.len() > 3 && !self.any_text(row, |text| !is_rule(text)))
    }

    /// Whether a row belongs to the table, even if some cell of it is at fault.
    pub fn is_data(&self, row: usize) -> bool {
        if self.is_dated() {
            let is_date = |column: &usize| self.kind(row, *column) == Kind::Date;
            return self.dates.iter().any(is_date) && !self.is_comment(row);
        }
        let is_number = |column: usize| self.kind(row, column) == Kind::Number;
        let opens_with_number = self.grid.filled(row).take(1).any(|it| is_number(it.0));
        if self.is_comment(row) {
            false
        } else if opens_with_number || self.numbers(row) > 0 {
            is_number(self.key) || !self.is_summary(row)
        } else {
            // No numbers: a row of missing values, perhaps beside its labels.
            let is_missing = |column: &usize| self.kind(row, *column) == Kind::Missing;
            let has_code = (self.numeric.iter()).any(|it| !self.grid.get(row, *it).is_empty());
            let has_neighbours = self.key > 0
                && !self.grid.lines[row].after_blank
                && row > self.anchor
                && self.grid.lines[row].fields == self.grid.lines[self.anchor].fields
                && row + 1 < self.grid.lines.len()
                && self.numbers(row + 1) > 0;
            self.numeric.iter().all(is_missing) && (has_code || has_neighbours)
        }
    }

    /// A row whose numbers are totals, settings or column names, going by its key cell.
    pub fn is_summary(&self, row: usize) -> bool {
        let key = self.grid.text(row, self.key);
        let label = match key.is_empty() {
            true => self.opening(row),
            false => key,
        };
        words::mentions(&label, words::SUMMARY)
            || words::is(&label, words::METADATA)
            || words::hints_at_dates(&label)
            || label.ends_with(':')
    }

    fn lead(&self, row: usize, with_dates: bool) -> Option<RowKind> {
        if self.is_comment(row) {
            return None;
        }
        let kinds = || self.grid.filled(row).map(|it| (it.0, self.kind(row, it.0)));
        let date = kinds().find(|it| it.1 == Kind::Date).filter(|_| with_dates);
        let has_number = kinds().any(|it| it.1 == Kind::Number);
        let (opening, opening_kind) = kinds().find(|it| it.1 != Kind::Missing)?;
        let opening = self.grid.get(row, opening).bare_number();
        let is_packed_date = opening.is_some_and(|value| (17e6..22e6).contains(&value));
        match (date, has_number) {
            (Some((column, ..)), true) if !is_packed_date => Some(RowKind::Date(column)),
            (Some((column, ..)), false) if opening_kind == Kind::Date => {
                Some(RowKind::DateAlone(column))
            }
            (_, false) => None,
            _ if opening_kind == Kind::Number => Some(RowKind::Number),
            _ => Some(RowKind::Label),
        }
    }

    /// The first row of the first convincing run, or else of the likeliest.
    fn first_run(&self, with_dates: bool) -> Option<(usize, RowKind)> {
        let (mut run, mut best) = (None, None);
        for row in 0..self.grid.lines.len() {
            if row > 2 * SLACK && best.is_some_and(|((_, lead, _), _)| lead >= RowKind::Label) {
                break;
            }
            let Some(lead) = self.lead(row, with_dates) else {
                run = None;
                continue;
            };
            let (start, _) =
                *run.insert(run.filter(|(_, same)| *same == lead).unwrap_or((row, lead)));
            let length = row - start + 1;
            match lead {
                RowKind::Date(_) if length >= 2 => return Some((start, lead)),
                RowKind::Number | RowKind::Label if length >= CONVINCING_RUN => {
                    return Some((start, lead));
                }
                _ => {}
            }
            let rank = match lead {
                // One row with a date and no numbers is a title, unless nothing else is there.
                RowKind::DateAlone(_) if length >= 2 => (false, RowKind::Label, 0),
                _ => (matches!(lead, RowKind::Date(_)), lead, length),
            };
            if best.is_none_or(|(other, _)| rank > other) {
                best = Some((rank, (start, lead)));
            }
        }
        best.map(|(_, found)| found)
    }

    /// The columns whose names must be told apart. The first of several may be undated rows' key.
    pub fn values(&self) -> &[usize] {
        &self.numeric[usize::from(!self.is_dated() && self.numeric.len() > 1)..]
    }

    /// Whether a row has a cell over at least half of the columns of values.
    pub fn covers(&self, row: usize) -> bool {
        let values = self.values();
        let is_named = |it: &(usize, Cell)| values.binary_search(&it.0).is_ok();
        let named = self.grid.filled(row).filter(is_named).count();
        if values.is_empty() {
            self.grid.lines[row].filled > 1
        } else {
            named * 2 >= values.len()
        }
    }
}
