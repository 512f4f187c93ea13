//! Follows the table down to its end. Only clear signs end it: a faulty row is an error.

use std::ops::Range;

use rayon::prelude::*;
use tailrisk_codes as codes;

use super::pattern::RowPattern;
use crate::cell::{Kind, words};
use crate::error::{ReadError, Result, shown};
use crate::parsed::SkipReason::{self, Footer, Interruption, SecondTable};

pub struct Body {
    pub rows: Vec<usize>,
    /// First row, last row and reason.
    pub skipped: Vec<(usize, usize, SkipReason)>,
}

pub fn walk(pattern: &RowPattern, start: usize, header: &[usize]) -> Result<Body> {
    let lines = &pattern.grid.lines;
    let end = lines.len();
    let below = || lines[start + 1..].iter().take(5);
    let is_double_spaced = end > start + 2 && below().all(|line| line.after_blank);
    let walker = Walker {
        pattern,
        header,
        is_double_spaced,
    };
    let mut body = Body {
        rows: Vec::with_capacity(end - start),
        skipped: Vec::new(),
    };
    // For each row that is data, whether it is a mere event.
    let judge = |row: usize| {
        let is_data = pattern.is_data(row) && (row == start || !walker.is_note_with_value(row));
        is_data.then(|| walker.is_event(row))
    };
    let rows = (start..end).into_par_iter().with_min_len(4_096);
    let mut next = start;
    for run in rows.map(judge).collect::<Vec<_>>().chunk_by(|a, b| a == b) {
        let rows = next..next + run.len();
        next = rows.end;
        match run[0] {
            Some(false) => body.rows.extend(rows),
            Some(true) => (body.skipped).extend(rows.map(|it| (it, it, Interruption))),
            None if rows.start == start => return Err(walker.fault(start)),
            None => match walker.classify(rows.clone())? {
                Interruption => body.skipped.push((rows.start, next - 1, Interruption)),
                reason => {
                    body.skipped.push((rows.start, end - 1, reason));
                    break;
                }
            },
        }
    }
    Ok(body)
}

struct Walker<'a> {
    pattern: &'a RowPattern<'a>,
    header: &'a [usize],
    is_double_spaced: bool,
}

