//! Quantile and mixed-quantile regression on a window that moves forward.
//!
//! Only rows near a quantile plane enter the simplex; the others add up to a linear term. The
//! answer stands once the screen proves that none of those has changed side.

use std::ops::Range;

use super::Unsolved;
use super::reduced::Reduced;
use super::screen::scattered;
use crate::base::{Observer, Rows};
use crate::stats::quantile::OrderStatistic;
use crate::stats::vector::sorted;

/// A cold fit starts from the fit of one row in this many.
const PILOT_STRIDE: usize = 8;

/// Minimises `sum_j sum_i check_j(loss_i - intercept_j - slopes' x_i)`. Where that has several
/// minima it gives the one whose slopes, then intercepts, are lexicographically least.
#[derive(Clone, Debug, Default)]
pub struct WindowSolver {
    pub slopes: Vec<f64>,
    /// One per level.
    pub intercepts: Vec<f64>,
    reduced: Reduced,
    /// The window that the simplex holds, if it holds a solved one.
    solved: Option<Range<usize>>,
    /// The window's end at which the running sums are due to be computed afresh.
    expiry: usize,
}

impl WindowSolver {
    pub fn new(levels: &[f64]) -> Self {
        let mut solver = Self::default();
        solver.reduced.simplex.levels = levels.to_vec();
        solver
    }

    pub fn levels(&self) -> &[f64] {
        &self.reduced.simplex.levels
    }

    /// Successive calls must see the same series. After an error the coefficients mean nothing.
    /// A cancelled solve ends as [`Unsolved::Stalled`].
    #[inline]
    pub fn solve(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
    ) -> Result<(), Unsolved> {
        match self.solved.take().filter(|old| is_short_move(old, &window)) {
            Some(old) => self.advance(rows, &old, &window, observer)?,
            None => self.solve_cold(rows, &window, observer)?,
        }
        self.solved = Some(window);
        Ok(())
    }

    fn advance(
        &mut self,
        rows: Rows<'_>,
        old: &Range<usize>,
        window: &Range<usize>,
        observer: &dyn Observer,
    ) -> Result<(), Unsolved> {
        if window.end < self.expiry && self.reduced.slide(rows, old, window) {
            match self.reduced.simplex.optimise(observer) {
                Ok(false) => return Ok(()),
                Ok(true) => {
                    self.reduced.read(&mut self.slopes, &mut self.intercepts);
                    if self.reduced.screen.covers(&self.slopes, &self.intercepts) {
                        return Ok(());
                    }
                }
                Err(_) => self.reduced.forget_basis(),
            }
        }
        let near = rolling_band(window.len(), rows.width);
        self.converge(rows, window, near, observer)
    }

    fn solve_cold(
        &mut self,
        rows: Rows<'_>,
        window: &Range<usize>,
        observer: &dyn Observer,
    ) -> Result<(), Unsolved> {
        let inside = rows.slice(window.clone());
        if inside.len() <= rows.width {
            return Err(Unsolved::RankDeficient);
        }
        self.reduced.forget_basis();
        let near = self.pilot(inside, observer);
        self.converge(rows, window, near, observer)
    }

    /// Sets starting coefficients, and tells how many rows may change side from there (Portnoy and
    /// Koenker's 1997 preprocessing, applied recursively).
    fn pilot(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> usize {
        let levels = &self.reduced.simplex.levels;
        let ratio = ((rows.width + 1) * PILOT_STRIDE) as f64 / rows.len() as f64;
        let share = 7.0 * (levels[0] * (1.0 - levels[0]) * ratio).sqrt() + 4.0 * ratio;
        self.slopes = vec![0.0; rows.width];
        if share >= 0.5 {
            let losses = sorted(rows.loss.to_vec());
            let quantile = |&level: &f64| OrderStatistic::Lower.of_sorted(&losses, level);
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
        let _ = self.solve_cold(sample, &(0..loss.len()), observer);
        self.reduced.forget_basis();
        (share * rows.len() as f64) as usize
    }

    /// Screens about the current coefficients and solves, until the screen covers the answer.
    fn converge(
        &mut self,
        rows: Rows<'_>,
        window: &Range<usize>,
        mut near: usize,
        observer: &dyn Observer,
    ) -> Result<(), Unsolved> {
        for round in 0.. {
            observer.check().map_err(|_| Unsolved::Stalled)?;
            self.reduced
                .load(rows, window, (&self.slopes, &self.intercepts), near)?;
            let whole = self.reduced.screen.keeps_every_row();
            match self.reduced.simplex.optimise(observer) {
                Ok(_) => {
                    self.reduced.read(&mut self.slopes, &mut self.intercepts);
                    if whole || self.reduced.screen.covers(&self.slopes, &self.intercepts) {
                        break;
                    }
                    near *= if round == 0 { 1 } else { 2 };
                }
                Err(unsolved) if whole || observer.is_cancelled() => return Err(unsolved),
                Err(_) => {
                    self.reduced.forget_basis();
                    near *= 3;
                }
            }
        }
        let too_wide = near > 2 * rolling_band(window.len(), rows.width);
        self.expiry = window.end + if too_wide { 0 } else { window.len() };
        Ok(())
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
