//! The stored form of a joint fit, and predictions from it.

use std::iter::zip;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Estimate, Note, Notes, Observer, Result, Risk, codes};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::stats::interval::{TailSummary, Uncertainty, student_score};
use crate::stats::vector::{difference, dot, line_at};

/// ES exceeds VaR by at least this share of what it does on average.
const LEAST_EXCESS: f64 = 0.1;

const CROSSED: Note = Note {
    code: codes::LINES_CROSSED,
    message: "The ES line falls to the VaR line or nearly so at these covariates, so ES was \
              raised to just above VaR and is likely too low. Use more rows, or \
              `quantile_regression`, whose lines are parallel.",
};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredJoint {
    pub covariate_means: Vec<f64>,
    pub levels: Vec<StoredLevel>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    pub lines: Lines,
    /// Of the VaR line and of the ES line: its value at the covariates' means, then its slopes.
    pub covariances: [Vec<Vec<f64>>; 2],
    /// Of the residuals over their scale.
    pub tail: TailSummary,
    pub degrees_of_freedom: f64,
}

/// Each has its intercept first.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Lines {
    pub var: Vec<f64>,
    pub es: Vec<f64>,
    /// ES less VaR at the covariates' means.
    pub mean_excess: f64,
}

impl Lines {
    pub fn forecast(&self, covariates: &[f64], notes: &mut Notes) -> Risk {
        let [var, es] = [&self.var, &self.es].map(|line| line_at(line, covariates));
        let least = var + LEAST_EXCESS * self.mean_excess;
        if es < least {
            notes.add(CROSSED);
        }
        let es = es.max(least);
        Risk { var, es }
    }
}

impl StoredJoint {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let size = 1 + setup.covariate_names.len();
        let is_whole = |level: &StoredLevel| {
            let (lines, covariances) = (&level.lines, &level.covariances);
            let mut rows = covariances.iter().flatten().chain([&lines.var, &lines.es]);
            covariances.iter().all(|it| it.len() == size) && rows.all(|it| it.len() == size)
        };
        open_state(state, |fit: &Self| {
            fit.levels.len() == setup.levels.len() && fit.levels.iter().all(is_whole)
        })
    }
}

impl Predictor for StoredJoint {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        for (risk, level) in zip(risk, &self.levels) {
            *risk = level.lines.forecast(covariates, notes);
        }
    }

    /// At the covariates' means the adjusted interval has the skew of a sample VaR or ES. The
    /// variance that the slopes add elsewhere rests on few violations, so it counts as Student's t.
    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let point = [vec![1.0], difference(covariates, &self.covariate_means)].concat();
        let at_level = |fit: &StoredLevel| {
            let risk = fit.lines.forecast(covariates, notes);
            let of_tail = fit.tail.uncertainties(interval, notes);
            let t = student_score(interval.z, fit.degrees_of_freedom);
            let [var, es] = [(0, risk.var), (1, risk.es)].map(|(measure, value)| {
                let (covariance, own) = (&fit.covariances[measure], of_tail[measure]);
                let terms = zip(covariance, &point).map(|(row, x)| x * dot(row, &point));
                let variance = terms.sum::<f64>().abs();
                if !interval.is_adjusted() || own.std_error == 0.0 {
                    return Estimate::symmetric(value, variance.sqrt(), interval.z);
                }
                let central = variance.min(covariance[0][0]);
                let of_slopes = Uncertainty::log_scale((variance - central).sqrt(), 0.0, t);
                let at_means = own.scaled(central.sqrt() / own.std_error);
                at_means.and(of_slopes).around(value)
            });
            LevelRisk::new(fit.tail.level, var, es)
        };
        Ok(self.levels.iter().map(at_level).collect())
    }
}
