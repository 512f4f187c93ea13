//! The ensemble's forecasts with intervals.

use serde_json::Value;

use super::filters::{FILTER_NAMES, MEDIUM};
use super::forecaster::Forecaster;
use super::interval::{Errors, members_error};
use super::stored::StoredEnsemble;
use super::{TARCH_NAME, horizon, tarch};
use crate::base::{Notes, Observer, Result, Risk};
use crate::model::{
    IntervalSettings, Kind, LevelRisk, MemberForecast, Predictor, Setup, open_state,
};

pub struct EnsemblePredictor {
    forecaster: Forecaster,
    tarch: Option<Box<dyn Predictor>>,
}

impl EnsemblePredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let mut model = open_state(state, |model: &StoredEnsemble| model.suits(setup))?;
        let (kind, own_setup) = tarch(setup);
        let tarch = (model.tarch.take()).map(|state| kind.predictor(&own_setup, &state));
        Ok(Self {
            forecaster: Forecaster::new(setup, model),
            tarch: tarch.transpose()?,
        })
    }
}

impl Predictor for EnsemblePredictor {
    fn observe(&mut self, loss: f64, covariates: &[f64]) {
        let (adjusted, _) = self.forecaster.observe(loss, covariates);
        if let Some(tarch) = &mut self.tarch {
            tarch.observe(adjusted, &[]);
        }
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        if let Some(tarch) = &self.tarch {
            tarch.forecast(&[], risk, notes);
        }
        (self.forecaster).forecast(covariates, self.tarch.is_some(), risk, notes);
    }

    fn set_known(&mut self, covariates: &[f64]) {
        self.forecaster.set_known(covariates);
    }

    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let forecaster = &self.forecaster;
        let Forecaster { setup, model, .. } = forecaster;
        let mut means = vec![Risk::default(); setup.levels.len()];
        let mut tarch_errors = Vec::new();
        if let Some(tarch) = &self.tarch {
            let estimates = tarch.estimate(&[], interval, observer, notes)?;
            for (mean, LevelRisk { var, es, .. }) in means.iter_mut().zip(estimates) {
                (mean.var, mean.es) = (var.value, es.value);
                tarch_errors.push([var, es].map(|own| (own.value, own.std_error)));
            }
        }
        let period = forecaster.next(covariates, notes);
        forecaster.average(&period, self.tarch.is_some(), &mut means);
        let mut risk = means.clone();
        let (centre, stretch) =
            horizon::extend(forecaster, &period, covariates, &mut risk, observer)?;
        let [location_variance, log_scale_variance] = forecaster.variances(covariates);
        let periods = setup.simulated_periods as f64;

        let at_level = |(place, &level): (usize, &f64)| {
            // Each member's (value, standard error) of VaR and of ES.
            let filter = |i: usize| {
                let own = forecaster.member(&period, i, place);
                let errors = model.members[i].std_errors(&period.terms[i], place);
                [(own.var, errors.var), (own.es, errors.es)]
            };
            let (filters, tarch) = ([0, 1, 2].map(filter), tarch_errors.get(place).copied());
            let (mean, risk) = (means[place], risk[place]);
            let tail = model.members[MEDIUM].tail[place];
            let measures = [(0, risk.var, tail.var), (1, risk.es, tail.es)];
            let [var, es] = measures.map(|(i, value, multiple)| {
                let (filters, tarch) = (filters.map(|own| own[i]), tarch.map(|own| own[i]));
                let errors = Errors {
                    members: stretch * members_error(filters, tarch, forecaster.centre()),
                    location_variance,
                    log_scale_variance,
                    periods,
                    is_beyond_centre: value > centre && multiple.is_clearly_positive(),
                };
                errors.around(value, centre, interval)
            });
            let names = FILTER_NAMES.into_iter().chain([TARCH_NAME]);
            let members = names.zip(filters.into_iter().chain(tarch));
            let members = members.map(|(name, [(var, _), (es, _)])| MemberForecast {
                name: name.to_owned(),
                var: risk.var + stretch * (var - mean.var),
                es: risk.es + stretch * (es - mean.es),
            });
            LevelRisk {
                members: Some(members.collect()),
                ..LevelRisk::new(level, var, es)
            }
        };
        Ok(setup.levels.iter().enumerate().map(at_level).collect())
    }
}
