//! Columns of several markets on one calendar.
//!
//! A [`Market`] holds the columns. Each set of positions on them has its own [`Calendar`], and a
//! [`History`] of moves on it, in which absent prices are carried or filled.

mod calendar;
mod closing;
mod fill;
mod findings;
mod history;
mod rescaling;
mod timeline;

use std::ops::Range;
use std::sync::OnceLock;

use multiversion::multiversion;
use uuid::Uuid;

pub use calendar::{Calendar, Member};
pub use closing::{centred, common_span, slope};
pub use findings::Findings;
pub use history::{History, Window};
pub use rescaling::rescaling;
pub use timeline::{Timeline, joinable};

use super::{Doubt, Feed, Quantity, Table};
use crate::base::{Code, Error, Result, codes};

/// One pass over fewer columns is not worth another thread.
pub const COLUMNS_PER_THREAD: usize = 1024;
const NAMES_SHOWN: usize = 10;
/// An implied volatility can double in a day, so only a larger ratio is like a slipped digit.
const LARGEST_VOLATILITY_RATIO: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Move {
    /// A simple return.
    Return,
    /// A difference, as of a yield.
    Change,
}

impl Move {
    #[inline(always)]
    pub fn between(self, from: f64, to: f64) -> f64 {
        match self {
            Self::Return => to / from - 1.0,
            Self::Change => to - from,
        }
    }

    /// The move over each run of `rows` successive `moves`.
    pub fn over(self, rows: usize, moves: &[f64]) -> Vec<f64> {
        if self == Self::Change {
            return moves.windows(rows).map(|it| it.iter().sum()).collect();
        }
        let mut prices = vec![1.0];
        for (row, step) in moves.iter().enumerate() {
            prices.push(prices[row] * (1.0 + step));
        }
        moves_of(self, &prices, rows)
    }
}

/// The move from each value to the one `rows` later.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn moves_of(kind: Move, values: &[f64], rows: usize) -> Vec<f64> {
    let later = values.get(rows..).unwrap_or_default();
    let mut moves = vec![0.0; later.len()];
    for (step, (&from, &to)) in moves.iter_mut().zip(values.iter().zip(later)) {
        *step = kind.between(from, to);
    }
    moves
}

/// The first position on a factor, and where the request names the factor's column.
#[derive(Clone, Copy)]
pub struct Holder<'a> {
    pub name: &'a str,
    pub list: &'static str,
    pub number: usize,
    pub field: &'static str,
}

/// A stored column, and how its moves are taken.
pub struct Factor<'a> {
    /// Its place in [`Timeline::tables`].
    pub table: usize,
    pub name: &'a str,
    pub stored: &'a [f64],
    pub kind: Move,
    /// The factor that stands in where this one has no moves.
    pub proxy: Option<usize>,
    pub holder: Option<Holder<'a>>,
    pub is_volatility: bool,
    /// The values without frozen stretches, if it has any.
    repaired: OnceLock<Option<Vec<f64>>>,
}

impl<'a> Factor<'a> {
    pub fn new(table: usize, name: &'a str, stored: &'a [f64], kind: Move) -> Self {
        Self {
            table,
            name,
            stored,
            kind,
            proxy: None,
            holder: None,
            is_volatility: false,
            repaired: OnceLock::new(),
        }
    }

    /// Its column for a message, with its position's name if that differs.
    pub fn describe(&self) -> String {
        match self.holder.filter(|it| it.name != self.name) {
            Some(holder) => format!("`{}` (column `{}`)", holder.name, self.name),
            None => format!("`{}`", self.name),
        }
    }

    /// Points the error at the place where the request names this column.
    pub fn placed(&self, error: Error) -> Error {
        match self.holder {
            Some(it) => error.at(format!("{}/{}{}", it.list, it.number, it.field)),
            None => error,
        }
    }

    pub fn error(&self, code: Code, detail: String) -> Error {
        self.placed(Error::new(code, detail).about([self.name], []))
    }
}

pub struct Market<'a> {
    pub timeline: Timeline<'a>,
    pub factors: Vec<Factor<'a>>,
}

