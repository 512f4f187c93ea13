//! The numbers of a table of holdings. 1.200 shares are never guessed to be 1.2, or 1,200.

use tailrisk_codes as codes;

use super::Holding;
use super::headings::Columns;
use crate::cell::Cell;
use crate::cell::number::Marks;
use crate::error::{ReadError, Result, listed};
use crate::frame::Frame;
use crate::options::DecimalMark::{self, Comma, Point};
use crate::options::Delimiter;
use crate::parsed::Report;
use crate::table::{Profile, ambiguous};

pub struct Numbers<'a> {
    frame: &'a Frame<'a>,
    units: usize,
    /// Absent if nothing shows it.
    mark: Option<DecimalMark>,
    /// Whether the units show the mark themselves, or the caller has named it.
    is_sure: bool,
    /// Whether some units are written without any mark.
    has_whole_units: bool,
    /// Fields up to the last column that holds numbers.
    pub width: usize,
}

impl<'a> Numbers<'a> {
    pub fn of(frame: &'a Frame, columns: &Columns, report: &mut Report) -> Result<Self> {
        let units = columns.units[0];
        if columns.units[1..].iter().any(|it| frame.differ(*it, units)) {
            let names = frame.names_of(columns.units.clone());
            let detail = format!(
                "Each of {} may be the units held. Choose one with ?units_column=.",
                listed(&names)
            );
            let mut error = ReadError::unusable(codes::AMBIGUOUS_HOLDINGS, detail);
            error.names = names.into();
            return Err(error);
        }
        let profiles = Vec::from_iter((0..frame.names.len()).map(|it| Profile::of(frame, it)));
        let shown_by = |profiles: &[Profile]| {
            let has_points = profiles.iter().any(|profile| profile.has(Marks::Point));
            let has_commas = profiles.iter().any(|profile| profile.has(Marks::Comma));
            (has_points != has_commas).then_some(if has_points { Point } else { Comma })
        };
        let sure = frame.options.decimal.or(shown_by(&profiles[units..=units]));
        // Only programs set to decimal points write "1,200" between commas.
        let is_grouped = report.detected.delimiter == Some(Delimiter::Comma)
            && profiles.iter().all(|profile| !profile.has(Marks::Comma))
            && !profiles[units].has(Marks::OpenPoint);
        let mark = sure.or(shown_by(&profiles)).or(is_grouped.then_some(Point));
        report.detected.decimal = mark;
        let is_whole = |row: &usize| matches!(frame.get(*row, units), Cell::Digits(1.0.., 0, _));
        let last = profiles.iter().rposition(|profile| profile.numbers() > 0);
        Ok(Self {
            frame,
            units,
            mark,
            is_sure: sure.is_some(),
            has_whole_units: frame.rows.iter().any(is_whole),
            width: last.unwrap_or(0).max(units) + 1,
        })
    }

    /// A cell's number, if it has just one reading or the table's mark decides.
    pub fn get(&self, row: usize, column: Option<usize>) -> Option<f64> {
        let reading = self.frame.get(row, column?).reading()?;
        match (reading.point, reading.comma) {
            (Some(point), Some(comma)) if point != comma => reading.with(self.mark?),
            (point, comma) => point.or(comma),
        }
    }

    /// The same, where anything else is an error.
    pub fn exactly(&self, row: usize, column: usize) -> Result<f64> {
        let frame = self.frame;
        match frame.get(row, column).reading() {
            Some(reading) if !reading.percent => {
                let number = self.get(row, Some(column));
                number.ok_or_else(|| ambiguous(frame, column, row))
            }
            _ => Err(self.not_units(row)),
        }
    }

    /// The units of a position, checked against its price and value.
    pub fn units(&self, row: usize, holding: &Holding) -> Result<f64> {
        let cell = self.frame.get(row, self.units);
        let units = self.exactly(row, self.units)?;
        let text = cell.text();
        // A currency makes it money, and M is a thousand to some and a million to others.
        let is_foreign = |c: char| (c.is_alphabetic() && !"eE".contains(c)) || "$€£¥".contains(c);
        if text.contains(is_foreign) {
            return Err(self.not_units(row));
        }
        let marks = cell.reading().map(|it| it.marks());
        let is_open = matches!(marks, Some(Marks::OpenPoint | Marks::OpenComma));
        if !is_open || self.frame.options.decimal.is_some() {
            return Ok(units);
        }
        let implied = holding.value.zip(holding.price).map(|(value, price)| {
            (value / price / holding.multiplier.unwrap_or(1.0) / units).abs()
        });
        let is_doubtful = match implied {
            // Prices in pence or in percent, and rates of exchange, make it off by less.
            Some(ratio) if ratio.is_normal() => !(1.0 / 500.0..500.0).contains(&ratio),
            // A program that writes 1.200 for 1.2 also writes 350.000.
            _ => units.abs() < 1e3 && !self.is_sure && self.has_whole_units && text.ends_with('0'),
        };
        if is_doubtful {
            return Err(ambiguous(self.frame, self.units, row));
        }
        Ok(units)
    }

    fn not_units(&self, row: usize) -> ReadError {
        let title = self.frame.title(self.units);
        let cause = format!(
            "in {title} is not a number of units. Correct it, or name another ?units_column=."
        );
        (self.frame).refusal(codes::NOT_A_NUMBER, row, self.units, &cause)
    }
}
