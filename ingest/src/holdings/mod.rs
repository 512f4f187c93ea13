//! Reads a holdings file: who holds how many of what. The table is found by its headings.

mod headings;
mod money;
mod rows;
mod tables;
mod units;

use std::collections::{HashMap, HashSet};

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use tailrisk_codes as codes;
use utoipa::{IntoParams, ToSchema};

use crate::cell::words;
use crate::error::{ReadError, Result, shown};
use crate::frame::Frame;
use crate::grid::Grid;
use crate::layout::Layout;
use crate::options::{ReadLimits, ReadOptions};
use crate::parsed::{Context, Detected, ReadWarning};
use crate::source::{self, Table};

const MOST_SKIPPED: usize = 100;

/// Settles which columns of a holdings file are read.
#[derive(Debug, Clone, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct HoldingsOptions {
    /// The column that names each position, by its heading or by its position from 1.
    pub name_column: Option<String>,
    /// The column of units held, by its heading or by its position from 1.
    pub units_column: Option<String>,
}

/// What the caller has said besides.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Known {
    /// The holdings' date is given, so a file's one date need not be understood.
    pub has_date: bool,
    /// Names that will be left out, and so need no units.
    pub ignored: Vec<String>,
}

/// The positions of a file, with one entry for each lot.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Holdings {
    pub rows: Vec<Holding>,
    /// The date in the file's title.
    pub as_of: Option<NaiveDate>,
    pub reading: HoldingsReading,
    pub warnings: Vec<ReadWarning>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    pub line: u64,
    /// The ticker, or else an identifier or the description.
    pub name: String,
    /// Negative when short. For cash, the amount.
    pub units: f64,
    pub is_cash: bool,
    pub date: Option<NaiveDate>,
    /// As written: `USD`, `GBp`.
    pub currency: Option<String>,
    pub price: Option<f64>,
    pub value: Option<f64>,
    pub multiplier: Option<f64>,
    pub description: Option<String>,
    /// ISIN, CUSIP, SEDOL and the like, in that order.
    pub identifiers: Vec<String>,
}

/// How a holdings file was read.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct HoldingsReading {
    pub file: Detected,
    /// The heading of the column that named the positions.
    pub name_column: String,
    /// The heading of the column of units.
    pub units_column: String,
    /// The first 100 lines that are neither positions nor their headings.
    pub skipped: Vec<SkippedRow>,
}

/// A line of a holdings file that is not a position.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SkippedRow {
    /// Counted from 1.
    pub line: u64,
    /// The start of the line.
    pub text: String,
    pub reason: RowKind,
}

/// Why a line of a holdings file is not a position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RowKind {
    /// A title, a note or the name of a section.
    Note,
    /// A total or a subtotal.
    Total,
    /// One lot of a position that another line gives whole.
    Lot,
    /// A name in `ignore` that has no units.
    Ignored,
    /// A line above the holdings, or of another table such as trades.
    OutsideTable,
}

impl Table for Holdings {
    const TAKES_FIRST: bool = true;

    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn is_dated(&self) -> bool {
        false
    }

    fn report(&mut self) -> (&mut Detected, &mut Vec<ReadWarning>) {
        (&mut self.reading.file, &mut self.warnings)
    }
}

/// Reads positions from a file of any format that [`read`](crate::read) takes.
pub fn read_holdings(
    bytes: &[u8],
    options: &ReadOptions,
    limits: &ReadLimits,
    columns: &HoldingsOptions,
    known: &Known,
) -> Result<Holdings> {
    let build = |grid, layout, context: Context| build(grid, layout, context, columns, known);
    source::read(bytes, Context::new(options, limits), &build)
}

