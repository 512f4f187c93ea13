//! A column's moves that are too large: like a split or a slipped decimal point, or just extreme.

use std::borrow::Cow;
use std::ops::Range;

use super::doubt::{Doubt, Fault};
use super::{CONFIRM, DATES_LISTED, Feed, Quantity, some_cases};
use crate::base::{Code, Error, Warning, codes, rounded};
use crate::stats::vector::lane_sum;

/// In mean absolute moves.
const EXTREME: f64 = 15.0;
/// No smaller relative move is taken for a split.
const SMALLEST_SPLIT: f64 = 0.3;
/// Values used as they are can be simple returns if they are this small on average.
const LARGEST_USUAL_RETURN: f64 = 0.05;
/// An implied volatility or a spread can double in a day, but not rise as by a slipped decimal.
const LARGEST_SPIKE: f64 = 5.0;
const FEWEST_MOVES: usize = 10;

struct Jump {
    code: Code,
    /// The table rows at its two ends.
    start: usize,
    row: usize,
}

/// Halving is as large as doubling, and it is the log return for small moves.
pub(super) fn relative(before: f64, now: f64) -> f64 {
    2.0 * (now - before).abs() / (now.abs() + before.abs() + f64::MIN_POSITIVE)
}

impl Quantity {
    /// A move far beyond the `usual` relative one, and close to a whole ratio or to 3 for 2. A
    /// price may also be split by any ratio between the whole ones, such as 5 for 2.
    fn is_like_a_split(self, before: f64, now: f64, usual: f64) -> bool {
        let (fall, ratio) = (before / now, (now / before).max(before / now));
        let is_near = |ratio: f64, to: f64, within: f64| (ratio / to - 1.0).abs() < within;
        let is_whole = ratio > 1.8 && is_near(ratio, ratio.round(), 0.07);
        let is_uneven = self != Self::Level && fall > 1.8;
        (is_whole || is_uneven || is_near(fall, 1.5, 0.02)) && ratio - 1.0 > EXTREME * usual
    }
}

fn sum_of_moves(values: &[f64], size: impl Fn(f64, f64) -> f64) -> f64 {
    lane_sum(&values[..values.len() - 1], &values[1..], size)
}

impl<'a> Feed<'a> {
    /// The unconfirmed jumps that end on `rows`, latest first.
    fn jumps(&self, rows: Range<usize>) -> Vec<Jump> {
        let first = self.present(0..rows.start).next_back();
        let rows = first.unwrap_or(rows.start)..rows.end;
        let mut values = Cow::Borrowed(&self.values[rows.clone()]);
        if lane_sum(&values, &values, |value, _| value).is_nan() {
            values.to_mut().retain(|value| !value.is_nan());
        }
        if values.len() <= FEWEST_MOVES {
            return Vec::new();
        }
        let found = match self.quantity {
            Quantity::Price => self.classify(&values, relative),
            Quantity::Level => self.classify(&values, |before, now| (now - before).abs()),
            Quantity::Move => {
                let mean = values.iter().sum::<f64>() / values.len() as f64;
                self.classify(&values, |_, now| (now - mean).abs())
            }
        };
        if found.is_empty() {
            return Vec::new();
        }
        let rows: Vec<usize> = self.present(rows).collect();
        let jumps = found.into_iter().rev().map(|(at, code)| Jump {
            code,
            start: rows[at - 1],
            row: rows[at],
        });
        (jumps.filter(|it| !self.is_confirmed(it.row..it.row + 1))).collect()
    }

    /// From which size one of `count` moves is extreme, and below which it is no jump of any sort.
    pub(super) fn thresholds(&self, total: f64, count: f64) -> (f64, f64) {
        // Against the other moves, so that a jump in a short series stands out too.
        let extreme = EXTREME * total / (count + EXTREME - 1.0);
        match self.quantity {
            Quantity::Price => (extreme, extreme.min(SMALLEST_SPLIT)),
            _ => (extreme, extreme),
        }
    }

