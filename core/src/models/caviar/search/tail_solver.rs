//! Exact quantile regressions that pivot on the rows near the tail only.
//!
//! The other rows are summed into one (Portnoy and Koenker, 1997), which changes nothing as long
//! as they all lie below the fit. That is checked after each solve, and any that do not are taken
//! in. Successive regressions have much the same tail, so the set soon stops growing.

use multiversion::multiversion;

use crate::solve::columns::{CACHED_ROWS, add_scaled, lane_sum};
use crate::solve::quantile::kernels::dot;
use crate::solve::quantile::{QuantileFit, QuantileSolver, Unsolved};

/// The first working set, in multiples of the expected violations.
const FIRST_TAILS: usize = 4;

const FEWEST_ADDED: usize = 16;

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
        solver.take_in_highest(FIRST_TAILS);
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
        let places = start
            .iter()
            .filter_map(|row| self.working.iter().position(|known| known == row));
        self.start.clear();
        self.start.extend(places.map(|place| place + 1));
        loop {
            self.reduce(columns, response);
            let fit =
                match self
                    .solver
                    .solve(&self.columns, &self.response, self.level, &self.start)
                {
                    Ok(fit) => fit,
                    Err(cause) if self.working.len() == rows => return Err(cause),
                    Err(_) => {
                        self.take_in_highest(rows);
                        continue;
                    }
                };
            self.start.clone_from(&fit.basis);
            let strays = strays(
                columns,
                response,
                &fit.coefficients,
                &self.summed,
                &mut self.residuals,
            );
            if strays == 0.0 && (fit.basis.first() != Some(&0) || self.working.len() == rows) {
                self.fit.coefficients.clone_from(&fit.coefficients);
                self.fit.objective = fit.objective;
                self.fit.basis.clear();
                self.fit.basis.extend(
                    fit.basis
                        .iter()
                        .filter_map(|place| Some(self.working[place.checked_sub(1)?])),
                );
                self.fit.basis.sort_unstable();
                return Ok(&self.fit);
            }
            // Growing by about a quarter bounds the rounds when the fit keeps straying.
            self.take_in_highest((self.working.len() / (4 * self.tail_rows())).max(1));
        }
    }

    /// Of the last fit, for every row.
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// Builds the reduced problem: the summed row, then the working rows.
    fn reduce(&mut self, columns: &[f64], response: &[f64]) {
        let sources: Vec<&[f64]> = columns
            .chunks_exact(response.len())
            .chain([response])
            .collect();
        let mut sums = vec![0.0; sources.len()];
        for (start, summed) in (0..)
            .step_by(CACHED_ROWS)
            .zip(self.summed.chunks(CACHED_ROWS))
        {
            for (sum, source) in sums.iter_mut().zip(&sources) {
                *sum += dot(summed, &source[start..][..summed.len()]);
            }
        }
        self.columns.clear();
        self.response.clear();
        for (place, (source, sum)) in sources.iter().zip(sums).enumerate() {
            let reduced = if place + 1 < sources.len() {
                &mut self.columns
            } else {
                &mut self.response
            };
            reduced.push(sum);
            reduced.extend(self.working.iter().map(|&row| source[row]));
        }
    }

    fn tail_rows(&self) -> usize {
        FEWEST_ADDED.max((self.summed.len() as f64 * (1.0 - self.level)) as usize)
    }

    fn take_in_highest(&mut self, tails: usize) {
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

/// Fills `residuals`, and counts the summed rows that lie above the fit.
#[multiversion(targets = "simd")]
fn strays(
    columns: &[f64],
    response: &[f64],
    coefficients: &[f64],
    summed: &[f64],
    residuals: &mut [f64],
) -> f64 {
    let mut count = 0.0;
    for (start, block) in (0..)
        .step_by(CACHED_ROWS)
        .zip(residuals.chunks_mut(CACHED_ROWS))
    {
        block.copy_from_slice(&response[start..][..block.len()]);
        for (column, coefficient) in columns.chunks_exact(response.len()).zip(coefficients) {
            add_scaled(block, -coefficient, &column[start..]);
        }
        let summed = &summed[start..][..block.len()];
        count += lane_sum(
            block,
            summed,
            |residual, summed| if residual > 0.0 { summed } else { 0.0 },
        );
    }
    count
}
