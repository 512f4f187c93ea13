//! Forecasts and intervals from a stored PMRL fit.

use ndarray::Array2;
use serde::Deserialize;
use serde_json::Value;

use super::stored::{StoredExcess, StoredLevel, StoredPmrl};
use crate::base::{Error, Note, Notes, Observer, Result, Risk, codes};
use crate::kinds::caviar::Caviar;
use crate::kinds::caviar::interval::{ErrorSource, VarPredictor};
use crate::model::given_level::GivenLevel;
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup};
use crate::stats::matrix::{from_rows, quadratic_form};

const CLAMPED: Note = Note {
    code: codes::COVARIATES_CLAMPED,
    message: "A covariate lay outside its range over the fitted violations, where the exponential \
              mean excess can explode, so ES uses the nearest end of that range.",
};

impl StoredExcess {
    pub fn mean(&self, covariates: &[f64], notes: &mut Notes) -> f64 {
        let (mut exponent, mut clamped) = (0.0, false);
        for term in &self.terms {
            let within = covariates[term.column].max(term.least).min(term.greatest);
            clamped |= within != covariates[term.column];
            exponent += term.slope * (within - term.centre);
        }
        if clamped {
            notes.add(CLAMPED);
        }
        (self.log_mean - exponent).exp()
    }
}

pub(super) struct PmrlPredictor {
    levels: Vec<LevelPredictor>,
    given: GivenLevel,
}

struct LevelPredictor {
    var: VarPredictor,
    excess: StoredExcess,
    /// The sandwich and the pooled covariance.
    covariances: [Array2<f64>; 2],
    degrees_of_freedom: f64,
}

fn mismatch() -> Error {
    Error::unreadable_model("its fits do not match its request")
}

impl PmrlPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let stored = StoredPmrl::deserialize(state).map_err(Error::unreadable_model)?;
        if stored.levels.len() != setup.levels.len() {
            return Err(mismatch());
        }
        let levels = (setup.levels.iter().zip(stored.levels)).map(|(&level, stored)| {
            LevelPredictor::open(level, setup.covariate_names.len(), stored)
        });
        Ok(Self {
            levels: levels.collect::<Result<_>>()?,
            given: GivenLevel::new(stored.response),
        })
    }

    /// The log of the first level's VaR.
    pub fn state(&self) -> f64 {
        self.levels[0].var.forecast(&mut Notes::default()).ln()
    }

    /// What the VaR is multiplied by at these covariates.
    fn factor(&self, covariates: &[f64]) -> f64 {
        self.given.shift(covariates, || self.state()).exp()
    }
}

impl LevelPredictor {
    fn open(level: f64, width: usize, stored: StoredLevel) -> Result<Self> {
        let terms = &stored.excess.terms;
        if terms.iter().any(|term| term.column >= width) {
            return Err(mismatch());
        }
        let matrix = |rows| {
            from_rows(rows)
                .filter(|matrix| matrix.nrows() == 1 + terms.len())
                .ok_or_else(mismatch)
        };
        Ok(Self {
            var: VarPredictor::open(&Caviar::default(), level, &stored.var)?,
            covariances: [
                matrix(&stored.covariance)?,
                matrix(&stored.pooled_covariance)?,
            ],
            excess: stored.excess,
            degrees_of_freedom: stored.degrees_of_freedom,
        })
    }

    fn estimate(
        &self,
        covariates: &[f64],
        factor: f64,
        interval: &IntervalSettings,
        notes: &mut Notes,
    ) -> LevelRisk {
        let var = self.var.forecast(notes);
        let of_var = self
            .var
            .coefficient_error(var, &self.var.gradient(), interval);

        let excess = self.excess.mean(covariates, notes);
        // Not clamped, so that the interval goes on widening outside the fitted range.
        let terms = self.excess.terms.iter();
        let by_slopes = terms.map(|term| term.centre - covariates[term.column]);
        let log_gradient: Vec<f64> = std::iter::once(1.0).chain(by_slopes).collect();
        // On few violations the sandwich is often far too small, so the larger variance counts.
        let variance = |place: usize| quadratic_form(self.covariances[place].view(), &log_gradient);
        let std_error = excess * variance(0).max(variance(1)).sqrt();
        let of_excess = ErrorSource::positive(excess, std_error, self.degrees_of_freedom, interval);

        // An exponential excess forgets its threshold, so the two errors are uncorrelated.
        let es = of_var.and(of_excess).around(factor * var + excess);
        LevelRisk::new(self.var.level(), of_var.around(var).scaled(factor), es)
    }
}

impl Predictor for PmrlPredictor {
    fn observe(&mut self, loss: f64, covariates: &[f64]) {
        let state = self.state();
        self.given.observe(covariates, || state);
        self.levels
            .iter_mut()
            .for_each(|level| level.var.observe(loss));
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let factor = self.factor(covariates);
        for (risk, level) in risk.iter_mut().zip(&self.levels) {
            risk.var = factor * level.var.forecast(notes);
            risk.es = risk.var + level.excess.mean(covariates, notes);
        }
    }

    fn set_known(&mut self, covariates: &[f64]) {
        self.given.set_known(covariates);
    }

    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let factor = self.factor(covariates);
        let at_level = |level: &LevelPredictor| level.estimate(covariates, factor, interval, notes);
        Ok(self.levels.iter().map(at_level).collect())
    }
}
