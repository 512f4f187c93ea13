//! Quantile regression on a design given afresh at each call, restarted from a basis.

use std::iter::zip;

use super::Unsolved;
use super::kernels::{add_scaled, normalise, summed_check_loss};
use super::pricing::flatness;
use super::simplex::Simplex;
use super::terms::{Key, noise, perturb, typical_size};
use crate::base::Observer;

#[derive(Clone, Debug, Default)]
pub struct QuantileFit {
    pub coefficients: Vec<f64>,
    /// The summed check loss.
    pub objective: f64,
    /// The rows that the fit interpolates, ascending.
    pub basis: Vec<usize>,
    pub pivots: usize,
}

/// Owns its scratch space: keep one for many calls.
#[derive(Clone, Debug, Default)]
pub struct QuantileSolver {
    simplex: Simplex,
    noise: Vec<f64>,
    factors: Vec<f64>,
    residuals: Vec<f64>,
    fit: QuantileFit,
}

impl QuantileSolver {
    /// Minimises the summed check loss of `response - design * coefficients`.
    ///
    /// `columns` is the design, column after column, with no implicit intercept. `start` is an
    /// earlier basis or empty; rows in it that are out of range or dependent are passed over.
    /// A cancelled solve ends as [`Unsolved::Stalled`].
    pub fn solve(
        &mut self,
        columns: &[f64],
        response: &[f64],
        level: f64,
        start: &[usize],
        observer: &dyn Observer,
    ) -> Result<&QuantileFit, Unsolved> {
        let rows = response.len();
        if rows == 0 || columns.is_empty() {
            return Err(Unsolved::RankDeficient);
        }
        self.load(columns, response, level)?;
        let (simplex, fit) = (&mut self.simplex, &mut self.fit);
        simplex.start(start.iter().copied().filter(|&row| row < rows));
        simplex.optimise(observer)?;
        simplex.vertex(&mut fit.coefficients);

        let terms = &simplex.terms;
        terms.all_fitted(&fit.coefficients, -1.0, &mut self.residuals);
        add_scaled(&mut self.residuals, 1.0, response);
        fit.objective = summed_check_loss(&self.residuals, level);
        for (coefficient, factor) in fit.coefficients.iter_mut().zip(&self.factors) {
            *coefficient *= factor;
        }
        fit.basis.clear();
        fit.basis.extend(simplex.basis.terms());
        fit.basis.sort_unstable();
        fit.pivots = simplex.pivots;
        let finite = fit.objective.is_finite();
        finite.then_some(&*fit).ok_or(Unsolved::Stalled)
    }

    fn load(&mut self, columns: &[f64], response: &[f64], level: f64) -> Result<(), Unsolved> {
        let (rows, simplex) = (response.len(), &mut self.simplex);
        let width = columns.len() / rows;
        let terms = &mut simplex.terms;
        if terms.len() != rows {
            terms.rows = (0..rows).collect();
            terms.nodes = vec![0; rows];
            self.noise = (0..rows).map(|row| noise(Key { row, node: 0 })).collect();
        }
        terms.columns.resize_with(width, Vec::new);
        self.factors.clear();
        for (values, scaled) in columns.chunks_exact(rows).zip(&mut terms.columns) {
            match normalise(values, scaled) {
                f64::INFINITY => return Err(Unsolved::RankDeficient),
                factor if factor > 0.0 => self.factors.push(factor),
                _ => return Err(Unsolved::Stalled),
            }
        }
        let typical = typical_size(response, 0.0);
        terms.responses.clear();
        terms.responses.extend_from_slice(response);
        terms.perturbed.clear();
        let perturbed = zip(response, &self.noise).map(|(&y, &noise)| perturb(y, typical, noise));
        terms.perturbed.extend(perturbed);

        simplex.levels.clear();
        simplex.levels.push(level);
        for vector in [&mut simplex.point, &mut simplex.outside] {
            vector.clear();
            vector.resize(width, 0.0);
        }
        simplex.typical = typical;
        simplex.flatness = flatness(rows);
        simplex.pivots = 0;
        Ok(())
    }
}
