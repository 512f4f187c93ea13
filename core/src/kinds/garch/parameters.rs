//! The parameter vector that the solver works on, and the units that it is in.
//!
//! With `e = x - mu` on the standardised series `x`, the state `s` is the variance (or for `tarch`
//! the standard deviation) and `next s = omega + w |e|^power + beta s`. The weight `w` is `alpha`
//! after a rise and `alpha + gamma` after a fall. Solving for that sum makes it a box bound.
//! `egarch` and `aparch` give those two places their own meaning.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{Distribution, Garch, Mean, Volatility, aparch, egarch, ged};
use crate::solve::likelihood::Region;

pub const MU: usize = 0;
pub const OMEGA: usize = 1;
/// The weight of a positive shock; of any shock in a symmetric model.
pub const ALPHA: usize = 2;
/// `alpha + gamma`, the weight of a negative shock.
pub const ALPHA_GAMMA: usize = 3;
pub const BETA: usize = 4;
/// The likelihood is far closer to quadratic in `1 / nu` than in `nu`.
pub const INVERSE_NU: usize = 5;
pub const SKEW: usize = 6;
/// How many parameters a linear model can have.
pub const LINEAR: usize = 7;
pub const PHI: usize = 7;
pub const DELTA: usize = 8;
pub const COUNT: usize = 9;

pub type Parameters = [f64; COUNT];

const MIN_NU: f64 = 2.05;
const MAX_NU: f64 = 500.0;
const USUAL_NU: f64 = 7.0;
const MAX_PHI: f64 = 0.999;
const MAX_SKEW: f64 = 0.99;
const MIN_OMEGA: f64 = 1e-8;
/// Keeps an EWMA variance from underflowing over a long run of zeros.
const EWMA_OMEGA: f64 = 1e-14;
/// `E|z|` of a unit-variance t(4) shock. Under thinner tails it is up to 0.80, so `tarch`'s limit
/// on persistence errs towards leaving stationary models alone.
const MEAN_ABSOLUTE_SHOCK: f64 = FRAC_1_SQRT_2;

/// The terms of a likelihood whose recursion is linear, which has a fast evaluation.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    /// The recursion is on absolute values, not squares.
    pub absolute: bool,
    pub asymmetric: bool,
    /// 0 for normal shocks, 1 for t, 2 for skewed t.
    pub shapes: usize,
}

impl Form {
    #[inline(always)]
    pub fn has(self, parameter: usize) -> bool {
        if parameter == ALPHA_GAMMA {
            self.asymmetric
        } else {
            parameter < INVERSE_NU + self.shapes
        }
    }

    /// The standard deviation in a given state.
    #[inline(always)]
    pub fn volatility(self, state: f64) -> f64 {
        if self.absolute { state } else { state.sqrt() }
    }

    /// The state is the standard deviation to this power.
    #[inline(always)]
    pub fn power(self) -> f64 {
        if self.absolute { 1.0 } else { 2.0 }
    }

    /// A model with persistence `weight + beta` whose long-run variance is about the sample's.
    pub fn start(self, weight: f64, beta: f64) -> Parameters {
        // A shock's mean absolute value is about 0.8 of its standard deviation.
        let alpha = if self.absolute { weight / 0.8 } else { weight };
        let omega = 1.0 - weight - beta;
        [
            0.0,
            omega,
            alpha,
            alpha,
            beta,
            1.0 / USUAL_NU,
            0.0,
            0.0,
            0.0,
        ]
    }
}

/// `y = centre + scale x` and `loss = sign y`.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub sign: f64,
    pub centre: f64,
    pub scale: f64,
}

impl Units {
    pub fn standardise(&self, loss: f64) -> f64 {
        (self.sign * loss - self.centre) / self.scale
    }

    /// A value of the standardised series, as a loss.
    pub fn loss(&self, value: f64) -> f64 {
        self.sign * (self.centre + self.scale * value)
    }
}

impl Garch {
    /// Whether the model is wholly described by its [`Self::form`].
    pub(super) fn is_linear(&self) -> bool {
        !matches!(self.volatility, Volatility::Egarch | Volatility::Aparch)
            && self.distribution != Distribution::Ged
            && !self.has(PHI)
    }

    #[inline(always)]
    pub(super) fn has(&self, parameter: usize) -> bool {
        match parameter {
            PHI => self.mean == Mean::Ar1,
            DELTA => self.volatility == Volatility::Aparch,
            _ => self.form().has(parameter),
        }
    }

    /// The nearest linear model: `tarch` for `egarch` and `aparch`, and t for `ged`.
    #[inline(always)]
    pub(super) fn form(&self) -> Form {
        use Volatility::{Aparch, Egarch, Gjr, Tarch};
        Form {
            absolute: matches!(self.volatility, Tarch | Egarch | Aparch),
            asymmetric: matches!(self.volatility, Gjr | Tarch | Egarch | Aparch),
            shapes: match self.distribution {
                Distribution::Normal => 0,
                Distribution::T | Distribution::Ged => 1,
                Distribution::SkewT => 2,
            },
        }
    }

    pub(super) fn region(&self, units: &Units) -> Region<COUNT> {
        let open = f64::INFINITY;
        let mut bounds = [[0.0, open]; COUNT];
        bounds[MU] = [-10.0, 10.0];
        bounds[OMEGA] = [MIN_OMEGA, 1e3];
        bounds[INVERSE_NU] = match self.distribution {
            Distribution::Ged => [1.0 / ged::MAX_NU, 1.0 / ged::MIN_NU],
            _ => [1.0 / MAX_NU, 1.0 / MIN_NU],
        };
        bounds[SKEW] = [-MAX_SKEW, MAX_SKEW];
        bounds[PHI] = [-MAX_PHI, MAX_PHI];
        bounds[DELTA] = aparch::DELTA_BOUNDS;
        for absent in (0..COUNT).filter(|&i| !self.has(i)) {
            bounds[absent] = [0.0; 2];
        }
        let [rise, fall, beta] = match self.volatility {
            Volatility::Egarch => {
                bounds[OMEGA..=BETA].copy_from_slice(&egarch::BOUNDS);
                [0.0; 3]
            }
            Volatility::Garch => [1.0, 0.0, 1.0],
            Volatility::Gjr => [0.5, 0.5, 1.0],
            Volatility::Tarch | Volatility::Aparch => {
                [0.5 * MEAN_ABSOLUTE_SHOCK, 0.5 * MEAN_ABSOLUTE_SHOCK, 1.0]
            }
            Volatility::Ewma => {
                let (mu, decay) = (-units.centre / units.scale, self.decay);
                let fixed = [mu, EWMA_OMEGA, 1.0 - decay, 0.0, decay];
                bounds[..=BETA].copy_from_slice(&fixed.map(|value| [value; 2]));
                [0.0; 3]
            }
        };
        Region {
            lower: bounds.map(|bound| bound[0]),
            upper: bounds.map(|bound| bound[1]),
            weights: [0.0, 0.0, rise, fall, beta, 0.0, 0.0, 0.0, 0.0],
        }
    }
}
