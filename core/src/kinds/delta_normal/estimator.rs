//! The rolling mean and standard deviation, and their covariance.

use std::ops::Range;

use ndarray::{Array2, array};

use super::standard_risks;
use super::stored::StoredNormal;
use crate::base::{Covariance, Error, Notes, Observer, Result, Risk, Rows, Warning, codes};
use crate::model::{Estimator, Inference, LevelFit, Setup};
use crate::stats::series::jarque_bera;
use crate::stats::vector::{mean, mean_of};
use crate::stats::{newey_west, normal};

/// Sums are rebuilt once the variance falls below this share of the squares that have passed
/// through them, which bounds the cancellation error.
const CANCELLATION_GUARD: f64 = 1e-3;
/// The 99th percentile of chi-square with two degrees of freedom.
const JARQUE_BERA_CRITICAL: f64 = 9.21;

/// Sums of `loss - shift` over `window`.
#[derive(Default)]
struct Sums {
    window: Range<usize>,
    shift: f64,
    first: f64,
    second: f64,
    squares_added: f64,
}

impl Sums {
    fn cold(loss: &[f64], window: Range<usize>) -> Self {
        let shift = mean(&loss[window.clone()]);
        let mut sums = Self {
            window: window.start..window.start,
            shift,
            ..Self::default()
        };
        sums.slide(loss, window);
        sums
    }

    fn slide(&mut self, loss: &[f64], window: Range<usize>) {
        for value in &loss[self.window.end..window.end] {
            let centred = value - self.shift;
            self.first += centred;
            self.second += centred * centred;
            self.squares_added += centred * centred;
        }
        for value in &loss[self.window.start..window.start] {
            self.first -= value - self.shift;
            self.second -= (value - self.shift).powi(2);
        }
        self.window = window;
    }

    fn centred_squares(&self) -> f64 {
        self.second - self.first * self.first / self.window.len() as f64
    }
}

pub struct Moments {
    zero_mean: bool,
    setup: Setup,
    standard: Vec<Risk>,
    sums: Sums,
    mean: f64,
    std_dev: f64,
}

impl Moments {
    pub fn new(zero_mean: bool, setup: &Setup) -> Self {
        Self {
            zero_mean,
            setup: setup.clone(),
            standard: standard_risks(setup),
            sums: Sums::default(),
            mean: 0.0,
            std_dev: 0.0,
        }
    }

    /// Of the mean and the standard deviation: under normality, or from their influence functions.
    fn covariance(&self, standardised: &[f64], is_normal: bool) -> Array2<f64> {
        let rows = standardised.len() as f64;
        let mut unit = match self.setup.covariance {
            Covariance::Iid if is_normal || !self.setup.widens_for_clustering => {
                array![[1.0 / rows, 0.0], [0.0, 0.5 / (rows - 1.0)]]
            }
            _ => {
                let influence = Array2::from_shape_fn((standardised.len(), 2), |(row, column)| {
                    let z = standardised[row];
                    if column == 0 { z } else { (z * z - 1.0) / 2.0 }
                });
                let lags = newey_west::lag_rule(standardised.len());
                newey_west::outer_sum(influence.view(), lags) / (rows * rows)
            }
        };
        if self.zero_mean {
            unit = array![[0.0, 0.0], [0.0, unit[[1, 1]]]];
        }
        unit * self.std_dev.powi(2)
    }
}

impl Estimator for Moments {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        _: &dyn Observer,
        _: &mut Notes,
    ) -> Result<()> {
        let overlaps = window.start < self.sums.window.end;
        if overlaps {
            self.sums.slide(rows.loss, window.clone());
        }
        if !overlaps || self.sums.centred_squares() < CANCELLATION_GUARD * self.sums.squares_added {
            self.sums = Sums::cold(rows.loss, window.clone());
        }
        let count = window.len() as f64;
        let variance = self.sums.centred_squares() / (count - 1.0);
        if variance <= 0.0 {
            return Err(Error::fit_failed("The losses do not vary."));
        }
        self.std_dev = variance.sqrt();
        let mean = self.sums.shift + self.sums.first / count;
        self.mean = if self.zero_mean { 0.0 } else { mean };
        Ok(())
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], _: &mut Notes) {
        for (risk, &standard) in risk.iter_mut().zip(&self.standard) {
            *risk = standard.rescaled(self.mean, self.std_dev);
        }
    }

    fn tail_probability(&self, loss: f64, _: &[f64]) -> Option<f64> {
        Some(normal::cdf((self.mean - loss) / self.std_dev))
    }

    fn infer(&mut self, rows: Rows<'_>, _: &dyn Observer) -> Result<Inference> {
        let centre = mean(rows.loss);
        let standardise = |loss: &f64| (loss - centre) / self.std_dev;
        let standardised: Vec<f64> = rows.loss.iter().map(standardise).collect();
        let warning = normality_warning(&standardised);
        let covariance = self.covariance(&standardised, warning.is_none());
        let parameters = [("mean", self.mean), ("std_dev", self.std_dev)];
        let state = StoredNormal {
            mean: self.mean,
            std_dev: self.std_dev,
            mean_variance: covariance[[0, 0]],
            std_dev_variance: covariance[[1, 1]],
            covariance: covariance[[0, 1]],
        };
        let fits = LevelFit::new(0.0, parameters, Some(covariance)).at_each(&self.setup.levels);
        Ok(Inference::new(fits, Vec::from_iter(warning), state))
    }
}

fn normality_warning(standardised: &[f64]) -> Option<Warning> {
    let moment = |power| mean_of(standardised, |z| z.powi(power));
    let (skewness, excess_kurtosis) = (moment(3), moment(4) - 3.0);
    (jarque_bera(standardised.len(), skewness, excess_kurtosis) > JARQUE_BERA_CRITICAL).then(|| {
        let message = format!(
            "The losses are not normal (skewness {skewness:.2}, excess kurtosis \
             {excess_kurtosis:.2}), so VaR and ES are biased, and the intervals do not show that \
             bias."
        );
        Warning::new(codes::NOT_NORMAL, message)
    })
}
