//! The stored form of a linear fit, and predictions from it.

use std::iter::zip;
use std::sync::{Arc, Mutex, PoisonError};

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Estimate, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::solve::quantile::kernels::short_dot;
use crate::stats::interval::{TailSummary, Uncertainty};
use crate::stats::matrix::sandwich;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLinear {
    pub levels: Vec<StoredLevel>,
}

/// The point estimates at one level.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Coefficients {
    pub var_intercept: f64,
    pub es_intercept: f64,
    pub slopes: Vec<f64>,
}

impl Coefficients {
    #[inline]
    pub fn forecast(&self, covariates: &[f64]) -> Risk {
        let shift = short_dot(&self.slopes, covariates);
        let (var, es) = (self.var_intercept + shift, self.es_intercept + shift);
        Risk { var, es }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLevel {
    #[serde(flatten)]
    pub coefficients: Coefficients,
    pub tail: TailSummary,
    pub iid: StoredErrors,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub robust: Option<StoredErrors>,
    /// The sandwich of an `iid` fit whose residuals are heteroskedastic, for adjusted intervals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heteroskedastic: Option<StoredErrors>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredErrors {
    /// For VaR, then ES: the covariates at which the slopes' errors do not move it.
    pub anchors: [Vec<f64>; 2],
    /// Of the VaR at its anchor, the ES at its anchor, and the slopes.
    pub covariance: Vec<Vec<f64>>,
}

impl StoredErrors {
    /// Of the two intercepts and the slopes.
    pub fn parameter_covariance(&self) -> Array2<f64> {
        let size = self.covariance.len();
        let mut to_origin = Array2::eye(size);
        for (measure, anchor) in self.anchors.iter().enumerate() {
            for (column, value) in anchor.iter().enumerate() {
                to_origin[[measure, 2 + column]] = -value;
            }
        }
        let anchored = Array2::from_shape_fn((size, size), |(i, j)| self.covariance[i][j]);
        sandwich(to_origin.view(), anchored.view())
    }

    /// The variance of VaR (0) or ES (1): that at the anchor, and the `2 d'c + d'S d` that the
    /// slopes add at an offset `d` from it.
    fn variances(&self, measure: usize, covariates: &[f64]) -> (f64, f64) {
        let offsets = || zip(covariates, &self.anchors[measure]).map(|(x, anchor)| x - anchor);
        let added = zip(&self.covariance[2..], offsets()).map(|(row, offset)| {
            let with_slopes: f64 = zip(&row[2..], offsets()).map(|(entry, d)| entry * d).sum();
            offset * (2.0 * row[measure] + with_slopes)
        });
        (self.covariance[measure][measure], added.sum())
    }

    fn has_width(&self, width: usize) -> bool {
        self.anchors.iter().all(|anchor| anchor.len() == width)
            && self.covariance.len() == 2 + width
            && self.covariance.iter().all(|row| row.len() == 2 + width)
    }
}

impl StoredLevel {
    /// `of_tail` is that of the sample VaR or ES, if the interval is the adjusted one.
    fn estimate(
        &self,
        measure: usize,
        value: f64,
        covariates: &[f64],
        interval: &IntervalSettings,
        of_tail: Option<Uncertainty>,
    ) -> Estimate {
        let root = |(own, added): (f64, f64)| (own + added).abs().sqrt();
        let iid = self.iid.variances(measure, covariates);
        let error = |errors: &StoredErrors| root(errors.variances(measure, covariates));
        let std_error = self.robust.as_ref().map_or(root(iid), error);
        let Some(of_tail) = of_tail.filter(|_| root(iid) > 0.0) else {
            return Estimate::symmetric(value, std_error, interval.z);
        };
        let larger = std_error.max(self.heteroskedastic.as_ref().map_or(0.0, error));
        let of_both = of_tail.and(interval.symmetric(iid.1.abs().sqrt()));
        let ends = of_both.scaled(larger / root(iid));
        Uncertainty { std_error, ..ends }.around(value)
    }
}

pub(super) struct LinearPredictor {
    fits: Vec<StoredLevel>,
    /// At the normal score last asked for, since they cost more than a prediction does.
    adjusted: Mutex<Arc<AdjustedTails>>,
}

#[derive(Default)]
struct AdjustedTails {
    z: Option<f64>,
    levels: Vec<[Uncertainty; 2]>,
    notes: Notes,
}

impl LinearPredictor {
    pub fn open(setup: &Setup, state: &Value) -> Result<Self> {
        let is_whole = |fit: &StoredLevel| {
            let mut errors = [&fit.robust, &fit.heteroskedastic].into_iter().flatten();
            let width = fit.coefficients.slopes.len();
            fit.iid.has_width(width) && errors.all(|errors| errors.has_width(width))
        };
        let stored = open_state(state, |it: &StoredLinear| {
            it.levels.len() == setup.levels.len() && it.levels.iter().all(is_whole)
        })?;
        Ok(Self {
            fits: stored.levels,
            adjusted: Mutex::default(),
        })
    }

    fn adjusted_tails(&self, interval: &IntervalSettings) -> Arc<AdjustedTails> {
        let mut cached = self.adjusted.lock().unwrap_or_else(PoisonError::into_inner);
        let (z, mut notes) = (Some(interval.z), Notes::default());
        if cached.z != z {
            let of_tail = |fit: &StoredLevel| fit.tail.uncertainties(interval, &mut notes);
            let levels = self.fits.iter().map(of_tail).collect();
            *cached = Arc::new(AdjustedTails { z, levels, notes });
        }
        Arc::clone(&cached)
    }
}

impl Predictor for LinearPredictor {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], _: &mut Notes) {
        for (risk, fit) in risk.iter_mut().zip(&self.fits) {
            *risk = fit.coefficients.forecast(covariates);
        }
    }

    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let adjusted = (interval.is_adjusted()).then(|| self.adjusted_tails(interval));
        adjusted.iter().for_each(|tails| notes.merge(&tails.notes));
        let at_level = |(place, fit): (usize, &StoredLevel)| {
            let risk = fit.coefficients.forecast(covariates);
            let [var, es] = [(0, risk.var), (1, risk.es)].map(|(measure, value)| {
                let of_tail = adjusted.as_ref().map(|tails| tails.levels[place][measure]);
                fit.estimate(measure, value, covariates, interval, of_tail)
            });
            LevelRisk::new(fit.tail.level, var, es)
        };
        Ok(self.fits.iter().enumerate().map(at_level).collect())
    }
}
