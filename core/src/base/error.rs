//! The one error type: a stable code, the cause with its remedy, and where in the request.

use super::{Code, codes};

pub type Result<T> = std::result::Result<T, Error>;

/// A request that cannot be used, or a computation that gave no trustworthy answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    pub code: Code,
    pub detail: String,
    /// JSON pointer into the request.
    pub pointer: Option<String>,
    /// The columns and dates of the data that was refused, the chief of each first.
    pub columns: Vec<String>,
    pub dates: Vec<String>,
}

impl Error {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            code,
            detail: detail.into(),
            pointer: None,
            columns: Vec::new(),
            dates: Vec::new(),
        }
    }

    /// A field whose value is out of range or conflicts with another.
    pub fn invalid(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(codes::INVALID_VALUE, detail).at(pointer)
    }

    pub fn too_few_rows(detail: impl Into<String>) -> Self {
        Self::new(codes::TOO_FEW_ROWS, detail)
    }

    /// The estimator found no usable optimum.
    pub fn fit_failed(detail: impl Into<String>) -> Self {
        Self::new(codes::FIT_FAILED, detail)
    }

    pub fn unreadable_model(cause: impl std::fmt::Display) -> Self {
        Self::new(
            codes::UNREADABLE_MODEL,
            format!("The stored model cannot be read: {cause}."),
        )
    }

    pub fn cancelled() -> Self {
        Self::new(codes::CANCELLED, "The computation was cancelled.")
    }

    pub fn is_cancelled(&self) -> bool {
        self.code == codes::CANCELLED
    }

    /// Whether mending or confirming the data would give an answer.
    pub fn is_damaged_data(&self) -> bool {
        !self.dates.is_empty()
    }

    pub fn about<'a>(
        mut self,
        columns: impl IntoIterator<Item = &'a str>,
        dates: impl IntoIterator<Item = String>,
    ) -> Self {
        self.columns.extend(columns.into_iter().map(str::to_owned));
        self.dates.extend(dates);
        self
    }

    pub fn at(mut self, pointer: impl Into<String>) -> Self {
        self.pointer = Some(pointer.into());
        self
    }

    /// For a request that has at `new` what others have at `old`.
    pub(crate) fn moved(mut self, old: &str, new: &str) -> Self {
        let rest = self.pointer.as_ref().and_then(|it| it.strip_prefix(old));
        self.pointer = rest.map(|rest| format!("{new}{rest}")).or(self.pointer);
        self
    }

    /// Places a relative pointer under `parent`.
    pub fn within(mut self, parent: &str) -> Self {
        self.pointer = Some(format!("{parent}{}", self.pointer.unwrap_or_default()));
        self
    }
}
