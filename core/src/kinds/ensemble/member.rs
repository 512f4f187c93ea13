//! Fitting one filter member: two ridge-shrunk weights, then the tail of what they leave.

use serde::{Deserialize, Serialize};

use super::filters::Terms;
use super::tail::{Multiple, Shocks, TailMultiples, TypicalTail};
use crate::base::Risk;
use crate::model::Setup;
use crate::stats::vector::at_least;

/// Prior standard deviations of the two shifts.
pub const SHIFT_PRIORS: [f64; 2] = [0.08, 0.1];
/// The variance of `|e| / s` that the ridge assumes.
pub const NOISE_VARIANCE: f64 = 0.7;
/// Caps `|e| / s`, so that one jump cannot set the weights.
pub const LARGEST_RATIO: f64 = 5.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Member {
    /// Added to the size and trend weights.
    pub shifts: [f64; 2],
    pub shift_covariance: [[f64; 2]; 2],
    /// Means of the directions over the base: what the tail has already absorbed of a shift.
    pub mean_directions: [f64; 2],
    /// Per level.
    pub tail: Vec<TailMultiples>,
}

impl Member {
    /// Also gives the standardised losses, with their tail.
    pub fn fit<'a>(
        terms: impl Iterator<Item = &'a Terms> + Clone,
        target: &[f64],
        centre: f64,
        typical: TypicalTail,
        setup: &Setup,
    ) -> (Self, Shocks) {
        let mut member = Self::fit_shifts(terms.clone(), target, centre);
        let sign = setup.tail.sign();
        let standardised = |(terms, y)| sign * (y - centre) / member.volatility(terms);
        let mut shocks = Shocks::fit(terms.zip(target).map(standardised).collect(), typical);
        let multiples = |&level: &f64| shocks.multiples(level);
        member.tail = setup.levels.iter().map(multiples).collect();
        (member, shocks)
    }

    /// Ridge regression, with an intercept, of `|e| / base` (over its mean) on `directions / base`.
    fn fit_shifts<'a>(terms: impl Iterator<Item = &'a Terms>, target: &[f64], centre: f64) -> Self {
        let rows = target.len() as f64;
        let (mut sums, mut squares, mut cross, mut products, mut ratios) =
            ([0.0; 2], [0.0; 2], 0.0, [0.0; 2], 0.0);
        for (terms, y) in terms.zip(target) {
            let inverse = 1.0 / terms.base;
            let ratio = ((y - centre).abs() * inverse).min(LARGEST_RATIO);
            let x = terms.directions.map(|direction| direction * inverse);
            for i in 0..2 {
                sums[i] += x[i];
                squares[i] += x[i] * x[i];
                products[i] += x[i] * ratio;
            }
            cross += x[0] * x[1];
            ratios += ratio;
        }
        let diagonal = [0, 1].map(|i| {
            squares[i] - sums[i] * sums[i] / rows + NOISE_VARIANCE / SHIFT_PRIORS[i].powi(2)
        });
        let off_diagonal = cross - sums[0] * sums[1] / rows;
        let determinant = diagonal[0] * diagonal[1] - off_diagonal * off_diagonal;
        let inverse = [[diagonal[1], -off_diagonal], [-off_diagonal, diagonal[0]]]
            .map(|row| row.map(|value| value / determinant));
        let scores = [0, 1].map(|i| products[i] * rows / ratios - sums[i]);
        Self {
            shifts: inverse.map(|row| row[0] * scores[0] + row[1] * scores[1]),
            shift_covariance: inverse.map(|row| row.map(|value| value * NOISE_VARIANCE)),
            mean_directions: sums.map(|sum| sum / rows),
            tail: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn volatility(&self, terms: &Terms) -> f64 {
        let shifted = terms.base
            + self.shifts[0] * terms.directions[0]
            + self.shifts[1] * terms.directions[1];
        at_least(shifted, terms.least)
    }

    /// `centre_loss` is the centre as a loss.
    pub fn forecast(&self, terms: &Terms, centre_loss: f64, level: usize) -> Risk {
        let (volatility, tail) = (self.volatility(terms), &self.tail[level]);
        Risk {
            var: centre_loss + volatility * tail.var.value,
            es: centre_loss + volatility * tail.es.value,
        }
    }

    /// Standard errors of VaR and ES by the delta method.
    pub fn std_errors(&self, terms: &Terms, level: usize) -> Risk {
        let volatility = self.volatility(terms);
        let [a, b] = [0, 1].map(|i| terms.directions[i] - volatility * self.mean_directions[i]);
        let [[aa, ab], [_, bb]] = self.shift_covariance;
        let volatility_variance = a * a * aa + 2.0 * a * b * ab + b * b * bb;
        let error = |multiple: Multiple| {
            (volatility.powi(2) * multiple.variance + multiple.value.powi(2) * volatility_variance)
                .sqrt()
        };
        Risk {
            var: error(self.tail[level].var),
            es: error(self.tail[level].es),
        }
    }
}
