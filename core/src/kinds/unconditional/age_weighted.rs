//! Historical simulation in which a row `i` rows old weighs `decay^i` (the hybrid approach).

use std::iter::{successors, zip};
use std::ops::Range;

use ndarray::arr2;

use super::stored::{ConstantForecast, Measure, StoredLevel};
use crate::base::{Notes, Observer, Result, Risk, Rows, Warning, codes};
use crate::model::{Estimator, Inference, LevelFit, Setup};
use crate::stats::empirical::sample_risk;
use crate::stats::interval::Uncertainty;
use crate::stats::quantile;
use crate::stats::random::{index_below, seeded};
use crate::stats::vector::{dot, lane_sum, sorted};

/// Older rows cannot move a sum of weights.
const NEGLIGIBLE_WEIGHT: f64 = 1e-17;
/// Sums of weights this close are equal.
const ROUNDING: f64 = 1e-12;
const RESAMPLES: usize = 399;
const MIN_EFFECTIVE_VIOLATIONS: f64 = 2.0;

pub struct AgeWeighted {
    decay: f64,
    setup: Setup,
    /// Of the latest rows, oldest first; they sum to 1.
    weights: Vec<f64>,
    loss: Vec<f64>,
    risk: Vec<Risk>,
}

impl AgeWeighted {
    pub fn new(decay: f64, setup: &Setup) -> Self {
        Self {
            decay,
            setup: setup.clone(),
            weights: Vec::new(),
            loss: Vec::new(),
            risk: Vec::new(),
        }
    }

    fn fit(&mut self, loss: &[f64]) {
        let count = (1 + NEGLIGIBLE_WEIGHT.log(self.decay) as usize).min(loss.len());
        if count != self.weights.len() {
            let newest = (1.0 - self.decay) / -(count as f64 * self.decay.ln()).exp_m1();
            let newest_first = successors(Some(newest), |weight| Some(weight * self.decay));
            self.weights = newest_first.take(count).collect();
            self.weights.reverse();
        }
        self.loss = loss[loss.len() - count..].to_vec();
        self.risk = self.risk_of(&self.loss);
    }

    /// The VaR at the first level, and the weight of every row.
    pub fn var_and_weights(mut self, loss: &[f64]) -> (f64, Vec<f64>) {
        self.fit(loss);
        let negligible = vec![0.0; loss.len() - self.weights.len()];
        (self.risk[0].var, [negligible, self.weights].concat())
    }

    /// VaR is the smallest loss whose cumulated weight reaches the level, and
    /// `ES = VaR + sum(w max(L - VaR, 0)) / p`. Only as many rows are sorted as the tail needs.
    fn risk_of(&self, loss: &[f64]) -> Vec<Risk> {
        let mut rows: Vec<_> = zip(loss, &self.weights).map(|(x, w)| (*x, *w)).collect();
        let descending = |a: &(f64, f64), b: &(f64, f64)| b.0.total_cmp(&a.0);
        let widest = 1.0 - self.setup.levels[0];
        let (mut sorted, mut weight) = (0, 0.0);
        while sorted < rows.len() && weight <= widest + 2.0 * ROUNDING {
            let rest = &mut rows[sorted..];
            let count = (sorted + 1 + (2.0 * widest * loss.len() as f64) as usize).min(rest.len());
            rest.select_nth_unstable_by(count - 1, descending);
            rest[..count].sort_unstable_by(descending);
            weight += rest[..count].iter().map(|row| row.1).sum::<f64>();
            sorted += count;
        }
        let at_level = |level: &f64| {
            let (tail, mut weight) = (1.0 - level, 0.0);
            let is_var = |row: &(f64, f64)| {
                weight += row.1;
                weight > tail + ROUNDING
            };
            let place = rows[..sorted].iter().position(is_var).unwrap_or(sorted - 1);
            let var = rows[place].0;
            let excess: f64 = rows[..place].iter().map(|(loss, w)| w * (loss - var)).sum();
            let es = var + excess / tail;
            Risk { var, es }
        };
        self.setup.levels.iter().map(at_level).collect()
    }

    fn std_dev(&self, loss: &[f64]) -> f64 {
        let mean = dot(loss, &self.weights);
        lane_sum(loss, &self.weights, |x, weight| weight * (x - mean).powi(2)).sqrt()
    }

