//! The one place that decides what damaged data means. There are three sorts.
//!
//! 1. What is right is known, so it is computed: a frozen stretch is missing prices, and a move
//!    over a hole is not one period.
//! 2. Today is unknown, so the forecast is refused: the feed has stopped, or a hole is recent.
//! 3. A value may be true or not. It is a [`Doubt`], and is refused only if it moves the figure.

mod doubt;
mod feed;
mod jumps;
mod steps;
mod tally;

pub use doubt::{Doubt, without_doubts};
pub use feed::{Feed, Quantity};
pub use steps::Steps;
pub use tally::Tally;

/// `a, b, c and 4 more times`, or nothing if there is no case.
pub(super) fn some_cases<Case>(
    cases: &[Case],
    describe: impl Fn(&Case) -> String,
) -> Option<String> {
    const SHOWN: usize = 3;
    let shown: Vec<String> = cases.iter().take(SHOWN).map(describe).collect();
    let shown = shown.join(", ");
    match cases.len() {
        0 => None,
        1..=SHOWN => Some(shown),
        count => Some(format!("{shown} and {} more times", count - SHOWN)),
    }
}

/// Of the latest cases, as many as a warning lists in its `dates`.
const DATES_LISTED: usize = 20;
const CONFIRM: &str = "POST /v1/datasets/{id}/confirmations";
