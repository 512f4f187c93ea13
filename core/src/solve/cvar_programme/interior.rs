//! Mehrotra's (1992) interior-point method, with every row's variables eliminated by hand so that
//! a step solves one system the size of the coefficients and thresholds.

use std::iter::zip;

use nalgebra::DMatrix;

use super::block::{Block, Pairs};
use super::reduced::{Objective, Optimum, Reduced};
use crate::base::Observer;
use crate::stats::matrix::{Semidefinite, rank_tolerance};
use crate::stats::vector::{add_scaled, dot};

const MAXIMUM_STEPS: usize = 150;
/// For the mean product of a variable and its slack.
const GAP_TOLERANCE: f64 = 1e-11;
/// For the Lagrangian's gradient per unit of weight, and for each bound.
const RESIDUAL_TOLERANCE: f64 = 1e-9;
/// Optimal coefficients closer together than this count as one solution.
const UNIQUE_RADIUS: f64 = 1e-8;
/// Generous even from a good guess: the multipliers start far off, and a small gap would jam.
const STARTING_GAP: f64 = 3.0;
/// A gap that grows this large is the mark of infeasible bounds.
const DIVERGENCE: f64 = 1e8;

/// `None` if the bounds are infeasible, the method stalls or the observer cancels.
pub fn minimise(reduced: &Reduced, observer: &dyn Observer) -> Option<Optimum> {
    let mut path = Path::start(reduced);
    let count: usize = path.pairs().map(|pairs| pairs.primal.len()).sum();
    let count = count.max(1) as f64;
    for _ in 0..MAXIMUM_STEPS {
        let gap = path.pairs().map(|pairs| pairs.gap()).sum::<f64>() / count;
        if !gap.is_finite() || gap > DIVERGENCE {
            return None;
        }
        path.pairs().for_each(Pairs::aim_at_zero);
        let system = path.linearise(observer)?;
        if gap < GAP_TOLERANCE && path.is_feasible(&system) {
            let unique = if path.is_quadratic() {
                path.pairs().all(|pairs| pairs.are_strictly_complementary())
            } else {
                system.is_unique(reduced.coefficients, gap)
            };
            return Some(Optimum {
                variables: path.variables,
                loosening: 0.0,
                unique,
            });
        }
        path.find_step(&system);
        let lengths = path.step_lengths(1.0);
        let predicted: f64 = path.pairs().map(|pairs| pairs.gap_after(lengths)).sum();
        let predicted = predicted / count;
        let centre = (gap * (predicted / gap).powi(3)).max(0.1 * GAP_TOLERANCE);
        // After a short predictor step its full second-order term can send the path into a cycle.
        let trust = (4.0 * lengths[0] * lengths[1]).min(1.0);
        path.pairs().for_each(|pairs| pairs.aim_at(centre, trust));
        let step = path.find_step(&system);
        // Go close to the boundary only when the predictor promises much.
        let lengths = path.step_lengths((1.0 - predicted / gap).clamp(0.9, 0.999));
        add_scaled(&mut path.variables, lengths[0], &step);
        path.pairs().for_each(|pairs| pairs.advance(lengths));
    }
    None
}

struct Path<'a> {
    reduced: &'a Reduced,
    variables: Vec<f64>,
    objective: Option<Block<'a>>,
    tails: Vec<Block<'a>>,
    /// Each constraint's slack and multiplier.
    budgets: Pairs,
}

/// Newton's system, with the constraints' multipliers eliminated too.
struct System {
    factor: Semidefinite,
    gradient: Vec<f64>,
    tails: Vec<TailEquation>,
}

/// `coupling . step - compliance * multiplier_step = -(violation + free_step)`.
struct TailEquation {
    coupling: Vec<f64>,
    compliance: f64,
    violation: f64,
}

impl System {
    /// The solutions lie in Dikin's ellipsoid, whose squared radius along coefficient `j` is
    /// `gap (matrix^-1)_jj`.
    fn is_unique(&self, coefficients: usize, gap: f64) -> bool {
        let is_pinned = |index: usize| {
            let mut column = vec![0.0; self.gradient.len()];
            column[index] = 1.0;
            self.factor.solve(&mut column);
            gap * column[index] < UNIQUE_RADIUS * UNIQUE_RADIUS
        };
        self.factor.dependent().count() == 0 && (0..coefficients).all(is_pinned)
    }
}

impl<'a> Path<'a> {
    fn start(reduced: &'a Reduced) -> Self {
        let centre = STARTING_GAP;
        let centred = |hinges| Block::centred(hinges, &reduced.start, [1.0, 1.0], centre);

        let mut path = Self {
            reduced,
            variables: reduced.start.clone(),
            objective: reduced.objective.hinges().map(centred),
            tails: Vec::new(),
            budgets: Pairs::new(Vec::new(), Vec::new()),
        };

        // At the solution the multipliers balance the objective's gradient in the intercept.
        let gradient = path.objective_gradient()[0].abs();
        let each = gradient.max(0.05 * reduced.total_weight) / reduced.constraints.len() as f64;
        let costs: Vec<f64> = reduced.constraints.iter().map(|c| each / c.mass).collect();
        for (tail, &cost) in zip(&reduced.constraints, &costs) {
            let block = Block::centred(&tail.hinges, &reduced.start, [cost, 0.0], centre);
            path.tails.push(block);
        }
        path.budgets = Pairs::new(costs.iter().map(|cost| centre / cost).collect(), costs);
        path
    }

