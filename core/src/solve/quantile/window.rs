//! Quantile and mixed-quantile regression on a window that moves forward.
//!
//! Only rows near a quantile plane enter the simplex; the others add up to a linear term. The
//! answer stands once the [`Screen`] proves that none of those has changed side.

use std::ops::Range;

use super::Unsolved;
use super::kernels::{absolute_sum, short_dot};
use super::pricing::flatness;
use super::screen::{Screen, Side, scattered};
use super::simplex::Simplex;
use super::terms::{Key, typical_size};
use crate::Monitor;
use crate::models::interface::Rows;

/// A cold fit starts from the fit of one row in this many.
const PILOT_STRIDE: usize = 8;

/// Taking a row this far out from the running sums would leave its rounding error in them.
const OUTLYING_REACH: f64 = 1e3;

/// Minimises `sum_j sum_i check_j(loss_i - intercept_j - slopes' x_i)`. Where that has several
/// minima it gives the one whose slopes, then intercepts, come first in dictionary order.
#[derive(Clone, Debug, Default)]
pub struct WindowSolver {
    pub slopes: Vec<f64>,
    /// One per level.
    pub intercepts: Vec<f64>,
    simplex: Simplex,
    screen: Screen,
    /// The window that the simplex holds, if it holds a solved one.
    solved: Option<Range<usize>>,
    /// The window's end at which the running sums are due to be computed afresh.
    expiry: usize,
    /// Subtracted from the losses inside the simplex.
    origin: f64,
    standardised: Vec<f64>,
    vertex: Vec<f64>,
}

impl WindowSolver {
    pub fn new(levels: &[f64]) -> Self {
        let mut solver = Self::default();
        solver.simplex.levels = levels.to_vec();
        solver
    }

    pub fn levels(&self) -> &[f64] {
        &self.simplex.levels
    }

    /// Successive calls must see the same series. After an error the coefficients mean nothing.
    /// A cancelled solve ends as [`Unsolved::Stalled`].
    #[inline]
    pub fn solve(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        monitor: &dyn Monitor,
    ) -> Result<(), Unsolved> {
        match self.solved.take().filter(|old| is_short_move(old, &window)) {
            Some(old) => self.advance(rows, &old, &window, monitor)?,
            None => self.solve_cold(rows, &window, monitor)?,
        }
        self.solved = Some(window);
        Ok(())
    }

    fn advance(
        &mut self,
        rows: Rows<'_>,
        old: &Range<usize>,
        window: &Range<usize>,
        monitor: &dyn Monitor,
    ) -> Result<(), Unsolved> {
        let mut sound = window.end < self.expiry;
        for row in old.end..window.end {
            self.account(rows, row, 1.0, |simplex, key, z, loss| {
                simplex.insert(key, z, loss)
            });
        }
        for row in old.start..window.start {
            let reach = self.account(rows, row, -1.0, |simplex, key, _, _| {
                if let Some(term) = simplex.terms.find(key) {
                    simplex.remove(term);
                }
            });
            sound &= reach < OUTLYING_REACH;
        }
        if sound {
            match self.simplex.optimise(monitor) {
                Ok(false) => return Ok(()),
                Ok(true) => {
                    self.read_vertex();
                    if self.screen.covers(&self.slopes, &self.intercepts) {
                        return Ok(());
                    }
                }
                Err(_) => self.simplex.basis.slots.clear(),
            }
        }
        self.converge(
            rows,
            window,
            rolling_band(window.len(), rows.width),
            monitor,
        )
    }

    fn solve_cold(
        &mut self,
        rows: Rows<'_>,
        window: &Range<usize>,
        monitor: &dyn Monitor,
    ) -> Result<(), Unsolved> {
        let inside = rows.slice(window.clone());
        if inside.len() <= rows.width {
            return Err(Unsolved::RankDeficient);
        }
        self.standardised.resize(rows.width, 0.0);
        self.simplex.basis.slots.clear();
        let near = self.pilot(inside, monitor);
        self.converge(rows, window, near, monitor)
    }

    /// Sets starting coefficients, and tells how many rows may change side from there (Portnoy and
    /// Koenker's preprocessing, applied recursively).
    fn pilot(&mut self, rows: Rows<'_>, monitor: &dyn Monitor) -> usize {
        let levels = &self.simplex.levels;
        let ratio = ((rows.width + 1) * PILOT_STRIDE) as f64 / rows.len() as f64;
        let share = 7.0 * (levels[0] * (1.0 - levels[0]) * ratio).sqrt() + 4.0 * ratio;
        self.slopes = vec![0.0; rows.width];
        if share >= 0.5 {
            let mut losses = rows.loss.to_vec();
            losses.sort_unstable_by(f64::total_cmp);
            let quantile = |level: &f64| losses[(level * (losses.len() - 1) as f64) as usize];
            self.intercepts = levels.iter().map(quantile).collect();
            return rows.len();
        }
        let picked = scattered(rows.len(), PILOT_STRIDE);
        let loss: Vec<f64> = picked.clone().map(|row| rows.loss[row]).collect();
        let mut covariates = Vec::with_capacity(loss.len() * rows.width);
        picked.for_each(|row| covariates.extend_from_slice(rows.covariates_at(row)));
        let sample = Rows {
            loss: &loss,
            covariates: &covariates,
            width: rows.width,
        };
        // A sample that misses a rare dummy is rank deficient, and its last point is still a start.
        let _ = self.solve_cold(sample, &(0..loss.len()), monitor);
        self.simplex.basis.slots.clear();
        (share * rows.len() as f64) as usize
    }

