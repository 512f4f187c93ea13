//! Markets that close at different hours. The news of one day reaches them on different dates,
//! so one-row moves understate how closely they move together.

use crate::stats::vector::{add_scaled, dot, product};

/// The rows over which such markets are compared.
const SPAN: usize = 5;
/// Stocks on their own index reach about 2, and markets on different continents 7 to 30.
const LARGEST_T: f64 = 4.0;

/// The rows that moves must span for a regression of one series on the other. NaN is unknown.
pub fn common_span(first: &[f64], second: &[f64]) -> usize {
    match follows(first, second) || follows(second, first) {
        true => SPAN,
        false => 1,
    }
}

/// Whether `x[t - 1]` has a large robust t in a regression of `y[t]` on it, `y[t - 1]` and `x[t]`.
fn follows(y: &[f64], x: &[f64]) -> bool {
    let rows = (1..y.len()).map(|t| [1.0, y[t - 1], x[t], x[t - 1], y[t]]);
    let mut columns: [Vec<f64>; 5] = Default::default();
    for row in rows.filter(|row| !row.iter().sum::<f64>().is_nan()) {
        (columns.iter_mut().zip(row)).for_each(|(column, value)| column.push(value));
    }
    // Each column is made orthogonal to the earlier ones, which leaves the residuals in the last.
    let mut score = 0.0;
    for number in 0..4 {
        let (earlier, later) = columns.split_at_mut(number + 1);
        let (column, square) = (&earlier[number], dot(&earlier[number], &earlier[number]));
        for other in later {
            score = dot(column, other);
            add_scaled(other, -score / square.max(f64::MIN_POSITIVE), column);
        }
    }
    // A perfect fit leaves only rounding errors to test.
    let size: f64 = y.iter().filter(|it| !it.is_nan()).map(|it| it * it).sum();
    let terms = product(&columns[3], &columns[4]);
    score.abs() > LARGEST_T * dot(&terms, &terms).sqrt()
        && score * score > 1e-12 * size * dot(&columns[3], &columns[3])
}

/// The least-squares slope of `y` on `x`, which is not finite if `x` never moves.
pub fn slope(y: &[f64], x: &[f64]) -> f64 {
    let x = centred(x);
    dot(y, &x) / dot(&x, &x)
}

pub fn centred(values: &[f64]) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|value| value - mean).collect()
}
