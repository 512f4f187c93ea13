//! Covariates that act on volatility, as the factor `exp(c'z)`.
//!
//! `c` comes from Gauss-Newton steps. Each filters `u`, and regresses the size of `u / s0` on the
//! part of `z` that the filter has not yet absorbed, beside the filter's own two directions.

use std::iter::zip;

use ndarray::{Array1, Array2, Axis, aview1, s};
use serde::{Deserialize, Serialize};

use super::Adjusted;
use super::mean::MeanEffects;
use super::regression::{Regression, varying_column};
use super::signal::Signal;
use crate::base::{ActsOn, Observer, Result, Rows};
use crate::kinds::ensemble::design::Design;
use crate::kinds::ensemble::filters::Filters;
use crate::kinds::ensemble::member::{LARGEST_RATIO, NOISE_VARIANCE, SHIFT_PRIORS};
use crate::model::Setup;
use crate::model::given_level::Transform;
use crate::stats::matrix::as_rows;

/// Prior deviations of the log of the factor, for one deviation of a level and of a change.
const LEVEL_PRIOR: f64 = 0.05;
const CHANGE_PRIOR: f64 = 0.035;
/// The prior deviation of the explained move's slope, and its unit in mean absolute residuals.
const EXPLAINED_PRIOR: f64 = 0.4;
const EXPLAINED_UNIT: f64 = 2.0;
/// A prior's variance grows by this share of the squared slope, so strong effects are not shrunk.
const PRIOR_GROWTH: f64 = 0.3;
/// A loss counts `1 + TILT` and a gain `1 - TILT`: a covariate may tell of one tail more.
const TILT: f64 = 0.35;
/// A slope is clearly there when it is this many standard errors from zero.
const CLEAR_T: f64 = 3.0;
const MOST_STEPS: usize = 8;
/// The steps end with one that moves the log of the factor by less than this for each deviation.
const SMALL_STEP: f64 = 0.03;
/// Keeps `u` finite at any covariates.
const LARGEST_LOG_SCALE: f64 = 10.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct VolatilityEffects {
    pub terms: Vec<VolatilityTerm>,
    #[serde(with = "as_rows")]
    pub covariance: Array2<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct VolatilityTerm {
    pub signal: Signal,
    pub slope: f64,
    /// The signal's mean, standard deviation and first autocorrelation over the fitted rows.
    pub origin: f64,
    deviation: f64,
    persistence: f64,
}

/// Averages of a signal's past, at the speeds and weights of the medium filter. To first order,
/// dividing the past by `exp(c z)` lowers the filter by `c` times their sum.
#[derive(Clone, Copy, Debug)]
pub struct Absorbed([f64; 2]);

impl Absorbed {
    const GAINS: [f64; 2] = [0.12, 0.006];
    const WEIGHTS: [f64; 2] = [0.62, 0.27];

    pub fn new(first: f64) -> Self {
        Self([first, 0.0])
    }

    pub fn remainder(self, signal: f64) -> f64 {
        signal - Self::WEIGHTS[0] * self.0[0] - Self::WEIGHTS[1] * self.0[1]
    }

    /// Takes in the signal, and gives the part of it that was news.
    pub fn observe(&mut self, signal: f64) -> f64 {
        let remainder = self.remainder(signal);
        self.0 = [0, 1].map(|i| self.0[i] + Self::GAINS[i] * (signal - self.0[i]));
        remainder
    }
}

/// A signal over the fitted rows.
struct Regressor {
    /// Less their mean.
    values: Array1<f64>,
    remainders: Array1<f64>,
    prior: f64,
}

impl VolatilityEffects {
    /// Divides `adjusted` by the factor.
    pub fn fit(
        setup: &Setup,
        design: Design,
        rows: Rows<'_>,
        mean: &MeanEffects,
        adjusted: &mut Adjusted,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (mut effects, mut regressors) = (Self::default(), Vec::new());
        for signal in signals(setup, rows, mean)? {
            let at = |row: usize| {
                let (now, before) = (rows.covariates_at(row), row.checked_sub(1));
                let previous = before.map_or(&[][..], |row| rows.covariates_at(row));
                signal.at(now, previous, mean.explained(now))
            };
            regressors.push(effects.add(signal, Array1::from_shape_fn(rows.len(), at)));
        }
        let (target, bars) = (adjusted.target.clone(), adjusted.bars.clone());
        for _ in 0..MOST_STEPS {
            observer.check()?;
            let mut step = effects.step(setup, design, &regressors, adjusted)?;
            if effects.drop_contrary_changes(&mut regressors) {
                step = f64::INFINITY;
            }
            for (row, residual) in target.iter().enumerate() {
                let scale = effects.scale(regressors.iter().map(|regressor| regressor.values[row]));
                adjusted.target[row] = residual / scale;
                if let Some(bar) = bars.get(row) {
                    adjusted.bars[row] = bar / scale;
                }
            }
            if step < SMALL_STEP {
                break;
            }
        }
        Ok(effects)
    }

    fn add(&mut self, signal: Signal, values: Array1<f64>) -> Regressor {
        let origin = values.sum() / values.len() as f64;
        let values = values - origin;
        let mut absorbed = Absorbed::new(values[0]);
        let remainders: Array1<f64> = values.iter().map(|&z| absorbed.observe(z)).collect();
        let products = values.slice(s![1..]).dot(&values.slice(s![..-1]));
        self.terms.push(VolatilityTerm {
            signal,
            slope: 0.0,
            origin,
            deviation: values.std(0.0),
            persistence: (products / values.dot(&values)).max(0.0),
        });
        let prior = match signal {
            Signal::Level { .. } => LEVEL_PRIOR / remainders.std(0.0),
            Signal::Change { .. } => CHANGE_PRIOR / remainders.std(0.0),
            Signal::ExplainedMove { .. } => EXPLAINED_PRIOR,
        };
        Regressor {
            values,
            remainders,
            prior,
        }
    }

    /// Moves the slopes, and gives the largest move for one deviation of a regressor.
    fn step(
        &mut self,
        setup: &Setup,
        design: Design,
        regressors: &[Regressor],
        adjusted: &Adjusted,
    ) -> Result<f64> {
        let (centre, path) = Filters::medium_path(design, &adjusted.target, &adjusted.bars);
        let (rows, size) = (path.len(), regressors.len());
        let ratios = Array1::from_shape_fn(rows, |row| {
            let shock = adjusted.target[row] - centre;
            let tilted = shock.abs() + TILT * setup.tail.sign() * shock;
            (tilted / path[row].base).min(LARGEST_RATIO)
        });
        let ratios = &ratios * (rows as f64 / ratios.sum());
        let directions =
            Array2::from_shape_fn((size + 2, rows), |(i, row)| match regressors.get(i) {
                Some(regressor) => regressor.remainders[row],
                None => path[row].directions[i - size] / path[row].base,
            });
        // The prior mean of a step is the way back to a slope of zero.
        let prior = |(term, regressor): (&VolatilityTerm, &Regressor)| {
            let variance = regressor.prior.powi(2) + PRIOR_GROWTH * term.slope.powi(2);
            (-term.slope, 1.0 / variance)
        };
        let own = SHIFT_PRIORS.map(|deviation| (0.0, deviation.powi(-2)));
        let priors = Vec::from_iter(zip(&self.terms, regressors).map(prior).chain(own));
        let weights = Array1::from_elem(rows, 1.0 / NOISE_VARIANCE);
        let fit = Regression::new(directions, ratios.view(), weights, &priors)?;
        let covariance = fit.covariance(|_| NOISE_VARIANCE);
        self.covariance = covariance.slice_move(s![..size, ..size]);
        let mut largest: f64 = 0.0;
        for ((term, regressor), step) in self.terms.iter_mut().zip(regressors).zip(fit.slopes) {
            term.slope += step;
            largest = largest.max(step.abs() * regressor.remainders.std(0.0));
        }
        Ok(largest)
    }

    /// Drops each change whose slope opposes its level's without being clearly there, so that risk
    /// moves one way with a covariate. Says whether there was one.
    fn drop_contrary_changes(&mut self, regressors: &mut Vec<Regressor>) -> bool {
        let count = self.terms.len();
        for place in (1..count).rev() {
            let (level, change) = (self.terms[place - 1], self.terms[place]);
            let is_clear = change.slope.powi(2) > CLEAR_T.powi(2) * self.covariance[[place, place]];
            let is_change = matches!(change.signal, Signal::Change { .. });
            if is_change && level.slope * change.slope < 0.0 && !is_clear {
                self.terms.remove(place);
                regressors.remove(place);
                self.covariance.remove_index(Axis(0), place);
                self.covariance.remove_index(Axis(1), place);
            }
        }
        self.terms.len() < count
    }

    pub fn suit(&self, covariates: usize) -> bool {
        let mut columns = self.terms.iter().filter_map(|term| term.signal.column());
        self.covariance.nrows() == self.terms.len() && columns.all(|column| column < covariates)
    }

    /// `exp(c'z)`.
    pub fn scale(&self, signals: impl Iterator<Item = f64>) -> f64 {
        let parts = zip(&self.terms, signals).map(|(term, z)| term.slope * z);
        bounded_exp(parts.sum())
    }

    /// The root mean square of the factor `ahead` rows later, if each signal is a normal AR(1).
    pub fn scale_ahead(&self, signals: &[f64], ahead: usize) -> f64 {
        let part = |(term, signal): (&VolatilityTerm, &f64)| {
            let kept = term.persistence.powf(ahead as f64);
            term.slope * signal * kept + (term.slope * term.deviation).powi(2) * (1.0 - kept * kept)
        };
        bounded_exp(self.terms.iter().zip(signals).map(part).sum())
    }
}

fn bounded_exp(log_scale: f64) -> f64 {
    log_scale.clamp(-LARGEST_LOG_SCALE, LARGEST_LOG_SCALE).exp()
}

/// A level and a change for each covariate that acts on volatility, then any explained move.
fn signals(setup: &Setup, rows: Rows<'_>, mean: &MeanEffects) -> Result<Vec<Signal>> {
    let mut signals = Vec::new();
    for column in (0..setup.acts_on.len()).filter(|&i| setup.acts_on[i] == ActsOn::Volatility) {
        let values = varying_column(rows, column)?;
        let transform = Transform::new(&values);
        let levels = aview1(&values).mapv(|value| transform.of(value));
        let changes = zip(&levels, levels.iter().skip(1)).map(|(before, now)| now - before);
        let bounds = changes.fold([0.0; 2], |[least, most], z| [z.min(least), z.max(most)]);
        signals.push(Signal::Level { column, transform });
        signals.push(Signal::Change {
            column,
            transform,
            bounds,
        });
    }
    if !mean.terms.is_empty() {
        let unit = EXPLAINED_UNIT * mean.typical;
        signals.push(Signal::ExplainedMove { unit });
    }
    Ok(signals)
}
