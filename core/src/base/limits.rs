//! Checks of a request's lists, and caps on its size that apply before memory is spent.

use std::collections::HashSet;
use std::fmt::Display;
use std::hash::Hash;

use super::{Error, Result, codes};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Covariates of one model after polynomial expansion.
    pub covariates: usize,
    pub levels: usize,
    /// Points in one prediction request.
    pub points: usize,
    /// Models in one backtest or study, and forecasts in one evaluation.
    pub models: usize,
    pub study_cells: usize,
    /// Numbers that one job holds: rows times covariates, or rows times runs.
    pub values: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            covariates: 200,
            levels: 20,
            points: 10_000,
            models: 32,
            study_cells: 10_000,
            values: 50_000_000,
        }
    }
}

impl Limits {
    /// `what` names the factors of `count`, as in "rows times covariates".
    pub(crate) fn check_values(&self, count: usize, what: &str, pointer: &str) -> Result<()> {
        enforce(count, self.values, format_args!("values ({what})"), pointer)
    }
}

pub(crate) fn enforce(count: usize, limit: usize, what: impl Display, pointer: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    let detail =
        format!("The request needs {count} {what}; this server allows {limit}. Ask for fewer.");
    Err(Error::new(codes::LIMIT_EXCEEDED, detail).at(pointer))
}

/// The first item that equals an earlier one.
pub(crate) fn first_repeated<T: Copy + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Option<T> {
    let mut seen = HashSet::new();
    items.into_iter().find(|&item| !seen.insert(item))
}
