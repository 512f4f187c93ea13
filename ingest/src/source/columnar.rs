//! Parquet and Feather, by way of Arrow's record batches.

use std::collections::HashMap;
use std::io::Cursor;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, RecordBatchReader};
use arrow_cast::cast;
use arrow_ipc::convert::try_schema_from_ipc_buffer;
use arrow_ipc::reader::FileReader;
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::pandas::{self, Notes};
use crate::cell::Cell;
use crate::cell::time::Zone;
use crate::error::ReadError;
use crate::grid::{Grid, Origin, SLACK};
use crate::layout::Layout;
use crate::options::ReadLimits;

const BATCH_ROWS: usize = 8_192;

pub fn parquet(bytes: &[u8], limits: &ReadLimits) -> Result<(Grid, Layout), ReadError> {
    let corrupt = |cause| ReadError::corrupt("Parquet", cause);
    let file = ParquetRecordBatchReaderBuilder::try_new(Bytes::copy_from_slice(bytes));
    let file = file.map_err(corrupt)?;
    let metadata = file.metadata().file_metadata();
    let rows = metadata.num_rows() as usize;
    limits.check(rows, file.schema().fields().len(), SLACK)?;
    let entry = |key: &str| {
        let mut entries = metadata.key_value_metadata()?.iter();
        entries.find(|entry| entry.key == key)?.value.as_deref()
    };
    let mut notes = pandas::notes(entry("pandas"));
    // The library drops the zone of a column that was written in another unit than it had.
    let written = entry("ARROW:schema").and_then(|text| BASE64_STANDARD.decode(text).ok());
    let written = written.and_then(|schema| try_schema_from_ipc_buffer(&schema).ok());
    for field in written.iter().flat_map(|schema| schema.fields()) {
        if let Some(zone) = zone(field.data_type()) {
            notes.entry(field.name().clone()).or_default().zone = Some(zone);
        }
    }
    let batches = file.with_batch_size(BATCH_ROWS).build().map_err(corrupt)?;
    let (grid, layout) = read("Parquet", batches, &notes, limits)?;
    if grid.height() != rows {
        return Err(ReadError::corrupt("Parquet", "its rows are miscounted"));
    }
    Ok((grid, layout))
}

pub fn feather(bytes: &[u8], limits: &ReadLimits) -> Result<(Grid, Layout), ReadError> {
    let file = FileReader::try_new(Cursor::new(bytes), None);
    let file = file.map_err(|cause| ReadError::corrupt("Feather", cause))?;
    let notes = pandas::notes(file.schema().metadata().get("pandas").map(String::as_str));
    read("Feather", file, &notes, limits)
}

fn zone(kind: &DataType) -> Option<Zone> {
    match kind {
        DataType::Timestamp(_, zone) => Zone::named(zone.as_ref()?),
        _ => None,
    }
}

/// A column, or each of the columns within a struct, by name.
fn leaves<'a>(field: &Field, array: &'a dyn Array) -> Vec<(String, &'a dyn Array)> {
    let Some(parts) = array.as_struct_opt() else {
        return vec![(field.name().clone(), array)];
    };
    let inner = parts.fields().iter().zip(parts.columns());
    let inner = inner.flat_map(|(field, array)| leaves(field, array.as_ref()));
    let named = |(name, array)| (format!("{}.{name}", field.name()), array);
    inner.map(named).collect()
}

fn read(
    format: &str,
    batches: impl RecordBatchReader,
    notes: &HashMap<String, Notes>,
    limits: &ReadLimits,
) -> Result<(Grid, Layout), ReadError> {
    let corrupt = |cause| ReadError::corrupt(format, cause);
    let (mut grid, mut names) = (Grid::new(Origin::Rows, limits), Vec::new());
    for batch in batches {
        let (batch, top) = (batch.map_err(corrupt)?, grid.height());
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        let columns = columns.flat_map(|(field, array)| leaves(field, array.as_ref()));
        for (column, (name, array)) in columns.enumerate() {
            grid.grow(top + batch.num_rows(), column + 1)?;
            let (mut row, mut outcome) = (top, Ok(()));
            let put = |cell: Cell| {
                if outcome.is_ok() {
                    outcome = grid.set(row, column, cell);
                }
                row += 1;
            };
            let notes = notes.get(&name).cloned().unwrap_or_default();
            each_cell(array, &notes, put).map_err(corrupt)?;
            outcome?;
            if column == names.len() {
                names.push(pandas::column_name(&name));
            }
        }
    }
    let layout = Layout::named(names, grid.height());
    Ok((grid, layout))
}

fn each_cell(
    array: &dyn Array,
    notes: &Notes,
    mut put: impl FnMut(Cell),
) -> Result<(), ArrowError> {
    let kind = array.data_type();
    let integers = || cast(array, &DataType::Int64);
    match kind {
        DataType::Dictionary(_, values) => return each_cell(&cast(array, values)?, notes, put),
        DataType::Date32 | DataType::Date64 => {
            let stamps = cast(array, &DataType::Timestamp(TimeUnit::Second, None))?;
            return each_cell(&stamps, &Notes::default(), put);
        }
        DataType::Timestamp(unit, _) => {
            let zone = notes.zone.or(zone(kind));
            for count in integers()?.as_primitive::<Int64Type>() {
                let micros = count.map(|count| match unit {
                    TimeUnit::Second => count.saturating_mul(1_000_000),
                    TimeUnit::Millisecond => count.saturating_mul(1_000),
                    TimeUnit::Microsecond => count,
                    TimeUnit::Nanosecond => count.div_euclid(1_000),
                });
                match micros.and_then(|micros| zone?.write(micros)) {
                    Some(local) => put(Cell::Text(&local)),
                    None => put(micros.map_or(Cell::Empty, Cell::Stamp)),
                }
            }
        }
        _ if let Some(frequency) = &notes.period => {
            for count in integers()?.as_primitive::<Int64Type>() {
                put(count.map_or(Cell::Empty, |count| pandas::period(frequency, count)));
            }
        }
        _ if kind.is_integer() || kind.is_floating() => {
            for value in cast(array, &DataType::Float64)?.as_primitive::<Float64Type>() {
                put(value.map_or(Cell::Empty, Cell::Number));
            }
        }
        _ if kind.is_nested() => (0..array.len()).for_each(|_| put(Cell::Text("[...]"))),
        // Decimals go by way of text too, which gives the nearest double.
        _ => {
            for text in cast(array, &DataType::Utf8)?.as_string::<i32>() {
                let number = text.filter(|_| kind.is_numeric());
                let number = number.and_then(|text| text.parse().ok());
                put(number.map_or_else(|| Cell::from_text(text.unwrap_or("")), Cell::Number));
            }
        }
    }
    Ok(())
}
