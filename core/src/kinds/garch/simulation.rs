//! VaR and ES of the loss over several periods, from seeded paths.
//!
//! Innovations come from a table of evenly spaced quantiles. The same seed picks the same places
//! in any table, so the forecast is a continuous function of the parameters and the state.

use std::sync::LazyLock;

use multiversion::multiversion;
use rand::Rng;

use super::Volatility;
use super::distribution::Parametric;
use super::filter::Filter;
use super::innovations::Innovations;
use super::parameters::{MU, PHI, Units};
use super::recursion::next_state;
use crate::base::{Error, Observer, Result, Risk, codes};
use crate::model::Setup;
use crate::stats::empirical::sample_risk;
use crate::stats::gpd::TailedSample;
use crate::stats::normal;
use crate::stats::quantile::OrderStatistic::InvertedCdf;
use crate::stats::random::{self, Generator};
use crate::stats::vector::sorted;

/// Leaves a simulation error of about half a percent in VaR at level 0.975.
const PATHS: usize = 65_536;
/// Enough for the many runs behind a standard error.
const ROUGH_PATHS: usize = 16_384;
const HIGHEST_LEVEL: f64 = 0.999;
/// One entry for each `u16`.
const TABLE_SIZE: usize = 1 << 16;
/// Paths advanced together, few enough to stay in the fastest cache.
const BLOCK: usize = 512;
/// Parametric quantiles are exact at this many normal scores, and interpolated between them.
const KNOTS: usize = 129;

static NORMAL_SCORES: LazyLock<Vec<f64>> =
    LazyLock::new(|| table_levels().map(normal::quantile).collect());

fn table_levels() -> impl Iterator<Item = f64> {
    (0..TABLE_SIZE).map(|place| (place as f64 + 0.5) / TABLE_SIZE as f64)
}

pub fn check(setup: &Setup) -> Result<()> {
    if setup.simulated_periods > 1 && setup.levels.iter().any(|&level| level > HIGHEST_LEVEL) {
        let detail = format!(
            "Simulation leaves too few paths beyond a level above {HIGHEST_LEVEL}. Use a lower \
             level, or another `horizon_method`."
        );
        return Err(Error::new(codes::INVALID_LEVEL, detail));
    }
    Ok(())
}

pub struct Simulation {
    /// Quantiles of the standardised loss.
    table: Vec<f64>,
    setup: Setup,
    paths: usize,
}

impl Simulation {
    pub fn new(setup: &Setup, shocks: Innovations) -> Self {
        Self {
            table: table(shocks),
            setup: setup.clone(),
            paths: PATHS,
        }
    }

    /// With fewer paths, and every shock passed through `adjust`.
    pub fn rough(setup: &Setup, shocks: Innovations, adjust: impl Fn(f64) -> f64) -> Self {
        let mut simulation = Self::new(setup, shocks);
        simulation.paths = ROUGH_PATHS;
        simulation.table.iter_mut().for_each(|z| *z = adjust(*z));
        simulation
    }

    pub fn forecast(
        &self,
        filter: &Filter,
        units: &Units,
        observer: &dyn Observer,
    ) -> Result<Vec<Risk>> {
        let mut losses = self.losses(filter, units, observer)?;
        let risk = |&level: &f64| sample_risk(&mut losses, level);
        Ok(self.setup.levels.iter().map(risk).collect())
    }

    /// Each path's loss over the horizon.
    pub fn losses(
        &self,
        filter: &Filter,
        units: &Units,
        observer: &dyn Observer,
    ) -> Result<Vec<f64>> {
        let mut random = random::seeded(self.setup.seed);
        let mut losses = vec![0.0; self.paths];
        for block in losses.as_chunks_mut().0 {
            observer.check()?;
            run_paths(self, *filter, *units, &mut random, block);
        }
        Ok(losses)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn run_paths(
    simulation: &Simulation,
    filter: Filter,
    units: Units,
    random: &mut Generator,
    losses: &mut [f64; BLOCK],
) {
    let table = &simulation.table[..TABLE_SIZE];
    let (form, parameters) = (filter.model.form(), filter.parameters);
    let (mut states, mut means) = ([filter.state; BLOCK], [filter.mean(); BLOCK]);
    let (mut residuals, mut totals) = ([0.0; BLOCK], [0.0; BLOCK]);
    for _ in 0..simulation.setup.simulated_periods {
        for four in residuals.chunks_exact_mut(4) {
            let bits = random.next_u64();
            for (part, z) in four.iter_mut().enumerate() {
                *z = table[usize::from((bits >> (16 * part)) as u16)];
            }
        }
        let paths = residuals.iter_mut().zip(&mut states);
        if matches!(
            filter.model.volatility,
            Volatility::Egarch | Volatility::Aparch
        ) {
            for (residual, state) in paths {
                let sigma = filter.sigma_in(*state);
                *residual *= units.sign * sigma.value;
                *state = filter.transition(*state, &sigma, *residual).state;
            }
        } else {
            // Apart, so that it vectorises.
            for (residual, state) in paths {
                *residual *= units.sign * form.volatility(*state);
                *state = next_state(form, &parameters, *state, *residual);
            }
        }
        for ((total, mean), residual) in totals.iter_mut().zip(&mut means).zip(&residuals) {
            let value = *mean + residual;
            *mean = parameters[MU] + parameters[PHI] * value;
            let target = units.centre + units.scale * value;
            // `1 + total` is the product of `1 + y`, and a price cannot fall below zero.
            *total += if simulation.setup.compound {
                (1.0 + *total) * target.max(-1.0)
            } else {
                target
            };
        }
    }
    *losses = totals.map(|total| units.sign * total);
}

fn table(shocks: Innovations) -> Vec<f64> {
    match shocks {
        Innovations::Parametric(Parametric::Normal) => NORMAL_SCORES.clone(),
        Innovations::Parametric(distribution) => {
            let (lowest, highest) = (NORMAL_SCORES[0], NORMAL_SCORES[TABLE_SIZE - 1]);
            let spacing = (highest - lowest) / (KNOTS - 1) as f64;
            let level = |knot: usize| normal::cdf(lowest + knot as f64 * spacing);
            let knots: [f64; KNOTS] =
                std::array::from_fn(|knot| distribution.risk(level(knot)).var);
            let interpolate = |score: &f64| {
                let place = (score - lowest) / spacing;
                let knot = (place as usize).min(KNOTS - 2);
                knots[knot] + (place - knot as f64) * (knots[knot + 1] - knots[knot])
            };
            NORMAL_SCORES.iter().map(interpolate).collect()
        }
        Innovations::Residuals(TailedSample { values, pareto }) => {
            let residuals = sorted(values);
            let quantile = |level: f64| match pareto {
                Some(tail) if 1.0 - level < tail.fraction => tail.risk(1.0 - level).var,
                _ => InvertedCdf.of_sorted(&residuals, level),
            };
            table_levels().map(quantile).collect()
        }
    }
}