fn build(
    mut grid: Grid,
    layout: Option<Layout>,
    context: Context,
    columns: &HoldingsOptions,
    known: &Known,
) -> Result<Holdings> {
    let tables = tables::find(&grid, layout, columns)?;
    let dates: HashSet<_> = tables.iter().filter_map(|table| table.as_of).collect();
    let mut kinds = vec![Some(RowKind::OutsideTable); grid.height()];
    let (mut rows, mut first_tables) = (Vec::new(), HashMap::new());
    let (mut options, mut report) = (context.options.clone(), context.report);
    options.ignore_columns = None;
    for table in &tables {
        let layout = Layout::new(table.columns.headings.clone(), table.rows.clone().collect());
        let frame = Frame::new(grid, layout, &options)?;
        let read;
        (read, grid) = rows::read(frame, table, known, &mut kinds, &mut report)?;
        if let Some(header) = table.header {
            kinds[header] = None;
            report.detected.header_lines.push(grid.line_number(header));
        }
        for mut holding in read {
            // Blocks with titles of different dates are snapshots, and are not added up.
            holding.date = holding.date.or(table.as_of.filter(|_| dates.len() > 1));
            let key = (holding.name.clone(), holding.date);
            let first: &tables::Block = first_tables.entry(key).or_insert(table);
            if first.columns.headings != table.columns.headings && !holding.is_cash {
                let detail = format!(
                    "{} stands in two tables with different headings, the second time at line {}. \
                     Send only the table of holdings, or name its ?units_column=.",
                    shown(&holding.name),
                    holding.line
                );
                return Err(ReadError::unusable(codes::AMBIGUOUS_HOLDINGS, detail));
            }
            rows.push(holding);
        }
    }
    if rows.is_empty() {
        let detail = "The table of holdings has no positions. Send at least one.";
        return Err(ReadError::unusable(codes::NO_TABLE, detail));
    }
    keep_companies_apart(&mut rows);
    let skipped = kinds.iter().enumerate().filter_map(|(row, kind)| {
        let reason = (*kind)?;
        let text = grid.start_of(row, 6).chars().take(120).collect();
        let line = grid.line_number(row);
        Some(SkippedRow { line, text, reason })
    });
    let columns = &tables[0].columns;
    Ok(Holdings {
        rows,
        as_of: tables[0].as_of.filter(|_| dates.len() == 1),
        reading: HoldingsReading {
            file: report.detected,
            name_column: columns.headings[columns.name].clone(),
            units_column: columns.headings[columns.units[0]].clone(),
            skipped: skipped.take(MOST_SKIPPED).collect(),
        },
        warnings: report.warnings,
    })
}

/// Exchanges give out the same tickers. Rows that share one and differ in their identifier,
/// description or currency get names of their own, so that nobody adds them up.
fn keep_companies_apart(rows: &mut [Holding]) {
    let differ = |one: &Holding, other: &Holding| {
        let key = |it: &Holding| words::normalize(it.description.as_deref().unwrap_or_default());
        let (first, second) = (key(one), key(other));
        let currencies = one.currency.as_ref().zip(other.currency.as_ref());
        match one.identifiers.first().zip(other.identifiers.first()) {
            _ if currencies.is_some_and(|(one, other)| one != other) => true,
            Some((one, other)) if one.len() == other.len() => one != other,
            _ => !first.starts_with(&second) && !second.starts_with(&first),
        }
    };
    let (mut firsts, mut shared) = (HashMap::new(), HashSet::new());
    for row in rows.iter().filter(|row| !row.is_cash) {
        let first = firsts.entry((&row.name, row.date)).or_insert(row);
        if differ(first, row) {
            shared.insert(row.name.clone());
        }
    }
    // One identifier can be listed in two currencies.
    let mut currencies: HashMap<_, HashSet<_>> = HashMap::new();
    let mut renamed = Vec::from_iter(rows.iter_mut().filter(|it| shared.contains(&it.name)));
    renamed.retain(|row| !row.is_cash);
    for row in &mut renamed {
        if let Some(identifier) = row.identifiers.first() {
            row.name = identifier.clone();
        } else if let Some(description) = &row.description {
            row.name = format!("{} ({description})", row.name);
        }
        let seen = currencies.entry(row.name.clone()).or_default();
        seen.insert(row.currency.clone());
    }
    for row in renamed {
        if let Some(currency) = &row.currency
            && currencies[&row.name].len() > 1
        {
            row.name = format!("{} ({currency})", row.name);
        }
    }
}
