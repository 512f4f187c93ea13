mod faults;
mod guards;
mod horizon;
mod nonlinear;
mod reference;
mod refits;
mod search;

use rand::SeedableRng;
use rand_distr::{Distribution as _, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Distribution, Garch, Mean, TailEstimator, Volatility};
use crate::base::{IntervalMethod, Notes, Result, Risk, Rows, Unobserved};
use crate::model::{Estimator, Inference, IntervalSettings, Kind, LevelRisk, Setup};

pub const VOLATILITIES: [Volatility; 4] = [
    Volatility::Garch,
    Volatility::Gjr,
    Volatility::Tarch,
    Volatility::Ewma,
];
pub const DISTRIBUTIONS: [Distribution; 3] =
    [Distribution::Normal, Distribution::T, Distribution::SkewT];
const TAILS: [TailEstimator; 3] = [
    TailEstimator::Parametric,
    TailEstimator::Empirical,
    TailEstimator::Gpd,
];

/// Every linear recursion with every distribution that has a fast evaluation.
pub fn likelihoods() -> impl Iterator<Item = Garch> {
    VOLATILITIES.into_iter().flat_map(|volatility| {
        DISTRIBUTIONS.map(|distribution| Garch {
            volatility,
            distribution,
            ..Garch::default()
        })
    })
}

/// Each option that is not linear, alone and with others.
fn nonlinear() -> impl Iterator<Item = Garch> {
    use Distribution::{Ged, Normal, SkewT, T};
    use Volatility::{Aparch, Egarch, Ewma, Gjr};
    let (constant, ar1) = (Mean::Constant, Mean::Ar1);
    [
        (Egarch, Normal, constant),
        (Egarch, SkewT, ar1),
        (Aparch, T, constant),
        (Aparch, Ged, ar1),
        (Gjr, T, ar1),
        (Volatility::Garch, Ged, constant),
        (Ewma, Ged, constant),
    ]
    .into_iter()
    .map(|(volatility, distribution, mean)| Garch {
        volatility,
        distribution,
        mean,
        ..Garch::default()
    })
}

fn models() -> impl Iterator<Item = Garch> {
    likelihoods().chain(nonlinear()).flat_map(|model| {
        TAILS.map(|tail_estimator| Garch {
            tail_estimator,
            ..model
        })
    })
}

/// Simulated losses of unit variance from a GARCH process with t(6) shocks.
pub fn simulated(rows: usize, alpha: f64, beta: f64, seed: u64) -> Vec<f64> {
    let shocks = StudentT::new(6.0)
        .unwrap()
        .sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed));
    let next = |variance: &mut f64, shock: f64| {
        let residual = (*variance / 1.5).sqrt() * shock;
        *variance = 1.0 - alpha - beta + alpha * residual * residual + beta * *variance;
        Some(residual - 0.05)
    };
    shocks.scan(1.0, next).take(rows).collect()
}

fn refit(
    estimator: &mut dyn Estimator,
    loss: &[f64],
    rows: usize,
    notes: &mut Notes,
) -> Result<()> {
    estimator.refit(
        Rows::without_covariates(loss),
        loss.len() - rows..loss.len(),
        &Unobserved,
        notes,
    )
}

fn forecast(estimator: &dyn Estimator, setup: &Setup) -> Vec<Risk> {
    let mut risk = vec![Risk::default(); setup.levels.len()];
    estimator.forecast(&[], &mut risk, &mut Notes::default());
    risk
}

struct Fitted {
    inference: Inference,
    /// For the period after the last row, from the stored state.
    next: Vec<LevelRisk>,
    notes: Notes,
}

/// Also checks that the stored model forecasts what the estimator does.
fn fit(model: Garch, setup: &Setup, loss: &[f64]) -> Result<Fitted> {
    model.check(setup, loss.len())?;
    let mut notes = Notes::default();
    let mut estimator = model.estimator(setup);
    refit(estimator.as_mut(), loss, loss.len(), &mut notes)?;
    let inference = estimator.infer(Rows::without_covariates(loss), &Unobserved)?;
    let mut predictor = model.predictor(setup, &inference.state)?;
    loss.iter().for_each(|&loss| predictor.observe(loss, &[]));
    let next = predictor.estimate(
        &[],
        &IntervalSettings::new(0.95, IntervalMethod::Adjusted),
        &Unobserved,
        &mut notes,
    )?;
    for (served, direct) in next.iter().zip(forecast(estimator.as_ref(), setup)) {
        assert_near_for(served.var.value, direct.var, 1e-9, model);
        assert_near_for(served.es.value, direct.es, 1e-9, model);
    }
    Ok(Fitted {
        inference,
        next,
        notes,
    })
}

#[track_caller]
pub fn assert_near_for(found: f64, expected: f64, relative: f64, context: impl std::fmt::Debug) {
    let tolerance = relative * expected.abs() + 1e-13;
    crate::stats::testing::assert_within(found, expected, tolerance, context);
}
