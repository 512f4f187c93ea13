//! The profile likelihood on a grid of `beta`: each slice is roughly maximised over `omega` and
//! the shock weights. Local maxima nearly always differ in `beta`, so this shows where to start.

use std::array::from_fn;

use super::likelihood::{FREE, LANES, Slices};
use super::objective::Objective;
use super::parameters::{ALPHA_GAMMA, BETA, OMEGA, Parameters};
use crate::base::Result;
use crate::solve::likelihood::{NewtonStep, Region, Taylor};

const SLICES: usize = 2 * LANES;
/// Closer towards 1, where the likelihood changes fastest. The last follows a trend in volatility.
const BETAS: [f64; SLICES] = [
    0.0, 0.2, 0.4, 0.56, 0.69, 0.79, 0.86, 0.905, 0.935, 0.957, 0.972, 0.982, 0.989, 0.994, 0.9975,
    0.9995,
];
const MIN_OMEGA: f64 = 1e-6;
const MAX_PASSES: usize = 12;
/// Below this Newton decrement, the predicted value is taken for the maximum.
const CONVERGED: f64 = 0.2;
const NOISE_PER_ROW: f64 = 1e-6;
/// Per thousand rows, more than a maximum can rise above the grid points beside it.
const GRID_SLACK: f64 = 4.0;

pub struct Profile {
    values: [f64; SLICES],
    /// A point further than this below the highest cannot be near the highest maximum.
    pub slack: f64,
    held: Parameters,
    regions: [Region<FREE>; SLICES],
    points: [[f64; FREE]; SLICES],
}

impl Profile {
    /// With `mu` and `nu` as in `held`.
    pub fn new(objective: &Objective<'_>, held: Parameters) -> Result<Self> {
        let whole = &objective.region;
        let regions = BETAS.map(|beta| Region {
            lower: [MIN_OMEGA, 0.0, 0.0],
            upper: from_fn(|i| whole.upper[OMEGA + i]),
            weights: from_fn(|i| whole.weights[OMEGA + i] / (1.0 - beta)),
        });
        let points = from_fn(|slice| {
            // Innovations usually account for more of the rest as `beta` grows.
            let rest = 1.0 - BETAS[slice];
            let weight = rest * (0.15 / (0.15 + 0.8 * rest)).min(0.85);
            let start = objective.form.start(weight, BETAS[slice]);
            regions[slice].project(from_fn(|i| start[OMEGA + i]))
        });
        let mut profile = Self {
            values: [f64::NEG_INFINITY; SLICES],
            slack: GRID_SLACK * (objective.window.rows() as f64 / 1000.0).max(1.0),
            held,
            regions,
            points,
        };
        profile.update(objective, held)?;
        Ok(profile)
    }

    /// Moves `mu` and `nu`, and takes Newton steps until the contenders converge.
    pub fn update(&mut self, objective: &Objective<'_>, held: Parameters) -> Result<()> {
        let slices = Slices::new(objective.form, objective.window, &held);
        let noise = NOISE_PER_ROW * objective.window.rows() as f64;
        let mut steps: [Option<NewtonStep<FREE>>; SLICES] = [None; SLICES];
        (self.held, self.values) = (held, [f64::NEG_INFINITY; SLICES]);
        let (mut queue, mut contenders): ([usize; SLICES], _) = (from_fn(|slice| slice), SLICES);
        let mut reached = f64::NEG_INFINITY;
        for _ in 0..MAX_PASSES {
            objective.observer.check()?;
            let (groups, _) = queue.as_chunks::<LANES>();
            for group in &groups[..contenders.div_ceil(LANES)] {
                let expansions = slices.taylor_at(&group.map(|slice| self.point(slice)));
                for (&slice, here) in group.iter().zip(&expansions) {
                    reached = reached.max(here.value);
                    self.advance(slice, here, &mut steps[slice], noise);
                }
            }
            let is_contender = |step: NewtonStep<FREE>| {
                !has_converged(&step, noise)
                    && step.predicted() + 1.5 * step.decrement > reached - self.slack
            };
            let contends = steps.map(|step| step.is_some_and(is_contender));
            contenders = contends.iter().filter(|&&contends| contends).count();
            if contenders == 0 {
                break;
            }
            // Spare lanes go to the highest of the other slices, whose order matters most.
            queue.sort_by(|&a, &b| {
                (contends[b].cmp(&contends[a])).then(self.values[b].total_cmp(&self.values[a]))
            });
        }
        Ok(())
    }

    /// Takes in the expansion at the end of the slice's last `step`, and moves on or back.
    fn advance(
        &mut self,
        slice: usize,
        here: &Taylor<FREE>,
        step: &mut Option<NewtonStep<FREE>>,
        noise: f64,
    ) {
        let region = &self.regions[slice];
        match step {
            Some(step) if step.decrement < noise => return,
            Some(step) if !step.accepts(here.value, noise) => step.length *= 0.5,
            _ => *step = NewtonStep::new(self.points[slice], here, region),
        }
        if let Some(step) = step {
            self.points[slice] = step.end(region);
            self.values[slice] = if has_converged(step, noise) {
                step.predicted()
            } else {
                step.value
            };
        }
    }

    /// The slices, each with how far it lies below the highest, which comes first.
    pub fn ranked(&self) -> [(usize, f64); SLICES] {
        let highest = self.values.into_iter().fold(f64::MIN, f64::max);
        let mut ranked = from_fn(|slice| (slice, highest - self.values[slice]));
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        ranked
    }

    pub fn is_local_maximum(&self, slice: usize) -> bool {
        beside(slice)
            .iter()
            .all(|&other| self.values[other] <= self.values[slice])
    }

    /// Whether `beta` lies between the slice's neighbours.
    pub fn brackets(&self, slice: usize, beta: f64) -> bool {
        let [below, above] = beside(slice);
        BETAS[below] <= beta && (beta <= BETAS[above] || above == slice)
    }

    pub fn point(&self, slice: usize) -> Parameters {
        let mut point = self.held;
        point[OMEGA..=ALPHA_GAMMA].copy_from_slice(&self.points[slice]);
        point[BETA] = BETAS[slice];
        point
    }
}

fn has_converged(step: &NewtonStep<FREE>, noise: f64) -> bool {
    step.decrement <= CONVERGED.max(noise)
}

fn beside(slice: usize) -> [usize; 2] {
    [slice.saturating_sub(1), (slice + 1).min(SLICES - 1)]
}
