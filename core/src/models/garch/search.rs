//! Finds the highest of the likelihood's local maxima, and follows them as the window moves.
//!
//! About a quarter of 1,000-row windows of daily stock returns have more than one maximum. A cold
//! fit climbs from every start. A refit follows each maximum known so far and looks for new ones
//! from the same starts in turn, or from all of them when the window has changed a lot.

use std::ops::Range;

use super::climb::{Peak, Surface};
use super::parameters::{Parameters, Units};
use crate::solve::likelihood::dot;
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
/// Up to this many rows, maxima come and go too quickly to follow, and a cold fit is cheap.
const SHORT_WINDOW: usize = 500;
/// One start is tried each time the window has moved this far.
const ROWS_PER_START: usize = 4;
/// A maximum that moves by this many squared standard errors at once shows an outlier entering or
/// leaving the window, which is when new maxima appear.
const UPHEAVAL: f64 = 0.15;

pub struct Search {
    /// Highest first; never empty.
    pub peaks: Vec<Peak>,
    units: Units,
    rows: Range<usize>,
}

impl Search {
    /// `None` if no ascent converges.
    pub fn run(
        surface: &Surface<'_>,
        rows: Range<usize>,
        previous: Option<&Self>,
        monitor: &dyn Monitor,
    ) -> Result<Option<Self>> {
        let units = surface.window.units;
        let mut peaks = Vec::new();
        let mut starts = 0..STARTS.len();
        if let Some(previous) = previous.filter(|_| rows.len() > SHORT_WINDOW) {
            let due = previous.rows.end / ROWS_PER_START..rows.end / ROWS_PER_START;
            if due.len() < STARTS.len() && previous.follow(surface, &mut peaks) {
                starts = due;
            } else {
                peaks.clear();
            }
        }
        for start in starts {
            monitor.check()?;
            if surface.has_one_peak() && !peaks.is_empty() {
                break;
            }
            let start = starting_point(surface, STARTS[start % STARTS.len()]);
            peaks.extend(surface.climb(start, &peaks));
        }
        peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
        Ok((!peaks.is_empty()).then_some(Self { peaks, units, rows }))
    }

    /// Moves the known peaks to a new surface; false if the highest was lost or moved far.
    fn follow(&self, surface: &Surface<'_>, peaks: &mut Vec<Peak>) -> bool {
        for (rank, old) in self.peaks.iter().enumerate() {
            let start = surface
                .window
                .units
                .adopt(old.point, &self.units, surface.form);
            let new = surface.climb(start, peaks);
            let stayed = new.is_some_and(|new| {
                let moved = std::array::from_fn(|i| new.point[i] - start[i]);
                dot(&new.hessian.map(|row| dot(&row, &moved)), &moved).abs() < UPHEAVAL
            });
            if rank == 0 && !stayed {
                return false;
            }
            peaks.extend(new);
        }
        true
    }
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
