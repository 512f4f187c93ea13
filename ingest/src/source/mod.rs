//! Tells formats apart by content and turns each into a grid.

mod archive;
mod columnar;
mod compression;
mod delimiter;
mod encoding;
mod json;
mod pandas;
mod split;
mod text;
mod workbook;

use std::panic::{AssertUnwindSafe, catch_unwind};

use tailrisk_codes as codes;

use crate::error::{ReadError, Result};
use crate::grid::Grid;
use crate::layout::Layout;
use crate::options::{ReadLimits, ReadOptions};
use crate::parsed::{Context, Detected, FileFormat, Parsed, ReadWarning};
use crate::table;
use compression::Zip;

const GZIP: &[u8] = b"\x1f\x8b";
const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";
const PARQUET: &[u8] = b"PAR1";
const ARROW: &[u8] = b"ARROW1";

/// A gzip request body may hold a file that is itself compressed.
const MOST_LAYERS: u8 = 2;

const OTHER_FORMATS: &[(&[u8], &str)] = &[
    (b"%PDF", "a PDF document"),
    (b"\x89PNG", "an image"),
    (b"\xff\xd8\xff", "an image"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"FEA1", "Feather of version 1"),
    (b"\xff\xff\xff\xff", "an Arrow stream"),
];

/// What is read from a grid: series, or holdings.
pub trait Table: Sized {
    /// Whether the first sheet with such a table is the one, however short.
    const TAKES_FIRST: bool;
    fn rows(&self) -> usize;
    fn is_dated(&self) -> bool;
    fn report(&mut self) -> (&mut Detected, &mut Vec<ReadWarning>);
}

/// Makes a table of a grid, which comes with its layout in formats that name their columns.
pub type Build<'a, T> = &'a dyn Fn(Grid, Option<Layout>, Context) -> Result<T>;

impl Table for Parsed {
    const TAKES_FIRST: bool = false;

    fn rows(&self) -> usize {
        self.rows()
    }

    fn is_dated(&self) -> bool {
        self.index.is_some()
    }

    fn report(&mut self) -> (&mut Detected, &mut Vec<ReadWarning>) {
        (&mut self.detected, &mut self.warnings)
    }
}

pub fn series(bytes: &[u8], options: &ReadOptions, limits: &ReadLimits) -> Result<Parsed> {
    read(bytes, Context::new(options, limits), &table::build)
}

/// Whether a library reads this file that allocates whatever the file declares.
pub fn is_binary(bytes: &[u8]) -> bool {
    let inner = compression::first_bytes(bytes);
    let start = inner.as_deref().unwrap_or(bytes);
    let marks = [GZIP, ZIP, COMPOUND_FILE, PARQUET, ARROW];
    marks.iter().any(|mark| start.starts_with(mark))
}

pub fn read<T: Table>(bytes: &[u8], context: Context, build: Build<T>) -> Result<T> {
    let read = || unpack(bytes, context, build, 0);
    if !is_binary(bytes) {
        return read();
    }
    // The libraries may panic on a damaged file.
    let damaged = |_| ReadError::corrupt("binary", "its structure is inconsistent");
    catch_unwind(AssertUnwindSafe(read)).map_err(damaged)?
}

/// Reads a file that lay within so many layers of compression.
fn unpack<T: Table>(bytes: &[u8], mut context: Context, build: Build<T>, depth: u8) -> Result<T> {
    let (options, limits, report) = (context.options, context.limits, &mut context.report);
    if bytes.len() > limits.max_bytes {
        return Err(ReadError::too_many_bytes(limits.max_bytes));
    }
    if depth > MOST_LAYERS {
        return Err(unsupported("compressed more than twice over"));
    }
    if let Some((_, what)) = OTHER_FORMATS.iter().find(|it| bytes.starts_with(it.0)) {
        return Err(unsupported(what));
    }
    if bytes.starts_with(GZIP) {
        let content = compression::gunzip(bytes, limits.max_bytes)?;
        report.detected.compression = Some("gzip".into());
        return unpack(&content, context, build, depth + 1);
    }
    // A text table may begin with a column called PAR1, but holds no zero byte.
    let has_zero = |bytes| memchr::memchr(0, bytes).is_some();
    let decoded;
    let mut text = "";
    let format = if bytes.starts_with(ZIP) {
        match compression::list(bytes, limits.max_bytes)? {
            Zip::Workbook(format) => format,
            Zip::Files(files) => {
                report.detected.compression = Some("zip".into());
                let read =
                    |content: &[u8], context: Context| unpack(content, context, build, depth + 1);
                return archive::read(bytes, &files, context, &read);
            }
        }
    } else if bytes.starts_with(COMPOUND_FILE) {
        FileFormat::Xls
    } else if bytes.starts_with(PARQUET) && has_zero(bytes) {
        FileFormat::Parquet
    } else if bytes.starts_with(ARROW) && has_zero(bytes) {
        FileFormat::Feather
    } else {
        decoded = encoding::decode(bytes, options, report)?;
        // Some programs double the byte-order mark, and old systems mark the end of a file.
        text = (decoded.trim_start_matches('\u{feff}')).trim_end_matches(['\0', '\u{1a}']);
        match () {
            () if has_zero(text.as_bytes()) => {
                let what = "binary data of an unknown kind, or UTF-16 without its byte-order \
                            mark and ?encoding=utf-16le";
                return Err(unsupported(what));
            }
            () if json::is_json(text) => FileFormat::Json,
            () if text::is_workbook(text) => FileFormat::Xml,
            () => FileFormat::Text,
        }
    };
    report.detected.format = format;
    if options.path.is_some() && format != FileFormat::Json {
        let message = "The file is not JSON or a zip, so ?path= was not used.";
        report.warn(codes::OPTION_UNUSED, message);
    }
    let with_layout = |(layout, grid)| (Some(layout), grid);
    let (layout, grid) = match format {
        FileFormat::Parquet => with_layout(columnar::parquet(bytes, limits)?),
        FileFormat::Feather => with_layout(columnar::feather(bytes, limits)?),
        FileFormat::Json => with_layout(json::read(text, &mut context)?),
        FileFormat::Text => (None, text::read(text, &mut context)?),
        FileFormat::Xlsx | FileFormat::Xls | FileFormat::Ods | FileFormat::Xml => {
            let workbook = workbook::Workbook::open(bytes, text, format)?;
            return workbook::read(workbook, context, build);
        }
    };
    if options.sheet.is_some() {
        let message = "The file is not a workbook, so ?sheet= was not used.";
        context.report.warn(codes::OPTION_UNUSED, message);
    }
    build(grid, layout, context).map_err(|error| text::mention_json(text, error))
}

fn unsupported(what: &str) -> ReadError {
    ReadError::unsupported(format!(
        "The file is {what}, which is not read. Send a text table such as CSV, JSON, an xlsx, xls \
         or ods workbook, Parquet or Feather, plain or compressed with gzip or zip."
    ))
}
