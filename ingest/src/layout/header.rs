//! Picks the column names from the lines above the data.

use super::candidates::Candidates;
use super::pattern::RowPattern;
use crate::cell::{Cell, Kind, words};

#[derive(Default)]
pub struct Header {
    /// One for each column of the grid; empty where there is none.
    pub names: Vec<String>,
    /// The rows that gave the names, ascending.
    pub rows: Vec<usize>,
    /// The header leaves out the first column, as R's `write.table` does.
    pub is_shifted: bool,
}

/// `AAPL.Close`, whichever of the two levels came first.
pub fn joined_name(upper: &str, lower: &str) -> String {
    match (upper, lower) {
        ("", only) | (only, "") => only.into(),
        _ if words::is(upper, words::PRICE_FIELD) && !words::is(lower, words::PRICE_FIELD) => {
            format!("{lower}.{upper}")
        }
        _ => format!("{upper}.{lower}"),
    }
}

pub fn read(pattern: &RowPattern, start: usize, is_spaced: bool) -> Header {
    let mut above = Candidates::new(pattern, start);
    if is_spaced {
        // Any sentence splits into fields, so only lines no wider than the data can be names.
        let lines = &pattern.grid.lines;
        let widest = lines[start..].iter().take(50).map(|line| line.fields).max();
        above.rows.retain(|row| Some(lines[*row].fields) <= widest);
    }
    let header = above.shifted(start).or_else(|| above.ticker_and_field());
    let mut header = header.or_else(|| above.plain()).unwrap_or_default();
    header.names.resize(pattern.grid.width(), String::new());
    // pandas puts the name of the index on a row of its own.
    if let Some(row) = above.index_name_row().filter(|_| !header.rows.is_empty()) {
        header.names[pattern.key] = pattern.grid.text(row, pattern.key).into();
        header.rows.push(row);
    }
    header.rows.sort_unstable();
    header.rows.dedup();
    header
}

