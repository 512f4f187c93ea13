//! Diebold and Mariano's test of equal mean scores.

use super::{DieboldMariano, FEWEST_ROWS};
use crate::stats::newey_west::{lag_rule, variance_of_mean};
use crate::stats::p_value::two_sided_p_value;
use crate::stats::vector::magnitude;

impl DieboldMariano {
    /// The mean of `scores - best` over its Newey-West standard error.
    pub(super) fn new(scores: &[f64], best: &[f64], significance: f64) -> Self {
        let unavailable = |reason| Self {
            unavailable: Some(reason),
            ..Self::default()
        };
        let (rows, scale) = (scores.len(), magnitude(scores).max(magnitude(best)));
        if rows < FEWEST_ROWS {
            return unavailable(format!("needs at least {FEWEST_ROWS} rows"));
        }
        let difference = |row: usize| (scores[row] - best[row]) / scale;
        let mean = (0..rows).map(difference).sum::<f64>() / rows as f64;
        let std_error = variance_of_mean(rows, lag_rule(rows), difference).sqrt();
        if std_error.is_nan() || std_error <= 1e-14 {
            return unavailable("the difference in scores is the same on every row".to_owned());
        }
        let p_value = two_sided_p_value(mean / std_error, None);
        Self {
            statistic: Some(mean / std_error),
            p_value: Some(p_value),
            rejected: Some(p_value <= significance),
            unavailable: None,
        }
    }
}