    fn is_quadratic(&self) -> bool {
        self.objective.is_none()
    }

    fn pairs(&mut self) -> impl Iterator<Item = &mut Pairs> {
        let blocks = self.objective.iter_mut().chain(&mut self.tails);
        blocks
            .flat_map(|block| [&mut block.above, &mut block.below])
            .chain([&mut self.budgets])
    }

    fn objective_gradient(&self) -> Vec<f64> {
        let mut gradient = vec![0.0; self.variables.len()];
        if let Some(block) = &self.objective {
            block.add_gradient(&mut gradient);
        }
        if let Objective::Squared { gram, moments } = &self.reduced.objective {
            for (j, moment) in moments.iter().enumerate() {
                gradient[j] = dot(gram.column(j).as_slice(), &self.variables) - moment;
            }
        }
        gradient
    }

    /// Nearly all of a step's time, so the observer is asked before each block.
    fn linearise(&mut self, observer: &dyn Observer) -> Option<System> {
        observer.check().ok()?;
        let size = self.variables.len();
        let mut gradient = self.objective_gradient();
        let mut matrix = DMatrix::zeros(size, size);
        if let Some(block) = &mut self.objective {
            block.add_curvature(&mut matrix);
        }
        if let Objective::Squared { gram, .. } = &self.reduced.objective {
            let mut of_coefficients = matrix.view_mut((0, 0), gram.shape());
            of_coefficients += gram;
        }
        let mut tails = Vec::with_capacity(self.tails.len());
        for (index, (block, tail)) in zip(&mut self.tails, &self.reduced.constraints).enumerate() {
            observer.check().ok()?;
            let threshold = self.reduced.coefficients + index;
            block.add_gradient(&mut gradient);
            gradient[threshold] += self.budgets.dual[index] * tail.mass;
            block.add_curvature(&mut matrix);
            let mut coupling = vec![0.0; size];
            coupling[threshold] = tail.mass;
            let compliance = block.add_coupling(&mut coupling) + self.budgets.ratio[index];
            for (column, entry) in matrix.as_mut_slice().chunks_exact_mut(size).zip(&coupling) {
                add_scaled(column, entry / compliance, &coupling);
            }
            let spent = block.above.primal.iter().sum::<f64>() + self.budgets.primal[index];
            let violation = spent + tail.mass * (self.variables[threshold] - tail.bound);
            tails.push(TailEquation {
                coupling,
                compliance,
                violation,
            });
        }

        Some(System {
            factor: Semidefinite::new(matrix, rank_tolerance::ROUNDING),
            gradient,
            tails,
        })
    }

    fn is_feasible(&self, system: &System) -> bool {
        let mut tails = system.tails.iter().zip(&self.reduced.constraints);
        let flat = |slope: &f64| slope.abs() < RESIDUAL_TOLERANCE * self.reduced.total_weight;
        system.gradient.iter().all(flat)
            && tails
                .all(|(equation, tail)| equation.violation.abs() < RESIDUAL_TOLERANCE * tail.mass)
    }

    /// Sets every pair's step towards its aim, and returns the step in the variables.
    fn find_step(&mut self, system: &System) -> Vec<f64> {
        let mut step: Vec<f64> = system.gradient.iter().map(|slope| -slope).collect();
        if let Some(block) = &mut self.objective {
            block.add_right_side(&mut step);
        }
        let mut violations = self.budgets.free_step.clone();
        for ((block, equation), violation) in
            zip(&mut self.tails, &system.tails).zip(&mut violations)
        {
            *violation += equation.violation + block.add_right_side(&mut step);
            let pull = -*violation / equation.compliance;
            add_scaled(&mut step, pull, &equation.coupling);
        }
        system.factor.solve(&mut step);
        if let Some(block) = &mut self.objective {
            block.set_steps(&step, 0.0);
        }
        for (index, (block, equation)) in self.tails.iter_mut().zip(&system.tails).enumerate() {
            self.budgets.dual_step[index] =
                (dot(&equation.coupling, &step) + violations[index]) / equation.compliance;
            block.set_steps(&step, self.budgets.dual_step[index]);
        }
        self.budgets.follow_dual_step();
        step
    }

    fn step_lengths(&mut self, fraction: f64) -> [f64; 2] {
        let [primal, dual] = self.pairs().fold([1.0_f64; 2], |[primal, dual], pairs| {
            let longest = pairs.longest_steps().map(|length| fraction * length);
            [primal.min(longest[0]), dual.min(longest[1])]
        });
        // A quadratic objective's gradient ties the two lengths together.
        if self.is_quadratic() {
            [primal.min(dual); 2]
        } else {
            [primal, dual]
        }
    }
}
