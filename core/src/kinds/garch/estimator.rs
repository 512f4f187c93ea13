//! Fits and refits, and keeps the recursion running between them.

use std::ops::Range;

use super::distribution::Parametric;
use super::fit::Fit;
use super::innovations::{Innovations, residual_tail};
use super::likelihood::Window;
use super::objective::{Maximum, Objective};
use super::search::find_maxima;
use super::simulation::Simulation;
use super::{Garch, TailEstimator, guards, summary};
use crate::base::{Error, Notes, Observer, Result, Risk, Rows, Unobserved};
use crate::model::{Estimator, Fitter, Inference};
use crate::stats::gpd::rank_probability;

pub type GarchEstimator = Fitter<Garch, Option<(Fit, Innovations, Vec<Maximum>)>>;

impl GarchEstimator {
    fn window(&self, loss: &[f64]) -> Result<Window> {
        Window::new(loss, self.setup.tail.sign()).ok_or_else(|| {
            Error::fit_failed("The target's variance over the fitted rows is zero or overflows.")
        })
    }
}

impl Estimator for GarchEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        range: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let (model, loss) = (self.options, &rows.loss[range]);
        let window = self.window(loss)?;
        let objective = Objective::new(model, &window, observer);
        let maxima = if model.is_linear() {
            find_maxima(&objective)?
        } else {
            objective.nonlinear_maxima()?
        };
        observer.check()?;
        let highest = maxima.first().ok_or_else(|| {
            Error::fit_failed(format!(
                "The likelihood has no maximum that the solver can reach. Check for stale prices \
                 and outliers, or use {}.",
                guards::remedy(model)
            ))
        })?;
        let (units, parameters) = (window.units, highest.point);
        guards::refuse_stale(&objective, parameters, loss)?;
        let mut innovations = if model.tail_estimator == TailEstimator::Parametric {
            Innovations::Parametric(Parametric::new(model.distribution, &parameters, units.sign))
        } else {
            let losses = window.standardised_losses(model, parameters);
            Innovations::Residuals(residual_tail(losses, model.tail_estimator)?)
        };
        let filter = window.final_filter(model, parameters);
        guards::add_notes(&objective, &filter, notes);
        let levels = self.setup.levels.iter();
        let innovation_risk = levels.map(|&level| innovations.risk(level)).collect();
        let simulation = (self.setup.simulated_periods > 1)
            .then(|| Simulation::new(&self.setup, innovations.clone()));
        let fit = Fit {
            units,
            filter,
            innovation_risk,
            simulation,
        };
        self.fit = Some((fit, innovations, maxima));
        Ok(())
    }

    fn observe(&mut self, loss: f64, _: &[f64]) {
        if let Some((fit, ..)) = &mut self.fit {
            fit.observe(loss);
        }
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        match &self.fit {
            Some((fit, ..)) => fit.forecast(risk, notes),
            None => risk.fill(Risk::default().rescaled(f64::NAN, 1.0)),
        }
    }

    fn tail_probability(&self, loss: f64, _: &[f64]) -> Option<f64> {
        let (fit, innovations, _) = self.fit.as_ref()?;
        if let Some(simulation) = &fit.simulation {
            let losses = simulation.losses(&fit.filter, &fit.units, &Unobserved);
            return Some(rank_probability(&losses.ok()?, loss));
        }
        let (mean, scale) = fit.moments();
        let z = (loss - mean) / scale;
        z.is_finite().then(|| innovations.tail_probability(z))
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let Some((fit, _, maxima)) = &self.fit else {
            return Err(Error::fit_failed("No fit has succeeded."));
        };
        let window = self.window(rows.loss)?;
        let objective = Objective::new(self.options, &window, observer);
        summary::summarise(&self.setup, &objective, maxima, fit)
    }
}
