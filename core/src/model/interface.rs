//! What a model kind implements. Single fits, predictions and backtests all go through it.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{IntervalSettings, LevelFit, LevelRisk};
use crate::base::{
    ActsOn, Covariance, Error, Estimate, HorizonMethod, Notes, Observer, Result, Risk, Rows, Tail,
    Warning,
};
use crate::sample::{Derived, Target};
use crate::stats::newey_west::lags_for_overlap;
use crate::stats::series::volatility_clusters;

/// The checked request settings that every kind shares.
#[derive(Clone, Debug)]
pub struct Setup {
    /// Distinct, ascending, in [0.5, 1). Every per-level slice follows this order.
    pub levels: Vec<f64>,
    pub tail: Tail,
    /// One per column of [`Rows::covariates`], but for the derived ones.
    pub covariate_names: Vec<String>,
    /// One per plain covariate.
    pub acts_on: Vec<ActsOn>,
    /// One per named covariate: whether it has a lag of 0, and so is never known at the origin.
    pub same_period: Vec<bool>,
    /// The last columns of [`Rows::covariates`].
    pub derived: Vec<Derived>,
    pub covariance: Covariance,
    /// Whether errors allow for the clustering and the changing spread that the rows show. It is
    /// false only if the request asks for `iid`.
    pub widens_for_clustering: bool,
    pub seed: u64,
    /// Periods that the kind itself must sum by simulation; 1 unless [`Capabilities::simulates`].
    pub simulated_periods: usize,
    /// The target over simulated periods is `prod(1 + y) - 1`, not `sum(y)`.
    pub compound: bool,
    /// Periods summed into each loss. Above 1, neighbouring rows overlap, so robust
    /// covariances need at least `overlap - 1` lags.
    pub overlap: usize,
}

impl Setup {
    /// One period, lower tail, iid covariance, no covariates.
    pub fn at_levels(levels: &[f64]) -> Self {
        Self {
            levels: levels.to_vec(),
            tail: Tail::Lower,
            covariate_names: Vec::new(),
            acts_on: Vec::new(),
            same_period: Vec::new(),
            derived: Vec::new(),
            compound: false,
            covariance: Covariance::Iid,
            widens_for_clustering: true,
            seed: 0,
            simulated_periods: 1,
            overlap: 1,
        }
    }

    /// A derived column's value in a row, unless the rows lack that column or it is NaN.
    #[inline]
    pub fn derived_value(&self, derived: Derived, covariates: &[f64]) -> Option<f64> {
        let mut columns = self.derived.iter().rev().zip(covariates.iter().rev());
        let (_, &value) = columns.find(|column| *column.0 == derived)?;
        (!value.is_nan()).then_some(value)
    }

    /// How many lags of serial dependence the request's `covariance` allows for.
    pub fn lags(&self, rows: usize) -> usize {
        match self.covariance {
            Covariance::Iid => self.overlap - 1,
            Covariance::Robust => lags_for_overlap(rows, self.overlap),
        }
    }

    /// Whether standard errors should allow for serial dependence among these residuals.
    pub fn is_robust_for(&self, residuals: &[f64]) -> bool {
        self.covariance == Covariance::Robust
            || self.overlap > 1
            || self.widens_for_clustering && volatility_clusters(residuals, 1)
    }
}

/// How a kind treats the request's covariates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CovariateUse {
    /// Its rows have none; a request that names some is warned.
    #[default]
    Ignored,
    Used,
    /// Its rows have those that say what they act on; a request that names others is warned.
    Declared,
    /// When the request names none, it gets the target at these lags.
    DefaultLags(&'static [usize]),
}

/// What the engine must know about a kind without knowing its name.
#[derive(Clone, Copy, Debug, Default)]
pub struct Capabilities {
    pub covariates: CovariateUse,
    /// Forecasts depend on rows passed to `observe`.
    pub recursive: bool,
    /// Losses are taken to be normal, which sets the nominal rate of `loss > ES`.
    pub normal: bool,
    /// Reaches levels with under one expected violation in the sample (parametric or GPD tail).
    pub extrapolates_tail: bool,
    /// Can be fitted on overlapping multi-period sums.
    pub overlaps: bool,
    /// Honours [`Setup::simulated_periods`].
    pub simulates: bool,
    /// A refit costs far less than a pass over the window, so cold starts should be rare.
    pub incremental: bool,
    /// If the target has `high` and `low`, rows get a last column: the previous row's true range,
    /// in the target's units, or NaN where that bar is missing or unsound.
    pub uses_range: bool,
    /// Rows of a dated target get the previous row's date.
    pub uses_dates: bool,
    /// Uses the target's `peers`; other kinds refuse them.
    pub uses_peers: bool,
    /// Rows get a last column: the target's volatility as known before the row, above zero.
    pub volatility_scaled: bool,
}

impl Capabilities {
    /// The columns that a new fit's rows end in.
    pub(crate) fn derived(&self, target: &Target, is_dated: bool) -> Vec<Derived> {
        let wanted = [
            (Derived::Date, self.uses_dates && is_dated),
            (Derived::Peers, self.uses_peers && !target.peers.is_empty()),
            (Derived::Range, self.uses_range && target.high.is_some()),
            (Derived::Volatility, self.volatility_scaled),
        ];
        let columns = wanted.into_iter().filter(|column| column.1);
        columns.map(|column| column.0).collect()
    }

