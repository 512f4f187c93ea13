//! The residuals of a fit, and what inference asks of their distribution.

use super::Method;
use super::moments::{Moments, weighted_mean};
use crate::base::Rows;
use crate::solve::quantile::kernels::check_loss;
use crate::stats::interval::{Quotient, tie_tolerance};
use crate::stats::matrix::quadratic_form;
use crate::stats::p_value::chi_squared;
use crate::stats::quantile::OrderStatistic;
use crate::stats::vector::{difference, dot, mean, sorted};

/// `loss - slopes' x`.
pub(super) struct Residuals<'a> {
    pub rows: Rows<'a>,
    pub in_time: Vec<f64>,
    pub sorted: Vec<f64>,
    pub mean: f64,
    /// Residuals closer than this are tied.
    pub tolerance: f64,
}

impl<'a> Residuals<'a> {
    pub fn new(rows: Rows<'a>, slopes: &[f64]) -> Self {
        let mut in_time = Vec::new();
        write_residuals(rows, slopes, &mut in_time);
        let sorted = sorted(in_time.clone());
        Self {
            rows,
            mean: mean(&in_time),
            tolerance: tie_tolerance(&sorted),
            in_time,
            sorted,
        }
    }

    pub fn quantile(&self, level: f64) -> f64 {
        OrderStatistic::InvertedCdf.of_sorted(&self.sorted, level)
    }

    pub fn quotient(&self, level: f64) -> Quotient {
        Quotient::new(&self.sorted, level, self.tolerance)
    }

    /// Whether the residuals' size depends on the covariates: Koenker's (1981) `n R^2` of the
    /// absolute residuals, at 0.1%. Sizes are capped, or one outlier would decide the test.
    pub fn are_heteroskedastic(&self, moments: &Moments) -> bool {
        let (rows, count, median) = (self.rows, self.rows.len() as f64, self.quantile(0.5));
        let sizes = self.in_time.iter().map(|r| (r - median).abs());
        let cap = 4.0 * sizes.clone().sum::<f64>() / count;
        let sizes: Vec<f64> = sizes.map(|size| size.min(cap) / cap).collect();
        // The covariance of the size with `x` is its mean times how far it moves the mean of `x`.
        let (total, moved) = weighted_mean(rows, |row| sizes[row]);
        let explained =
            quadratic_form(moments.precision.view(), &difference(&moved, &moments.mean));
        let relative_variance = count * dot(&sizes, &sizes) / (total * total) - 1.0;
        let statistic = count * explained / relative_variance;
        statistic.is_finite() && chi_squared(statistic, rows.width) < 0.001
    }

    /// How many residuals lie below `low`, and how many above `high`.
    pub fn count_outside(&self, low: f64, high: f64) -> (usize, usize) {
        let within = self.sorted.partition_point(|&value| value <= high);
        let below = self.sorted.partition_point(|&value| value < low);
        (below, self.sorted.len() - within)
    }

    /// The summed check loss over `nodes`, or with none the sum of squares.
    pub fn objective(&self, nodes: &[f64]) -> f64 {
        if nodes.is_empty() {
            return self.sorted.iter().map(|r| (r - self.mean).powi(2)).sum();
        }
        let at_node = |&node: &f64| {
            let intercept = self.quantile(node);
            let loss = |residual: &f64| check_loss(residual - intercept, node);
            self.sorted.iter().map(loss).sum::<f64>()
        };
        nodes.iter().map(at_node).sum()
    }

    /// One over the sum of the densities at the method's nodes.
    ///
    /// Nodes can lie closer than the residuals do, so the rows within one common distance of each
    /// node are counted together, less those that the fit itself put there.
    pub fn joint_sparsity(&self, method: Method, level: f64) -> f64 {
        let quotient = self.quotient(level);
        if method == Method::Quantile {
            return quotient.sparsity;
        }
        let half_width = quotient.half_width;
        let (nodes, rows) = (method.nodes(level), self.sorted.len());
        let near = |&node: &f64| {
            let centre = self.quantile(node);
            let (below, above) = self.count_outside(centre - half_width, centre + half_width);
            rows - below - above
        };
        let count = nodes.iter().map(near).sum::<usize>() as f64;
        let free = (count - (nodes.len() + self.rows.width) as f64).max(count / 2.0);
        2.0 * half_width * rows as f64 / free
    }
}

pub(super) fn write_residuals(rows: Rows<'_>, slopes: &[f64], residuals: &mut Vec<f64>) {
    residuals.clear();
    residuals.extend(rows.loss.iter().enumerate().map(|(row, &loss)| {
        let terms = slopes.iter().zip(rows.covariates_at(row));
        terms.fold(loss, |residual, (slope, value)| residual - slope * value)
    }));
}
