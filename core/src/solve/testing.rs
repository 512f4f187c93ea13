//! For tests: regressions of the shapes that trouble a solver, and an observer that cancels.

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::base::{Observer, Rows};

/// Counts its checks rather than time.
pub struct Countdown {
    allowed: usize,
    checks: AtomicUsize,
}

impl Countdown {
    /// Cancels once `allowed` checks have passed.
    pub fn new(allowed: usize) -> Self {
        let checks = AtomicUsize::new(0);
        Self { allowed, checks }
    }

    pub fn checks(&self) -> usize {
        self.checks.load(Ordering::Relaxed)
    }
}

impl Observer for Countdown {
    fn is_cancelled(&self) -> bool {
        self.checks.fetch_add(1, Ordering::Relaxed) >= self.allowed
    }

    fn report(&self, _: f64) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    HeavyTails,
    /// Small integers throughout, so that most vertices are degenerate.
    Ties,
    /// Long runs of zero returns, with lagged losses as the covariates.
    Stale,
    Dummies,
    BadlyScaled,
    /// Most rows lie exactly on one plane.
    Coplanar,
    Outliers,
}

pub(crate) const SHAPES: [Shape; 7] = [
    Shape::HeavyTails,
    Shape::Ties,
    Shape::Stale,
    Shape::Dummies,
    Shape::BadlyScaled,
    Shape::Coplanar,
    Shape::Outliers,
];

pub(crate) struct Simulated {
    pub loss: Vec<f64>,
    pub covariates: Vec<f64>,
    pub width: usize,
}

impl Simulated {
    pub fn new(shape: Shape, rows: usize, width: usize, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let law = StudentT::new(4.0).unwrap();
        let (mut loss, mut covariates) = (Vec::<f64>::new(), Vec::new());
        let mut stale = false;
        for row in 0..rows {
            let mut signal = 0.0;
            for column in 0..width {
                let draw: f64 = law.sample(&mut random);
                let (value, effect) = match shape {
                    Shape::Ties | Shape::Coplanar => (draw.round(), draw.round()),
                    Shape::Stale => (row.checked_sub(column + 1).map_or(draw, |at| loss[at]), 0.0),
                    Shape::Dummies => (f64::from(row % (width + 1) == column), 0.0),
                    Shape::BadlyScaled => ((draw + 1e3) * 1e6f64.powi(column as i32 % 3 - 1), draw),
                    Shape::Outliers if random.random_bool(0.005) => (draw * 1e5, 0.0),
                    Shape::HeavyTails | Shape::Outliers => (draw, 0.5 * draw),
                };
                covariates.push(value);
                signal += effect;
            }
            let error: f64 = law.sample(&mut random);
            stale ^= random.random_bool(if stale { 0.02 } else { 0.1 });
            loss.push(match shape {
                Shape::Ties => signal + error.round(),
                Shape::Stale if stale => 0.0,
                Shape::Stale => (error * 4.0).round() / 400.0,
                Shape::BadlyScaled => 1e-7 * (signal + error + 1e3),
                Shape::Coplanar if random.random_bool(0.9) => signal,
                Shape::Outliers if random.random_bool(0.005) => error * 1e7,
                _ => signal + error,
            });
        }
        Self {
            loss,
            covariates,
            width,
        }
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows {
            loss: &self.loss,
            covariates: &self.covariates,
            width: self.width,
        }
    }
}
