//! The stored form of a linear fit, and predictions from it.

use std::iter::zip;
use std::sync::{Arc, Mutex, PoisonError};

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::{Estimate, IntervalMethod, Notes, Observer, Result, Risk};
use crate::model::{IntervalSettings, LevelRisk, Predictor, Setup, open_state};
use crate::solve::quantile::kernels::short_dot;
use crate::stats::interval::{EXTENDED_TAIL, HalfWidths, TailHalfWidths, TailSummary};
use crate::stats::matrix::sandwich;

const VAR: usize = 0;
const ES: usize = 1;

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

    /// The variance of a prediction: that at the anchor, and the `2 d'c + d'S d` that the slopes
    /// add at an offset `d` from it.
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
    /// With `half_widths` the interval is the adjusted one.
    fn estimate(
        &self,
        measure: usize,
        value: f64,
        covariates: &[f64],
        z: f64,
        half_widths: Option<HalfWidths>,
    ) -> Estimate {
        let root = |(own, added): (f64, f64)| (own + added).abs().sqrt();
        let iid = self.iid.variances(measure, covariates);
        let error = |errors: &StoredErrors| root(errors.variances(measure, covariates));
        let std_error = self.robust.as_ref().map_or(root(iid), error);
        let larger = std_error.max(self.heteroskedastic.as_ref().map_or(0.0, error));
        match half_widths {
            Some(half_widths) if root(iid) > 0.0 => half_widths
                .widened(z, iid.1.abs())
                .scaled(larger / root(iid))
                .around(value, std_error),
            _ => Estimate::symmetric(value, std_error, z),
        }
    }
}

pub(super) struct LinearPredictor {
    fits: Vec<StoredLevel>,
    /// At the normal score last asked for, since they cost more than a prediction does.
    widths: Mutex<(f64, Arc<[TailHalfWidths]>)>,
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
            widths: Mutex::new((f64::NAN, Arc::default())),
        })
    }

    fn half_widths(&self, z: f64) -> Arc<[TailHalfWidths]> {
        let mut cached = self.widths.lock().unwrap_or_else(PoisonError::into_inner);
        if cached.0 != z {
            let levels = self.fits.iter().map(|fit| fit.tail.half_widths(z));
            *cached = (z, levels.collect());
        }
        Arc::clone(&cached.1)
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
        let z = interval.z;
        let adjusted = (interval.method == IntervalMethod::Adjusted).then(|| self.half_widths(z));
        let at_level = |(place, fit): (usize, &StoredLevel)| {
            let risk = fit.coefficients.forecast(covariates);
            let tail = adjusted.as_ref().map(|levels| levels[place]);
            if tail.is_some_and(|tail| tail.extended) {
                notes.add(EXTENDED_TAIL);
            }
            let var = fit.estimate(VAR, risk.var, covariates, z, tail.map(|tail| tail.var));
            let es = fit.estimate(ES, risk.es, covariates, z, tail.map(|tail| tail.es));
            LevelRisk::new(fit.tail.level, var, es)
        };
        Ok(self.fits.iter().enumerate().map(at_level).collect())
    }
}
