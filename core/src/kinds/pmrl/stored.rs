//! The stored form of a PMRL fit, and predictions from it.

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Note, Notes, Observer, Result, Risk, codes};
use crate::kinds::caviar::stored_var::{StoredVar, VarPredictor, positive_error};
use crate::kinds::caviar::{Caviar, CaviarForm};
use crate::model::given_level::{GivenLevel, Response};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::matrix::{as_rows, quadratic_form};

const CLAMPED: Note = Note {
    code: codes::COVARIATES_CLAMPED,
    message: "A covariate lay outside its range over the fitted violations, where the exponential \
              mean excess can explode, so ES uses the nearest end of that range.",
};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPmrl {
    pub levels: Vec<StoredLevel>,
    /// Of the first level's VaR.
    pub response: Option<Response>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    pub var: StoredVar,
    pub excess: StoredExcess,
    /// The sandwich covariance of `log_mean`, then each term's slope.
    #[serde(with = "as_rows")]
    pub covariance: Array2<f64>,
    /// The same if the excess's standard deviation is proportional to its mean.
    #[serde(with = "as_rows")]
    pub pooled_covariance: Array2<f64>,
    pub degrees_of_freedom: f64,
}

/// The mean excess loss: `exp(log_mean - sum of slope * (covariate - centre))`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredExcess {
    pub log_mean: f64,
    pub terms: Vec<StoredTerm>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredTerm {
    /// Position among the covariates.
    pub column: usize,
    pub slope: f64,
    pub centre: f64,
    /// The covariate's range over the violations.
    pub least: f64,
    pub greatest: f64,
}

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
    levels: Vec<(VarPredictor, StoredLevel)>,
    given: GivenLevel,
}

/// What a given level of a covariate moves: the log of the first level's VaR.
pub(super) fn state(first: &VarPredictor) -> f64 {
    first.forecast(&mut Notes::default()).ln()
}

impl PmrlPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let suits = |it: &StoredLevel| {
            let (terms, width) = (&it.excess.terms, setup.covariate_names.len());
            it.var.suits(CaviarForm::default())
                && terms.iter().all(|term| term.column < width)
                && [it.covariance.nrows(), it.pooled_covariance.nrows()] == [1 + terms.len(); 2]
        };
        let stored = open_state(state, |it: &StoredPmrl| {
            it.levels.len() == setup.levels.len() && it.levels.iter().all(suits)
        })?;
        let open = |(&level, it): (_, StoredLevel)| {
            let recursion = VarPredictor::new(&Caviar::default(), level, it.var.clone());
            (recursion, it)
        };
        Ok(Self {
            levels: setup.levels.iter().zip(stored.levels).map(open).collect(),
            given: GivenLevel::new(stored.response),
        })
    }

    /// What the VaR is multiplied by at these covariates.
    fn factor(&self, covariates: &[f64]) -> f64 {
        let today = || state(&self.levels[0].0);
        self.given.shift(covariates, today).exp()
    }
}

impl Predictor for PmrlPredictor {
    fn observe(&mut self, loss: f64, covariates: &[f64]) {
        self.given.observe(covariates, || state(&self.levels[0].0));
        self.levels.iter_mut().for_each(|it| it.0.observe(loss));
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let factor = self.factor(covariates);
        for (risk, (recursion, level)) in risk.iter_mut().zip(&self.levels) {
            risk.var = factor * recursion.forecast(notes);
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
        let at_level = |(recursion, level): &(VarPredictor, StoredLevel)| {
            let var = recursion.forecast(notes);
            let of_recursion = recursion.coefficient_error(var, &recursion.gradient(), interval);
            let (var, of_var) = (factor * var, of_recursion.scaled(factor));
            let excess = level.excess.mean(covariates, notes);
            // Not clamped, so that the interval goes on widening outside the fitted range.
            let terms = level.excess.terms.iter();
            let by_slopes = terms.map(|term| term.centre - covariates[term.column]);
            let log_gradient: Vec<f64> = std::iter::once(1.0).chain(by_slopes).collect();
            // On few violations the sandwich is often far too small, so the larger variance counts.
            let [own, pooled] = [&level.covariance, &level.pooled_covariance]
                .map(|covariance| quadratic_form(covariance.view(), &log_gradient));
            let (std_error, freedom) = (excess * own.max(pooled).sqrt(), level.degrees_of_freedom);
            let of_excess = positive_error(excess, std_error, freedom, interval);
            // An exponential excess forgets its threshold, so the two errors are uncorrelated.
            let es = of_var.and(of_excess).around(var + excess);
            LevelRisk::new(recursion.level(), of_var.around(var), es)
        };
        Ok(self.levels.iter().map(at_level).collect())
    }
}
