//! Exact quantile regressions that pivot on the rows near the tail only.
//!
//! The other rows are summed into one (Portnoy and Koenker, 1997), which changes nothing as long
//! as they all lie below the fit. That is checked after each solve, and any that do not are taken
//! in. Successive regressions have much the same tail, so the set soon stops growing.

use multiversion::multiversion;

use super::filtered::combine;
use crate::solve::quantile::kernels::lane_sum;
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
            self.columns.clear();
            self.response.clear();
            for column in columns.chunks_exact(rows) {
                reduce(column, &self.summed, &self.working, &mut self.columns);
            }
            reduce(response, &self.summed, &self.working, &mut self.response);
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

#[multiversion(targets = "simd")]
fn reduce(values: &[f64], summed: &[f64], working: &[usize], reduced: &mut Vec<f64>) {
    reduced.push(lane_sum(values, summed, |value, summed| value * summed));
    reduced.extend(working.iter().map(|&row| values[row]));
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
    let negated: Vec<f64> = coefficients
        .iter()
        .map(|coefficient| -coefficient)
        .collect();
    combine(response, columns, &negated, residuals);
    lane_sum(
        residuals,
        summed,
        |residual, summed| if residual > 0.0 { summed } else { 0.0 },
    )
}
