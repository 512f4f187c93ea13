//! Rubin's (1981) Bayesian bootstrap. Positive weights, unlike drawing rows, never lose a rare
//! dummy, and let every resample start from one working set around the fit.

use rand::RngExt;
use rand_distr::Exp1;
use rayon::prelude::*;

use super::regression::{Regression, unsolved};
use crate::base::{Result, Risk};
use crate::solve::cvar_programme::{Status, WorkingSet, tail_risk};
use crate::stats::random::{Generator, split};
use crate::stats::vector::difference;

pub const RESAMPLES: usize = 200;

/// In mean absolute residuals: a smaller change in a coefficient is the solver's own error.
const SOLVER_NOISE: f64 = 1e-8;

pub struct Resample {
    /// Its coefficients less the fit's, on the scale of the target.
    pub coefficient_shifts: Vec<f64>,
    /// Under robust covariance, per level: the risk of the loss's deviation from the forecast.
    pub residual_risk: Vec<Risk>,
    pub status: Status,
}

/// `point` is the fit, in the design's coordinates.
pub fn resample(regression: &Regression<'_>, robust: bool, point: &[f64]) -> Result<Vec<Resample>> {
    let (setup, observer) = (regression.setup, regression.observer);
    let (programme, design) = (regression.programme(), &regression.design);
    let rows = design.rows();
    // Neighbouring rows that share a weight keep their dependence.
    let block = if robust { (rows as f64).cbrt() } else { 1.0 }.ceil() as usize;
    let set = WorkingSet::around(&programme, point, 1.0);
    let fitted = design.coefficients(point);

    let draw = |mut rng: Generator| {
        observer.check()?;
        let mut weights = vec![0.0; rows];
        for shared in weights.chunks_mut(block) {
            shared.fill(rng.sample::<f64, _>(Exp1).max(1e-6));
        }
        let solution = programme
            .solve_weighted(&set, &weights)
            .ok_or_else(|| unsolved(observer))?;

        let mut residual_risk = Vec::new();
        if robust {
            let residuals = design.residuals(&solution.point);
            for level in &setup.levels {
                let risk = tail_risk(&residuals, setup.tail.sign(), Some(&weights), 1.0 - level);
                residual_risk.push(risk.rescaled(0.0, design.unit));
            }
        }
        let mut coefficient_shifts = difference(&design.coefficients(&solution.point), &fitted);
        design.drop_negligible(&mut coefficient_shifts, SOLVER_NOISE);
        Ok(Resample {
            coefficient_shifts,
            residual_risk,
            status: solution.status,
        })
    };
    let generators = split(setup.seed, RESAMPLES);
    generators.into_par_iter().map(draw).collect()
}
