//! Stress in the target's peers.

use std::ops::Range;

use super::{Derived, VolatilityFilter};
use crate::sample::{Series, Transform};

/// In volatilities. A larger move is a split, a slipped decimal point or the peer's own news.
const LARGEST_MOVE: f64 = 15.0;
/// A move counts for no more than this many volatilities.
const CAP: f64 = 5.0;
/// The filters have seen the target's own stress, so this much of it is taken off its peers'.
const OWN_SHARE: f64 = 0.5;

/// The peers' mean stress less part of the target's, on the row before each of `positions`; or NaN.
///
/// A peer counts only where it has a real move over that very step, so its holidays, a late start
/// and a frozen feed leave the mean to the others.
pub fn mean_stress(target: &Series<'_>, positions: Range<usize>) -> Vec<f64> {
    let mut totals = vec![(0.0, 0.0); positions.len()];
    for (_, stored) in &target.peers {
        let moved = |position: usize| {
            let (start, end) = target.step(position);
            let (before, now) = (stored[start], stored[end]);
            match target.transform {
                Transform::None => now,
                Transform::Difference => now - before,
                Transform::LogReturn => (now / before).ln(),
                Transform::SimpleReturn => now / before - 1.0,
            }
        };
        for ((sum, count), stress) in totals.iter_mut().zip(stresses(moved, &positions)) {
            if let Some(stress) = stress {
                (*sum, *count) = (*sum + stress, *count + 1.0);
            }
        }
    }
    let own = stresses(|at| target.usable(at).unwrap_or(f64::NAN), &positions);
    let rows = totals.iter().zip(own);
    rows.map(|((sum, count), own)| sum / count - OWN_SHARE * own.unwrap_or(0.0))
        .collect()
}

/// One series' stress on the row before each of `positions`, where it is known.
fn stresses(
    moved: impl Fn(usize) -> f64,
    positions: &Range<usize>,
) -> impl Iterator<Item = Option<f64>> {
    let (mut filter, mut was_frozen) = (VolatilityFilter::default(), false);
    let stress = move |position: usize| {
        let moved = moved(position.checked_sub(1)?);
        // The move that ends a frozen stretch spans all of it.
        let is_stale = was_frozen || moved == 0.0;
        was_frozen = moved == 0.0;
        if is_stale || !moved.is_finite() {
            return None;
        }
        let z = moved / filter.size();
        // The filter learns part of a huge move, in case that volatility is here to stay.
        let is_huge = z.abs() > LARGEST_MOVE;
        filter.observe(if is_huge {
            moved * CAP / z.abs()
        } else {
            moved
        });
        (!is_huge && !z.is_nan()).then(|| Derived::stress(z.clamp(-CAP, CAP)))
    };
    let mut all = (0..positions.end).map(stress);
    all.by_ref().take(positions.start).for_each(drop);
    all
}
