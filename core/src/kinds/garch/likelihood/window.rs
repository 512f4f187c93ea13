//! A window of rows, standardised and laid out for vector instructions.

use crate::kinds::garch::filter::Filter;
use crate::kinds::garch::parameters::{BETA, Form, MU, Parameters, Units};
use crate::kinds::garch::recursion::{StateDual, next_state};
use crate::kinds::garch::{Garch, Volatility, egarch};
use crate::stats::vector::lane_sum;

/// The same on every processor, so that results do not depend on the instruction set.
pub const LANES: usize = 8;

/// The rows, with mean 0 and variance 1.
pub struct Window {
    pub units: Units,
    /// Oldest first.
    pub values: Vec<f64>,
    /// The same, cut into [`LANES`] consecutive segments of equal length: `segments[row][lane]`.
    pub(super) segments: Vec<[f64; LANES]>,
}

impl Window {
    /// `None` if the losses do not vary.
    pub fn new(loss: &[f64], sign: f64) -> Option<Self> {
        // Measuring from the first row makes a constant window exactly zero.
        let (origin, rows) = (*loss.first()?, loss.len() as f64);
        let mean = lane_sum(loss, loss, |x, _| x - origin) / rows;
        let scale = (lane_sum(loss, loss, |x, _| (x - origin - mean).powi(2)) / rows).sqrt();
        let factor = sign / scale;
        let values: Vec<f64> = loss.iter().map(|x| (x - origin - mean) * factor).collect();
        let length = loss.len() / LANES;
        let parts: [&[f64]; LANES] = std::array::from_fn(|lane| &values[lane * length..][..length]);
        let segments = (0..length).map(|row| std::array::from_fn(|lane| parts[lane][row]));
        scale.is_normal().then_some(Self {
            units: Units {
                sign,
                centre: sign * (origin + mean),
                scale,
            },
            segments: segments.collect(),
            values,
        })
    }

    pub fn rows(&self) -> usize {
        self.values.len()
    }

    /// The last few rows, which are in no segment.
    pub(super) fn rest(&self) -> &[f64] {
        &self.values[self.segments.len() * LANES..]
    }

    /// Whether one row holds more than this share of the sum of squares.
    pub fn has_row_above(&self, share: f64) -> bool {
        let limit = share * self.rows() as f64;
        let excess = |x: f64, _| (x * x - limit).max(0.0);
        lane_sum(&self.values, &self.values, excess) > 0.0
    }

    /// Visits each row's residual and standard deviation, oldest first, and gives the filter after.
    pub fn replay(
        &self,
        model: Garch,
        parameters: Parameters,
        mut visit: impl FnMut(f64, f64),
    ) -> Filter {
        let (mut filter, values) = Filter::over(model, parameters, &self.values);
        for &value in values {
            let (sigma, residual) = (filter.sigma(), value - filter.mean());
            visit(residual, sigma.value);
            filter.state = filter.transition(filter.state, &sigma, residual).state;
            filter.lag = Some(value);
        }
        filter
    }

    /// Each row's loss less the mean, over its standard deviation, oldest first.
    pub fn standardised_losses(&self, model: Garch, parameters: Parameters) -> Vec<f64> {
        let mut losses = Vec::with_capacity(self.rows());
        self.replay(model, parameters, |residual, sigma| {
            losses.push(self.units.sign * residual / sigma)
        });
        losses
    }

    /// The filter after the last row, without a valid gradient.
    pub fn final_filter(&self, model: Garch, parameters: Parameters) -> Filter {
        if !model.is_linear() {
            let mut lowest = f64::INFINITY;
            let mut filter = self.replay(model, parameters, |_, sigma| lowest = lowest.min(sigma));
            if model.volatility == Volatility::Egarch {
                filter.min_state = Some(egarch::min_state(lowest.min(filter.sigma().value)));
            }
            return filter;
        }
        let state = self.final_state(model.form(), &parameters);
        Filter::at(model, parameters, state, None)
    }

    /// The state for the period after the last row.
    pub fn final_state(&self, form: Form, parameters: &Parameters) -> f64 {
        let step =
            |state: f64, value: f64| next_state(form, parameters, state, value - parameters[MU]);
        let mut from_zero = [0.0; LANES];
        for row in &self.segments {
            for lane in 0..LANES {
                from_zero[lane] = step(from_zero[lane], row[lane]);
            }
        }
        let decay = parameters[BETA].powf(self.segments.len() as f64);
        let first = StateDual::first(form, parameters).state();
        let state = from_zero.iter().fold(first, |s, added| added + decay * s);
        self.rest().iter().copied().fold(state, step)
    }
}
