//! Simulated losses and shortcuts that the tests of several kinds share.

use rand::{RngExt, SeedableRng};
use rand_distr::StudentT;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::base::{IntervalMethod, Notes, Result, Risk, Rows, Unobserved};
use crate::model::{Estimator, Inference, IntervalSettings, Kind, LevelRisk, Setup};

/// Percent-sized losses with t(6) shocks, whose volatility rises more after a loss than a gain.
pub fn losses(seed: u64, rows: usize) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let shocks = StudentT::new(6.0).unwrap();
    let mut volatility = 1.0;
    let next = |_| {
        let loss: f64 = volatility * random.sample(shocks);
        volatility = 0.04 + 0.87 * volatility + 0.04 * (-loss).max(0.0) + 0.16 * loss.max(0.0);
        loss
    };
    (0..rows).map(next).collect()
}

/// The same in whole ticks, with long runs of zeros, like a thinly traded share.
pub fn stale_losses(seed: u64, rows: usize) -> Vec<f64> {
    let stale = |row: usize| row % 400 < 170 || row.is_multiple_of(3);
    let ticks = losses(seed, rows).into_iter().map(f64::round);
    ticks
        .enumerate()
        .map(|(row, loss)| if stale(row) { 0.0 } else { loss })
        .collect()
}

pub fn forecast(estimator: &dyn Estimator, covariates: &[f64], levels: usize) -> Vec<Risk> {
    let mut risk = vec![Risk::default(); levels];
    estimator.forecast(covariates, &mut risk, &mut Notes::default());
    risk
}

pub struct Fitted {
    pub inference: Inference,
    /// For the period after the rows, from the stored fit.
    pub next: Vec<LevelRisk>,
    pub notes: Notes,
}

/// Fits, stores and predicts at `point`, asserting that the stored fit forecasts as the live one.
pub fn fit(kind: &dyn Kind, setup: &Setup, rows: Rows<'_>, point: &[f64]) -> Result<Fitted> {
    kind.check(setup, rows.len())?;
    let (mut estimator, mut notes) = (kind.estimator(setup), Notes::default());
    estimator.refit(rows, 0..rows.len(), &Unobserved, &mut notes)?;
    let inference = estimator.infer(rows, &Unobserved)?;
    let mut predictor = kind.predictor(setup, &inference.state)?;
    (0..rows.len()).for_each(|row| predictor.observe(rows.loss[row], rows.covariates_at(row)));
    let next = predictor.estimate(
        point,
        &IntervalSettings::new(0.95, IntervalMethod::Adjusted),
        &Unobserved,
        &mut notes,
    )?;
    for (stored, live) in next
        .iter()
        .zip(forecast(estimator.as_ref(), point, next.len()))
    {
        assert_eq!(
            Risk {
                var: stored.var.value,
                es: stored.es.value
            },
            live
        );
        assert!(
            stored.var.is_finite() && stored.es.is_finite(),
            "{stored:?}"
        );
        assert!(live.es > live.var && live.var > 0.0, "{live:?}");
    }
    Ok(Fitted {
        inference,
        next,
        notes,
    })
}

/// Slides a window over the rows, asserting that every refit forecasts exactly as a cold fit does.
pub fn assert_refits_equal_cold_fits(
    kind: &dyn Kind,
    setup: &Setup,
    rows: Rows<'_>,
    window: usize,
    step: usize,
) {
    let (mut warm, notes) = (kind.estimator(setup), &mut Notes::default());
    for end in (window..rows.len()).step_by(step) {
        warm.refit(rows.slice(0..end), end - window..end, &Unobserved, notes)
            .unwrap();
        let mut cold = kind.estimator(setup);
        cold.refit(rows.slice(end - window..end), 0..window, &Unobserved, notes)
            .unwrap();
        let [warm_risk, cold_risk] = [&warm, &cold]
            .map(|fit| forecast(fit.as_ref(), rows.covariates_at(end), setup.levels.len()));
        assert_eq!(warm_risk, cold_risk);
        warm.observe(rows.loss[end], rows.covariates_at(end));
    }
}
