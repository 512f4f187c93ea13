//! Numbers such as -99.99 that data libraries write for a missing value.

use rayon::prelude::*;
use tailrisk_codes as codes;

use crate::error::listed;
use crate::parsed::{Column, Parsed, ReadWarning};

/// The first is -99.99%.
const CODES: [f32; 11] = [
    -0.9999, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.99, -99999.0, -999999.0,
];

/// Compared as 32-bit floats, in which some columns are kept.
fn code(value: f64) -> Option<f32> {
    (value < -0.999 && CODES.contains(&(value as f32))).then_some(value as f32)
}

impl Column {
    /// Whether some value may be a code.
    pub fn may_hold_codes(&self) -> bool {
        // Without a branch, so that a column of prices is passed over several values at a time.
        let is_low = (self.values.iter()).fold(false, |is_low, value| is_low | (*value < -0.999));
        is_low && self.values.iter().any(|value| code(*value).is_some())
    }

    /// Empties the codes that lie far outside the column and its `stored` values, and gives them.
    fn clear_codes(&mut self, stored: &[f64]) -> Vec<f32> {
        if !self.may_hold_codes() {
            return Vec::new();
        }
        let all = self.values.iter().chain(stored).copied();
        let mut others = Vec::from_iter(all.filter(|it| !it.is_nan() && code(*it).is_none()));
        others.sort_unstable_by(f64::total_cmp);
        let is_missing = |it: &f32| {
            let values = self.values.iter();
            let count = values.filter(|value| code(**value) == Some(*it)).count();
            count > 0 && is_far_outside(f64::from(*it), count, &others)
        };
        let found: Vec<f32> = CODES.into_iter().filter(is_missing).collect();
        for value in &mut self.values {
            if code(*value).is_some_and(|code| found.contains(&code)) {
                *value = f64::NAN;
            }
        }
        found
    }
}

/// Whether a code that occurs `count` times cannot be a value among the `others`, which ascend.
fn is_far_outside(code: f64, count: usize, others: &[f64]) -> bool {
    let (Some(&least), Some(&most)) = (others.first(), others.last()) else {
        return count > 1 || code.fract() != 0.0;
    };
    let median = others[others.len() / 2];
    let deviation = others.iter().map(|it| (it - median).abs()).sum::<f64>() / others.len() as f64;
    let has_many = others.len() >= 20;
    let is_positive = least > 0.0 && (has_many || (others.len() > 1 && most < 2.0 * least));
    // Fat tails reach far, but neither twice to the same number nor well past all others.
    let is_outlier =
        median - code > 8.0 * deviation && code < least * if count > 1 { 1.0 } else { 1.5 };
    // Chance does not bring one number back on a fiftieth of the rows.
    let recurs = count >= 10 && count * 50 >= others.len() && (code.fract() != 0.0 || code < least);
    is_positive || (has_many && is_outlier) || recurs || -code > 20.0 * least.abs().max(most.abs())
}

impl Parsed {
    /// Turns codes into missing values. `stored` gives the latest values of an appended column.
    pub fn clear_missing_codes<'a>(&mut self, stored: impl Fn(&str) -> &'a [f64] + Sync) {
        let clear = |column: &mut Column| column.clear_codes(stored(&column.name));
        let found: Vec<Vec<f32>> = self.columns.par_iter_mut().map(clear).collect();
        let cleared = (self.columns.iter().zip(&found)).filter(|it| !it.1.is_empty());
        let names = Vec::from_iter(cleared.map(|it| &it.0.name));
        let is_used = |code: &&f32| found.iter().any(|codes| codes.contains(code));
        let used = Vec::from_iter(CODES.iter().filter(is_used).map(f32::to_string)).join(" and ");
        if !names.is_empty() {
            let message = format!(
                "{used} in {} cannot be a value there, and was read as missing. ?missing=none \
                 keeps such numbers.",
                listed(&names)
            );
            let code = codes::MISSING_CODES;
            self.warnings.push(ReadWarning { code, message });
        }
    }
}
