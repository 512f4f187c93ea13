//! The sample VaR and ES of `loss - slopes' x` as the window and the slopes move.
//!
//! Only the rows near the VaR are looked at. Those safely above it are kept as sums.

use std::ops::Range;

use multiversion::multiversion;

use crate::models::interface::{Risk, Rows};
use crate::solve::quantile::is_short_move;
use crate::solve::quantile::kernels::{lane_sum, short_dot};
use crate::solve::quantile::screen::{Screen, Side};
use crate::tail::sample::{sample_risk, var_rank};

#[derive(Clone, Debug, Default)]
pub(super) struct WindowTail {
    pub risk: Risk,
    level: f64,
    slopes: Vec<f64>,
    window: Range<usize>,
    /// The window's end at which the working set must be rebuilt; zero while there is none.
    expiry: usize,
    screen: Screen,
    near: NearRows,
    above: SummedRows,
    /// How many rows rank above the VaR.
    beyond: usize,
    residuals: Vec<f64>,
    standardised: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
struct NearRows {
    rows: Vec<usize>,
    losses: Vec<f64>,
    columns: Vec<Vec<f64>>,
    /// The place of the row that was last the VaR.
    guess: usize,
}

#[derive(Clone, Debug, Default)]
struct SummedRows {
    count: usize,
    origin: f64,
    /// Of `loss - origin`.
    loss: f64,
    /// Of the covariates less the screen's centre.
    covariates: Vec<f64>,
}

impl WindowTail {
    pub fn new(level: f64) -> Self {
        Self {
            level,
            ..Self::default()
        }
    }

    /// Successive calls must see the same series.
    #[inline]
    pub fn update(&mut self, rows: Rows<'_>, window: Range<usize>, slopes: &[f64]) {
        let old = std::mem::replace(&mut self.window, window.clone());
        let resized = old.len() != window.len();
        if resized {
            self.beyond = window.len() - var_rank(window.len(), self.level);
        }
        let short = is_short_move(&old, &window);
        if short && window.end < self.expiry {
            let mut changed = resized || self.slopes != slopes;
            for row in old.end..window.end {
                changed |= self.enter(rows, row);
            }
            for row in old.start..window.start {
                changed |= self.leave(rows, row);
            }
            if !changed || (window.end < self.expiry && self.read_working_set(slopes)) {
                return;
            }
        }
        self.recompute(rows, slopes, short);
    }

    #[cold]
    fn recompute(&mut self, rows: Rows<'_>, slopes: &[f64], keep_working_set: bool) {
        let inside = rows.slice(self.window.clone());
        write_residuals(inside, slopes, &mut self.residuals);
        self.risk = sample_risk(&mut self.residuals, self.level);
        self.slopes = slopes.to_vec();
        self.expiry = 0;
        if !keep_working_set {
            return;
        }
        let near = (inside.len() * (rows.width + 1)).isqrt();
        self.screen.aim(inside, slopes, &[self.risk.var], near);
        self.standardised.resize(rows.width, 0.0);
        self.near.rows.clear();
        self.near.losses.clear();
        self.near.columns.resize_with(rows.width, Vec::new);
        self.near.columns.iter_mut().for_each(Vec::clear);
        let origin = self.risk.var + short_dot(slopes, &self.screen.centre);
        self.above = SummedRows {
            count: 0,
            origin,
            loss: 0.0,
            covariates: vec![0.0; rows.width],
        };
        for row in self.window.clone() {
            self.enter(rows, row);
        }
        self.expiry = self.window.end + inside.len();
    }

    /// Tells whether the row bears on the tail.
    #[inline(always)]
    fn enter(&mut self, rows: Rows<'_>, row: usize) -> bool {
        let (loss, covariates) = (rows.loss[row], rows.covariates_at(row));
        let place = self.screen.place(loss, covariates, &mut self.standardised);
        match self.screen.planes[0].side(place) {
            Side::Below => return false,
            Side::Near => {
                self.near.rows.push(row);
                self.near.losses.push(loss);
                for (column, value) in self.near.columns.iter_mut().zip(covariates) {
                    column.push(*value);
                }
            }
            Side::Above => {
                self.above.count += 1;
                self.add_above(loss, covariates, 1.0);
            }
        }
        true
    }

