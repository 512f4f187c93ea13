//! The error of every operation: a kind, a stable code, and the cause with its remedy.

use std::fmt::Display;

use serde_json::{Value, json};
use tailrisk_codes::{self as codes, Code};
use tailrisk_ingest::{ErrorClass, ReadError};
use uuid::Uuid;

use crate::compute::ComputeError;
use crate::store::StoreError;

pub type Result<T> = std::result::Result<T, Error>;

/// What a caller can do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Malformed,
    Unauthenticated,
    Forbidden,
    NotFound,
    WrongMethod,
    Conflict,
    Gone,
    /// It has changed since the caller read it.
    Outdated,
    TooLarge,
    Unsupported,
    /// Understood, but not usable.
    Unusable,
    /// May succeed after this many seconds.
    Busy(u32),
    Internal,
    Unavailable,
    DiskFull,
}

impl ErrorKind {
    pub fn error(self, code: Code, detail: impl Into<String>) -> Error {
        Error {
            kind: self,
            code,
            detail: detail.into(),
            pointer: None,
            line: None,
            column: None,
            subject: Box::default(),
        }
    }

    /// The `status` and `title` under which a failure is stored and sent.
    pub fn status(self) -> (u16, &'static str) {
        match self {
            Self::Malformed => (400, "Bad Request"),
            Self::Unauthenticated => (401, "Unauthorized"),
            Self::Forbidden => (403, "Forbidden"),
            Self::NotFound => (404, "Not Found"),
            Self::WrongMethod => (405, "Method Not Allowed"),
            Self::Conflict => (409, "Conflict"),
            Self::Gone => (410, "Gone"),
            Self::Outdated => (412, "Precondition Failed"),
            Self::TooLarge => (413, "Payload Too Large"),
            Self::Unsupported => (415, "Unsupported Media Type"),
            Self::Unusable => (422, "Unprocessable Entity"),
            Self::Busy(_) => (429, "Too Many Requests"),
            Self::Internal => (500, "Internal Server Error"),
            Self::Unavailable => (503, "Service Unavailable"),
            Self::DiskFull => (507, "Insufficient Storage"),
        }
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    pub kind: ErrorKind,
    pub code: Code,
    pub detail: String,
    /// JSON pointer to the part of the request at fault.
    pub pointer: Option<String>,
    /// Line of the input at fault, and field of that line, counted from 1.
    pub line: Option<u64>,
    pub column: Option<u64>,
    pub subject: Box<Subject>,
}

/// What an error is about, for programs.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub names: Vec<String>,
    pub columns: Vec<String>,
    pub dates: Vec<String>,
}

impl Error {
    pub fn not_found(what: &str, id: Uuid) -> Self {
        let detail = format!("There is no {what} {id}. Check the id; it may have been deleted.");
        ErrorKind::NotFound.error(codes::NOT_FOUND, detail)
    }

    /// Logs the cause, which is no business of the caller's.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "internal error");
        let detail = "The service met a fault of its own. Its log has the cause.";
        ErrorKind::Internal.error(codes::INTERNAL_ERROR, detail)
    }

    /// Whether the same call may succeed shortly.
    pub fn may_pass(&self) -> bool {
        matches!(self.kind, ErrorKind::Busy(_) | ErrorKind::Unavailable)
    }

    pub fn at(mut self, pointer: Option<String>) -> Self {
        self.pointer = pointer;
        self
    }

    /// Lists the names that could not be matched.
    pub fn naming(mut self, names: Vec<String>) -> Self {
        self.subject.names = names;
        self
    }

    pub fn at_line(mut self, line: Option<u64>, column: Option<u64>) -> Self {
        (self.line, self.column) = (line, column);
        self
    }

    /// The stored form of a job's failure, laid out as RFC 9457 says.
    pub fn to_json(&self) -> String {
        let (status, title) = self.kind.status();
        let subject = &self.subject;
        let mut document = json!({
            "type": "about:blank", "title": title, "status": status,
            "code": self.code.as_str(), "detail": self.detail,
            "pointer": self.pointer, "line": self.line, "column": self.column,
            "names": subject.names, "columns": subject.columns, "dates": subject.dates,
        });
        if let Value::Object(fields) = &mut document {
            fields.retain(|_, value| !value.is_null() && *value != json!([]));
        }
        document.to_string()
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::DatasetGone => ErrorKind::Conflict.error(
                codes::DATASET_DELETED,
                "A dataset was deleted, or its revision pruned, while this request was using it. \
                 Check the dataset, and send the request again.",
            ),
            error if error.is_busy() => ComputeError::Busy("database connection").into(),
            error if error.may_be_lasting() => ErrorKind::Unavailable.error(
                codes::DATABASE_UNAVAILABLE,
                format!(
                    "The database did not finish a statement ({error}). Give it more room, or \
                     raise --database-timeout-seconds."
                ),
            ),
            error if error.is_transient() => {
                tracing::warn!(%error, "the database is unavailable");
                let detail = "The database is not answering. Try again shortly.";
                ErrorKind::Unavailable.error(codes::DATABASE_UNAVAILABLE, detail)
            }
            error => Self::internal(error),
        }
    }
}

impl From<ComputeError> for Error {
    fn from(error: ComputeError) -> Self {
        match error {
            ComputeError::Busy(_) => ErrorKind::Busy(2).error(
                codes::OVERLOADED,
                format!("The service is busy: {error}. Try again shortly."),
            ),
            ComputeError::TooLarge { needed, largest } => ErrorKind::Unusable.error(
                codes::MEMORY_LIMIT,
                format!(
                    "This needs about {} MB of memory, and one request may hold {} MB. Ask for \
                     less, or raise --max-memory-bytes.",
                    needed.div_ceil(1_000_000),
                    largest / 1_000_000
                ),
            ),
            ComputeError::TimeLimit(limit) => ErrorKind::Unusable.error(
                codes::TIME_LIMIT,
                format!(
                    "The computation passed the limit of {} s. Ask for less, such as a larger \
                     `refit_every` in a backtest, or raise --max-job-seconds.",
                    limit.as_secs()
                ),
            ),
            ComputeError::Panicked | ComputeError::Threads(_) => Self::internal(error),
        }
    }
}

impl From<tailrisk_core::Error> for Error {
    fn from(error: tailrisk_core::Error) -> Self {
        if error.code == codes::INTERNAL_ERROR {
            return Self::internal(error);
        }
        let mut refusal = (ErrorKind::Unusable.error(error.code, error.detail)).at(error.pointer);
        (refusal.subject.columns, refusal.subject.dates) = (error.columns, error.dates);
        refusal
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        let kind = match error.class {
            ErrorClass::Malformed => ErrorKind::Malformed,
            ErrorClass::TooLarge => ErrorKind::TooLarge,
            ErrorClass::Unsupported => ErrorKind::Unsupported,
            ErrorClass::Unusable => ErrorKind::Unusable,
        };
        let refusal = kind.error(error.code, error.detail).at(error.pointer);
        (refusal.at_line(error.line, error.column)).naming(error.names.into())
    }
}

/// For the service's own documents. Errors in a caller's JSON are mapped where it is read.
impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(error)
    }
}
