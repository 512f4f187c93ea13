//! A table as read, with the report of how it was read.

use serde::{Deserialize, Serialize};
use tailrisk_codes::Code;
use utoipa::ToSchema;

use crate::options::{DateOrder, DecimalMark, Delimiter, ReadLimits, ReadOptions};

/// A table with at least one row and one column, oldest row first.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Parsed {
    /// Absent when the table has no dates.
    pub index: Option<Index>,
    /// Equally long, with distinct names.
    pub columns: Vec<Column>,
    pub warnings: Vec<ReadWarning>,
    pub detected: Detected,
}

impl Parsed {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }
}

/// The dates of the rows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Index {
    /// Microseconds since 1970-01-01 UTC, strictly ascending. A date is its midnight.
    pub micros: Vec<i64>,
    /// False when the rows are whole days.
    pub has_times: bool,
}

/// One named series.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    /// Finite, or NaN where the value is missing.
    pub values: Vec<f64>,
}

/// Something that was dropped, guessed or substituted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadWarning {
    /// Stable, in snake case.
    #[serde(with = "crate::error::code_text")]
    pub code: Code,
    pub message: String,
}

/// What was detected in an uploaded file, and what was skipped.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Detected {
    /// The kind of file, after decompression.
    pub format: FileFormat,
    /// `gzip` or `zip`, when the file came compressed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compression: Option<String>,
    /// Text encoding, by its WHATWG name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// What separates the fields of a text table with several columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<Delimiter>,
    /// Name of the workbook sheet that was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    /// JSON pointer to the table that was read, or its file's name in a zip of several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// Lines that gave the column names, counted from 1.
    pub header_lines: Vec<u64>,
    /// Name of the column that became the index.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_column: Option<String>,
    /// Order of day, month and year, when the dates were written as text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// `month_name` for dates such as 24-Jan-02 and `six_digits` for 240102. Their order says
    /// nothing about dates of another form.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_form: Option<String>,
    /// The decimal mark of most columns, when numbers were written as text with one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<DecimalMark>,
    /// How the file ordered its dated rows. They are stored oldest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_order: Option<RowOrder>,
    /// The zone that `?time_zone=` named. Appended rows are read in it too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_zone: Option<String>,
    /// Whether daily rows with a time of day were stored under their local dates.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub local_dates: bool,
    /// The columns whose values had percent signs, and were divided by 100.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub percent_columns: Vec<String>,
    /// In a long table, the column whose labels became column names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label_column: Option<String>,
    /// Runs of lines that are not part of the table (the first 100). Blank lines are not listed.
    pub skipped_lines: Vec<SkippedLines>,
    /// Names of the columns that were set aside.
    pub skipped_columns: Vec<String>,
}

/// The kind of an uploaded file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FileFormat {
    #[default]
    Text,
    Json,
    Xlsx,
    Xls,
    Parquet,
    Ods,
    Feather,
    /// An Excel 2003 XML workbook.
    Xml,
}

/// The order of the dated rows in a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RowOrder {
    OldestFirst,
    NewestFirst,
    Unsorted,
}

/// A run of lines that was not read as data.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct SkippedLines {
    /// First line of the run, counted from 1.
    pub first: u64,
    /// Last line of the run, inclusive.
    pub last: u64,
    /// Why the lines were skipped.
    pub reason: SkipReason,
}

/// Why lines were not read as data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SkipReason {
    /// Titles, prose or key-value lines above the data.
    Preamble,
    /// A comment, a rule or a repeat of the header between rows.
    Interruption,
    /// Notes or totals below the data.
    Footer,
    /// Another table below the first.
    SecondTable,
}

/// The warnings and the report, gathered while a file is read.
#[derive(Debug, Clone, Default)]
pub struct Report {
    pub warnings: Vec<ReadWarning>,
    pub detected: Detected,
}

impl Report {
    /// Only the first warning of a code is kept: series side by side each report on their dates.
    pub fn warn(&mut self, code: Code, message: impl Into<String>) {
        if self.warnings.iter().all(|other| other.code != code) {
            let message = message.into();
            self.warnings.push(ReadWarning { code, message });
        }
    }
}

/// What the caller has said about a file, and what has been found out so far.
#[derive(Clone)]
pub struct Context<'a> {
    pub options: &'a ReadOptions,
    pub limits: &'a ReadLimits,
    pub report: Report,
}

impl<'a> Context<'a> {
    pub fn new(options: &'a ReadOptions, limits: &'a ReadLimits) -> Self {
        Self {
            options,
            limits,
            report: Report::default(),
        }
    }
}
