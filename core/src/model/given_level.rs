//! The risk at a given level of a covariate that is known at the origin.
//!
//! "When VIX is at 40" does not mean that VIX doubles while prices stand still. So a kind that
//! follows volatility moves its own state with the covariate, as it moved over the fitted rows.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Axis, aview1, s};
use serde::{Deserialize, Serialize};

use super::Setup;
use crate::base::{ActsOn, Rows};
use crate::stats::matrix::invert_positive_definite;
use crate::stats::vector::{extremes, mean, mean_of};

/// A covariate that is not positive counts in proportion up to about this many mean deviations.
const LINEAR_DEVIATIONS: f64 = 3.0;
/// Keeps the slopes finite when two covariates have the same logarithm.
const RIDGE: f64 = 1e-6;
/// Volatility overshoots if, over this many rows, it moves this much further than its slope says.
const OVERSHOOT_ROWS: usize = 20;
const FULL_OVERSHOOT: f64 = 0.1;
/// With a full overshoot, a move `d` becomes `0.6 d + 0.33 tanh(d / 0.25)`.
const OVERSHOOT_CURVE: [f64; 3] = [0.6, 0.33, 0.25];
/// An unknown state has a higher quantile than the expected one, by this many of its deviations.
const SPREAD_WEIGHT: f64 = 0.45;
/// Today's state is forgotten by at most this share of the move, so a small move changes little.
const LARGEST_PULL: f64 = 0.5;
/// The gain of the average that says where the state has lately stood.
const RECENT_GAIN: f64 = 0.004;

/// Puts a covariate on a scale where no value is overwhelming, whatever its units.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transform {
    Log { floor: f64 },
    Asinh { origin: f64, unit: f64 },
}

impl Transform {
    pub fn new(fitted: &[f64]) -> Self {
        let [least, _] = extremes(fitted);
        if least > 0.0 {
            return Self::Log { floor: least / 2.0 };
        }
        let origin = mean(fitted);
        let unit = LINEAR_DEVIATIONS * mean_of(fitted, |x| (x - origin).abs());
        Self::Asinh { origin, unit }
    }

    pub fn of(self, value: f64) -> f64 {
        match self {
            Self::Log { floor } => value.max(floor).ln(),
            Self::Asinh { origin, unit } => ((value - origin) / unit).asinh(),
        }
    }
}

/// The regression of the state, which is the log of a volatility, on the lagged covariates that
/// act on volatility. It is part of stored models.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Response {
    intercept: f64,
    /// Each covariate's column, transform and slope.
    terms: Vec<(usize, Transform, f64)>,
    /// The standard deviation of the residuals.
    spread: f64,
    /// From 0 to 1.
    overshoot: f64,
    /// The first autocorrelation of the regression's line.
    pub persistence: f64,
}

impl Response {
    /// `states` gives one for each row. It is called only if there is a covariate to respond to.
    pub fn fit(setup: &Setup, rows: Rows<'_>, states: impl FnOnce() -> Vec<f64>) -> Option<Self> {
        let columns: Vec<(usize, Transform)> = (0..setup.acts_on.len())
            .filter(|&column| is_given_as_level(setup, column))
            .map(|column| (column, rows.matrix().column(column).to_vec()))
            .map(|(column, values)| (column, Transform::new(&values)))
            .collect();
        columns.first()?;
        let states = Array1::from(states());
        let levels = Array2::from_shape_fn((rows.len(), columns.len()), |(row, i)| {
            columns[i].1.of(rows.covariates_at(row)[columns[i].0])
        });
        let means = levels.mean_axis(Axis(0))?;
        let centred = levels - &means;
        let mut products = centred.t().dot(&centred);
        products.diag_mut().mapv_inplace(|it| it * (1.0 + RIDGE));
        let slopes = invert_positive_definite(products.view())?.dot(&states.dot(&centred));
        let line = centred.dot(&slopes);
        let residuals = &states - &line;

        let change = |values: &Array1<f64>| {
            &values.slice(s![OVERSHOOT_ROWS..]) - &values.slice(s![..rows.len() - OVERSHOOT_ROWS])
        };
        let (moves, extra) = (change(&line), change(&residuals));
        let overshoot = moves.dot(&extra) / moves.dot(&moves) / FULL_OVERSHOOT;
        let persistence = line.slice(s![1..]).dot(&line.slice(s![..-1])) / line.dot(&line);
        let terms = columns.into_iter().zip(&slopes);
        let response = Self {
            intercept: states.mean()? - means.dot(&slopes),
            terms: terms.map(|((at, how), slope)| (at, how, *slope)).collect(),
            spread: residuals.std(0.0),
            overshoot: overshoot.clamp(0.0, 1.0),
            persistence: persistence.max(0.0),
        };
        let parts = [response.intercept, response.spread, response.overshoot];
        aview1(&parts).sum().is_finite().then_some(response)
    }

    fn line(&self, covariates: &[f64]) -> f64 {
        let parts = (self.terms.iter()).map(|&(at, how, slope)| slope * how.of(covariates[at]));
        self.intercept + parts.sum::<f64>()
    }
}

/// Whether a point for this column asks about another state of the market.
pub fn is_given_as_level(setup: &Setup, column: usize) -> bool {
    setup.acts_on[column] == ActsOn::Volatility && setup.same_period.get(column) != Some(&true)
}

/// A [`Response`] at an origin. A model that has none moves nothing.
#[derive(Clone, Debug, Default)]
pub struct GivenLevel {
    pub response: Option<Response>,
    /// The recent mean of the regression's residuals.
    recent: f64,
    /// Empty until the origin is reached.
    known: Vec<f64>,
}

impl GivenLevel {
    pub fn new(response: Option<Response>) -> Self {
        Self {
            response,
            ..Self::default()
        }
    }

    #[inline]
    pub fn observe(&mut self, covariates: &[f64], state: impl FnOnce() -> f64) {
        if let Some(response) = &self.response {
            self.recent += RECENT_GAIN * (state() - response.line(covariates) - self.recent);
        }
    }

    pub fn set_known(&mut self, covariates: &[f64]) {
        self.known = covariates.to_vec();
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        let terms = self.response.iter().flat_map(|response| &response.terms);
        (terms.map(|term| term.0)).filter(|&column| column < self.known.len())
    }

    /// The point, with these covariates back at their known values.
    pub fn held<'a>(&self, point: &'a [f64]) -> Cow<'a, [f64]> {
        let mut held = Cow::Borrowed(point);
        for column in self.columns().filter(|&at| !self.known[at].is_nan()) {
            held.to_mut()[column] = self.known[column];
        }
        held
    }

    /// How far the state moves from `today` when the covariates are at `point`.
    pub fn shift(&self, point: &[f64], today: impl FnOnce() -> f64) -> f64 {
        let Some(response) = self.response.as_ref().filter(|_| !self.known.is_empty()) else {
            return 0.0;
        };
        let line = response.line(&self.held(point));
        let moved = response.line(point) - line;
        let gap = line + self.recent + SPREAD_WEIGHT * response.spread - today();
        // Without today's value, nothing says that the point is near today's state.
        if self.columns().any(|column| self.known[column].is_nan()) {
            return moved + gap;
        }
        let [slope, height, width] = OVERSHOOT_CURVE;
        let overshot = slope * moved + height * (moved / width).tanh();
        let pull = LARGEST_PULL * moved.abs();
        moved + response.overshoot * (overshot - moved) + gap.max(-pull).min(pull)
    }
}
