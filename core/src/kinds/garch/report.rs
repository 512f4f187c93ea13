//! The parameters as they are published: by name, on the scale and sign of the target.

use ndarray::{Array2, Axis, aview2};

use super::inference::Covariance;
use super::objective::Objective;
use super::parameters::{
    ALPHA, ALPHA_GAMMA, BETA, COUNT, DELTA, INVERSE_NU, MU, OMEGA, PHI, Parameters, SKEW,
};
use super::{Volatility, aparch};
use crate::stats::matrix::sandwich;

pub const NAMES: [&str; COUNT] = [
    "mu", "omega", "alpha", "gamma", "beta", "nu", "skew", "phi", "delta",
];

/// The named parameters, and their covariance if any was estimated.
pub fn on_target_scale(
    objective: &Objective<'_>,
    fitted: Parameters,
    covariance: &Covariance,
) -> (Vec<(String, f64)>, Option<Array2<f64>>) {
    let (model, units) = (objective.model, objective.window.units);
    let (mut values, mut jacobian) = (fitted, Array2::<f64>::eye(COUNT));
    values[MU] = units.centre * (1.0 - fitted[PHI]) + units.scale * fitted[MU];
    (jacobian[[MU, MU]], jacobian[[MU, PHI]]) = (units.scale, -units.centre);
    let mut scale_omega = |power: f64| {
        jacobian[[OMEGA, OMEGA]] = units.scale.powf(power);
        values[OMEGA] *= units.scale.powf(power);
    };
    match model.volatility {
        Volatility::Ewma => (values[MU], values[OMEGA]) = (0.0, 0.0),
        Volatility::Egarch => {
            jacobian[[OMEGA, BETA]] = -2.0 * units.scale.ln();
            values[OMEGA] += 2.0 * units.scale.ln() * (1.0 - fitted[BETA]);
        }
        Volatility::Aparch => {
            scale_omega(fitted[DELTA]);
            jacobian[[OMEGA, DELTA]] = values[OMEGA] * units.scale.ln();
            [values[ALPHA], values[ALPHA_GAMMA]] = aparch::published(&fitted);
            // Secants, since the derivative of `gamma` is unbounded near its limit.
            for i in [ALPHA, ALPHA_GAMMA, DELTA] {
                let step = (0.1 * covariance[i][i].abs().sqrt()).max(1e-6);
                let [(from, below), (to, above)] = [-step, step].map(|step| {
                    let mut moved = fitted;
                    moved[i] = (moved[i] + step).max(objective.region.lower[i]);
                    (moved[i], aparch::published(&moved))
                });
                jacobian[[ALPHA, i]] = (above[0] - below[0]) / (to - from);
                jacobian[[ALPHA_GAMMA, i]] = (above[1] - below[1]) / (to - from);
            }
        }
        Volatility::Garch | Volatility::Gjr | Volatility::Tarch => {
            scale_omega(objective.form.power());
            values[ALPHA_GAMMA] -= values[ALPHA];
            jacobian[[ALPHA_GAMMA, ALPHA]] = -1.0;
        }
    }
    if model.has(INVERSE_NU) {
        values[INVERSE_NU] = values[INVERSE_NU].recip();
        jacobian[[INVERSE_NU, INVERSE_NU]] = -values[INVERSE_NU].powi(2);
    }
    // The mean, the recursion, then the shocks.
    let order = [MU, PHI]
        .into_iter()
        .chain(OMEGA..=BETA)
        .chain([DELTA, INVERSE_NU, SKEW]);
    let present: Vec<usize> = order.filter(|&i| model.has(i)).collect();
    let jacobian = jacobian.select(Axis(0), &present);
    let covariance = sandwich(jacobian.view(), aview2(covariance));
    let named = present.iter().map(|&i| (NAMES[i].to_owned(), values[i]));
    let is_estimated = covariance.iter().any(|&entry| entry != 0.0);
    (named.collect(), is_estimated.then_some(covariance))
}
