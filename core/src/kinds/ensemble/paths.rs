//! Seeded paths of the medium filter over a horizon.

use multiversion::multiversion;

use super::filters::{Averages, MEDIUM};
use super::forecaster::{Forecaster, Period};
use crate::base::{Observer, Result};
use crate::stats::random::{index_below, seeded};
use crate::stats::vector::{at_least, at_most, lane_sum};

const PATHS: usize = 32_768;
/// Paths advanced together in vector lanes.
const BLOCK: usize = 256;
/// No path's volatility exceeds this multiple of the larger of today's and the typical one.
const LARGEST_GROWTH: f64 = 20.0;

pub struct Paths {
    /// Each path's summed loss, without the drift.
    pub losses: Vec<f64>,
    /// Each path's `prod(1 + y)`, with the sign of a loss.
    pub growths: Vec<f64>,
    /// The root of the sum over periods of the squared mean volatility.
    pub volatility: f64,
    pub long_run: f64,
}

/// For each path: the filter's four averages, the sum of `y` and the product of `1 + y`.
type Block = [[f64; BLOCK]; 6];

/// What all paths share in one period.
#[derive(Clone, Copy)]
struct Step {
    earnings: f64,
    scale: f64,
    largest: f64,
}

pub fn simulate(
    forecaster: &Forecaster,
    period: &Period,
    observer: &dyn Observer,
) -> Result<Paths> {
    let (setup, model, filters) = (&forecaster.setup, &forecaster.model, &forecaster.filters);
    let first = filters.averages(MEDIUM, period.bar);
    let start = [
        first.long_run,
        first.drift,
        first.size,
        first.trend,
        0.0,
        1.0,
    ];
    let mut blocks: Vec<Block> = vec![start.map(|value| [value; BLOCK]); PATHS / BLOCK];
    let (mut random, mut squares) = (seeded(setup.seed), 0.0);
    for (ahead, &scale) in period.scales.iter().enumerate() {
        observer.check()?;
        let step = Step {
            earnings: filters.earnings(ahead),
            scale,
            largest: LARGEST_GROWTH * period.terms[MEDIUM].base.max(model.start.typical),
        };
        let (mut total, mut draws) = (0.0, [0.0; BLOCK]);
        for block in &mut blocks {
            draws.fill_with(|| model.shocks[index_below(&mut random, model.shocks.len())]);
            total += advance(forecaster, step, &draws, block);
        }
        squares += (scale * total / PATHS as f64).powi(2);
    }
    let as_losses = |field: usize| {
        let mut values = Vec::with_capacity(PATHS);
        for block in &blocks {
            values.extend(block[field].iter().map(|value| setup.tail.sign() * value));
        }
        values
    };
    Ok(Paths {
        losses: as_losses(4),
        growths: as_losses(5),
        volatility: squares.sqrt(),
        long_run: 0.7 * first.long_run + 0.3 * model.start.typical,
    })
}

/// Moves a block on by one period, and gives the sum of its volatilities.
#[multiversion(targets("x86_64+avx2"))]
fn advance(forecaster: &Forecaster, step: Step, draws: &[f64; BLOCK], block: &mut Block) -> f64 {
    let recursion = forecaster.filters.recursion(MEDIUM);
    let member = &forecaster.model.members[MEDIUM];
    let [long_run, drift, size, trend, sum, growth] = block;
    let mut volatilities = [0.0; BLOCK];
    for i in 0..BLOCK {
        let mut averages = Averages {
            long_run: long_run[i],
            drift: drift[i],
            size: size[i],
            trend: trend[i],
        };
        let terms = recursion.terms(&averages, step.earnings);
        volatilities[i] = at_most(member.volatility(&terms), step.largest);
        let shock = volatilities[i] * draws[i];
        recursion.advance(&mut averages, shock, terms.base);
        (long_run[i], drift[i]) = (averages.long_run, averages.drift);
        (size[i], trend[i]) = (averages.size, averages.trend);
        sum[i] += step.scale * shock;
        growth[i] *= at_least(1.0 + step.scale * shock, 0.0);
    }
    lane_sum(&volatilities, &volatilities, |volatility, _| volatility)
}
