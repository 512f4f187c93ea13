//! How a column of dates runs: what tells a calendar from other numbers, and from a scramble.

use chrono::Datelike;
use rayon::slice::ParallelSliceMut;

use crate::cell::{MICROS_PER_DAY, date_of, format_stamp};

/// Twelve dates can be the days of one month or the months of one year. Thirteen cannot.
pub const FEWEST_FOR_SPACING: usize = 13;

pub fn distinct(days: &[i64]) -> Vec<i64> {
    if days.is_sorted_by(|a, b| a < b) {
        return days.to_vec();
    }
    // A long table has each date on many rows in turn.
    let mut days = Vec::from_iter(days.chunk_by(|a, b| a == b).map(|run| run[0]));
    days.par_sort_unstable();
    days.dedup();
    days
}

pub fn span(days: &[i64]) -> i64 {
    days.iter().max().unwrap_or(&0) - days.iter().min().unwrap_or(&0)
}

/// "2024-01-02 to 2024-12-31", as a message gives the first and the last.
pub fn extent(days: &[i64]) -> String {
    let ends = [days.iter().min(), days.iter().max()];
    ends.map(|it| format_stamp(*it.unwrap_or(&0))).join(" to ")
}

pub fn steps(days: &[i64]) -> impl Iterator<Item = i64> + Clone {
    days.windows(2).map(|pair| pair[1] - pair[0])
}

/// The counts of steps up and of steps down.
pub fn directions(days: &[i64]) -> (usize, usize) {
    let count = |sign| steps(days).filter(|step| step.signum() == sign).count();
    (count(1), count(-1))
}

/// Steps against the main direction.
pub fn reversals(days: &[i64]) -> usize {
    let (rising, falling) = directions(days);
    rising.min(falling)
}

pub fn is_in_order(days: &[i64]) -> bool {
    days.is_sorted() || days.iter().rev().is_sorted()
}

/// In order but for one step in twenty, as when a long table starts its next series.
pub fn is_steady(days: &[i64]) -> bool {
    let (rising, falling) = directions(days);
    days.len() == 1 || (rising + falling > 0 && rising.min(falling) * 20 <= rising + falling)
}

/// The gaps between distinct dates, ascending, and their median.
pub fn gaps(days: &[i64]) -> (Vec<i64>, i64) {
    let mut gaps: Vec<i64> = steps(&distinct(days)).collect();
    gaps.sort_unstable();
    let median = gaps.get(gaps.len().saturating_sub(1) / 2).copied();
    (gaps, median.unwrap_or(0))
}

/// No gap is more than seven times the usual one, which allows for weekends and holidays.
pub fn is_evenly_spaced(days: &[i64]) -> bool {
    let (gaps, median) = gaps(days);
    gaps.last().is_some_and(|widest| *widest <= 7 * median)
}

/// Business days, weeks, months, quarters or years, which a counter or an amount does not mimic.
pub fn follows_calendar(days: &[i64]) -> bool {
    let (gaps, median) = gaps(days);
    let is_near = |gap: &&i64| (**gap - median).abs() <= 4 * MICROS_PER_DAY;
    let is_weekday =
        |day: &i64| date_of(*day).is_some_and(|date| date.weekday().number_from_monday() <= 5);
    gaps.len() >= 9
        && gaps.iter().filter(is_near).count() * 10 >= gaps.len() * 9
        && match median / MICROS_PER_DAY {
            1 => days.iter().all(is_weekday),
            7 => gaps.iter().filter(|gap| **gap == median).count() * 10 >= gaps.len() * 7,
            28..=31 | 90..=92 | 364..=366 => gaps.first() != gaps.last(),
            _ => false,
        }
}
