//! From the members' one-period risk to the target's risk over the horizon.
//!
//! Several periods come from seeded paths of the medium filter (filtered historical simulation).
//! On real prices these alone overstate losses, so their scale moves toward the square-root rule.

use super::filters::MEDIUM;
use super::forecaster::{Forecaster, Period};
use super::paths::simulate;
use super::tail::Shocks;
use crate::base::{Notes, Observer, Result, Risk};
use crate::stats::empirical::{sample_risk, sample_risk_of};
use crate::stats::quantile::OrderStatistic::InvertedCdf;
use crate::stats::vector::mean;

const TABLE_SIZE: usize = 4096;
/// The paths' scale is set at this level, whichever levels are asked for.
const REFERENCE_LEVEL: f64 = 0.975;
/// Bounds each correction of the paths' scale, which only degenerate data would reach.
const LARGEST_CORRECTION: f64 = 4.0;

/// Quantiles of `e / s` with a mean of zero, from standardised losses. Both tails are Pareto.
pub fn shock_table(losses: &Shocks, sign: f64) -> Vec<f64> {
    let gains = losses.negated();
    let quantile = |place: usize| match (place as f64 + 0.5) / TABLE_SIZE as f64 {
        level if level < 0.5 => -gains.quantile(1.0 - level),
        level => losses.quantile(level),
    };
    let table: Vec<f64> = (0..TABLE_SIZE).map(quantile).collect();
    let mean = mean(&table);
    table.iter().map(|loss| sign * (loss - mean)).collect()
}

/// Turns the members' mean in `risk` into the forecast. Gives the mean loss over the horizon, and
/// about how much the members' spread has been stretched.
pub fn extend(
    forecaster: &Forecaster,
    period: &Period,
    covariates: &[f64],
    risk: &mut [Risk],
    observer: &dyn Observer,
) -> Result<(f64, f64)> {
    let first_mean = period.location + period.scale * forecaster.centre();
    if forecaster.setup.simulated_periods == 1 {
        for risk in risk {
            *risk = risk.rescaled(period.location, period.scale);
        }
        return Ok((first_mean, period.scale));
    }
    let (mean, volatility) = match &forecaster.ordinary {
        None => simulate_risk(forecaster, period, first_mean, risk, observer)?,
        // A scenario fixes the first period's mean and leaves it only the residual's spread.
        Some(ordinary) => {
            let mut usual = ordinary.next(covariates, &mut Notes::default());
            let spread = period.scale * (risk[0].es - forecaster.centre());
            ordinary.average(&usual, false, risk);
            usual.scales[0] = spread / (risk[0].es - ordinary.centre());
            simulate_risk(ordinary, &usual, first_mean, risk, observer)?
        }
    };
    let first = forecaster.model.members[MEDIUM].volatility(&period.terms[MEDIUM]);
    Ok((mean, volatility / first))
}

/// Gives the mean loss and the volatility over the horizon.
fn simulate_risk(
    forecaster: &Forecaster,
    period: &Period,
    first_mean: f64,
    risk: &mut [Risk],
    observer: &dyn Observer,
) -> Result<(f64, f64)> {
    let (setup, design) = (&forecaster.setup, &forecaster.model.design);
    let (sign, periods) = (setup.tail.sign(), setup.simulated_periods as f64);
    let bounded = |ratio: f64| ratio.clamp(1.0 / LARGEST_CORRECTION, LARGEST_CORRECTION);
    let mut paths = simulate(forecaster, period, observer)?;

    let mut losses: Vec<f64> = forecaster.model.shocks.iter().map(|e| sign * e).collect();
    let rule = paths.volatility * InvertedCdf.select(&mut losses, REFERENCE_LEVEL);
    let simulated = InvertedCdf.select(&mut paths.losses, REFERENCE_LEVEL);
    let toward_rule = 1.0 + design.rule_weight * (bounded(rule / simulated) - 1.0);
    // Part of today's distance from the long run is noise, and fades faster than the filter has it.
    let today = period.terms[MEDIUM].base;
    let reverted = (paths.long_run / today).powf(design.reversion * (1.0 - 1.0 / periods));

    let centre = forecaster.centre();
    let later_mean = period.location + period.scale * centre;
    let over_horizon = |of: &dyn Fn(f64) -> f64| of(first_mean) + (periods - 1.0) * of(later_mean);
    let mean = over_horizon(&|loss| loss);
    let log_drift = over_horizon(&|loss| (sign * loss).max(-1.0).ln_1p());
    for (place, (risk, &level)) in risk.iter_mut().zip(&setup.levels).enumerate() {
        let own = forecaster.member(period, MEDIUM, place).es;
        let scale = toward_rule * reverted * bounded((risk.es - centre) / (own - centre));
        *risk = if setup.compound {
            let loss = |growth: f64| sign * (log_drift + scale * (sign * growth).ln()).exp_m1();
            sample_risk_of(&mut paths.growths, level, loss)
        } else {
            sample_risk(&mut paths.losses, level).rescaled(mean, scale)
        };
    }
    Ok((mean, reverted * paths.volatility))
}
