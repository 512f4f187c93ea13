//! Reads an uploaded file into a table of numbers: bytes in, table out.

mod error;
mod options;
mod parsed;

pub use error::{ErrorClass, ReadError};
pub use options::{DateOrder, DecimalMark, Delimiter, ReadLimits, ReadOptions};
pub use parsed::{
    Column, Detected, FileFormat, Index, Parsed, ReadWarning, RowOrder, SkipReason, SkippedLines,
};

/// Reads clean comma-separated text, or JSON columns, with ISO dates in ascending order.
pub fn read(bytes: &[u8], _: &ReadOptions, _: &ReadLimits) -> Result<Parsed, ReadError> {
    #[derive(serde::Deserialize)]
    struct Series {
        name: String,
        values: Vec<Option<f64>>,
    }
    #[derive(serde::Deserialize)]
    struct Table {
        index: Option<Vec<String>>,
        columns: Vec<Series>,
    }
    let fail = |cause: &dyn std::fmt::Display| ReadError::malformed("no_table", cause.to_string());
    let day = |text: &str| {
        let date = text.parse::<chrono::NaiveDate>().map_err(|e| fail(&e))?;
        Ok(date
            .and_time(chrono::NaiveTime::MIN)
            .and_utc()
            .timestamp_micros())
    };
    let (mut micros, mut columns) = (Vec::new(), Vec::new());
    if bytes.trim_ascii_start().starts_with(b"{") {
        let table: Table = serde_json::from_slice(bytes).map_err(|e| fail(&e))?;
        micros = table
            .index
            .iter()
            .flatten()
            .map(|text| day(text))
            .collect::<Result<_, ReadError>>()?;
        for Series { name, values } in table.columns {
            let values = values.iter().map(|v| v.unwrap_or(f64::NAN)).collect();
            columns.push(Column { name, values });
        }
    } else {
        let mut reader = csv::ReaderBuilder::new()
            .trim(csv::Trim::All)
            .from_reader(bytes);
        for name in reader.headers().map_err(|e| fail(&e))? {
            columns.push(Column {
                name: name.into(),
                values: Vec::new(),
            });
        }
        for record in reader.records() {
            for (column, text) in columns.iter_mut().zip(&record.map_err(|e| fail(&e))?) {
                match text.parse() {
                    Ok(value) => column.values.push(value),
                    Err(_) if text.is_empty() => column.values.push(f64::NAN),
                    Err(_) => micros.push(day(text)?),
                }
            }
        }
        columns.retain(|column| !column.values.is_empty());
    }
    if columns.is_empty() {
        return Err(fail(&"the file holds no numbers"));
    }
    Ok(Parsed {
        index: (!micros.is_empty()).then_some(Index {
            micros,
            has_times: false,
        }),
        columns,
        warnings: Vec::new(),
        detected: Detected::default(),
    })
}
