//! Tells the rows of a table apart: positions, cash, totals and notes.

use std::borrow::Cow;

use tailrisk_codes as codes;

use super::headings::Columns;
use super::tables::Block;
use super::units::Numbers;
use super::{Holding, Known, RowKind};
use crate::cell::words::{self, among, mentions};
use crate::cell::{Kind, date_of};
use crate::dates;
use crate::error::{Result, shown};
use crate::frame::{Frame, tidy};
use crate::grid::Grid;
use crate::parsed::Report;

const TOTALS: &str = "total totals subtotal subtotals sum summe gesamt gesamtsumme zwischensumme \
    totaal totale totalt 合計 合计";
const SECTIONS: &str = "stocks equity bonds funds etfs etf option other aktien fonds notes note";

/// The positions of a table, and its grid. Notes in `kinds` why each other row is none.
pub fn read(
    mut frame: Frame,
    block: &Block,
    known: &Known,
    kinds: &mut [Option<RowKind>],
    report: &mut Report,
) -> Result<(Vec<Holding>, Grid)> {
    let columns = &block.columns;
    let has_units = |row: &usize| frame.get(*row, columns.units[0]).kind() == Kind::Number;
    let table = Rows {
        frame: &frame,
        block,
        columns,
        numbers: Numbers::of(&frame, columns, report)?,
        has_summaries: (block.rows.clone()).any(|row| is_detail(&frame, columns, row, "summary")),
        last: block.rows.clone().rfind(has_units).unwrap_or(0),
    };
    let (mut holdings, mut rows, mut sum) = (Vec::new(), Vec::new(), 0.0);
    for row in block.rows.clone() {
        match table.read(row, sum, known)? {
            Ok(holding) => {
                sum += holding.units;
                holdings.push(holding);
                rows.push(row);
                kinds[row] = None;
            }
            Err(kind) => kinds[row] = Some(kind),
        }
    }
    frame.rows = rows.into();
    if let Some(column) = columns.date.filter(|_| !frame.rows.is_empty()) {
        let first = frame.get(frame.rows[0], column);
        let is_one_date = (frame.filled_rows(column)).all(|row| frame.get(row, column) == first);
        match dates::days_in(&frame, column, report) {
            Ok(days) => {
                (holdings.iter_mut().zip(days)).for_each(|(it, day)| it.date = date_of(day))
            }
            Err(_) if is_one_date && known.has_date => {}
            Err(error) => return Err(error),
        }
    }
    Ok((holdings, frame.grid))
}

pub struct Rows<'a> {
    pub frame: &'a Frame<'a>,
    block: &'a Block,
    pub columns: &'a Columns,
    pub numbers: Numbers<'a>,
    /// Whether whole positions are listed, so that their lots would count twice.
    has_summaries: bool,
    /// The last row with a number of units.
    last: usize,
}

fn is_detail(frame: &Frame, columns: &Columns, row: usize, level: &str) -> bool {
    (columns.detail).is_some_and(|column| frame.text(row, column).eq_ignore_ascii_case(level))
}

/// Whether a lone cell is more likely a position's name than a title.
fn is_like_ticker(name: &str) -> bool {
    let first = name.split([' ', '.', ':']).next().unwrap_or_default();
    let is_isin = name.len() == 12 && name.ends_with(|c: char| c.is_ascii_digit());
    let is_short = first.len() <= 6 && name.len() <= first.len() + 3;
    (is_isin || is_short)
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && !name.contains(char::is_lowercase)
        && !words::is(name, SECTIONS)
}

