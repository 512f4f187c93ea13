//! Curvature from gradients alone.

use super::{Taylor, dot};

/// Gives `objective`, which has only a value and a gradient, an approximate Hessian: `hessian` at
/// first, then updated by BFGS between successive points. Powell's (1978) damping keeps it
/// negative definite.
pub fn with_bfgs<const N: usize>(
    mut hessian: [[f64; N]; N],
    mut objective: impl FnMut(&[f64; N]) -> (f64, [f64; N]),
) -> impl FnMut(&[f64; N]) -> Taylor<N> {
    let mut last: Option<([f64; N], f64, [f64; N])> = None;
    move |point| {
        let (value, gradient) = objective(point);
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        match last {
            // A point far downhill says little about the curvature near the maximum.
            Some((_, best, _)) if !is_finite || value < best - 10.0 => {}
            _ => {
                if let Some((from, _, before)) = last.replace((*point, value, gradient)) {
                    let step = std::array::from_fn(|i| point[i] - from[i]);
                    let change = std::array::from_fn(|i| gradient[i] - before[i]);
                    update(&mut hessian, step, change);
                }
            }
        }
        Taylor {
            value,
            gradient,
            hessian,
        }
    }
}

/// `H += y y' / y's - H s s' H / s'H s`, with `y` moved toward `H s` until `y's <= s'H s / 5`.
fn update<const N: usize>(hessian: &mut [[f64; N]; N], step: [f64; N], change: [f64; N]) {
    let expected = hessian.map(|row| dot(&row, &step));
    let (old, new) = (dot(&expected, &step), dot(&change, &step));
    if old >= 0.0 || old.is_nan() {
        return;
    }
    let share = if new > 0.2 * old {
        0.8 * old / (old - new)
    } else {
        1.0
    };
    let change: [f64; N] = std::array::from_fn(|i| share * change[i] + (1.0 - share) * expected[i]);
    let (of_old, of_new) = (old.recip(), dot(&change, &step).recip());
    for (i, row) in hessian.iter_mut().enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry += change[i] * change[j] * of_new - expected[i] * expected[j] * of_old;
        }
    }
}
