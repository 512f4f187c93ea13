//! The sandwich covariance: each row's influence, summed as by Newey and West (1987).
//!
//! An intercept is a statistic of `loss - slopes' x`, so it errs by its own influence less
//! `anchor' (error of the slopes)`, the anchor being the mean `x` of the rows that decide it.

use ndarray::{Array2, aview1};

use super::Method;
use super::moments::{Moments, weighted_mean, weighted_moments};
use super::residuals::Residuals;
use super::stored::StoredErrors;
use crate::base::{Observer, Result};
use crate::model::Setup;
use crate::stats::matrix::{invert_positive_definite, sandwich, to_rows};
use crate::stats::newey_west::{covariance_of_mean, lags_for_overlap};
use crate::stats::vector::{add_scaled, mean_of};

/// One sample quantile of the residuals.
struct Node {
    value: f64,
    tail: f64,
    sparsity: f64,
    /// The share of an exceedance that a row tied with the quantile counts for.
    tied_share: f64,
    tolerance: f64,
    /// The total kernel weight, and the mean of the covariates under it.
    weight: f64,
    anchor: Vec<f64>,
}

impl Node {
    fn new(level: f64, bandwidth: f64, residuals: &Residuals<'_>) -> Self {
        let (rows, tolerance) = (residuals.rows, residuals.tolerance);
        let (value, tail) = (residuals.quantile(level), 1.0 - level);
        let (below, above) = residuals.count_outside(value - tolerance, value + tolerance);
        let near = |row: usize| kernel(residuals.in_time[row] - value, bandwidth);
        let (weight, anchor) = weighted_mean(rows, near);
        Self {
            value,
            tail,
            sparsity: residuals.quotient(level).sparsity,
            tied_share: (tail * rows.len() as f64 - above as f64)
                / (rows.len() - below - above) as f64,
            tolerance,
            weight,
            anchor,
        }
    }

    /// Whether the residual exceeds the quantile, less the chance of that. Sums to zero.
    fn score(&self, residual: f64) -> f64 {
        let exceeds = if residual < self.value - self.tolerance {
            0.0
        } else if residual > self.value + self.tolerance {
            1.0
        } else {
            self.tied_share
        };
        exceeds - self.tail
    }
}

/// Powell's (1991) kernel, Gaussian and cut off where it is negligible.
fn kernel(distance: f64, bandwidth: f64) -> f64 {
    if distance.abs() < 5.0 * bandwidth {
        (-0.5 * (distance / bandwidth).powi(2)).exp()
    } else {
        f64::from(distance == 0.0)
    }
}

pub(super) fn robust_errors(
    method: Method,
    level: f64,
    setup: &Setup,
    residuals: &Residuals<'_>,
    moments: &Moments,
    observer: &dyn Observer,
) -> Result<StoredErrors> {
    let (rows, bandwidth) = (residuals.rows, residuals.quotient(level).half_width);
    let node = |level: f64| {
        observer.check()?;
        Ok(Node::new(level, bandwidth, residuals))
    };
    let at_var = node(level)?;
    let nodes = method.nodes(level).into_iter().map(node);
    let nodes: Vec<Node> = nodes.collect::<Result<_>>()?;
    let excess = |residual: f64| (residual - at_var.value).max(0.0) / at_var.tail;
    let mean_excess = mean_of(&residuals.sorted, excess);

    // With u_j = 1[e > q_j] - p_j, a row's influence is u / f on VaR, (e - VaR)+ / p less its
    // mean on ES, and before the bread sum_j u_j (x - anchor_j), or e (x - mean x), on the slopes.
    let lags = lags_for_overlap(rows.len(), setup.overlap);
    let meat = covariance_of_mean(rows.len(), 2 + rows.width, lags, |row, influence| {
        let (residual, covariates) = (residuals.in_time[row], rows.covariates_at(row));
        influence.fill(0.0);
        let (intercepts, slopes) = influence.split_at_mut(2);
        let mut add_score = |score: f64, centre: &[f64]| {
            for ((slope, value), centre) in slopes.iter_mut().zip(covariates).zip(centre) {
                *slope += score * (value - centre);
            }
        };
        if nodes.is_empty() {
            add_score(residual - residuals.mean, &moments.mean);
        }
        let mut over_nodes = 0.0;
        for node in &nodes {
            let score = node.score(residual);
            add_score(score, &node.anchor);
            over_nodes += node.sparsity * score / nodes.len() as f64;
        }
        intercepts[0] = at_var.sparsity * at_var.score(residual);
        intercepts[1] = if method.uses_node_mean() {
            over_nodes
        } else {
            excess(residual) - mean_excess
        };
    });

    observer.check()?;
    let mut bread = Array2::eye(2 + rows.width);
    let mut of_slopes = bread.slice_mut(ndarray::s![2.., 2..]);
    if nodes.is_empty() {
        of_slopes.assign(&moments.precision);
    } else {
        let precision = precision_near(&nodes, bandwidth, residuals, moments);
        of_slopes.assign(&(precision * residuals.joint_sparsity(method, level)));
    }
    let es_anchor = if method.uses_node_mean() {
        let mut mean = vec![0.0; rows.width];
        for node in &nodes {
            add_scaled(&mut mean, 1.0 / nodes.len() as f64, &node.anchor);
        }
        mean
    } else {
        let in_tail = |row: usize| at_var.score(residuals.in_time[row]) + at_var.tail;
        weighted_mean(rows, in_tail).1
    };
    Ok(StoredErrors {
        anchors: [at_var.anchor, es_anchor],
        covariance: to_rows(sandwich(bread.view(), meat.view()).view()),
    })
}

/// The inverse of the covariance of `x` among the rows near each node, pooled over the nodes.
fn precision_near(
    nodes: &[Node],
    bandwidth: f64,
    residuals: &Residuals<'_>,
    moments: &Moments,
) -> Array2<f64> {
    let near = |row: usize| {
        let weight = |node: &Node| kernel(residuals.in_time[row] - node.value, bandwidth);
        nodes.iter().map(weight).sum()
    };
    let (mean, covariance) = weighted_moments(residuals.rows, near);
    let total: f64 = nodes.iter().map(|node| node.weight).sum();
    let mut scatter = covariance * total;
    for node in nodes {
        let offset = (&aview1(&node.anchor) - &aview1(&mean)).insert_axis(ndarray::Axis(1));
        scatter.scaled_add(-node.weight, &offset.dot(&offset.t()));
    }
    // One row's worth of the overall covariance keeps it invertible when few rows are near.
    let pooled = (scatter + &moments.covariance) / (total + 1.0);
    invert_positive_definite(pooled.view()).unwrap_or_else(|| moments.precision.clone())
}
