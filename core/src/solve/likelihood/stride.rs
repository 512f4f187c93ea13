//! One Newton step, shortened until it gains.

use super::step::feasible_newton;
use super::{Expansion, Region, dot};

/// The share of the predicted gain that a step must realise (Armijo's rule).
const SUFFICIENT_GAIN: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub struct Stride<const N: usize> {
    from: [f64; N],
    pub value: f64,
    step: [f64; N],
    /// The whole step's squared length in standard errors: twice the gain that it promises.
    pub slope: f64,
    /// The share of the step to take.
    pub length: f64,
}

impl<const N: usize> Stride<N> {
    /// `None` if the expansion is not finite.
    pub fn new(from: [f64; N], here: &Expansion<N>, region: &Region<N>) -> Option<Self> {
        let step = feasible_newton(here, &from, region)?;
        Some(Self {
            from,
            value: here.value,
            step,
            slope: dot(&here.gradient, &step),
            length: region.room(&from, &step).min(1.0),
        })
    }

    pub fn end(&self, region: &Region<N>) -> [f64; N] {
        region.advance(&self.from, &self.step, self.length)
    }

    /// The quadratic model's value at the end.
    pub fn promised(&self) -> f64 {
        self.value + self.slope * self.length * (1.0 - 0.5 * self.length)
    }

    /// Whether the value `found` at the end is high enough, give or take `noise`.
    pub fn gains(&self, found: f64, noise: f64) -> bool {
        found >= self.value + SUFFICIENT_GAIN * self.length * self.slope - noise
    }
}