    /// Per level, the errors of VaR and of ES in a studentised block bootstrap.
    ///
    /// Resamples come from the whole window with equal weights, whose tail is far better known
    /// than the weighted one. Dividing by each one's weighted standard deviation, and multiplying
    /// by the sample's, carries their errors over to today's volatility.
    fn errors(&self, window: &[f64], observer: &dyn Observer) -> Result<Vec<[Vec<f64>; 2]>> {
        let (levels, mut scratch) = (&self.setup.levels, window.to_vec());
        let equally_weighted = |&level: &f64| sample_risk(&mut scratch, level);
        let truth: Vec<Risk> = levels.iter().map(equally_weighted).collect();
        let block = self.setup.lags(window.len()) + 1;
        let (mut random, mut drawn) = (seeded(self.setup.seed), self.loss.clone());
        let std_dev = self.std_dev(&self.loss);
        let mut errors = vec![[Vec::new(), Vec::new()]; levels.len()];
        for _ in 0..RESAMPLES {
            observer.check()?;
            for rows in drawn.chunks_mut(block) {
                let start = index_below(&mut random, window.len() + 1 - rows.len());
                rows.copy_from_slice(&window[start..start + rows.len()]);
            }
            // A resample of stale rows has next to no spread.
            let factor = (std_dev / self.std_dev(&drawn)).min(100.0);
            for (([var, es], found), truth) in zip(&mut errors, self.risk_of(&drawn)).zip(&truth) {
                var.push(factor * (found.var - truth.var));
                es.push(factor * (found.es - truth.es));
            }
        }
        Ok(errors)
    }

    fn thin_tail_warning(&self) -> Option<Warning> {
        let rows = dot(&self.weights, &self.weights).recip();
        let level = self.setup.levels.last()?;
        let violations = rows * (1.0 - level);
        (violations < MIN_EFFECTIVE_VIOLATIONS).then(|| {
            let message = format!(
                "With this `decay` the weights count as {rows:.0} equal rows, of which \
                 {violations:.1} lie beyond the VaR at level {level}. VaR and ES rest on single \
                 rows and tend to be too low; use a `decay` closer to 1."
            );
            Warning::new(codes::THIN_TAIL, message)
        })
    }
}

fn mean_product(first: &[f64], second: &[f64]) -> f64 {
    dot(first, second) / first.len() as f64
}

fn measure(value: f64, errors: &[f64]) -> Measure {
    let (sorted, std_error) = (sorted(errors.to_vec()), mean_product(errors, errors).sqrt());
    let [high, low] = [0.975, 0.025].map(|share| quantile::linear(&sorted, share));
    Measure::through(value, Uncertainty::new(std_error, [high, -low]))
}

impl Estimator for AgeWeighted {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        _: &dyn Observer,
        _: &mut Notes,
    ) -> Result<()> {
        self.fit(&rows.loss[window]);
        Ok(())
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], _: &mut Notes) {
        risk.copy_from_slice(&self.risk);
    }

    /// The outcome itself counts as half of one of the equal rows that the weights amount to.
    fn tail_probability(&self, loss: f64, _: &[f64]) -> Option<f64> {
        let beyond = lane_sum(&self.loss, &self.weights, |x, w| w * f64::from(x >= loss));
        let row = dot(&self.weights, &self.weights);
        Some((beyond + 0.5 * row) / (1.0 + row))
    }

    /// The weights leave only the latest spell or two. Set by simulation.
    fn clustering_factor(&self) -> f64 {
        2.0
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let (mut levels, mut fits) = (Vec::new(), Vec::new());
        let errors = self.errors(rows.loss, observer)?;
        for ((&level, risk), [var, es]) in self.setup.levels.iter().zip(&self.risk).zip(&errors) {
            let covariance = arr2(&[var, es].map(|row| [var, es].map(|it| mean_product(row, it))));
            let named = [("var_intercept", risk.var), ("es_intercept", risk.es)];
            fits.push(LevelFit::new(level, named, Some(covariance)));
            let (var, es) = (measure(risk.var, var), measure(risk.es, es));
            levels.push(StoredLevel { level, var, es });
        }
        let warnings = Vec::from_iter(self.thin_tail_warning());
        Ok(Inference::new(fits, warnings, ConstantForecast { levels }))
    }
}
