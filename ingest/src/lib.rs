//! Reads an uploaded file into a table of numbers: bytes in, table out.
//!
//! `source` turns any format into a grid of cells, `layout` finds the table in the grid, `dates`
//! reads its index and `table` its numbers. `holdings` reads positions from the same grids.
//!
//! Nothing is dropped without a warning, and what cannot be decided is refused with the option
//! that settles it. The libraries for [binary](is_binary) files allocate whatever a file declares,
//! so read a stranger's in a process with a memory limit.
//!
//! ```
//! use tailrisk_ingest::{ReadLimits, ReadOptions, read};
//!
//! let file = "Datum;Kurs\n16.09.2024;1.058,5\n13.09.2024;998,25\n";
//! let table = read(file.as_bytes(), &ReadOptions::default(), &ReadLimits::default())?;
//! assert_eq!(table.columns[0].values, [998.25, 1058.5]);
//! # Ok::<(), tailrisk_ingest::ReadError>(())
//! ```

mod append;
mod cell;
mod dates;
mod error;
mod frame;
mod grid;
mod holdings;
mod layout;
mod options;
mod parsed;
mod source;
mod table;

pub use append::{Stored, read_rows};
pub use error::{ErrorClass, ReadError};
pub use holdings::{
    Holding, Holdings, HoldingsOptions, HoldingsReading, Known, RowKind, SkippedRow, read_holdings,
};
pub use options::{DateOrder, DecimalMark, Delimiter, Duplicates, ReadLimits, ReadOptions};
pub use parsed::{
    Column, Detected, FileFormat, Index, Parsed, ReadWarning, RowOrder, SkipReason, SkippedLines,
};
pub use source::is_binary;

/// Reads a text table, JSON, a workbook, Parquet or Feather, plain or compressed.
pub fn read(bytes: &[u8], options: &ReadOptions, limits: &ReadLimits) -> Result<Parsed, ReadError> {
    let mut table = source::series(bytes, options, limits)?;
    if !options.keeps_codes() {
        table.clear_missing_codes(|_| &[]);
    }
    Ok(table)
}
