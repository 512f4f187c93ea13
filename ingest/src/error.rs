//! Why a file could not be read.

use serde::{Deserialize, Serialize};
use tailrisk_codes::{self as codes, Code};

/// The broad kind of a failure; each has its own HTTP status.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorClass {
    /// Broken as a file of its format (400).
    Malformed,
    /// Past a limit (413).
    TooLarge,
    /// In a format that is not read (415).
    Unsupported,
    /// Understood, but ambiguous or not a usable table (422).
    Unusable,
}

pub type Result<T, E = ReadError> = std::result::Result<T, E>;

/// A refusal, with its cause, its remedy and its place in the file.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{detail}")]
pub struct ReadError {
    pub class: ErrorClass,
    /// Stable, in snake case.
    #[serde(with = "code_text")]
    pub code: Code,
    /// Names the cause and the remedy.
    pub detail: String,
    /// Line of a text file, or row of a sheet or Parquet file, from 1.
    pub line: Option<u64>,
    /// Field within the line, from 1. For JSON that does not parse, the character.
    pub column: Option<u64>,
    /// JSON pointer to the value at fault.
    pub pointer: Option<String>,
    /// The headings among which the caller must choose.
    pub names: Box<[String]>,
}

pub(crate) mod code_text {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use tailrisk_codes::Code;

    pub fn serialize<S: Serializer>(code: &Code, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(code.as_str())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Code, D::Error> {
        let (text, all) = (String::deserialize(from)?, tailrisk_codes::all());
        let found = all.into_iter().find(|code| text == *code);
        found.ok_or_else(|| D::Error::custom("unknown code"))
    }
}

impl ReadError {
    fn new(class: ErrorClass, code: Code, detail: impl Into<String>) -> Self {
        Self {
            class,
            code,
            detail: detail.into(),
            line: None,
            column: None,
            pointer: None,
            names: Box::default(),
        }
    }

    pub(crate) fn malformed(code: Code, detail: impl Into<String>) -> Self {
        Self::new(ErrorClass::Malformed, code, detail)
    }

    pub(crate) fn unsupported(detail: impl Into<String>) -> Self {
        Self::new(ErrorClass::Unsupported, codes::UNSUPPORTED_FORMAT, detail)
    }

    pub(crate) fn unusable(code: Code, detail: impl Into<String>) -> Self {
        Self::new(ErrorClass::Unusable, code, detail)
    }

    pub(crate) fn too_large(code: Code, limit: usize, unit: &str) -> Self {
        let detail = format!(
            "The file holds more than the limit of {limit} {unit}. Send less of it, or \
             have the limit raised."
        );
        Self::new(ErrorClass::TooLarge, code, detail)
    }

    pub(crate) fn too_many_bytes(limit: usize) -> Self {
        let unit = "bytes, counted after decompression";
        Self::too_large(codes::TOO_MANY_BYTES, limit, unit)
    }

    pub(crate) fn corrupt(format: &str, cause: impl std::fmt::Display) -> Self {
        let cause = quoted(&cause.to_string(), 200);
        let detail =
            format!("The {format} file is damaged or cut short: {cause}. Export it again.");
        Self::malformed(codes::CORRUPT_FILE, detail)
    }

    pub(crate) fn no_table(cause: &str) -> Self {
        let detail =
            format!("{cause}. Send a table with at least one row and one column of numbers.");
        Self::unusable(codes::NO_TABLE, detail)
    }

    pub(crate) fn with_pointer(mut self, pointer: String) -> Self {
        self.pointer = Some(pointer);
        self
    }
}

/// A user's text as it appears in a message.
pub(crate) fn shown(text: &str) -> String {
    quoted(text, 80)
}

fn quoted(text: &str, longest: usize) -> String {
    let printable = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = printable.take(longest).collect();
    let rest = text.chars().nth(longest).map_or("", |_| "...");
    format!("\"{start}{rest}\"")
}

/// The first few of many names, for a message.
pub(crate) fn listed<T: AsRef<str>>(names: &[T]) -> String {
    const MOST: usize = 8;
    let start = Vec::from_iter(names.iter().take(MOST).map(|name| shown(name.as_ref())));
    match names.len().saturating_sub(MOST) {
        0 => start.join(", "),
        more => format!("{} and {more} more", start.join(", ")),
    }
}
