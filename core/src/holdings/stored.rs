//! One date's holdings as they are stored, and how two of them differ.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::base::{Error, Result, codes};
use crate::sample::Position;

/// The whole book at one close, before its definition is applied.
#[derive(Clone, Debug, Default)]
pub struct StoredHoldings {
    /// Midnight UTC, in microseconds.
    pub date: i64,
    /// The revision of the book that brought them, and when.
    pub revision: u32,
    pub created_at: DateTime<Utc>,
    /// As stated.
    pub nav: Option<f64>,
    /// In the book's currency.
    pub cash: f64,
    pub ignored: Vec<String>,
    /// An element for each position. `terms` is the JSON of what came with it, at a size of 1.
    pub names: Vec<String>,
    pub terms: Vec<String>,
    pub sizes: Vec<f64>,
}

/// A position whose size differs from that in the holdings before.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SizeChange {
    pub name: String,
    /// 0 if it was not held.
    pub before: f64,
    /// 0 if it is no longer held.
    pub after: f64,
}

fn unreadable(cause: serde_json::Error) -> Error {
    Error::new(
        codes::INTERNAL_ERROR,
        format!("A holding's terms: {cause}."),
    )
}

pub fn size_of(position: &mut Position) -> Option<&mut f64> {
    let size = position.units.as_mut().or(position.exposure.as_mut());
    size.or(position.sensitivity.as_mut())
}

/// A position's terms as they are stored, and its size.
pub fn split(mut position: Position) -> Result<(String, f64)> {
    position.name = None;
    let size = size_of(&mut position).map_or(0.0, |size| std::mem::replace(size, 1.0));
    Ok((serde_json::to_string(&position).map_err(unreadable)?, size))
}

/// The reverse of [`split`], at a size of 1.
pub fn position(name: &str, terms: &str) -> Result<Position> {
    Ok(Position {
        name: Some(name.to_owned()),
        ..serde_json::from_str(terms).map_err(unreadable)?
    })
}

impl StoredHoldings {
    fn by_name(&self) -> HashMap<&String, (&String, &f64)> {
        let held = self.terms.iter().zip(&self.sizes);
        self.names.iter().zip(held).collect()
    }

    /// The order of lots may differ, and so the rounding of their sums.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let (own, others) = (self.by_name(), other.by_name());
        let has_same_terms = |name| own.get(name).map(|it| it.0) == others.get(name).map(|it| it.0);
        self.nav == other.nav
            && !differ(self.cash, other.cash)
            && self.changes_from(other).is_empty()
            && self.names.iter().all(has_same_terms)
    }

    pub fn changes_from(&self, earlier: &Self) -> Vec<SizeChange> {
        let (before, after) = (earlier.by_name(), self.by_name());
        let closed = earlier.names.iter().filter(|it| !after.contains_key(it));
        let change = |name: &String| {
            let [before, after] = [&before, &after].map(|it| it.get(name).map_or(0.0, |it| *it.1));
            differ(before, after).then(|| SizeChange {
                name: name.clone(),
                before,
                after,
            })
        };
        self.names.iter().chain(closed).filter_map(change).collect()
    }

    pub fn text_bytes(&self) -> usize {
        let texts = self.names.iter().chain(&self.terms).chain(&self.ignored);
        texts.map(String::len).sum()
    }
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > 1e-13 * a.abs().max(b.abs())
}
