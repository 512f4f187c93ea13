//! Finds the highest of the likelihood's local maxima.
//!
//! About a quarter of 1,000-row windows of daily stock returns have more than one. Starting from
//! the previous window's would notice a new one late, so every fit climbs from the same starts.

use super::climb::{Peak, Surface};
use super::parameters::Parameters;
use crate::{Monitor, Result};

/// (shock weight, persistence): ordinary, slow, almost pure ARCH, jumpy, short-lived, trending.
const STARTS: [(f64, f64); 6] = [
    (0.07, 0.7),
    (0.04, 0.99),
    (0.1, 0.1),
    (0.3, 0.998),
    (0.3, 0.4),
    (0.005, 0.998),
];
const FIRST_INVERSE_NU: f64 = 0.15;

/// Highest first; empty if no ascent converges.
pub fn find_peaks(surface: &Surface<'_>, monitor: &dyn Monitor) -> Result<Vec<Peak>> {
    let mut peaks = Vec::new();
    for start in STARTS {
        monitor.check()?;
        if surface.has_one_peak() && !peaks.is_empty() {
            break;
        }
        peaks.extend(surface.climb(starting_point(surface, start), &peaks));
    }
    peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
    Ok(peaks)
}

/// A model whose long-run variance is about the sample's.
fn starting_point(surface: &Surface<'_>, (weight, persistence): (f64, f64)) -> Parameters {
    // A shock's mean absolute value is about 0.8 of its standard deviation.
    let alpha = if surface.form.absolute {
        weight / 0.8
    } else {
        weight
    };
    [
        0.0,
        1.0 - persistence,
        alpha,
        alpha,
        persistence - weight,
        FIRST_INVERSE_NU,
        0.0,
    ]
}