    /// Screens about the current coefficients and solves, until the screen covers the answer.
    fn converge(
        &mut self,
        rows: Rows<'_>,
        window: &Range<usize>,
        mut near: usize,
        monitor: &dyn Monitor,
    ) -> Result<(), Unsolved> {
        for round in 0.. {
            self.load(rows, window, near);
            let whole = self.screen.keeps_every_row();
            match self.simplex.optimise(monitor) {
                Ok(_) => {
                    self.read_vertex();
                    if whole || self.screen.covers(&self.slopes, &self.intercepts) {
                        break;
                    }
                    near *= if round == 0 { 1 } else { 2 };
                }
                Err(unsolved) if whole || monitor.is_cancelled() => return Err(unsolved),
                Err(_) => {
                    self.simplex.basis.slots.clear();
                    near *= 3;
                }
            }
        }
        let too_wide = near > 2 * rolling_band(window.len(), rows.width);
        self.expiry = window.end + if too_wide { 0 } else { window.len() };
        Ok(())
    }

    fn load(&mut self, rows: Rows<'_>, window: &Range<usize>, near: usize) {
        let inside = rows.slice(window.clone());
        self.screen
            .aim(inside, &self.slopes, &self.intercepts, near);
        let shift = short_dot(&self.slopes, &self.screen.centre);
        let mut spaced: Vec<f64> = inside
            .loss
            .iter()
            .step_by(inside.len().div_ceil(15))
            .copied()
            .collect();
        spaced.sort_unstable_by(f64::total_cmp);
        self.origin = spaced[spaced.len() / 2];

        let simplex = &mut self.simplex;
        let held = simplex.basis.terms().map(|term| simplex.terms.key(term));
        let basis: Vec<Key> = held.collect();
        simplex.terms.clear(rows.width);
        simplex.typical = typical_size(inside.loss, self.origin);
        simplex.flatness = flatness(inside.len());
        simplex.point.clear();
        let slopes = self.slopes.iter().zip(&self.screen.inverse_scale);
        simplex
            .point
            .extend(slopes.map(|(slope, inverse_scale)| slope / inverse_scale));
        simplex.point.extend(
            self.intercepts
                .iter()
                .map(|intercept| intercept + shift - self.origin),
        );
        simplex.outside.clear();
        simplex.outside.resize(simplex.point.len(), 0.0);
        for row in window.clone() {
            self.account(rows, row, 1.0, |simplex, key, z, loss| {
                simplex.terms.push(key, z, loss, simplex.typical);
            });
        }
        let terms = &self.simplex.terms;
        // Terms are in the order of their keys until the window moves.
        let find = |key: Key| {
            let first = terms.rows.partition_point(|&row| row < key.row);
            (first..terms.len())
                .take(self.intercepts.len())
                .find(|&term| terms.key(term) == key)
        };
        let basis: Vec<usize> = basis.into_iter().filter_map(find).collect();
        self.simplex.start(basis);
    }

    /// Adds `sign` times a row to the linear term, or hands it to `near`, for each plane. Gives the
    /// row's reach.
    #[inline(always)]
    fn account(
        &mut self,
        rows: Rows<'_>,
        row: usize,
        sign: f64,
        near: impl Fn(&mut Simplex, Key, &[f64], f64),
    ) -> f64 {
        let (loss, simplex) = (rows.loss[row], &mut self.simplex);
        let place = self
            .screen
            .place(loss, rows.covariates_at(row), &mut self.standardised);
        let mut total = 0.0;
        for (node, plane) in self.screen.planes.iter().enumerate() {
            let side = plane.side(place);
            if side == Side::Near {
                near(
                    simplex,
                    Key { row, node },
                    &self.standardised,
                    loss - self.origin,
                );
            } else {
                let weight = sign * (simplex.levels[node] - f64::from(side == Side::Below));
                simplex.outside[rows.width + node] += weight;
                total += weight;
            }
        }
        for (pull, z) in simplex.outside.iter_mut().zip(&self.standardised) {
            *pull += total * z;
        }
        place.reach
    }

    fn read_vertex(&mut self) {
        self.simplex.vertex(&mut self.vertex);
        // A fit through tied losses must have slopes of exactly zero, or ties become violations.
        let rounding = 1e-14 * absolute_sum(&self.vertex);
        let (slopes, heights) = self.vertex.split_at(self.slopes.len());
        for ((slope, value), factor) in self
            .slopes
            .iter_mut()
            .zip(slopes)
            .zip(&self.screen.inverse_scale)
        {
            *slope = if value.abs() <= rounding {
                0.0
            } else {
                value * factor
            };
        }
        let shift = short_dot(&self.slopes, &self.screen.centre);
        for (intercept, height) in self.intercepts.iter_mut().zip(heights) {
            *intercept = height + self.origin - shift;
        }
    }
}

/// Whether updating from the window `old` to `new` is cheaper than starting afresh.
#[inline]
pub(crate) fn is_short_move(old: &Range<usize>, new: &Range<usize>) -> bool {
    let short = |from: usize, to: usize| from <= to && 4 * (to - from) <= new.len();
    short(old.start, new.start) && short(old.end, new.end)
}

/// Rows to keep near each plane: more make pivots dearer, fewer make screening more frequent.
fn rolling_band(rows: usize, width: usize) -> usize {
    (rows * (width + 1)).isqrt() + 4 * (width + 1)
}