impl Rows<'_> {
    /// A cell's text. NA and NAN are tickers, so fewer words mean nothing here than among numbers.
    pub fn text(&self, row: usize, column: Option<usize>) -> Option<String> {
        let text = tidy(&self.frame.text(row, column?));
        let is_void = among(&text.to_lowercase(), "n/a #n/a n.a. null none");
        Some(text).filter(|text| !is_void && text.contains(char::is_alphanumeric))
    }

    /// A position, or why the row is none. `sum` adds up the units above it.
    fn read(&self, row: usize, sum: f64, known: &Known) -> Result<Result<Holding, RowKind>> {
        let (frame, columns) = (self.frame, self.columns);
        let ticker = self.text(row, Some(columns.name));
        let identifiers = columns.identifiers.iter();
        let identifiers = Vec::from_iter(identifiers.filter_map(|it| self.text(row, Some(*it))));
        let description = self.text(row, columns.description);
        let mut names = ticker.iter().chain(&identifiers).chain(&description);
        let name = names.next().cloned().unwrap_or_default();
        let units_cell = frame.get(row, columns.units[0]);
        let has_units = !frame.is_missing(units_cell);
        let (price, value) = (self.numbers.get(row, columns.price), self.value(row));

        if self.has_summaries && is_detail(frame, columns, row, "lot") {
            return Ok(Err(RowKind::Lot));
        }
        let mut opening = frame.grid.filled(row).take(2).map(|it| it.1.text());
        let label = ticker.as_deref().map(Cow::from);
        let label = label.or_else(|| opening.find(|text| mentions(text, TOTALS)));
        let label = label.unwrap_or(Cow::from(&name));
        let units = self.numbers.get(row, Some(columns.units[0]));
        let is_sum = units.is_some_and(|units| (units / sum - 1.0).abs() < 1e-9);
        // Total SE and Total Bond Market are positions.
        let is_only_total = label.split_whitespace().all(|word| {
            mentions(word, TOTALS) || mentions(word, "grand sub account portfolio of all net")
        });
        let is_total = mentions(&label, TOTALS)
            && identifiers.is_empty()
            && (!has_units
                || (is_only_total && (is_sum || price.is_none()))
                || (is_sum && price.is_none()));
        if is_total || (name.is_empty() && (is_sum || (!has_units && value.is_some()))) {
            return Ok(Err(RowKind::Total));
        }
        let is_note = || self.is_note(row, has_units, price.or(value).is_some());
        if !is_like_ticker(&name) && (name.to_lowercase().contains("as of ") || is_note()) {
            return Ok(Err(RowKind::Note));
        }

        let mut holding = Holding {
            line: frame.grid.line_number(row),
            currency: self.currency(row),
            multiplier: self.numbers.get(row, columns.multiplier),
            name,
            price,
            value,
            description,
            identifiers,
            ..Holding::default()
        };
        if let Some(amount) = self.cash(row, &mut holding, ticker.as_deref())? {
            (holding.units, holding.is_cash) = (amount, true);
            return Ok(Ok(holding));
        }
        if !has_units && known.ignored.contains(&holding.name) {
            return Ok(Err(RowKind::Ignored));
        }
        self.check_width(row)?;
        if !has_units {
            let name = shown(&holding.name);
            let detail =
                format!("{name} has no units. Write them, remove the row, or name it in ?ignore=.");
            return Err(frame.error(codes::AMBIGUOUS_HOLDINGS, row, columns.units[0], &detail));
        } else if holding.name.is_empty() {
            let detail = "the row has units and no name. Add it, or remove the row.";
            return Err(frame.error(codes::AMBIGUOUS_HOLDINGS, row, columns.name, detail));
        }
        holding.units = self.numbers.units(row, &holding)?;
        let side = self.text(row, columns.side);
        if side.is_some_and(|side| mentions(&side, "short s")) {
            holding.units = -holding.units.abs();
        }
        Ok(Ok(holding))
    }

    /// A row without a ticker that says nothing of a size, or is prose below the positions.
    fn is_note(&self, row: usize, has_units: bool, is_valued: bool) -> bool {
        let grid = &self.frame.grid;
        let units = |row: usize| self.frame.get(row, self.columns.units[0]).kind();
        let follows_table =
            || grid.follows_blank(row) || (row > 0 && units(row - 1) != Kind::Number);
        match has_units {
            // Amid a bare list of names and units, it is a position that lacks them.
            false if self.columns.headings.len() <= 3 && row < self.last && !follows_table() => {
                grid.filled(row).any(|it| words::is(&it.1.text(), SECTIONS))
            }
            false => !is_valued,
            true => !grid.has(row, Kind::Number) && follows_table() && row > self.last,
        }
    }

    /// With a field too many or too few, another number may stand under the heading of units.
    fn check_width(&self, row: usize) -> Result<()> {
        let (grid, header) = (&self.frame.grid, self.block.header);
        let Some((line, header)) = grid.lines.get(row).zip(header.map(|it| grid.lines[it])) else {
            return Ok(());
        };
        let (found, expected) = (line.fields, header.filled);
        if line.filled > header.fields
            || (found < expected && (found as usize) < self.numbers.width)
        {
            let detail = format!(
                "the row has {found} fields where the table has {expected}. Put quotes round \
                 values that contain the delimiter, and write an empty field for a missing one."
            );
            let column = found.min(expected) as usize;
            return Err(grid.error(codes::RAGGED_ROW, row, column, &detail));
        }
        Ok(())
    }
}