    /// The place in `values` at which each jump ends, and what it is.
    fn classify(&self, values: &[f64], size: impl Fn(f64, f64) -> f64) -> Vec<(usize, Code)> {
        let (total, count) = (sum_of_moves(values, &size), values.len() as f64 - 1.0);
        let (extreme, floor) = self.thresholds(total, count);
        if sum_of_moves(values, |before, now| f64::from(size(before, now) > floor)) == 0.0 {
            return Vec::new();
        }
        // Capped, so that splits cannot hide one another.
        let usual = match self.quantity {
            Quantity::Move => sum_of_moves(values, |_, now| now.abs().min(0.25)),
            _ => sum_of_moves(values, |before, now| relative(before, now).min(0.25)),
        } / count;
        let code = |at: usize| {
            let (before, now) = (values[at - 1], values[at]);
            let size = Some(size(before, now)).filter(|&size| size > floor)?;
            let is_split = match self.quantity {
                Quantity::Price if now <= 0.0 => return Some(codes::NON_POSITIVE_PRICE),
                Quantity::Price if before <= 0.0 => return None,
                it @ Quantity::Move => {
                    usual < LARGEST_USUAL_RETURN && it.is_like_a_split(1.0, 1.0 + now, usual)
                }
                Quantity::Level if now > before && now < LARGEST_SPIKE * before => false,
                it => before > 0.0 && it.is_like_a_split(before, now, usual),
            };
            let extreme = (size > extreme && size < total).then_some(codes::EXTREME_MOVE);
            is_split.then_some(codes::POSSIBLE_SPLIT).or(extreme)
        };
        let places = 1..values.len();
        places.filter_map(|at| Some((at, code(at)?))).collect()
    }

    fn describe(&self, &Jump { start, row, .. }: &Jump) -> String {
        let (before, now) = (self.values[start], self.values[row]);
        let date = self.table.describe_row(row);
        match self.quantity {
            Quantity::Move => format!("by {} at {date}", rounded(now)),
            _ => format!("from {before} to {now} at {date}"),
        }
    }

    /// The moves on `rows` that are like a split or a slipped decimal point, latest first.
    pub fn doubts(&self, rows: Range<usize>) -> Vec<Doubt<'a>> {
        let mut jumps = self.jumps(rows.clone());
        jumps.retain(|jump| jump.code != codes::EXTREME_MOVE);
        let doubt = |jump: &Jump| {
            let detail = format!(
                "`{}` moves {}, as a split or a wrong value would, and that changes VaR or ES by \
                 over a tenth. Correct the values with ?revise=true, or, if the move is real, \
                 confirm it with {CONFIRM}.",
                self.name,
                self.describe(jump),
            );
            let date = self.table.describe_row(jump.row);
            let error = Error::new(jump.code, detail).about([self.name], [date]);
            Doubt::new(self, Fault::Jump(jump.start, jump.row), rows.end, error)
        };
        jumps.iter().map(doubt).collect()
    }

    /// Names the jumps among `rows` from row `first` on. The rest show what a usual move is.
    pub fn jump_warnings(&self, rows: Range<usize>, first: usize) -> Vec<Warning> {
        let mut jumps = self.jumps(rows);
        jumps.retain(|jump| jump.row >= first);
        let remarks = [
            (codes::NON_POSITIVE_PRICE, "which is no traded price"),
            (
                codes::POSSIBLE_SPLIT,
                "which looks like an unadjusted split or a slipped decimal point",
            ),
            (codes::EXTREME_MOVE, "which is over 15 times its usual move"),
        ];
        let warning = |(code, remark)| {
            let alike: Vec<&Jump> = jumps.iter().filter(|jump| jump.code == code).collect();
            let cases = some_cases(&alike, |jump| self.describe(jump))?;
            let message = format!(
                "`{}` moves {cases}, {remark}. Correct the value if it is wrong, or confirm it.",
                self.name
            );
            let dates = alike.iter().take(DATES_LISTED);
            let dates = dates.map(|jump| self.table.describe_row(jump.row));
            Some(Warning::new(code, message).about([self.name], dates))
        };
        remarks.into_iter().filter_map(warning).collect()
    }
}
