//! Forecasts from a stored fit, with intervals by the delta method.

mod horizon;

use std::array::from_fn;
use std::sync::OnceLock;

use serde_json::Value;

use self::horizon::Simulated;
use super::distribution::Parametric;
use super::filter::Filter;
use super::fit::Fit;
use super::inference::{Covariance, principal_components};
use super::innovations::{Innovations, residual_tail};
use super::parameters::{INVERSE_NU, MU, PHI, Parameters, SKEW, Units};
use super::simulation::Simulation;
use super::stored::{StoredGarch, StoredResiduals, padded, width};
use super::{Garch, Volatility};
use crate::base::{Estimate, Note, Notes, Observer, Result, Risk, codes};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::solve::likelihood::quadratic;

/// For central differences of a quantile by the shape parameters.
const SHAPE_STEP: f64 = 1e-4;
/// `ewma` estimates only the shape, and a quantile can be flat in `nu`. The delta method then gives
/// no error at all, so the error is at least this share of a secant's.
const SECANT_SHARE: f64 = 0.85;
const NOTHING_ESTIMATED: Note = Note {
    code: codes::NOTHING_ESTIMATED,
    message: "This model estimates no parameter, so its intervals have no width. They do not show \
              how wrong the model may be; an `empirical` tail gives intervals.",
};

pub struct GarchPredictor {
    setup: Setup,
    model: Garch,
    fit: Fit,
    covariance: Covariance,
    residuals: Option<StoredResiduals>,
    /// Per level. It depends on the state alone, so all points and requests share it.
    simulated: OnceLock<Vec<Simulated>>,
}

impl GarchPredictor {
    pub fn open(model: Garch, setup: &Setup, state: &Value) -> Result<Self> {
        let (levels, is_simulated) = (setup.levels.len(), setup.simulated_periods > 1);
        let suit = |it: &StoredResiduals| {
            it.errors.len() == levels && !(is_simulated && it.losses.is_empty())
        };
        let stored = open_state(state, |it: &StoredGarch| {
            it.levels.len() == levels
                && it.residuals.iter().all(suit)
                && [it.parameters.len(), it.covariance.len()] == [width(model); 2]
        })?;
        let (centre, scale, parameters) = (stored.centre, stored.scale, padded(&stored.parameters));
        let mut predictor = Self {
            setup: setup.clone(),
            model,
            fit: Fit {
                units: Units {
                    sign: setup.tail.sign(),
                    centre,
                    scale,
                },
                filter: Filter::new(model, parameters),
                innovation_risk: stored.levels,
                simulation: None,
            },
            covariance: from_fn(|i| padded(stored.covariance.get(i).map_or(&[], Vec::as_slice))),
            residuals: stored.residuals,
            simulated: OnceLock::new(),
        };
        predictor.fit.filter.min_state = stored.min_state;
        if is_simulated {
            let innovations = predictor.innovations(&parameters)?;
            predictor.fit.simulation = Some(Simulation::new(setup, innovations));
        }
        Ok(predictor)
    }

    fn distribution(&self, parameters: &Parameters) -> Parametric {
        Parametric::new(self.model.distribution, parameters, self.fit.units.sign)
    }

    fn innovations(&self, parameters: &Parameters) -> Result<Innovations> {
        let Some(residuals) = &self.residuals else {
            return Ok(Innovations::Parametric(self.distribution(parameters)));
        };
        residual_tail(residuals.losses.clone(), self.model.tail_estimator)
            .map(Innovations::Residuals)
    }

    /// The parameters after `length` times `direction`, held within their bounds.
    fn moved(&self, direction: &Parameters, length: f64) -> Parameters {
        let region = self.model.region(&self.fit.units);
        let fitted = &self.fit.filter.parameters;
        from_fn(|i| (fitted[i] + length * direction[i]).clamp(region.lower[i], region.upper[i]))
    }

