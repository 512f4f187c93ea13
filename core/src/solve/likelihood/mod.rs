//! Maximises a log-likelihood of a few parameters by Newton's method with an active set.
//!
//! Everything lives on the stack: a rolling fit spends a few microseconds in here.

mod region;
mod step;
mod stride;
#[cfg(test)]
mod tests;

pub use region::Region;
pub use stride::Stride;

/// Relative rounding error allowed for when two log-likelihoods are compared.
const ROUNDING: f64 = 1e-12;
const MOST_HALVINGS: usize = 40;
/// Squared distance, in standard errors, within which an ascent has reached a known maximum.
const SAME_PEAK: f64 = 0.05;

/// A log-likelihood and its exact derivatives at one point.
#[derive(Clone, Copy, Debug)]
pub struct Expansion<const N: usize> {
    pub value: f64,
    pub gradient: [f64; N],
    pub hessian: [[f64; N]; N],
}

impl<const N: usize> Expansion<N> {
    pub const ZERO: Self = Self {
        value: 0.0,
        gradient: [0.0; N],
        hessian: [[0.0; N]; N],
    };
}

#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    /// Stop once the Newton step's squared length in standard errors is below this. That last
    /// step is still taken, which leaves an error of about this many standard errors.
    pub tolerance: f64,
    pub most_steps: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Converged,
    /// It was heading for a maximum that the caller already has.
    Duplicate,
    /// Out of steps, or no step gains.
    Stalled,
}

/// Where an ascent ended.
#[derive(Clone, Copy, Debug)]
pub struct Ascent<const N: usize> {
    pub point: [f64; N],
    pub value: f64,
    /// From the last evaluation, one small step before `point`.
    pub hessian: [[f64; N]; N],
    pub status: Status,
}

impl<const N: usize> Ascent<N> {
    /// Whether both lie on the same peak, judged by the curvature at each.
    pub fn coincides_with(&self, other: &Self) -> bool {
        let gap: [f64; N] = std::array::from_fn(|i| self.point[i] - other.point[i]);
        let is_near = |hessian: &[[f64; N]; N]| {
            dot(&hessian.map(|row| dot(&row, &gap)), &gap).abs() < SAME_PEAK
        };
        (self.value - other.value).abs() < SAME_PEAK
            && is_near(&self.hessian)
            && is_near(&other.hessian)
    }
}

/// Climbs from `start` to a local maximum in `region`, giving up early on reaching a `known` one.
pub fn maximise<const N: usize>(
    mut objective: impl FnMut(&[f64; N]) -> Expansion<N>,
    start: [f64; N],
    region: &Region<N>,
    stopping: Stopping,
    known: &[Ascent<N>],
) -> Ascent<N> {
    let mut point = region.bring_inside(start);
    let mut here = objective(&point);
    'ascent: for _ in 0..stopping.most_steps {
        let Some(mut stride) = Stride::new(point, &here, region) else {
            break;
        };
        let mut next = Ascent {
            point: stride.end(region),
            value: stride.promised(),
            hessian: here.hessian,
            status: Status::Converged,
        };
        if stride.slope < 1.0 && known.iter().any(|peak| peak.coincides_with(&next)) {
            next.status = Status::Duplicate;
            return next;
        }
        if stride.slope < stopping.tolerance && stride.length == 1.0 {
            return next;
        }
        let noise = ROUNDING * (here.value.abs() + 1e3);
        for _ in 0..MOST_HALVINGS {
            let there = objective(&next.point);
            if stride.gains(there.value, noise) {
                (point, here) = (next.point, there);
                continue 'ascent;
            }
            stride.length *= 0.5;
            next.point = stride.end(region);
        }
        break;
    }
    Ascent {
        point,
        value: here.value,
        hessian: here.hessian,
        status: Status::Stalled,
    }
}

pub fn dot<const N: usize>(left: &[f64; N], right: &[f64; N]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}
