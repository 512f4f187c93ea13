//! Volatility filters with fixed constants, on the centred target `e = y - centre`.

use serde::{Deserialize, Serialize};

use super::design::Design;
use super::range;
use crate::stats::vector::{at_least, at_most, mean, mean_of};

pub const FILTER_NAMES: [&str; 3] = ["fast_filter", "medium_filter", "slow_filter"];
/// The filter that stands for all three in the covariates' regressions and in simulations.
pub const MEDIUM: usize = 1;
/// Longer than any lag of a design.
const JUMP_MEMORY: usize = 256;
const OPENING_ROWS: usize = 30;
/// The mean counts only when it is this many standard errors from zero.
const CENTRE_THRESHOLD: f64 = 3.0;

/// Where the filters start, taken from the fitted rows.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Start {
    pub centre: f64,
    /// Mean of `|e|` over all rows.
    pub typical: f64,
    /// Mean of `|e|` over the first rows.
    pub opening: f64,
    /// Gives bars the mean of `|e|`. Absent if the fit had too few.
    pub bar_scale: Option<f64>,
}

impl Start {
    /// `bars` is empty, or has each row's [`range::bar`].
    pub fn new(target: &[f64], bars: &[f64]) -> Self {
        let rows = target.len() as f64;
        let mean = mean(target);
        let mean_variance = target.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / (rows * rows);
        // The non-negative garrote: zero near zero, and the sample mean far from it.
        let kept = (1.0 - CENTRE_THRESHOLD.powi(2) * mean_variance / (mean * mean)).max(0.0);
        let centre = kept * mean;
        let mean_move = |rows: &[f64]| mean_of(rows, |y| (y - centre).abs());
        let typical = mean_move(target);
        Self {
            centre,
            typical,
            opening: mean_move(&target[..OPENING_ROWS]),
            bar_scale: range::scale(bars, target.iter().map(|y| (y - centre).abs()), typical),
        }
    }
}

/// One member's volatility before fitting, and the two directions in which the fit may move it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Terms {
    pub base: f64,
    /// The lowest that the fit may take it.
    pub least: f64,
    /// Recent size over the long run, and the downward trend.
    pub directions: [f64; 2],
}

/// One filter's constants.
#[derive(Clone, Copy, Debug)]
pub struct Recursion<'a> {
    design: &'a Design,
    typical: f64,
    size_gain: f64,
    trend_gain: f64,
    /// Gives the trend the variance of one move.
    trend_scale: f64,
}

/// One filter's exponential averages.
#[derive(Clone, Copy, Debug)]
pub struct Averages {
    pub long_run: f64,
    pub drift: f64,
    pub size: f64,
    pub trend: f64,
}

impl Recursion<'_> {
    /// `s0 = earnings max(w'(m, long, size, trend), floor m)`.
    #[inline(always)]
    pub fn terms(&self, averages: &Averages, earnings: f64) -> Terms {
        let (design, Averages { long_run, size, .. }) = (self.design, *averages);
        let trend = averages.trend * self.trend_scale;
        let anchor = design.typical_weight * self.typical + design.long_run_weight * long_run;
        let level = anchor + design.size_weight * size + design.trend_weight * trend;
        let base = earnings * at_least(level, design.floor * self.typical);
        Terms {
            base,
            least: design.least_share * base,
            directions: [earnings * (size - long_run), earnings * trend],
        }
    }

    /// Takes in the shock `e` of a row whose `s0` was `base`.
    #[inline(always)]
    pub fn advance(&self, averages: &mut Averages, shock: f64, base: f64) {
        let design = self.design;
        averages.long_run += design.long_run_gain * (shock.abs() - averages.long_run);
        averages.drift += design.drift_gain * (shock - averages.drift);
        let input = (1.0 - design.drift_share) * shock.abs()
            + design.drift_share * design.drift_scale * averages.drift.abs()
            + design.crash_weight * at_least(-shock - 2.0 * base, 0.0);
        averages.size += self.size_gain * (input - averages.size);
        averages.trend += self.trend_gain * (-shock - averages.trend);
    }
}

/// The three filters. A row's bar is known only with the next row's covariates, so every method
/// takes the bar of the row observed last, or NaN.
#[derive(Clone, Debug)]
pub struct Filters {
    design: Design,
    start: Start,
    trend_scales: [f64; 3],
    /// These two averages are the same in every filter.
    long_run: f64,
    drift: f64,
    sizes: [f64; 3],
    trends: [f64; 3],
    last_move: f64,
    reference: f64,
    jumps: [f64; JUMP_MEMORY],
    rows_seen: usize,
}