    #[inline(always)]
    fn leave(&mut self, rows: Rows<'_>, row: usize) -> bool {
        let (loss, covariates) = (rows.loss[row], rows.covariates_at(row));
        let place = self.screen.place(loss, covariates, &mut self.standardised);
        match self.screen.planes[0].side(place) {
            Side::Below => return false,
            Side::Near => self.near.remove(row),
            Side::Above => {
                self.above.count -= 1;
                self.add_above(loss, covariates, -1.0);
                // An outlier would leave its rounding error in the sums.
                let remaining = self.above.loss.abs() + self.above.origin.abs();
                if place.reach > 1e3 || loss.abs() > 1e3 * remaining {
                    self.expiry = 0;
                }
            }
        }
        true
    }

    fn add_above(&mut self, loss: f64, covariates: &[f64], sign: f64) {
        self.above.loss += sign * (loss - self.above.origin);
        let centred = covariates.iter().zip(&self.screen.centre);
        for (sum, (value, centre)) in self.above.covariates.iter_mut().zip(centred) {
            *sum += sign * (value - centre);
        }
    }

    /// Sets the risk from the working set, unless a row outside it may have crossed the VaR.
    fn read_working_set(&mut self, slopes: &[f64]) -> bool {
        let larger = self.beyond.checked_sub(self.above.count);
        let Some(larger) = larger.filter(|&larger| larger < self.near.rows.len()) else {
            return false;
        };
        let (var, mut excess) =
            ranked_residual(&mut self.near, slopes, larger, &mut self.residuals);
        if !self.screen.covers(slopes, &[var]) {
            return false;
        }
        let above = &self.above;
        if above.count > 0 {
            let rise = var + short_dot(slopes, &self.screen.centre) - above.origin;
            excess += above.loss - short_dot(slopes, &above.covariates) - above.count as f64 * rise;
        }
        let es = var + excess.max(0.0) / (self.window.len() as f64 * (1.0 - self.level));
        self.risk = Risk { var, es };
        self.slopes.copy_from_slice(slopes);
        true
    }
}

impl NearRows {
    fn remove(&mut self, row: usize) {
        let Some(place) = self.rows.iter().position(|&held| held == row) else {
            return;
        };
        self.rows.swap_remove(place);
        self.losses.swap_remove(place);
        for column in &mut self.columns {
            column.swap_remove(place);
        }
        if self.guess == self.rows.len() {
            self.guess = place;
        }
    }
}

/// The residual that has `larger` others above it, and their summed excess over it.
#[multiversion(targets = "simd")]
fn ranked_residual(
    near: &mut NearRows,
    slopes: &[f64],
    larger: usize,
    residuals: &mut Vec<f64>,
) -> (f64, f64) {
    residuals.clone_from(&near.losses);
    for (column, slope) in near.columns.iter().zip(slopes) {
        for (residual, value) in residuals.iter_mut().zip(column) {
            *residual -= slope * value;
        }
    }
    // The answer is nearly always the last one's row, or a rank or two from it.
    let mut value = residuals[near.guess.min(residuals.len() - 1)];
    for moves in 0.. {
        let over = residuals
            .iter()
            .filter(|&&residual| residual > value)
            .count();
        let under = residuals
            .iter()
            .filter(|&&residual| residual < value)
            .count();
        if over <= larger && larger < residuals.len() - under {
            if moves > 0 {
                near.guess = residuals
                    .iter()
                    .position(|&residual| residual == value)
                    .unwrap_or(0);
            }
            break;
        }
        value = if moves > 6 {
            let descending = |left: &f64, right: &f64| right.total_cmp(left);
            *residuals
                .clone()
                .select_nth_unstable_by(larger, descending)
                .1
        } else {
            let sign = if over > larger { 1.0 } else { -1.0 };
            let ahead = |&residual: &f64| {
                if sign * residual > sign * value {
                    sign * residual
                } else {
                    f64::MAX
                }
            };
            let keys = residuals
                .iter()
                .map(|residual| ordered(ahead(residual).to_bits() as i64));
            sign * f64::from_bits(ordered(keys.fold(i64::MAX, i64::min)) as u64)
        };
    }
    (
        value,
        lane_sum(residuals, residuals, |residual, _| {
            if residual > value {
                residual - value
            } else {
                0.0
            }
        }),
    )
}

/// Turns a float's bits into an integer in the same order, and back. Integer minima vectorise.
#[inline(always)]
fn ordered(bits: i64) -> i64 {
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}

pub(super) fn write_residuals(rows: Rows<'_>, slopes: &[f64], residuals: &mut Vec<f64>) {
    residuals.clear();
    residuals.extend(rows.loss.iter().enumerate().map(|(row, &loss)| {
        let terms = slopes.iter().zip(rows.covariates_at(row));
        terms.fold(loss, |residual, (slope, value)| residual - slope * value)
    }));
}
