//! Exact quantile regressions that pivot on the rows near the tail only.
//!
//! The other rows are summed into one (Portnoy and Koenker, 1997), which changes nothing as long
//! as they all lie below the fit. That is checked after each solve, and any that do not are taken
//! in. Successive regressions have much the same tail, so the set soon stops growing.

use multiversion::multiversion;
use rayon::prelude::*;

use crate::base::Unobserved;
use crate::solve::quantile::kernels::dot;
use crate::solve::quantile::{QuantileFit, QuantileSolver, Unsolved};
use crate::stats::vector::{
    CACHED_ROWS, ROWS_PER_THREAD, add_scaled, columns_per_thread, lane_sum,
};

/// The first working set, in multiples of the expected violations.
const FIRST_TAILS: usize = 4;

const MIN_ADDED: usize = 16;

pub(super) struct TailSolver {
    level: f64,
    solver: QuantileSolver,
    /// Row 0 of the reduced problem is the sum; row `i + 1` is `working[i]`.
    working: Vec<usize>,
    /// 1 for a row in the sum, else 0.
    summed: Vec<f64>,
    columns: Vec<f64>,
    response: Vec<f64>,
    residuals: Vec<f64>,
    start: Vec<usize>,
    fit: QuantileFit,
}

impl TailSolver {
    /// Starts from the rows with the largest losses.
    pub fn new(loss: &[f64], level: f64) -> Self {
        let mut solver = Self {
            level,
            solver: QuantileSolver::default(),
            working: Vec::new(),
            summed: vec![1.0; loss.len()],
            columns: Vec::new(),
            response: Vec::new(),
            residuals: loss.to_vec(),
            start: Vec::new(),
            fit: QuantileFit::default(),
        };
        solver.add_highest(FIRST_TAILS);
        solver
    }

    /// As [`QuantileSolver::solve`].
    pub fn solve(
        &mut self,
        columns: &[f64],
        response: &[f64],
        start: &[usize],
    ) -> Result<&QuantileFit, Unsolved> {
        let rows = response.len();
        let place_of = |row| self.working.iter().position(|known| known == row);
        let places = start.iter().filter_map(place_of);
        self.start.clear();
        self.start.extend(places.map(|place| place + 1));
        loop {
            self.reduce(columns, response);
            let (solver, level, start) = (&mut self.solver, self.level, &self.start);
            let fit = match solver.solve(&self.columns, &self.response, level, start, &Unobserved) {
                Ok(fit) => fit,
                Err(cause) if self.working.len() == rows => return Err(cause),
                Err(_) => {
                    self.add_highest(rows);
                    continue;
                }
            };
            self.start.clone_from(&fit.basis);
            let (slopes, summed) = (&fit.coefficients, &self.summed);
            let in_part = |(part, residuals): (usize, &mut [f64])| {
                let first = part * ROWS_PER_THREAD;
                misplaced(columns, response, slopes, summed, first, residuals)
            };
            let parts = self.residuals.par_chunks_mut(ROWS_PER_THREAD);
            let misplaced: f64 = parts.enumerate().map(in_part).sum();
            if misplaced == 0.0 && (fit.basis.first() != Some(&0) || self.working.len() == rows) {
                self.fit.coefficients.clone_from(&fit.coefficients);
                self.fit.objective = fit.objective;
                self.fit.basis.clear();
                let places = fit.basis.iter().filter_map(|place| place.checked_sub(1));
                self.fit.basis.extend(places.map(|i| self.working[i]));
                self.fit.basis.sort_unstable();
                return Ok(&self.fit);
            }
            // Growing by about a quarter bounds the rounds when rows keep crossing the fit.
            self.add_highest((self.working.len() / (4 * self.tail_rows())).max(1));
        }
    }

    /// Of the last fit, for every row.
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// Builds the reduced problem: the summed row, then the working rows.
    fn reduce(&mut self, columns: &[f64], response: &[f64]) {
        let (rows, kept) = (response.len(), self.working.len() + 1);
        self.columns.resize(columns.len() / rows * kept, 0.0);
        self.response.resize(kept, 0.0);
        let reduced = (self.columns.chunks_exact_mut(kept)).chain([&mut self.response[..]]);
        let sources = columns.chunks_exact(rows).chain([response]);
        let pairs: Vec<_> = sources.zip(reduced).collect();
        pairs
            .into_par_iter()
            .with_min_len(columns_per_thread(rows))
            .for_each(|(source, reduced)| {
                reduced[0] = dot(&self.summed, source);
                for (value, &row) in reduced[1..].iter_mut().zip(&self.working) {
                    *value = source[row];
                }
            });
    }

    fn tail_rows(&self) -> usize {
        MIN_ADDED.max((self.summed.len() as f64 * (1.0 - self.level)) as usize)
    }

    fn add_highest(&mut self, tails: usize) {
        let mut outside: Vec<usize> = (0..self.summed.len())
            .filter(|&row| self.summed[row] > 0.0)
            .collect();
        let count = tails.saturating_mul(self.tail_rows());
        if count < outside.len() {
            outside.select_nth_unstable_by(count, |&a, &b| {
                self.residuals[b].total_cmp(&self.residuals[a])
            });
            outside.truncate(count);
        }
        outside.sort_unstable();
        outside.iter().for_each(|&row| self.summed[row] = 0.0);
        self.working.extend(outside);
    }
}

/// Fills `residuals` from row `first` on, and counts the summed rows there that lie above the fit.
#[multiversion(targets = "simd")]
fn misplaced(
    columns: &[f64],
    response: &[f64],
    coefficients: &[f64],
    summed: &[f64],
    first: usize,
    residuals: &mut [f64],
) -> f64 {
    let mut count = 0.0;
    let starts = (first..).step_by(CACHED_ROWS);
    for (start, block) in starts.zip(residuals.chunks_mut(CACHED_ROWS)) {
        block.copy_from_slice(&response[start..][..block.len()]);
        for (column, coefficient) in columns.chunks_exact(response.len()).zip(coefficients) {
            add_scaled(block, -coefficient, &column[start..]);
        }
        let summed = &summed[start..][..block.len()];
        let is_above = |residual: f64, summed: f64| if residual > 0.0 { summed } else { 0.0 };
        count += lane_sum(block, summed, is_above);
    }
    count
}