impl Walker<'_> {
    fn follows_gap(&self, row: usize) -> bool {
        self.pattern.grid.lines[row].after_blank && !self.is_double_spaced
    }

    /// A lone date or year set apart from a wider table, such as the time of the export.
    fn is_note_with_value(&self, row: usize) -> bool {
        let grid = self.pattern.grid;
        self.follows_gap(row)
            && row + 3 >= grid.lines.len()
            && self.pattern.is_dated()
            && self.pattern.numbers(row) == 0
            && grid.filled(row).count() == 1
            && (row + 1..grid.lines.len()).all(|below| !self.pattern.is_data(below))
    }

    /// A dated remark between rows of values, such as `0.24 Dividend`.
    fn is_event(&self, row: usize) -> bool {
        let (pattern, grid) = (self.pattern, self.pattern.grid);
        let values = || pattern.numeric.iter().copied();
        // A remark stands in the first column of values or, after its amount, in the second.
        let is_word = |column: &usize| pattern.kind(row, *column) == Kind::Word;
        let remark = values().take(2).find(is_word);
        let Some(remark) = remark.filter(|_| pattern.is_dated()) else {
            return false;
        };
        let filled = values().filter(|it| !grid.get(row, *it).is_empty()).count();
        let is_twin = |other: usize| {
            let is_same = |(column, cell)| {
                pattern.numeric.binary_search(&column).is_ok() || grid.get(other, column) == cell
            };
            other < grid.lines.len()
                && pattern.numbers(other) > pattern.numbers(row) + filled - 1
                && grid.filled(row).all(is_same)
        };
        let is_phrase =
            filled == 1 && pattern.numeric.len() > 1 && grid.text(row, remark).contains(' ');
        filled <= 2 && (is_phrase || is_twin(row + 1) || is_twin(row.wrapping_sub(1)))
    }

    fn repeats_header(&self, row: usize) -> bool {
        let grid = self.pattern.grid;
        (self.header.iter()).any(|header| grid.filled(*header).eq(grid.filled(row)))
    }

    fn looks_like_header(&self, row: usize) -> bool {
        let pattern = self.pattern;
        let names = pattern.count(row, Kind::Word);
        let is_date_led =
            words::is(&pattern.opening(row), words::DATE) && pattern.grid.filled(row).count() > 1;
        let is_wide_enough =
            names > 1 || (names == 1 && pattern.grid.get(row, pattern.key).is_empty());
        is_date_led || (is_wide_enough && !pattern.has_values(row))
    }

    /// A row of the table whose date or only value is damaged.
    fn is_faulty(&self, row: usize, adjoins_data: bool) -> bool {
        let pattern = self.pattern;
        if pattern.is_comment(row) || pattern.is_data(row) {
            return false;
        }
        let key = pattern.grid.text(row, pattern.key);
        let digits = key.bytes().filter(u8::is_ascii_digit).count();
        if pattern.numbers(row) > 0 {
            return !pattern.is_summary(row) && (adjoins_data || digits >= 4);
        }
        let is_lone_column = !pattern.is_dated() && pattern.numeric.len() == 1;
        let is_prose = key.contains(':')
            || key.split_whitespace().count() > 2
            || (key.contains(' ') && !key.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
        let is_cut_short = digits > 0 && !key.contains(char::is_alphabetic);
        adjoins_data && !key.is_empty() && (is_cut_short || is_lone_column && !is_prose)
    }

    /// What a stretch of rows that are not data means.
    fn classify(&self, stretch: Range<usize>) -> Result<SkipReason> {
        let pattern = self.pattern;
        let first = stretch.start;
        let is_last = stretch.end == pattern.grid.lines.len();
        let has_gap = stretch.clone().any(|row| self.follows_gap(row));
        let is_comment = |row| pattern.is_comment(row);
        let is_repeat = |row| !has_gap && self.repeats_header(row);
        if stretch.clone().all(|row| is_comment(row) || is_repeat(row)) {
            return Ok(if is_last { Footer } else { Interruption });
        }
        let is_header = |row: &usize| self.looks_like_header(*row) || self.repeats_header(*row);
        let header = stretch.clone().find(is_header);
        let is_faulty =
            |row: &usize| self.is_faulty(*row, *row == first && !self.follows_gap(first));
        if let Some(row) = (first..header.unwrap_or(stretch.end)).find(is_faulty) {
            return Err(self.fault(row));
        }
        if is_last {
            let has_table = header.is_some_and(|header| {
                (header + 1..stretch.end).any(|row| pattern.count(row, Kind::Number) > 0)
            });
            return Ok(if has_table { SecondTable } else { Footer });
        }
        // One line of words in mid-table is a fault, unless something else marks it as a header.
        let is_named = header.is_some_and(|row| words::is(&pattern.opening(row), words::DATE));
        let is_titled =
            header.is_some_and(|row| row > first && pattern.grid.filled(first).count() == 1);
        let has_notes = stretch.len() > 1 && stretch.clone().all(|row| pattern.numbers(row) == 0);
        if is_named || is_titled || (has_gap && (header.is_some() || has_notes)) {
            return Ok(SecondTable);
        }
        let row = stretch.clone().find(|row| !is_comment(*row));
        Err(self.fault(row.unwrap_or(first)))
    }

    fn fault(&self, row: usize) -> ReadError {
        let (grid, key) = (self.pattern.grid, self.pattern.key);
        let text = grid.text(row, key);
        let column = match grid.filled(row).next() {
            Some((column, _)) if text.is_empty() && !self.pattern.is_dated() => column,
            _ => key,
        };
        let quoted = shown(&grid.text(row, column));
        if !self.pattern.is_dated() {
            let remedy = "Correct or remove the row, or name the code in ?missing=.";
            let detail = format!("{quoted} is not a number. {remedy}");
            return grid.error(codes::NOT_A_NUMBER, row, column, &detail);
        }
        let detail = match text.is_empty() {
            true => "the row has no date. Add it, or remove the row.".into(),
            false => format!("{quoted} is not a date. Correct it, or remove the row."),
        };
        grid.error(codes::INVALID_DATE, row, column, &detail)
    }
}
