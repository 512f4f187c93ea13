//! Stored books: from names and units, by date, to positions.
//!
//! Holdings are stored as they were sent. The [`BookDefinition`] in force at a revision turns them
//! into positions when they are read, so a change to it reaches every date and can be undone.

mod definition;
mod held;
mod intake;
mod resolver;
mod review;
mod splits;
mod stored;

pub use definition::{BenchmarkWeight, BookChange, BookDefinition};
pub use held::HeldBook;
pub use intake::{Intake, Lot};
pub use review::price_mismatches;
pub use splits::{Rescaling, restate};
pub use stored::{SizeChange, StoredHoldings};

use crate::base::{Code, Error, Result};
use crate::sample::list;

/// Of the name of a book or a position.
const MOST_NAME_CHARACTERS: usize = 255;
const NAMES_SHOWN: usize = 10;

/// An error with every name at fault, so that a caller can mend them all at once.
#[derive(Debug)]
pub struct NamesError {
    pub error: Error,
    pub names: Vec<String>,
}

impl From<Error> for NamesError {
    fn from(error: Error) -> Self {
        let names = Vec::new();
        Self { error, names }
    }
}

/// Refuses `names`, unless there are none. `detail` is given the first few, for the message.
fn refuse_names(
    code: Code,
    names: impl IntoIterator<Item = String>,
    detail: impl FnOnce(String) -> String,
) -> std::result::Result<(), NamesError> {
    let names = Vec::from_iter(names);
    if names.is_empty() {
        return Ok(());
    }
    let shown = list(names.iter().map(String::as_str), NAMES_SHOWN);
    let error = Error::new(code, detail(shown));
    Err(NamesError { error, names })
}

fn check_name(name: &str) -> Result<()> {
    let length = name.chars().count();
    if length <= MOST_NAME_CHARACTERS && !name.trim().is_empty() && !name.contains('\0') {
        return Ok(());
    }
    let detail = format!("A name has 1 to {MOST_NAME_CHARACTERS} characters, none of them NUL.");
    Err(Error::invalid("/name", detail))
}
