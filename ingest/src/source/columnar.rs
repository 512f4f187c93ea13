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
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use rayon::prelude::*;

use super::pandas::{self, Notes};
use crate::cell::Cell;
use crate::cell::time::Zone;
use crate::error::{ReadError, Result};
use crate::grid::{Grid, Origin, SLACK};
use crate::layout::Layout;
use crate::options::ReadLimits;

const BATCH_ROWS: usize = 8_192;
/// Columns are read in parallel, in so many groups. A reader holds pages of all that it reads.
const GROUPS: usize = 32;

pub fn parquet(bytes: &[u8], limits: &ReadLimits) -> Result<(Layout, Grid)> {
    let corrupt = |cause| ReadError::corrupt("Parquet", cause);
    let bytes = Bytes::copy_from_slice(bytes);
    let file = ArrowReaderMetadata::load(&bytes, Default::default()).map_err(corrupt)?;
    let metadata = file.metadata().file_metadata();
    let rows = metadata.num_rows() as usize;
    let fields = Vec::from_iter(0..file.schema().fields().len());
    limits.check(rows, fields.len(), SLACK)?;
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
    let read_group = |fields: &[usize]| {
        let mask = ProjectionMask::roots(file.parquet_schema(), fields.iter().copied());
        let group = ParquetRecordBatchReaderBuilder::new_with_metadata(bytes.clone(), file.clone());
        let group = group.with_projection(mask).with_batch_size(BATCH_ROWS);
        read("Parquet", group.build().map_err(corrupt)?, &notes, limits)
    };
    let groups = fields.par_chunks(fields.len() / GROUPS + 1).map(read_group);
    let (mut grid, mut names) = (Grid::new(Origin::Rows, limits), Vec::new());
    for (part, more) in groups.collect::<Result<Vec<_>, _>>()? {
        if part.height() != rows {
            return Err(ReadError::corrupt("Parquet", "its rows are miscounted"));
        }
        grid.join(part)?;
        names.extend(more);
    }
    Ok((Layout::named(names, rows), grid))
}

pub fn feather(bytes: &[u8], limits: &ReadLimits) -> Result<(Layout, Grid)> {
    let file = FileReader::try_new(Cursor::new(bytes), None);
    let file = file.map_err(|cause| ReadError::corrupt("Feather", cause))?;
    let notes = pandas::notes(file.schema().metadata().get("pandas").map(String::as_str));
    let (grid, names) = read("Feather", file, &notes, limits)?;
    Ok((Layout::named(names, grid.height()), grid))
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
) -> Result<(Grid, Vec<String>)> {
    let corrupt = |cause| ReadError::corrupt(format, cause);
    let (mut grid, mut names) = (Grid::new(Origin::Rows, limits), Vec::new());
    for batch in batches {
        let (batch, top) = (batch.map_err(corrupt)?, grid.height());
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        let columns = columns.flat_map(|(field, array)| leaves(field, array.as_ref()));
        for (column, (name, array)) in columns.enumerate() {
            let notes = notes.get(&name).cloned().unwrap_or_default();
            fill(&mut grid, (top, column), array, &notes).map_err(corrupt)??;
            if column == names.len() {
                names.push(pandas::column_name(&name));
            }
        }
    }
    Ok((grid, names))
}

/// Sets the cells of a column from row `top` on.
fn fill(
    grid: &mut Grid,
    (top, column): (usize, usize),
    array: &dyn Array,
    notes: &Notes,
) -> Result<Result<()>, ArrowError> {
    let kind = array.data_type();
    let integers =
        || cast(array, &DataType::Int64).map(|it| it.as_primitive::<Int64Type>().clone());
    Ok(match kind {
        DataType::Dictionary(_, values) => fill(grid, (top, column), &cast(array, values)?, notes)?,
        DataType::Date32 | DataType::Date64 => {
            let stamps = cast(array, &DataType::Timestamp(TimeUnit::Second, None))?;
            fill(grid, (top, column), &stamps, &Notes::default())?
        }
        DataType::Timestamp(unit, _) => {
            let micros = Vec::from_iter(integers()?.iter().map(|count| match unit {
                TimeUnit::Second => Some(count?.saturating_mul(1_000_000)),
                TimeUnit::Millisecond => Some(count?.saturating_mul(1_000)),
                TimeUnit::Microsecond => count,
                TimeUnit::Nanosecond => Some(count?.div_euclid(1_000)),
            }));
            let zone = notes.zone.or(zone(kind));
            let locals = Vec::from_iter(micros.iter().map(|it| zone?.write((*it)?)));
            let cells = micros.iter().zip(&locals).map(|cell| match cell {
                (_, Some(local)) => Cell::Text(local),
                (micros, None) => micros.map_or(Cell::Empty, Cell::Stamp),
            });
            grid.set_column(top, column, cells)
        }
        _ if let Some(frequency) = &notes.period => {
            let cell = |it: Option<i64>| it.map_or(Cell::Empty, |it| pandas::period(frequency, it));
            grid.set_column(top, column, integers()?.iter().map(cell))
        }
        _ if kind.is_integer() || kind.is_floating() => {
            let values = cast(array, &DataType::Float64)?;
            let values = values.as_primitive::<Float64Type>().iter();
            let cells = values.map(|it| it.map_or(Cell::Empty, Cell::Number));
            grid.set_column(top, column, cells)
        }
        _ if kind.is_nested() => {
            grid.set_column(top, column, (0..array.len()).map(|_| Cell::Text("[...]")))
        }
        // Decimals go by way of text too, which gives the nearest double.
        _ => {
            let texts = cast(array, &DataType::Utf8)?;
            let cells = texts.as_string::<i32>().iter().map(|text| {
                let number = text
                    .filter(|_| kind.is_numeric())
                    .and_then(|it| it.parse().ok());
                number.map_or_else(|| Cell::from_text(text.unwrap_or("")), Cell::Number)
            });
            grid.set_column(top, column, cells)
        }
    })
}
