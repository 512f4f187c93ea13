//! Minimises `sum Z / E + ln E`, where `Z = V + (L - V)+ / p`, over the lines `V` and `E` in turn.
//!
//! Given `V` the loss is smooth in `E`. Given `E` it is a quantile regression with weights `1 / E`.
//! Neither step raises it and `V` moves between vertices, so the rounds end at a local minimum.

use std::iter::zip;

use super::design::Design;
use super::kernels::{any_below, criterion, derivatives};
use crate::base::Observer;
use crate::solve::quantile::QuantileSolver;
use crate::solve::quantile::kernels::{dot, summed_check_loss};
use crate::stats::vector::{add_scaled, extremes, product};

const MOST_ROUNDS: usize = 100;
const MOST_STEPS: usize = 100;
const MOST_HALVINGS: usize = 40;
/// Per row. Once Newton's method promises less, one more full step reaches rounding error.
const LAST_STEP_DECREMENT: f64 = 1e-13;
/// A shifted ES line below this share of its mean gives a few rows nearly all the weight. At zero,
/// which the largest gain can reach, the loss has no lower bound.
const LEAST_SHIFTED_ES: f64 = 0.1;

/// In the design's coordinates and the units of the loss.
pub(super) struct JointFit {
    pub var: Vec<f64>,
    pub es: Vec<f64>,
    /// Added to every loss to make ES positive.
    pub shift: f64,
    /// The mean of `Z / E + ln E - 1` on the shifted losses.
    pub objective: f64,
}

pub(super) struct Joint<'a> {
    pub design: &'a Design,
    pub loss: &'a [f64],
    pub level: f64,
    pub observer: &'a dyn Observer,
}

impl Joint<'_> {
    /// From the plain quantile regression `start`. `None` if it stalls or is cancelled.
    pub fn fit(&self, start: &[f64], solver: &mut QuantileSolver) -> Option<JointFit> {
        let [least, most] = extremes(self.loss);
        // The second shift keeps every Z above the losses' range.
        self.fit_shifted(start, -least, LEAST_SHIFTED_ES, solver)
            .or_else(|| self.fit_shifted(start, most - 2.0 * least, 0.0, solver))
    }

    fn fit_shifted(
        &self,
        start: &[f64],
        shift: f64,
        least_share: f64,
        solver: &mut QuantileSolver,
    ) -> Option<JointFit> {
        let (design, rows) = (self.design, self.loss.len() as f64);
        let unit = dot(self.loss, &design.columns[0]) / rows + shift;
        let loss: Vec<f64> = self.loss.iter().map(|loss| (loss + shift) / unit).collect();
        let mut var: Vec<f64> = start.iter().map(|value| value / unit).collect();
        var[0] += shift / unit;

        let (mut es, mut basis) = (Vec::new(), Vec::new());
        let (mut weighted, odds) = (Vec::new(), 1.0 / (1.0 - self.level));
        for _ in 0..MOST_ROUNDS {
            let mut residuals = design.fitted(&var);
            zip(&mut residuals, &loss).for_each(|(value, loss)| *value = loss - *value);
            let z = zip(&loss, &residuals).map(|(loss, r)| loss - r + r.max(0.0) * odds);
            let z: Vec<f64> = z.collect();
            if es.is_empty() {
                es.clone_from(&var);
                es[0] = dot(&z, &design.columns[0]) / rows;
                let on_line = zip(0.., &residuals).filter(|(_, r)| r.abs() < 1e-10);
                basis.extend(on_line.map(|(row, _)| row).take(4 * var.len()));
            }
            let fitted = self.minimise_es(&z, &mut es)?;
            if any_below(&fitted, least_share * es[0]) {
                return None;
            }

            let weights: Vec<f64> = fitted.iter().map(|value| 1.0 / value).collect();
            weighted.clear();
            for column in &design.columns {
                weighted.extend(zip(column, &weights).map(|(x, weight)| x * weight));
            }
            let response = product(&loss, &weights);
            let next = solver
                .solve(&weighted, &response, self.level, &basis, self.observer)
                .ok()?;
            let before = summed_check_loss(&product(&residuals, &weights), self.level);
            if next.objective >= before * (1.0 - 1e-10) - 1e-14 * rows {
                let [var, es] = [var, es].map(|mut line| {
                    line.iter_mut().for_each(|value| *value *= unit);
                    line[0] -= shift;
                    line
                });
                let objective = criterion(&z, &fitted) / rows + unit.ln() - 1.0;
                return Some(JointFit {
                    var,
                    es,
                    shift,
                    objective,
                });
            }
            var.clone_from(&next.coefficients);
            basis.clone_from(&next.basis);
        }
        None
    }

    /// Damped Newton from `line`, which it moves to the minimum; gives the fitted values there.
    fn minimise_es(&self, z: &[f64], line: &mut Vec<f64>) -> Option<Vec<f64>> {
        let design = self.design;
        let mut fitted = design.fitted(line);
        if any_below(&fitted, LEAST_SHIFTED_ES * line[0]) {
            line[1..].fill(0.0);
            fitted.fill(line[0]);
        }
        let mut value = criterion(z, &fitted);
        let rounding = LAST_STEP_DECREMENT * z.len() as f64;
        let (mut slopes, mut curvatures) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        for _ in 0..MOST_STEPS {
            self.observer.check().ok()?;
            derivatives(z, &fitted, &mut slopes, &mut curvatures);
            let gradient = design.sum(&slopes);
            // Where the loss is not convex, the Hessian's expectation steers.
            let step = design.solve(&curvatures, &gradient).or_else(|| {
                let expected: Vec<f64> = fitted.iter().map(|e| e.powi(-2)).collect();
                design.solve(&expected, &gradient)
            })?;
            let decrement = dot(&step, &gradient);
            if decrement < rounding {
                add_scaled(line, -1.0, &step);
                return Some(design.fitted(line));
            }
            let lengths = std::iter::successors(Some(1.0), |length| Some(0.5 * length));
            (*line, fitted, value) = lengths.take(MOST_HALVINGS).find_map(|length| {
                let mut trial = line.clone();
                add_scaled(&mut trial, -length, &step);
                let fitted = design.fitted(&trial);
                let there = criterion(z, &fitted);
                (there <= value - 1e-4 * length * decrement + rounding)
                    .then_some((trial, fitted, there))
            })?;
        }
        None
    }
}
