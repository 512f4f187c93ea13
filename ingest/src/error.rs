//! Why a file could not be read.

/// The broad kind of a failure; each has its own HTTP status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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

/// A refusal, with its cause, its remedy and its place in the file.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct ReadError {
    pub class: ErrorClass,
    /// Stable, in snake case.
    pub code: &'static str,
    /// Names the cause and the remedy.
    pub detail: String,
    /// Line of a text file, or row of a sheet or Parquet file, from 1.
    pub line: Option<u64>,
    /// Field within the line, from 1. For JSON that does not parse, the character.
    pub column: Option<u64>,
    /// JSON pointer to the value at fault.
    pub pointer: Option<String>,
}

impl ReadError {
    fn new(class: ErrorClass, code: &'static str, detail: impl Into<String>) -> Self {
        Self {
            class,
            code,
            detail: detail.into(),
            line: None,
            column: None,
            pointer: None,
        }
    }

    pub(crate) fn malformed(code: &'static str, detail: impl Into<String>) -> Self {
        Self::new(ErrorClass::Malformed, code, detail)
    }
}
