//! What a caller may say about a file, and how large a file may be.

use serde::{Deserialize, Serialize};
use tailrisk_codes as codes;
use utoipa::{IntoParams, ToSchema};

use crate::error::{ReadError, Result};

/// Settles what a file leaves open. Everything is detected when left out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ReadOptions {
    /// Workbook sheet, by name or by position from 1. Default: the first that holds a table.
    pub sheet: Option<String>,
    /// Order of day, month and year in dates such as 01/02/2024.
    #[param(inline)]
    pub date_order: Option<DateOrder>,
    /// The decimal mark of numbers written as text.
    #[param(inline)]
    pub decimal: Option<DecimalMark>,
    /// Further codes for a missing value, separated by commas (`-99.99,-999`), or by
    /// semicolons when a code holds a comma (`-99,99;`). `none` keeps numbers such as -999 that
    /// would be taken for codes.
    pub missing: Option<String>,
    /// Text encoding, as a WHATWG label such as `windows-1250` or `shift_jis`.
    pub encoding: Option<String>,
    /// What separates the fields of a text table.
    #[param(inline)]
    pub delimiter: Option<Delimiter>,
    /// The column that holds the dates, by name or by position from 1, or `none` to read the
    /// table without dates.
    pub date_column: Option<String>,
    /// Columns to leave out, by name or by position from 1, separated like the codes of `missing`.
    pub ignore_columns: Option<String>,
    /// Which table to read: a JSON pointer such as `/data/prices`, or a file's name in a zip.
    pub path: Option<String>,
    /// Which row to keep, in the order of the file, when one date has rows that differ.
    /// Default: the file is refused.
    #[param(inline)]
    pub duplicates: Option<Duplicates>,
    /// The column that says which series a row of a long table belongs to, by name or by position
    /// from 1. Several are separated like the codes of `missing`; `none` means not long.
    pub label_column: Option<String>,
    /// The zone whose dates daily stamps stand for, such as `Europe/Berlin`. Other times without
    /// an offset are taken as its local times.
    pub time_zone: Option<String>,
    /// Set for appended rows, which are dated as their dataset is.
    #[serde(skip)]
    pub(crate) stored_dates: Option<StoredDates>,
}

/// What the index of a dataset holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StoredDates {
    Instants,
    /// Dates that were taken from stamps with a time of day.
    LocalDates,
    Dates,
}

impl ReadOptions {
    pub(crate) fn without_dates(&self) -> bool {
        is_none(&self.date_column)
    }

    pub(crate) fn without_labels(&self) -> bool {
        is_none(&self.label_column)
    }

    /// The items of `ignore_columns`.
    pub fn ignored_columns(&self) -> impl Iterator<Item = &str> {
        items(&self.ignore_columns)
    }

    /// Whether numbers such as -999 stay numbers, however far outside their column they lie.
    pub fn keeps_codes(&self) -> bool {
        is_none(&self.missing)
    }
}

fn is_none(column: &Option<String>) -> bool {
    (column.as_ref()).is_some_and(|name| name.eq_ignore_ascii_case("none"))
}

/// The items of a list option.
pub(crate) fn items(list: &Option<String>) -> impl Iterator<Item = &str> {
    let list = list.as_deref().unwrap_or_default();
    let separator = if list.contains(';') { ';' } else { ',' };
    list.split(separator)
        .map(str::trim)
        .filter(|item| !item.is_empty())
}

/// The name that an option means: exactly, else ignoring case, else by position from 1.
pub(crate) fn position_of(names: &[String], wanted: &str) -> Option<usize> {
    let loose = |name: &str| name.trim().to_lowercase();
    let exact = names.iter().position(|name| name == wanted);
    let found = exact.or_else(|| names.iter().position(|name| loose(name) == loose(wanted)));
    let position = found.or_else(|| wanted.parse::<usize>().ok()?.checked_sub(1))?;
    (position < names.len()).then_some(position)
}

/// Order of the day, month and year in a date.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    /// 31/01/2024.
    #[serde(alias = "day_first", alias = "DMY")]
    Dmy,
    /// 01/31/2024.
    #[serde(alias = "month_first", alias = "MDY")]
    Mdy,
    /// 2024/01/31.
    #[serde(alias = "year_first", alias = "YMD")]
    Ymd,
}

/// Which of the rows that share a date is kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Duplicates {
    First,
    Last,
}

/// The mark between the whole and the fractional part of a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    /// 1,234.5.
    #[serde(alias = ".", alias = "dot")]
    Point,
    /// 1.234,5.
    #[serde(alias = ",")]
    Comma,
}

/// What separates the fields of a text table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Delimiter {
    Comma,
    Semicolon,
    Tab,
    Pipe,
    /// Any run of spaces or tabs.
    Space,
}

/// Sizes past which a file is refused as too large.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadLimits {
    /// Bytes of the file, and of its content after decompression.
    pub max_bytes: usize,
    /// Rows of the table.
    pub max_rows: usize,
    /// Columns of the table, the dates not counted.
    pub max_columns: usize,
    /// Rows times columns. A small sparse file can describe a huge table.
    pub max_cells: usize,
}

impl Default for ReadLimits {
    fn default() -> Self {
        Self {
            max_bytes: 1 << 30,
            max_rows: 5_000_000,
            max_columns: 10_000,
            max_cells: 100_000_000,
        }
    }
}

impl ReadLimits {
    /// Refuses a table past a limit. `slack` allows for rows and columns that may not be data.
    pub(crate) fn check(&self, rows: usize, columns: usize, slack: usize) -> Result<()> {
        let (rows, columns) = (rows.saturating_sub(slack), columns.saturating_sub(slack));
        let (code, limit, unit) = if rows > self.max_rows {
            (codes::TOO_MANY_ROWS, self.max_rows, "rows")
        } else if columns > self.max_columns {
            (codes::TOO_MANY_COLUMNS, self.max_columns, "columns")
        } else if rows.saturating_mul(columns) > self.max_cells {
            return Err(self.too_many_cells());
        } else {
            return Ok(());
        };
        Err(ReadError::too_large(code, limit, unit))
    }

    pub(crate) fn too_many_cells(&self) -> ReadError {
        let unit = "cells (rows times columns)";
        ReadError::too_large(codes::TOO_MANY_CELLS, self.max_cells, unit)
    }
}