impl<'a> Market<'a> {
    pub fn new(tables: Vec<(Uuid, &'a Table)>, factors: Vec<Factor<'a>>) -> Result<Self> {
        let timeline = Timeline::new(tables)?;
        Ok(Self { timeline, factors })
    }

    pub fn table(&self, factor: usize) -> &'a Table {
        self.timeline.tables[self.factors[factor].table].1
    }

    /// The number of rows that a factor's table has before the point `end`.
    #[inline(always)]
    pub fn rows_before(&self, factor: usize, end: usize) -> usize {
        (self.timeline).rows_before(self.factors[factor].table, end)
    }

    pub fn feed(&self, factor: usize) -> Feed<'a> {
        let it = &self.factors[factor];
        let quantity = match it.kind {
            Move::Return => Quantity::Price,
            Move::Change => Quantity::Level,
        };
        Feed::new(self.table(factor), it.name, it.stored, quantity)
    }

    /// The moves of a factor's `feed` on `rows` that are like a split.
    pub fn doubts(&self, factor: usize, feed: &Feed<'a>, rows: Range<usize>) -> Vec<Doubt<'a>> {
        let it = &self.factors[factor];
        let ratio = |doubt: &Doubt<'a>| -> Option<f64> {
            let index = feed.table.index.as_ref()?;
            let row = index.rows_at(doubt.error.dates.first()?).ok()?.start;
            let before = feed.values[..row].iter().rfind(|value| !value.is_nan())?;
            Some(feed.values[row] / before)
        };
        let ordinary = 1.0 / LARGEST_VOLATILITY_RATIO..LARGEST_VOLATILITY_RATIO;
        let mut doubts = feed.doubts(rows);
        if it.is_volatility {
            doubts.retain(|doubt| ratio(doubt).is_none_or(|ratio| !ordinary.contains(&ratio)));
        }
        for doubt in &mut doubts {
            doubt.error = it.placed(doubt.error.clone());
        }
        doubts
    }

    /// By row, and NaN where there is no true price.
    pub fn values(&self, factor: usize) -> &[f64] {
        let it = &self.factors[factor];
        let repaired = it.repaired.get_or_init(|| match self.feed(factor).values {
            std::borrow::Cow::Borrowed(_) => None,
            std::borrow::Cow::Owned(values) => Some(values),
        });
        repaired.as_deref().unwrap_or(it.stored)
    }

    /// The last stored value up to `point`, or the first of a column that starts later.
    #[inline(always)]
    pub fn price(&self, factor: usize, point: usize) -> Result<f64> {
        let end = self.rows_before(factor, point + 1);
        match self.factors[factor].stored[..end].last() {
            Some(&price) if price > 0.0 => Ok(price),
            _ => self.nearest_price(factor, end),
        }
    }

    fn nearest_price(&self, factor: usize, end: usize) -> Result<f64> {
        let it = &self.factors[factor];
        let mut rows = (0..end).rev().chain(end..it.stored.len());
        let row = rows.find(|&row| !it.stored[row].is_nan()).ok_or_else(|| {
            let detail = format!("`{}` has no values. Add them, or leave it out.", it.name);
            it.error(codes::MISSING_PRICE, detail)
        })?;
        self.checked(factor, row)
    }

    /// A row's value, which must be above zero if returns are taken of it.
    pub fn checked(&self, factor: usize, row: usize) -> Result<f64> {
        let it = &self.factors[factor];
        if it.stored[row] > 0.0 || it.kind == Move::Change {
            return Ok(it.stored[row]);
        }
        let date = self.table(factor).describe_row(row);
        let detail = format!(
            "`{}` is {} at {date}, and a return needs prices above zero. Correct it, or give a \
             `sensitivity` if it is a rate, a spread or a back-adjusted future.",
            it.name, it.stored[row]
        );
        Err(it
            .error(codes::NON_POSITIVE_PRICE, detail)
            .about([], [date]))
    }
}

/// The first few of `items`, and how many more there are.
pub fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    let hidden = items.len().saturating_sub(NAMES_SHOWN);
    let shown = items.take(NAMES_SHOWN).collect::<Vec<_>>().join(", ");
    match hidden {
        0 => shown,
        _ => format!("{shown} and {hidden} more"),
    }
}
