//! Fitting and refitting the linear kinds.

use std::iter::zip;
use std::ops::Range;

use super::Method;
use super::inference::infer;
use super::slopes::SlopeSolver;
use super::stored::Coefficients;
use super::window_tail::WindowTail;
use crate::base::{Notes, Observer, Result, Risk, Rows};
use crate::model::{Estimator, Inference, Setup};
use crate::stats::gpd::rank_probability;
use crate::stats::vector::mean;

pub(super) struct LinearEstimator {
    method: Method,
    setup: Setup,
    solver: SlopeSolver,
    tails: Vec<WindowTail>,
    /// Of the last good fit.
    coefficients: Vec<Coefficients>,
    /// Kept for probabilities, it ends with the window. Rows that have left are dropped in batches.
    recent: Option<Vec<f64>>,
    window: Range<usize>,
}

/// Historical simulation: no covariates, and the window as the distribution of the next loss.
pub(crate) fn equal_weights(setup: &Setup) -> Box<dyn Estimator> {
    let mut estimator = LinearEstimator::new(Method::LeastSquares, setup);
    estimator.recent = Some(Vec::new());
    Box::new(estimator)
}

impl LinearEstimator {
    pub fn new(method: Method, setup: &Setup) -> Self {
        let tails = setup.levels.iter().copied().map(WindowTail::new);
        Self {
            method,
            setup: setup.clone(),
            solver: SlopeSolver::new(method, &setup.levels),
            tails: tails.collect(),
            coefficients: vec![Coefficients::default(); setup.levels.len()],
            recent: None,
            window: 0..0,
        }
    }
}

impl Estimator for LinearEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        self.solver
            .solve(rows, window.clone(), &self.setup, observer, notes)?;
        for (level, (tail, fit)) in zip(&mut self.tails, &mut self.coefficients).enumerate() {
            let slopes = self.solver.slopes(level);
            tail.update(rows, window.clone(), slopes);
            (fit.var_intercept, fit.es_intercept) = (tail.risk.var, tail.risk.es);
            // Stale rows tie at zero, and a VaR a rounding error below would make each a violation.
            if rows.width > 0 && tail.risk.var.abs() <= 1e-13 * tail.risk.es {
                fit.var_intercept = 0.0;
            }
            slopes.clone_into(&mut fit.slopes);
            if self.method.uses_node_mean() {
                fit.es_intercept = mean(self.solver.node_intercepts(level)).max(tail.risk.var);
            }
        }
        if let Some(recent) = &mut self.recent {
            recent.extend(&rows.loss[self.window.end.max(window.start)..window.end]);
            if recent.len() > 2 * window.len() {
                recent.drain(..recent.len() - window.len());
            }
            self.window = window;
        }
        Ok(())
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], _: &mut Notes) {
        for (risk, fit) in risk.iter_mut().zip(&self.coefficients) {
            *risk = fit.forecast(covariates);
        }
    }

    fn tail_probability(&self, loss: f64, _: &[f64]) -> Option<f64> {
        let recent = self.recent.as_ref()?;
        let window = &recent[recent.len() - self.window.len()..];
        Some(rank_probability(window, loss))
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        infer(self.method, &self.setup, rows, &self.coefficients, observer)
    }
}