impl Filters {
    pub fn new(design: Design, start: Start) -> Self {
        Self {
            design,
            start,
            trend_scales: design.trend_gains.map(|gain| (2.0 / gain - 1.0).sqrt()),
            long_run: start.typical,
            drift: 0.0,
            sizes: [start.opening; 3],
            trends: [0.0; 3],
            last_move: 0.0,
            reference: start.typical,
            jumps: [0.0; JUMP_MEMORY],
            rows_seen: 0,
        }
    }

    #[inline(always)]
    pub fn recursion(&self, member: usize) -> Recursion<'_> {
        Recursion {
            design: &self.design,
            typical: self.start.typical,
            size_gain: self.design.size_gains[member],
            trend_gain: self.design.trend_gains[member],
            trend_scale: self.trend_scales[member],
        }
    }

    /// The centre, and the medium filter's terms for each row. `bars` is as in [`Start::new`].
    pub fn medium_path(design: Design, target: &[f64], bars: &[f64]) -> (f64, Vec<Terms>) {
        let start = Start::new(target, bars);
        let mut filters = Self::new(design, start);
        let bar_before = |row: usize| bars.get(row.wrapping_sub(1)).copied().unwrap_or(f64::NAN);
        let observe = |(row, &y)| filters.observe(y, bar_before(row))[MEDIUM];
        let path = target.iter().enumerate().map(observe).collect();
        (start.centre, path)
    }

    /// The earnings-season factor, `ahead` rows after the next, from the jumps seen so far.
    #[inline(always)]
    pub fn earnings(&self, ahead: usize) -> f64 {
        let [nearest, furthest] = self.design.earnings_lags.map(usize::from);
        let jump_at = |lag| self.jumps[(self.rows_seen + ahead + JUMP_MEMORY - lag) % JUMP_MEMORY];
        let jumps: f64 = (nearest.max(ahead + 1)..furthest + 1).map(jump_at).sum();
        1.0 + self.design.earnings_weight * jumps
    }

    /// A member's averages, with the bar in the place of the last `|e|` in `size`.
    #[inline(always)]
    pub fn averages(&self, member: usize, bar: f64) -> Averages {
        let mut size = self.sizes[member];
        if let Some(scale) = self.start.bar_scale.filter(|_| bar >= 0.0) {
            let [moves, references] = self.design.range_caps;
            let cap = (moves * self.last_move).max(references * self.reference);
            let change =
                (1.0 - self.design.drift_share) * ((scale * bar).min(cap) - self.last_move);
            size += self.design.size_gains[member] * change;
        }
        Averages {
            long_run: self.long_run,
            drift: self.drift,
            size,
            trend: self.trends[member],
        }
    }

    /// Each member's terms for the next row.
    pub fn terms(&self, bar: f64) -> [Terms; 3] {
        let earnings = self.earnings(0);
        std::array::from_fn(|i| self.recursion(i).terms(&self.averages(i, bar), earnings))
    }

    /// Takes in one value of the target, and gives the terms that forecast it.
    #[inline(always)]
    pub fn observe(&mut self, target: f64, bar: f64) -> [Terms; 3] {
        let (design, earnings) = (&self.design, self.earnings(0));
        let shock = target - self.start.centre;
        let mut averages = [
            self.averages(0, bar),
            self.averages(1, bar),
            self.averages(2, bar),
        ];
        let mut terms = [Terms::default(); 3];
        for i in 0..3 {
            terms[i] = self.recursion(i).terms(&averages[i], earnings);
            self.recursion(i)
                .advance(&mut averages[i], shock, terms[i].base);
            (self.sizes[i], self.trends[i]) = (averages[i].size, averages[i].trend);
        }
        (self.long_run, self.drift) = (averages[0].long_run, averages[0].drift);
        self.last_move = shock.abs();
        let surprise = self.last_move / at_least(self.reference, design.floor * self.start.typical);
        let [least, most] = design.jump_range;
        self.jumps[self.rows_seen % JUMP_MEMORY] = at_most(at_least(surprise, least), most) - least;
        self.reference += design.reference_gain * (self.last_move - self.reference);
        self.rows_seen += 1;
        terms
    }
}