    pub fn horizon_methods(&self) -> impl Iterator<Item = HorizonMethod> {
        let methods = [
            (HorizonMethod::SquareRoot, true),
            (HorizonMethod::Overlapping, self.overlaps),
            (HorizonMethod::Simulation, self.simulates),
        ];
        let supported = methods.into_iter().filter(|method| method.1);
        supported.map(|method| method.0)
    }
}

/// Implemented by a kind's options struct, whose doc comment says what the kind suits.
///
/// The engine does the following for every kind: it refuses constant targets, constant or
/// collinear covariates, fewer than 30 rows and `n p < 1`; warns of thin tails, stale data and
/// extrapolation; sorts crossed levels; rejects non-finite forecasts; scales by the root of the
/// horizon; and computes in-sample figures by replaying the [`Predictor`].
pub trait Kind: Send + Sync {
    fn capabilities(&self) -> Capabilities;

    /// Refuses what can be known before fitting `rows` rows: bad options, too few rows.
    /// Pointers in errors are relative to the model object, such as `/nodes`.
    fn check(&self, _setup: &Setup, _rows: usize) -> Result<()> {
        Ok(())
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator>;

    /// Opens [`Inference::state`]. A recursive kind starts just before its first fitted row.
    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>>;

    /// Roughly the most memory that one fit holds beyond its sample.
    fn scratch_bytes(&self, rows: usize, covariates: usize, _levels: usize) -> usize {
        rows.saturating_mul(covariates.saturating_mul(24).saturating_add(256))
    }

    /// Refits per parallel chunk of a backtest; each chunk starts with a cold fit.
    fn refits_per_chunk(&self) -> usize {
        512
    }

    /// Euler contributions of `positions`, whose losses sum to `loss`, if the kind has them.
    fn contributions(
        &self,
        _loss: &[f64],
        _positions: &[&[f64]],
        _level: f64,
    ) -> Option<Vec<Risk>> {
        None
    }
}

/// The fitting side: point estimates only until `infer`, so that refits stay cheap.
pub trait Estimator: Send {
    /// Fits `rows[window]` and moves to the end of the window.
    ///
    /// `rows` ends where the window ends. Successive calls see the same series with a window that
    /// only moves forward, so earlier work can be reused, but the result must equal a cold fit's.
    /// On an error the last good parameters and the recursion's state stay as they were.
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()>;

    /// Filters one more row with the parameters fixed. Only called after a good fit.
    fn observe(&mut self, _loss: f64, _covariates: &[f64]) {}

    /// Fills one [`Risk`] per level for the next period. Only called after a good fit.
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes);

    /// The forecast chance of a loss at least this large, from kinds that have a distribution.
    fn tail_probability(&self, _loss: f64, _covariates: &[f64]) -> Option<f64> {
        None
    }

    /// When losses cluster, its error as a multiple of that of the sample's standard deviation.
    fn clustering_factor(&self) -> f64 {
        1.0
    }

    /// Inference for a single fit; `rows` is the window that `refit` has just fitted.
    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference>;
}

/// The usual [`Estimator`]: a kind's options, the shared settings and the last good fit.
pub(crate) struct Fitter<Options, Fit> {
    pub options: Options,
    pub setup: Setup,
    pub fit: Fit,
}

impl<Options: Clone, Fit: Default> Fitter<Options, Fit> {
    pub fn new(options: &Options, setup: &Setup) -> Self {
        let (options, setup, fit) = (options.clone(), setup.clone(), Fit::default());
        Self {
            options,
            setup,
            fit,
        }
    }
}

pub struct Inference {
    pub fits: Vec<LevelFit>,
    pub warnings: Vec<Warning>,
    /// All that predictions need, from dedicated structs in the kind's `stored.rs`. This is a
    /// stored format: once released, every later version must read it. No NaN or infinity.
    pub state: Value,
}

impl Inference {
    pub fn new(fits: Vec<LevelFit>, warnings: Vec<Warning>, state: impl Serialize) -> Self {
        Self {
            fits,
            warnings,
            state: json!(state),
        }
    }
}

/// Reads [`Inference::state`], unless `is_whole` finds that its sizes are not its request's.
pub fn open_state<State: DeserializeOwned>(
    state: &Value,
    is_whole: impl FnOnce(&State) -> bool,
) -> Result<State> {
    let state = State::deserialize(state).map_err(Error::unreadable_model)?;
    let mismatch = || Error::unreadable_model("its fit does not match its request");
    is_whole(&state).then_some(state).ok_or_else(mismatch)
}

/// The serving side. After observing the fitted rows it forecasts what the [`Estimator`] does.
pub trait Predictor: Send + Sync {
    fn observe(&mut self, _loss: f64, _covariates: &[f64]) {}

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes);

    /// Called once at the origin with the next row's covariates as they are known there, NaN
    /// where they are not. `estimate` may then be asked about other values.
    fn set_known(&mut self, _covariates: &[f64]) {}

    /// The values of `forecast` with standard errors and intervals, one per level.
    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>>;

    /// A forecast of the target itself, on its own scale, from kinds that make one.
    fn target_forecast(
        &self,
        _covariates: &[f64],
        _interval: &IntervalSettings,
    ) -> Option<Estimate> {
        None
    }
}
