//! Blocks: one slot of consecutive columns.

use super::chunks::INDEX_POSITION;

/// Positions in a block, so that four or eight fill a page. Part of the stored format.
pub(super) const BAND: usize = 240;

/// A position's band, and its place in it.
pub(super) fn locate(position: i32) -> (usize, usize) {
    let count = (position - INDEX_POSITION) as usize;
    (count / BAND, count % BAND)
}

pub(super) fn is_same_band(a: &i32, b: &i32) -> bool {
    locate(*a).0 == locate(*b).0
}