    /// The standard errors of one period's VaR and ES that come from the parameters.
    fn parameter_errors(&self, level: f64, standard: Risk) -> [f64; 2] {
        let Fit { units, filter, .. } = &self.fit;
        let sigma = filter.sigma();
        let log_gradient = filter.log_gradient(&sigma);
        let mut gradients = [standard.var, standard.es].map(|multiple| {
            let mut gradient = log_gradient.map(|slope| sigma.value * multiple * slope);
            gradient[MU] += units.sign;
            gradient[PHI] += units.sign * filter.lag.unwrap_or(0.0);
            // An error that raises the mean or every sigma lowers the residuals' VaR and ES.
            if let Some(residuals) = &self.residuals {
                gradient[MU] -= units.sign * sigma.value * residuals.mean_precision;
                for (entry, mean) in gradient.iter_mut().zip(&residuals.mean_log_gradient) {
                    *entry -= sigma.value * multiple * mean;
                }
            }
            gradient
        });
        for shape in [INVERSE_NU, SKEW] {
            if self.model.has(shape) && self.residuals.is_none() {
                let [below, above] = [-SHAPE_STEP, SHAPE_STEP].map(|step| {
                    let mut moved = filter.parameters;
                    moved[shape] += step;
                    self.distribution(&moved).risk(level)
                });
                gradients[0][shape] = sigma.value * (above.var - below.var) / (2.0 * SHAPE_STEP);
                gradients[1][shape] = sigma.value * (above.es - below.es) / (2.0 * SHAPE_STEP);
            }
        }
        let mut errors = gradients.map(|slope| quadratic(&self.covariance, &slope).max(0.0).sqrt());
        if self.model.volatility == Volatility::Ewma && self.residuals.is_none() {
            let secants = self.shape_secants(level, standard);
            errors = from_fn(|i| errors[i].max(SECANT_SHARE * sigma.value * secants[i]));
        }
        errors.map(|error| units.scale * error)
    }

    /// The error from the shape alone, by the steeper secant over two standard errors.
    fn shape_secants(&self, level: f64, standard: Risk) -> [f64; 2] {
        let mut errors = [0.0_f64; 2];
        for direction in principal_components(&self.covariance) {
            let ends =
                [-2.0, 2.0].map(|end| self.distribution(&self.moved(&direction, end)).risk(level));
            let changes = ends.map(|end| [end.var - standard.var, end.es - standard.es]);
            errors =
                from_fn(|i| errors[i].hypot(0.5 * changes[0][i].abs().max(changes[1][i].abs())));
        }
        errors
    }

    fn one_period(
        &self,
        place: usize,
        interval: &IntervalSettings,
        notes: &mut Notes,
    ) -> [Estimate; 2] {
        let (level, standard) = (self.setup.levels[place], self.fit.innovation_risk[place]);
        let (mean, scale) = self.fit.moments();
        let risk = standard.rescaled(mean, scale);
        let of_parameters = self.parameter_errors(level, standard);
        let mut errors = of_parameters.map(|error| interval.symmetric(error));
        if let Some(residuals) = &self.residuals {
            let of_tail = residuals.errors[place].at(interval, notes);
            errors = from_fn(|i| of_tail[i].scaled(scale).and(errors[i]));
        }
        [errors[0].around(risk.var), errors[1].around(risk.es)]
    }
}

impl Predictor for GarchPredictor {
    fn observe(&mut self, loss: f64, _: &[f64]) {
        self.fit.observe(loss);
        self.simulated.take();
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        self.fit.forecast(risk, notes);
    }

    fn estimate(
        &self,
        _: &[f64],
        interval: &IntervalSettings,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        self.fit.add_notes(notes);
        if self.residuals.is_none() && self.covariance == Covariance::default() {
            notes.add(NOTHING_ESTIMATED);
        }
        if self.fit.simulation.is_some() && self.simulated.get().is_none() {
            let simulated = horizon::simulate(self, observer)?;
            self.simulated.get_or_init(|| simulated);
        }
        let at_level = |(place, &level): (usize, &f64)| {
            let [var, es] = match self.simulated.get() {
                Some(simulated) => {
                    let tail = self.residuals.as_ref().map(|stored| &stored.errors[place]);
                    simulated[place].estimates(tail, interval)
                }
                None => self.one_period(place, interval, notes),
            };
            LevelRisk::new(level, var, es)
        };
        Ok(self.setup.levels.iter().enumerate().map(at_level).collect())
    }
}
