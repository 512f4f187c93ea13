//! The four recursions for the VaR, and their derivatives.

use super::{Caviar, CaviarForm};

/// The most coefficients that any form has. Shorter forms pad with zeros.
pub(crate) const MAX_COEFFICIENTS: usize = 4;

pub(crate) type Coefficients = [f64; MAX_COEFFICIENTS];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Recursion {
    pub form: CaviarForm,
    /// `b1` to `b4`.
    pub coefficients: Coefficients,
    pub steepness: f64,
    pub level: f64,
}

/// A dual number: a VaR with its derivative by each coefficient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct VarDual {
    pub var: f64,
    pub gradient: Coefficients,
}

impl VarDual {
    /// The first VaR is an order statistic, so it depends on no coefficient.
    pub fn first(var: f64) -> Self {
        Self {
            var,
            gradient: [0.0; MAX_COEFFICIENTS],
        }
    }
}

impl Recursion {
    pub fn new(options: &Caviar, level: f64, coefficients: &[f64]) -> Self {
        Self {
            form: options.form,
            coefficients: std::array::from_fn(|i| coefficients.get(i).copied().unwrap_or(0.0)),
            steepness: options.steepness,
            level,
        }
    }

    /// The VaR that follows a period with this VaR and this loss.
    #[inline]
    pub fn next(&self, var: f64, loss: f64) -> f64 {
        let [b1, b2, b3, b4] = self.coefficients;
        match self.form {
            CaviarForm::AsymmetricSlope => {
                b1 + b3 * (-loss).max(0.0) + b4 * loss.max(0.0) + b2 * var
            }
            CaviarForm::SymmetricAbsolute => b1 + b3 * loss.abs() + b2 * var,
            CaviarForm::IndirectGarch => (b1 + b3 * loss * loss + b2 * var * var).sqrt(),
            CaviarForm::Adaptive => {
                var + b1 * (logistic(self.steepness * (loss - var)) - (1.0 - self.level))
            }
        }
    }

    /// [`Self::next`], carrying the derivatives along by the chain rule.
    pub fn next_with_gradient(&self, last: &VarDual, loss: f64) -> VarDual {
        let [b1, b2, ..] = self.coefficients;
        let var = self.next(last.var, loss);
        let (direct, by_last_var) = match self.form {
            CaviarForm::AsymmetricSlope => ([1.0, last.var, (-loss).max(0.0), loss.max(0.0)], b2),
            CaviarForm::SymmetricAbsolute => ([1.0, last.var, loss.abs(), 0.0], b2),
            CaviarForm::IndirectGarch => {
                // The root has no derivative at zero, where forecasts are floored anyway.
                let half = if var > 0.0 { 0.5 / var } else { 0.0 };
                let direct = [half, half * last.var * last.var, half * loss * loss, 0.0];
                (direct, 2.0 * half * b2 * last.var)
            }
            CaviarForm::Adaptive => {
                let hit = logistic(self.steepness * (loss - last.var));
                // Below -1 the recursion is chaotic: its exact derivative grows without limit, and
                // says nothing about a change in `b1` as large as its standard error.
                let by_last_var = (1.0 - b1 * self.steepness * hit * (1.0 - hit)).max(-1.0);
                ([hit - (1.0 - self.level), 0.0, 0.0, 0.0], by_last_var)
            }
        };
        VarDual {
            var,
            gradient: std::array::from_fn(|j| direct[j] + by_last_var * last.gradient[j]),
        }
    }
}

/// `1 / (1 + exp(-x))` to within 1e-14, in plain arithmetic so that loops over it vectorise and
/// every machine gets the same bits: `exp(x)` is the 64th power of the (6, 6) Padé approximant of
/// `exp(x / 64)`.
#[inline(always)]
pub(crate) fn logistic(x: f64) -> f64 {
    let y = x.clamp(-40.0, 40.0) * (1.0 / 64.0);
    let square = y * y;
    let even = (1.0 + square * (5.0 / 44.0))
        + square * square * (1.0 / 792.0 + square * (1.0 / 665_280.0));
    let odd = y * (0.5 + square * (1.0 / 66.0 + square * (1.0 / 15_840.0)));
    let (mut numerator, mut denominator) = (even + odd, even - odd);
    for _ in 0..6 {
        numerator *= numerator;
        denominator *= denominator;
    }
    numerator / (numerator + denominator)
}
