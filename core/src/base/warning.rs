//! Warnings for replies, and their allocation-free form for inner loops.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Code, Error};

/// Something that was dropped, guessed or substituted, or a reason to doubt a number.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// Stable identifier.
    pub code: String,
    /// What happened and what to do about it.
    pub message: String,
    /// The columns that it is about, if it is about data.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    /// The dates that it is about: single ones, or the first and last of a stretch.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dates: Vec<String>,
}

impl Warning {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code: code.to_string(),
            message: message.into(),
            columns: Vec::new(),
            dates: Vec::new(),
        }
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

    /// Says which part of a request it belongs to, as in "After the trades".
    pub fn prefixed(mut self, context: &str) -> Self {
        self.message = format!("{context}: {}", self.message);
        self
    }
}

/// Adds those of `more` that `warnings` lack.
pub fn add_unseen(warnings: &mut Vec<Warning>, more: impl IntoIterator<Item = Warning>) {
    for warning in more {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
}

/// A backtest names what a prediction would refuse.
impl From<Error> for Warning {
    fn from(error: Error) -> Self {
        Self {
            columns: error.columns,
            dates: error.dates,
            ..Self::new(error.code, error.detail)
        }
    }
}

/// A fixed warning that a refit or a forecast can raise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Note {
    pub code: Code,
    pub message: &'static str,
}

/// Notes with how often each was raised, in order of first appearance.
#[derive(Clone, Debug, Default)]
pub struct Notes(Vec<(Note, usize)>);

impl Notes {
    pub fn add(&mut self, note: Note) {
        self.add_times(note, 1);
    }

    pub fn merge(&mut self, other: &Notes) {
        for &(note, times) in &other.0 {
            self.add_times(note, times);
        }
    }

    pub fn has(&self, code: &str) -> bool {
        self.0.iter().any(|(note, _)| note.code == code)
    }

    /// As warnings that say where each was raised, and how often.
    pub fn counted(&self, place: &str) -> impl Iterator<Item = Warning> {
        self.0.iter().map(move |&(note, times)| {
            let times = if times == 1 {
                "once"
            } else {
                &format!("{times} times")
            };
            Warning::new(note.code, format!("{place}, {times}: {}", note.message))
        })
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> + '_ {
        self.0
            .iter()
            .map(|(note, _)| Warning::new(note.code, note.message))
    }

    fn add_times(&mut self, note: Note, times: usize) {
        match self.0.iter_mut().find(|(seen, _)| *seen == note) {
            Some((_, count)) => *count += times,
            None => self.0.push((note, times)),
        }
    }
}

/// For a message: four significant digits, and every digit before the point.
pub fn rounded(value: f64) -> String {
    let decimals = (3.0 - value.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{value:.decimals$}")
}
