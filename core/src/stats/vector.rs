//! Vector kernels whose order of operations is the same on every processor.

use std::iter::zip;

/// Independent partial sums let the compiler vectorise without changing the result.
const LANES: usize = 8;

/// Passes over several columns go by blocks of this many rows, so that memory is read once.
pub const CACHED_ROWS: usize = 1024;

/// Longer columns leave the cache, and one core cannot read memory as fast as several.
pub const ROWS_PER_THREAD: usize = 1 << 17;

/// The fewest columns of this length that are worth giving to a thread.
pub fn columns_per_thread(rows: usize) -> usize {
    if rows > ROWS_PER_THREAD {
        1
    } else {
        usize::MAX
    }
}

/// `sum_i term(left_i, right_i)`, in independent lanes.
#[inline(always)]
pub fn lane_sum(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (left_blocks, left_rest) = left.as_chunks::<LANES>();
    let (right_blocks, right_rest) = right.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (l, r) in left_blocks.iter().zip(right_blocks) {
        for lane in 0..LANES {
            lanes[lane] += term(l[lane], r[lane]);
        }
    }
    let rest = left_rest.iter().zip(right_rest);
    rest.fold(lanes.iter().sum(), |sum, (&l, &r)| sum + term(l, r))
}

/// Over the length of the shorter.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    lane_sum(&left[..length], &right[..length], |l, r| l * r)
}

/// `target += factor * source`, over the length of the shorter.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    zip(target, source).for_each(|(target, source)| *target += factor * source);
}

/// `f64::max` in one instruction, for a `floor` that is not NaN.
#[inline(always)]
pub fn at_least(value: f64, floor: f64) -> f64 {
    if value > floor { value } else { floor }
}

/// `f64::min` in one instruction, for a `cap` that is not NaN.
#[inline(always)]
pub fn at_most(value: f64, cap: f64) -> f64 {
    if value < cap { value } else { cap }
}

pub fn product(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a * b).collect()
}

pub fn difference(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a - b).collect()
}

/// The value at `point` of a line whose intercept comes first.
pub fn line_at(line: &[f64], point: &[f64]) -> f64 {
    line[0] + dot(&line[1..], point)
}

pub fn mean(values: &[f64]) -> f64 {
    mean_of(values, |value| value)
}

pub fn mean_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    values.iter().map(|&value| term(value)).sum::<f64>() / values.len() as f64
}

pub fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The least and the greatest.
pub fn extremes<'a>(values: impl IntoIterator<Item = &'a f64>) -> [f64; 2] {
    let widen = |[least, most]: [f64; 2], &value| [at_most(value, least), at_least(value, most)];
    values.into_iter().fold([f64::MAX, f64::MIN], widen)
}

/// A divisor that brings `values` within 1 of zero, so that their squares stay finite.
pub(crate) fn magnitude(values: &[f64]) -> f64 {
    let larger = |largest, value: &f64| at_least(value.abs(), largest);
    let largest = values.iter().fold(0.0, larger);
    if largest > 0.0 { largest } else { 1.0 }
}
