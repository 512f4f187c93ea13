//! JSON to a grid: the service's own shape, or a table found by its shape anywhere in a document.

mod fill;
mod native;
mod node;
mod search;
mod signs;

use crate::error::{ReadError, Result, shown};
use crate::grid::{Grid, pointer_step};
use crate::layout::Layout;
use crate::parsed::Context;
use node::Node;
use tailrisk_codes::{self as codes, Code};

const SHAPES: &str = concat!(
    r#"Send {"index": [...], "columns": [{"name": "A", "values": [...]}]}, "#,
    "an array of rows, parallel arrays, or values keyed by date."
);

pub fn is_json(text: &str) -> bool {
    let text = text.trim_start();
    // A text table may begin with a name in brackets.
    let array = text.strip_prefix('[').map(str::trim_start);
    text.starts_with('{') || array.is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
}

pub fn read(text: &str, context: &mut Context) -> Result<(Layout, Grid)> {
    let root = Node::parse(text).map_err(|cause| {
        let detail = format!("The JSON does not parse: {cause}. {SHAPES}");
        let mut error = ReadError::malformed(codes::MALFORMED_JSON, detail);
        (error.line, error.column) = (Some(cause.line() as u64), Some(cause.column() as u64));
        error
    })?;
    if context.options.path.is_none() && native::is_native(root) {
        return native::read(root, context.limits);
    }
    fill::grid(&search::table(root, context)?, context.limits)
}

/// JSON that is valid, but not a table at `pointer`.
fn refusal(code: Code, pointer: String, cause: &str) -> ReadError {
    ReadError::unusable(code, format!("{cause}. {SHAPES}")).with_pointer(pointer)
}

fn invalid_shape(pointer: String, cause: &str) -> ReadError {
    refusal(codes::INVALID_SHAPE, pointer, cause)
}

fn unknown_field(parent: &str, key: &str) -> ReadError {
    let cause = format!("The field {} is unknown or repeated", shown(key));
    let pointer = format!("{parent}{}", pointer_step(key));
    refusal(codes::UNKNOWN_FIELD, pointer, &cause)
}

fn length_mismatch(pointer: String, name: &str, length: usize, rows: usize) -> ReadError {
    let detail = format!(
        "Column {} has {length} values for {rows} rows. Use null where a value is missing.",
        shown(name)
    );
    ReadError::unusable(codes::LENGTH_MISMATCH, detail).with_pointer(pointer)
}
