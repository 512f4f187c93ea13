//! Running totals of a column. They show that most columns need no closer look, and an append
//! changes them by its own rows alone.

use std::ops::Range;

use super::feed::{FLAT_STRIDE, may_be_frozen};
use super::jumps::relative;
use super::{Feed, Quantity};
use crate::stats::vector::at_least;

#[derive(Clone, Copy, Default)]
pub struct Tally {
    rows: usize,
    pub has_gaps: bool,
    pub may_be_frozen: bool,
    /// The sum and the largest of the sizes of the moves, as the search for jumps measures them.
    total: f64,
    largest: f64,
    rests: usize,
}

impl Tally {
    /// Takes in the rows of `stored` that it has not seen.
    pub fn extend(&mut self, stored: &[f64], quantity: Quantity) {
        for pair in stored[self.rows.saturating_sub(1)..].windows(2) {
            let size = match quantity {
                Quantity::Price => relative(pair[0], pair[1]),
                _ => (pair[1] - pair[0]).abs(),
            };
            self.total += size;
            self.largest = at_least(size, self.largest);
            self.rests += usize::from(pair[0] == pair[1]);
        }
        self.has_gaps = self.total.is_nan() || stored.first().is_some_and(|it| it.is_nan());
        let unchecked = self.rows.saturating_sub(2) / FLAT_STRIDE * FLAT_STRIDE;
        self.may_be_frozen |= may_be_frozen(&stored[unchecked..], quantity);
        self.rows = stored.len();
    }

    /// Whether `feed` surely has nothing on `rows` to warn of or to doubt.
    pub fn is_quiet(&self, feed: &Feed<'_>, rows: &Range<usize>) -> bool {
        if self.has_gaps || feed.is_repaired() || feed.quantity == Quantity::Move {
            return false;
        }
        // Each move outside `rows` is taken to be the largest, which can only lower the bar.
        let total = self.total - self.largest * (self.rows - rows.len()) as f64;
        let (_, floor) = feed.thresholds(total, rows.len() as f64 + 1.0);
        self.largest < floor
            && (feed.quantity == Quantity::Level || feed.seldom_rests(rows.clone(), self.rests))
    }
}
