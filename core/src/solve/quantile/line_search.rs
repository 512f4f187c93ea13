//! The long step: along an edge, past every kink that leaves the objective still falling.

use super::kernels::{crossing_steps, nearest};

/// Warm starts pass few kinks, and scanning for each is cheaper than ordering them.
const SCANS: usize = 5;

#[derive(Clone, Debug, Default)]
pub(super) struct LineSearch {
    /// How fast each residual falls along the edge.
    pub rates: Vec<f64>,
    /// The terms whose residuals change side before the minimum.
    pub passed: Vec<usize>,
    steps: Vec<f64>,
    kinks: Vec<(u64, usize)>,
}

impl LineSearch {
    /// The term at which the slope has risen by `descent`, and the step to it.
    pub fn minimum(
        &mut self,
        residuals: &[f64],
        sides: &[f64],
        least_rate: f64,
        mut descent: f64,
    ) -> Option<(usize, f64)> {
        self.passed.clear();
        self.steps.resize(residuals.len(), 0.0);
        crossing_steps(&mut self.steps, residuals, sides, &self.rates, least_rate);
        for _ in 0..SCANS {
            let term = nearest(&self.steps)?;
            let rise = self.rates[term].abs();
            if rise >= descent {
                return Some((term, self.steps[term]));
            }
            descent -= rise;
            self.steps[term] = f64::INFINITY;
            self.passed.push(term);
        }
        self.select(descent)
    }

    /// A weighted quantile of the remaining kinks, in linear time.
    fn select(&mut self, mut descent: f64) -> Option<(usize, f64)> {
        self.kinks.resize(self.steps.len(), (0, 0));
        let mut count = 0;
        for (term, step) in self.steps.iter().enumerate() {
            self.kinks[count] = (step.to_bits(), term);
            count += usize::from(step.is_finite());
        }
        let mut kinks = &mut self.kinks[..count];
        let mut overshoot = None;
        let mut guess = 32;
        while !kinks.is_empty() {
            let middle = guess.min(kinks.len() / 2);
            guess = guess.saturating_mul(8);
            let (before, &mut (_, term), after) =
                kinks.select_nth_unstable_by_key(middle, |kink| kink.0);
            let earlier: f64 = before.iter().map(|kink| self.rates[kink.1].abs()).sum();
            let rise = earlier + self.rates[term].abs();
            if rise >= descent {
                overshoot = Some((term, self.steps[term]));
                kinks = before;
            } else {
                descent -= rise;
                self.passed.extend(before.iter().map(|kink| kink.1));
                self.passed.push(term);
                kinks = after;
            }
        }
        overshoot
    }
}
