//! Least-squares slopes on a window that moves forward, from updated sums.

use std::ops::Range;

use super::quantile::{is_short_move, kernels::short_dot};
use crate::base::Rows;
use crate::stats::matrix::rank_tolerance;

/// Below this share the normal equations lose digits that a second pass wins back.
const ILL_CONDITIONED: f64 = 1e-4;

/// Updated sums are recomputed once one has shrunk to this share of its largest value.
const CANCELLED: f64 = 1e-3;

/// The first column that is constant or a combination of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DependentColumn(pub usize);

/// Sums are of the covariates and, in last place, the residual under `base`, each less its origin.
#[derive(Clone, Debug, Default)]
pub(crate) struct WindowLeastSquares {
    pub slopes: Vec<f64>,
    base: Vec<f64>,
    origin: Vec<f64>,
    sums: Vec<f64>,
    /// Square, with the lower triangle filled.
    products: Vec<f64>,
    /// The largest that each sum of squares has been since it was computed afresh.
    peaks: Vec<f64>,
    /// `L` of `L D L'` below the diagonal, and the reciprocals of `D` on it.
    factor: Vec<f64>,
    row: Vec<f64>,
    solved: Option<Range<usize>>,
    expiry: usize,
}

impl WindowLeastSquares {
    /// Successive calls must see the same series. After an error the slopes mean nothing.
    pub fn solve(&mut self, rows: Rows<'_>, window: Range<usize>) -> Result<(), DependentColumn> {
        // Each arm compiles to loops of a fixed length.
        match rows.width {
            0 => Ok(()),
            1 => self.solve_at_width(rows, window, 1),
            2 => self.solve_at_width(rows, window, 2),
            3 => self.solve_at_width(rows, window, 3),
            width => self.solve_at_width(rows, window, width),
        }
    }

    #[inline(always)]
    fn solve_at_width(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        width: usize,
    ) -> Result<(), DependentColumn> {
        let old = self.solved.take().filter(|old| is_short_move(old, &window));
        let updated = old.is_some_and(|old| {
            self.add(rows, old.end..window.end, 1.0, width);
            self.add(rows, old.start..window.start, -1.0, width);
            window.end < self.expiry
                && self.factorise(window.len(), width).is_ok()
                && self.is_accurate(window.len(), width)
        });
        if !updated {
            self.reset(rows.slice(window.clone()));
            self.add(rows, window.clone(), 1.0, width);
            if self.factorise(window.len(), width)? < ILL_CONDITIONED {
                self.substitute(width);
                self.rebase();
                self.add(rows, window.clone(), 1.0, width);
                self.factorise(window.len(), width)?;
            }
            self.expiry = window.end + 4 * window.len();
        }
        self.substitute(width);
        self.solved = Some(window);
        Ok(())
    }

    fn reset(&mut self, rows: Rows<'_>) {
        let size = rows.width + 1;
        // Offsets from the first row, so that a constant column's mean is that constant exactly.
        let first = rows.covariates_at(0);
        let mut offsets = vec![0.0; rows.width];
        for covariates in rows.covariates.chunks_exact(rows.width) {
            for ((offset, value), first) in offsets.iter_mut().zip(covariates).zip(first) {
                *offset += value - first;
            }
        }
        offsets.push(rows.loss.iter().map(|loss| loss - rows.loss[0]).sum());
        let mean = |(first, sum): (&f64, f64)| first + sum / rows.len() as f64;
        let firsts = first.iter().chain(rows.loss);
        self.origin = firsts.zip(offsets).map(mean).collect();
        self.slopes = vec![0.0; rows.width];
        self.factor.resize(size * size, 0.0);
        self.row.resize(size, 0.0);
        self.rebase();
    }

    fn rebase(&mut self) {
        let size = self.origin.len();
        self.base.clone_from(&self.slopes);
        self.sums = vec![0.0; size];
        self.peaks = vec![0.0; size];
        self.products = vec![0.0; size * size];
    }

    #[inline(always)]
    fn add(&mut self, rows: Rows<'_>, range: Range<usize>, sign: f64, width: usize) {
        let size = width + 1;
        let (row, origin) = (&mut self.row[..size], &self.origin[..size]);
        let base = &self.base[..width];
        let (sums, products) = (&mut self.sums[..size], &mut self.products[..size * size]);
        for place in range {
            let covariates = &rows.covariates[place * width..][..width];
            for column in 0..width {
                row[column] = covariates[column] - origin[column];
            }
            row[width] = rows.loss[place] - origin[width] - short_dot(base, row);
            for first in 0..size {
                let value = sign * row[first];
                sums[first] += value;
                for second in 0..first + 1 {
                    products[first * size + second] += value * row[second];
                }
            }
        }
        for (column, peak) in self.peaks[..size].iter_mut().enumerate() {
            *peak = peak.max(products[column * size + column]);
        }
    }

    #[inline(always)]
    fn is_accurate(&self, rows: usize, width: usize) -> bool {
        (0..width + 1).all(|column| {
            let centred =
                self.products[column * (width + 2)] - self.sums[column].powi(2) / rows as f64;
            centred >= CANCELLED * self.peaks[column]
        })
    }

    /// Factorises the centred products, and gives the least share of variance that a column keeps:
    /// `L_ij D_j = C_ij - sum_(k<j) L_ik D_k L_jk`. By hand and in place, since nalgebra's Cholesky
    /// of three covariates takes about 100 ns, which a daily refit would feel.
    #[inline(always)]
    fn factorise(&mut self, rows: usize, width: usize) -> Result<f64, DependentColumn> {
        let (size, share) = (width + 1, 1.0 / rows as f64);
        let (sums, products) = (&self.sums[..size], &self.products[..size * size]);
        let (factor, unscaled) = (&mut self.factor[..size * size], &mut self.row[..size]);
        let mut least_kept = 1.0f64;
        for first in 0..size {
            for second in 0..(first + 1).min(width) {
                let mut value =
                    products[first * size + second] - sums[first] * sums[second] * share;
                for earlier in 0..second {
                    value -= unscaled[earlier] * factor[second * size + earlier];
                }
                unscaled[second] = value;
                factor[first * size + second] = if second < first {
                    value * factor[second * size + second]
                } else {
                    1.0 / value
                };
            }
            if first < width {
                let kept = unscaled[first] / products[first * size + first];
                if kept.is_nan() || kept <= rank_tolerance::INVERSE {
                    return Err(DependentColumn(first));
                }
                least_kept = least_kept.min(kept);
            }
        }
        Ok(least_kept)
    }

    /// The factor's last row is `D^-1 L^-1 X'e`, so one back-substitution remains.
    #[inline(always)]
    fn substitute(&mut self, width: usize) {
        let size = width + 1;
        let (factor, change) = (&self.factor[..size * size], &mut self.row[..width]);
        for column in (0..width).rev() {
            change[column] = factor[width * size + column];
            for later in column + 1..width {
                change[column] -= factor[later * size + column] * change[later];
            }
            self.slopes[column] = self.base[column] + change[column];
        }
    }
}