impl Candidates<'_> {
    fn shifted(&self, start: usize) -> Option<Header> {
        let (grid, row) = (self.pattern.grid, *self.rows.first()?);
        let (line, below) = (grid.lines[row], || grid.lines[start..].iter());
        let is_one_short = line.filled == line.fields
            && below().take(3).all(|data| data.fields - 1 == line.fields)
            && below().take(50).any(|data| data.filled == data.fields);
        let opening = grid.text(row, 0);
        let has_row_names = match grid.get(start, 0) {
            Cell::Digits(value, 0, _) if value == 1.0 || value == 0.0 => true,
            cell => {
                !words::hints_at_dates(&opening)
                    && (cell.kind() != Kind::Number
                        || cell.text().len() >= 6 && !cell.text().contains('.'))
            }
        };
        // One cell over two columns is as likely a title, which has spaces.
        let is_title = line.fields == 1 && opening.contains(' ');
        let is_names = self.pattern.count(row, Kind::Word) > 0 && !self.pattern.is_comment(row);
        let is_shifted = is_one_short && has_row_names && !is_title && is_names;
        (is_shifted && self.index_name_row().is_none()).then(|| Header {
            names: [vec![String::new()], self.cells(row)].concat(),
            rows: vec![row],
            is_shifted,
        })
    }

    /// Rows labelled `Price` and `Ticker`. One ticker needs no mention in the names.
    fn ticker_and_field(&self) -> Option<Header> {
        let nearest = self.rows.iter().copied().take(3);
        let levels = || nearest.clone().filter(|row| self.pattern.covers(*row));
        // Older versions of pandas leave both labels out.
        let is_unlabelled =
            |row: usize| self.label(row).is_empty() && self.index_name_row().is_some();
        let is_other = |text: &str| !words::is(text, words::PRICE_FIELD);
        let has_fields = |row| !self.pattern.any_text(row, is_other);
        let field_row = levels().find(|row| {
            words::is(&self.label(*row), words::FIELD_ROW)
                || (is_unlabelled(*row) && has_fields(*row))
        })?;
        let ticker_row = levels().find(|row| {
            *row != field_row
                && (words::is(&self.label(*row), words::IDENTIFIER) || is_unlabelled(*row))
        })?;
        let nearest = self.rows[0];
        if nearest != ticker_row && nearest != field_row && self.pattern.covers(nearest) {
            return None;
        }
        let [tickers, mut names] = [ticker_row, field_row].map(|row| self.forward_filled(row));
        if self.distinct(&tickers) > 1 {
            (names.iter_mut().zip(tickers)).for_each(|(it, ticker)| *it = format!("{ticker}.{it}"));
        }
        names[self.pattern.key] = self.label(field_row).into();
        Some(Header {
            names,
            rows: vec![ticker_row, field_row],
            is_shifted: false,
        })
    }

    /// The row that best names the columns.
    fn main_row(&self) -> Option<usize> {
        let pattern = self.pattern;
        let covering = self.rows_where(|row| pattern.covers(row));
        let has_date_name = |row: &usize| {
            let mut first = pattern.grid.filled(*row).take(pattern.key + 1);
            pattern.grid.filled(*row).count() > 1
                && pattern.count(*row, Kind::Date) == 0
                && first.any(|(_, cell)| words::is(&cell.text(), words::DATE))
        };
        let is_names = |row: &usize| {
            !words::is(&self.label(*row), words::METADATA) && pattern.count(*row, Kind::Date) == 0
        };
        let is_complete = |row: &usize| self.are_complete(&self.cells(*row));
        let is_unit =
            |it: &str| it.starts_with(['(', '[', '%']) || words::among(it, "USD EUR GBP $ €");
        let is_units = |row: &usize| !pattern.any_text(*row, |text| !is_unit(text));
        let date_led = self.rows.iter().copied().find(has_date_name);
        let mut candidates = covering.iter().copied().filter(is_names);
        let nearest = candidates.clone().find(|row| !is_units(row));
        // Statistics offices put series codes on top, beside an empty corner, then descriptions.
        let is_described = nearest.is_some_and(|row| {
            let label = self.label(row);
            !words::hints_at_dates(&label)
                && (label.is_empty()
                    || label.contains(':')
                    || covering.iter().any(|row| !is_names(row)))
        });
        let cornered =
            candidates.rfind(|row| is_described && self.label(*row).is_empty() && is_complete(row));
        // Research databases put field codes on top, then their descriptions, then units.
        let is_codes = |row: &usize| {
            let is_code = |name: &String| {
                name.starts_with(|c: char| c.is_ascii_alphabetic())
                    && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            };
            let has_row_below = nearest
                .is_some_and(|below| below > *row && !words::hints_at_dates(&self.label(below)));
            let is_translated =
                (covering.iter()).all(|it| it <= row || !self.label(*it).is_ascii());
            let has_units = nearest.is_some_and(|below| {
                let is_label = |cell: &&String| !cell.is_empty() && **cell == self.label(below);
                self.cells(below).iter().filter(is_label).count() > 1
            });
            has_row_below
                && is_complete(row)
                && self.cells(*row).iter().all(is_code)
                && (words::mentions_dates(&self.label(*row)) || is_translated || has_units)
        };
        // Others label each row: the name, then attributes such as the unit.
        let labelled = covering.iter().copied().find(|row| {
            words::is(&self.label(*row), words::NAME_ROW)
                && is_complete(row)
                && nearest.is_none_or(|row| !words::hints_at_dates(&self.label(row)))
        });
        date_led
            .or(cornered)
            .or(covering.iter().copied().rfind(is_codes))
            .or(labelled)
            .or(nearest)
            .or(covering.first().copied())
    }

    fn plain(&self) -> Option<Header> {
        let main = self.main_row()?;
        let names = self.cells(main);
        let mut header = Header {
            names,
            rows: vec![main],
            is_shifted: false,
        };
        if self.are_complete(&header.names) {
            return Some(header);
        }
        // Repeated or merged names need a second row to tell them apart.
        let mut others = self.rows_where(|row| row != main);
        others.sort_by_key(|row| row.abs_diff(main));
        for other in others {
            let upper = self.forward_filled(other.min(main));
            let lower = self.cells(other.max(main));
            let mut names = header.names.clone();
            for column in self.pattern.key + 1..names.len() {
                if !self.pattern.dates.contains(&column) && !lower[column].is_empty() {
                    names[column] = joined_name(&upper[column], &lower[column]);
                }
            }
            if self.are_complete(&names) {
                if let [first, _, ..] = self.pattern.numeric[..]
                    && !self.pattern.is_dated()
                    && !words::hints_at_dates(&lower[first])
                {
                    names[first] = joined_name(&upper[first], &lower[first]);
                }
                (header.names, header.rows) = (names, vec![main, other]);
                break;
            }
        }
        Some(header)
    }
}
