//! Datasets as the API shows them.

use serde::Serialize;
use utoipa::openapi::{KnownFormat, ObjectBuilder, RefOr, Schema, SchemaFormat, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::app::{Dataset, date_label};
use crate::store::datasets::DatasetRecord;
use crate::store::values::Values;

/// A page of datasets, newest first.
#[derive(Serialize, ToSchema)]
pub struct DatasetList {
    pub data: Vec<Dataset>,
    /// Pass as `cursor` for the next page. Absent on the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

/// Rows of a dataset, column by column.
#[derive(Serialize, ToSchema)]
pub struct DatasetRows {
    /// Dates as `YYYY-MM-DD`, or RFC 3339 when there are times. Absent in a table without dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<Vec<String>>,
    pub columns: Vec<ColumnValues>,
}

impl DatasetRows {
    pub fn new(record: DatasetRecord, values: Values) -> Self {
        let label = |at| date_label(at, record.has_times);
        Self {
            index: (values.index).map(|index| index.into_iter().map(label).collect()),
            columns: (record.column_names.into_iter().zip(values.columns))
                .map(|(name, values)| ColumnValues { name, values })
                .collect(),
        }
    }
}

/// The values of one column.
#[derive(Serialize, ToSchema)]
pub struct ColumnValues {
    pub name: String,
    /// One for each row, in the unit and sign in which it was given; null where missing.
    // serde_json writes the NaN that stands for a missing value as null.
    #[schema(value_type = Vec<Option<f64>>)]
    pub values: Vec<f64>,
}

/// The schema of an uploaded file.
pub struct DataFile;

impl ToSchema for DataFile {}

impl PartialSchema for DataFile {
    fn schema() -> RefOr<Schema> {
        binary_file().into()
    }
}

/// The schema of an uploaded form.
pub struct DataForm;

impl ToSchema for DataForm {}

impl PartialSchema for DataForm {
    fn schema() -> RefOr<Schema> {
        let form = ObjectBuilder::new().description(Some("A form that holds one file."));
        form.property("file", binary_file()).required("file").into()
    }
}

fn binary_file() -> ObjectBuilder {
    ObjectBuilder::new()
        .schema_type(Type::String)
        .format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)))
        .description(Some(
            "A text table, workbook, Parquet or JSON file, plain or gzipped, told by its content.",
        ))
}
