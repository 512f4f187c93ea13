//! Errors of simulated forecasts: the delta method with derivatives from reruns on the same random
//! numbers, plus a bootstrap of the residuals where they supply the innovations.

use std::array::from_fn;
use std::iter::zip;

use rand::RngExt;

use super::GarchPredictor;
use crate::base::{Estimate, Notes, Observer, Result, Risk};
use crate::kinds::garch::inference::principal_components;
use crate::kinds::garch::innovations::{Innovations, residual_tail};
use crate::kinds::garch::parameters::{MU, Parameters};
use crate::kinds::garch::simulation::Simulation;
use crate::kinds::garch::stored::{TailError, padded};
use crate::model::IntervalSettings;
use crate::solve::likelihood::dot;
use crate::stats::gpd::TailedSample;
use crate::stats::random;

/// In standard errors. Much smaller steps would only see single paths change places.
const STEP: f64 = 0.25;
const RESAMPLES: usize = 40;

/// One level's forecast, with the variances of VaR and of ES from each source.
pub struct Simulated {
    risk: Risk,
    of_parameters: [f64; 2],
    of_residuals: [f64; 2],
}

impl Simulated {
    /// The residuals' part of the ES interval leans as it does over one period: a sample that
    /// lacks large residuals understates both ES and its error.
    pub fn estimates(
        &self,
        tail: Option<&TailError>,
        interval: &IntervalSettings,
    ) -> [Estimate; 2] {
        let error = |i: usize| (self.of_parameters[i] + self.of_residuals[i]).sqrt();
        let es = match tail.map(|tail| tail.at(interval, &mut Notes::default())[1]) {
            Some(own) if own.std_error > 0.0 => own
                .scaled(self.of_residuals[1].sqrt() / own.std_error)
                .and(interval.symmetric(self.of_parameters[1].sqrt()))
                .around(self.risk.es),
            _ => Estimate::symmetric(self.risk.es, error(1), interval.z),
        };
        [Estimate::symmetric(self.risk.var, error(0), interval.z), es]
    }
}

pub fn simulate(predictor: &GarchPredictor, observer: &dyn Observer) -> Result<Vec<Simulated>> {
    let mut risk = vec![Risk::default(); predictor.setup.levels.len()];
    predictor.fit.risk(&mut risk, observer)?;
    let [mut of_parameters, mut of_residuals] = [(); 2].map(|()| vec![[0.0; 2]; risk.len()]);
    let add = |variances: &mut [[f64; 2]], first: &[Risk], second: &[Risk], weight: f64| {
        for ([var, es], (first, second)) in zip(variances, zip(first, second)) {
            *var += weight * (first.var - second.var).powi(2);
            *es += weight * (first.es - second.es).powi(2);
        }
    };
    for direction in principal_components(&predictor.covariance) {
        let below = perturbed(predictor, predictor.moved(&direction, -STEP), observer)?;
        let above = perturbed(predictor, predictor.moved(&direction, STEP), observer)?;
        add(&mut of_parameters, &below, &above, (2.0 * STEP).powi(-2));
    }
    let resampled = bootstrap(predictor, observer)?;
    // The sample variance is the mean over pairs of half their squared difference.
    let weight = 1.0 / (RESAMPLES * (RESAMPLES - 1)) as f64;
    for (place, first) in resampled.iter().enumerate() {
        for second in &resampled[..place] {
            add(&mut of_residuals, first, second, weight);
        }
    }
    let at_level = |place: usize| Simulated {
        risk: risk[place],
        of_parameters: of_parameters[place],
        of_residuals: of_residuals[place],
    };
    Ok((0..risk.len()).map(at_level).collect())
}

fn perturbed(
    predictor: &GarchPredictor,
    moved: Parameters,
    observer: &dyn Observer,
) -> Result<Vec<Risk>> {
    let (units, filter) = (&predictor.fit.units, &predictor.fit.filter);
    let step = from_fn(|i| moved[i] - filter.parameters[i]);
    let filter = filter.moved(moved, dot(&filter.log_gradient(&filter.sigma()), &step));
    // The residuals would have moved with the parameters.
    let (mut factor, mut shift) = (1.0, 0.0);
    if let Some(residuals) = &predictor.residuals {
        factor = (-dot(&padded(&residuals.mean_log_gradient), &step)).exp();
        shift = units.sign * step[MU] * residuals.mean_precision;
    }
    let innovations = predictor.innovations(&moved)?;
    let simulation = Simulation::rough(&predictor.setup, innovations, |z| factor * z - shift);
    simulation.forecast(&filter, units, observer)
}

/// The forecasts from resampled residuals; none for a parametric tail.
fn bootstrap(predictor: &GarchPredictor, observer: &dyn Observer) -> Result<Vec<Vec<Risk>>> {
    let (Some(residuals), fit) = (&predictor.residuals, &predictor.fit) else {
        return Ok(Vec::new());
    };
    let losses = &residuals.losses;
    let mut random = random::seeded(!predictor.setup.seed);
    let resample = |_| {
        let draw = |_| losses[random.random_range(0..losses.len())];
        let drawn: Vec<f64> = (0..losses.len()).map(draw).collect();
        // A resample with no Pareto fit still shows the spread through its own tail.
        let sample = residual_tail(drawn.clone(), predictor.model.tail_estimator)
            .unwrap_or(TailedSample::empirical(drawn));
        let simulation = Simulation::rough(&predictor.setup, Innovations::Residuals(sample), |z| z);
        simulation.forecast(&fit.filter, &fit.units, observer)
    };
    (0..RESAMPLES).map(resample).collect()
}
