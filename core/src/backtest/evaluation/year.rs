//! The latest 250 trading days, and the P&Ls and VaRs on them.

use std::ops::Range;

use super::{ForecastColumns, Reader, check_plain};
use crate::backtest::assess::BASEL_ROWS;
use crate::base::{Error, Result, Warning, codes};
use crate::sample::{DAY, Sample, Table, Target};

/// Losses or VaRs on every row of the target's table, NaN where there is none.
pub(super) struct Column {
    name: String,
    pointer: String,
    values: Vec<f64>,
}

impl Column {
    pub fn pnl(reader: &Reader<'_>, series: &Target, pointer: &str) -> Result<Self> {
        check_plain(series).map_err(|error| error.within(pointer))?;
        if series.resample.is_some() {
            let detail = "The regulatory backtest is of daily P&L. Leave `resample` out.";
            return Err(Error::invalid(format!("{pointer}/resample"), detail));
        }
        // Without a transform, a P&L that looks like prices is refused as a target would be.
        let checked = Sample::checked_target(reader.target.datasets, series);
        let values = checked.and_then(|checked| {
            let mut loss = vec![f64::NAN; checked.table.rows];
            for (position, &row) in checked.rows().iter().enumerate() {
                let value = checked.usable(position).unwrap_or(f64::NAN);
                loss[row] = reader.request.tail.sign() * value;
            }
            reader.joined(checked.table, loss)
        });
        Ok(Self {
            name: series.label().to_owned(),
            pointer: pointer.to_owned(),
            values: values.map_err(|error| error.at(pointer))?,
        })
    }

    pub fn var(reader: &Reader<'_>, forecast: &ForecastColumns, number: usize) -> Result<Self> {
        Ok(Self {
            name: forecast.var_column.clone(),
            pointer: format!("/forecasts/{number}/var_column"),
            values: reader.risk(forecast)?.0,
        })
    }

    fn has(&self, row: usize) -> bool {
        !self.values[row].is_nan()
    }
}

pub(super) struct Year<'a> {
    table: &'a Table,
    rows: Vec<usize>,
}

impl<'a> Year<'a> {
    /// A trading day is a row of `span` with a P&L or a VaR, once all of them have begun.
    pub fn new(
        reader: &Reader<'a>,
        span: Range<usize>,
        target: &Column,
        others: &[&Column],
    ) -> Result<Self> {
        let table = reader.target.table;
        let start = |column: &Column| (0..span.end).find(|&row| column.has(row)).unwrap_or(0);
        let columns = std::iter::once(target).chain(others.iter().copied());
        let last = columns.rev().max_by_key(|it| start(it)).unwrap_or(target);
        // A price with no move of its own, as on a weekend filled forward, is no missing P&L.
        let trades = |&row: &usize| {
            target.has(row) || reader.is_blank(row) && others.iter().any(|other| other.has(row))
        };
        let days: Vec<usize> = (start(last).max(span.start)..span.end)
            .filter(trades)
            .collect();
        let Some(first) = days.len().checked_sub(BASEL_ROWS) else {
            let detail = format!(
                "`basel` needs {BASEL_ROWS} trading days, and the period has {}. `{}` starts at \
                 {}.",
                days.len(),
                last.name,
                table.describe_row(start(last))
            );
            return Err(Error::too_few_rows(detail).at("/basel"));
        };
        let rows = days[first..].to_vec();
        let step = |pair: &[usize]| table.moment(pair[1]) - table.moment(pair[0]);
        let is_daily = |pair: &&[usize]| (DAY / 2..2 * DAY).contains(&step(pair));
        if rows.windows(2).filter(is_daily).count() < BASEL_ROWS / 2 {
            let detail = "The regulatory backtest is of daily P&L, and these rows are not a day \
                          apart. Upload daily rows, or leave `basel` out.";
            return Err(Error::invalid("/basel", detail));
        }
        Ok(Self { table, rows })
    }

    /// The column on those days.
    pub fn read(&self, column: &Column, warnings: &mut Vec<Warning>) -> Result<Vec<f64>> {
        let missing: Vec<_> = self.rows.iter().filter(|&&row| !column.has(row)).collect();
        if let Some(&&first) = missing.first() {
            let fact = format!(
                "`{}` has no value on {} of the latest {BASEL_ROWS} trading days, first at {}",
                column.name,
                missing.len(),
                self.table.describe_row(first)
            );
            if missing.len() == BASEL_ROWS {
                let detail = format!("{fact}. Check its dates, or set `to`.");
                return Err(Error::too_few_rows(detail).at(&column.pointer));
            }
            let message = format!(
                "{fact}. `basel` counts a trading day without P&L or VaR as an exception, and \
                 leaves one without both P&Ls out of the attribution test."
            );
            warnings.push(Warning::new(codes::MISSING_FORECASTS, message));
        }
        Ok(self.rows.iter().map(|&row| column.values[row]).collect())
    }
}
