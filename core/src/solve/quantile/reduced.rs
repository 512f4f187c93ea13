//! The problem that the simplex sees: rows near a quantile plane as terms, in standardised units,
//! and all the others added up into a linear term.

use std::iter::zip;
use std::ops::Range;

use super::Unsolved;
use super::kernels::{absolute_sum, short_dot};
use super::pricing::flatness;
use super::screen::{Screen, Side};
use super::simplex::Simplex;
use super::terms::{Key, typical_size};
use crate::base::Rows;
use crate::stats::vector::{add_scaled, sorted};

/// Taking a row this far out from the running sums would leave its rounding error in them.
const OUTLYING_NORM: f64 = 1e3;

#[derive(Clone, Debug, Default)]
pub(super) struct Reduced {
    pub simplex: Simplex,
    pub screen: Screen,
    /// Subtracted from the losses inside the simplex.
    origin: f64,
    standardised: Vec<f64>,
    vertex: Vec<f64>,
}

/// One level may keep every row. Several share about 300 MB, as each holds its own copy of a row.
fn most_terms(rows: Rows<'_>) -> usize {
    rows.len().max(40_000_000 / (rows.width + 10))
}

impl Reduced {
    pub fn forget_basis(&mut self) {
        self.simplex.basis.slots.clear();
    }

    /// Moves from the window `old` to `new`, and tells whether the result is fit to solve.
    #[inline]
    pub fn slide(&mut self, rows: Rows<'_>, old: &Range<usize>, new: &Range<usize>) -> bool {
        let most = most_terms(rows.slice(new.clone()));
        for row in old.end..new.end {
            if self.simplex.terms.len() > most {
                return false;
            }
            self.account(rows, row, 1.0, |simplex, key, z, loss| {
                simplex.insert(key, z, loss)
            });
        }
        (old.start..new.start).all(|row| {
            let norm = self.account(rows, row, -1.0, |simplex, key, _, _| {
                if let Some(term) = simplex.terms.find(key) {
                    simplex.remove(term);
                }
            });
            norm < OUTLYING_NORM
        })
    }

    /// Screens the window about the given coefficients, keeping what it can of the basis.
    pub fn load(
        &mut self,
        rows: Rows<'_>,
        window: &Range<usize>,
        (slopes, intercepts): (&[f64], &[f64]),
        near: usize,
    ) -> Result<(), Unsolved> {
        self.standardised.resize(rows.width, 0.0);
        let inside = rows.slice(window.clone());
        self.screen.aim(inside, slopes, intercepts, near);
        let shift = short_dot(slopes, &self.screen.centre);
        let stride = inside.len().div_ceil(15);
        let spaced = sorted(inside.loss.iter().step_by(stride).copied().collect());
        self.origin = spaced[spaced.len() / 2];

        let simplex = &mut self.simplex;
        let held = simplex.basis.terms().map(|term| simplex.terms.key(term));
        let basis: Vec<Key> = held.collect();
        simplex.terms.clear(rows.width);
        simplex.typical = typical_size(inside.loss, self.origin);
        simplex.flatness = flatness(inside.len());
        simplex.point.clear();
        let tilts = zip(slopes, &self.screen.inverse_scale).map(|(slope, factor)| slope / factor);
        let heights = intercepts.iter().map(|height| height + shift - self.origin);
        simplex.point.extend(tilts.chain(heights));
        simplex.outside.clear();
        simplex.outside.resize(simplex.point.len(), 0.0);
        let most = most_terms(inside);
        for row in window.clone() {
            if self.simplex.terms.len() > most {
                self.forget_basis();
                return Err(Unsolved::TooLarge);
            }
            self.account(rows, row, 1.0, |simplex, key, z, loss| {
                simplex.terms.push(key, z, loss, simplex.typical);
            });
        }
        let terms = &self.simplex.terms;
        // Terms are in the order of their keys until the window moves.
        let find = |key: Key| {
            let first = terms.rows.partition_point(|&row| row < key.row);
            (first..terms.len())
                .take(intercepts.len())
                .find(|&term| terms.key(term) == key)
        };
        let basis: Vec<usize> = basis.into_iter().filter_map(find).collect();
        self.simplex.start(basis);
        Ok(())
    }

    /// Adds `sign` times a row to the linear term, or hands it to `near`, for each plane. Gives
    /// the row's norm.
    #[inline(always)]
    fn account(
        &mut self,
        rows: Rows<'_>,
        row: usize,
        sign: f64,
        near: impl Fn(&mut Simplex, Key, &[f64], f64),
    ) -> f64 {
        let (loss, simplex, z) = (rows.loss[row], &mut self.simplex, &mut self.standardised);
        let place = self.screen.place(loss, rows.covariates_at(row), z);
        let mut total = 0.0;
        for (node, plane) in self.screen.planes.iter().enumerate() {
            let side = plane.side(place);
            if side == Side::Near {
                near(simplex, Key { row, node }, z, loss - self.origin);
            } else {
                let weight = sign * (simplex.levels[node] - f64::from(side == Side::Below));
                simplex.outside[rows.width + node] += weight;
                total += weight;
            }
        }
        add_scaled(&mut simplex.outside, total, z);
        place.norm
    }

    /// The current vertex in the units of the data.
    pub fn read(&mut self, slopes: &mut [f64], intercepts: &mut [f64]) {
        self.simplex.vertex(&mut self.vertex);
        // A fit through tied losses must have slopes of exactly zero, or ties become violations.
        let rounding = 1e-14 * absolute_sum(&self.vertex);
        let (tilts, heights) = self.vertex.split_at(slopes.len());
        for ((slope, &tilt), factor) in zip(&mut *slopes, tilts).zip(&self.screen.inverse_scale) {
            *slope = factor * if tilt.abs() <= rounding { 0.0 } else { tilt };
        }
        let shift = short_dot(slopes, &self.screen.centre);
        for (intercept, height) in intercepts.iter_mut().zip(heights) {
            *intercept = height + self.origin - shift;
        }
    }
}
