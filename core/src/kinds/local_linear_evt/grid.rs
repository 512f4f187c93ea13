//! The nodes at which local fits are made, and linear interpolation between them.

use serde::{Deserialize, Serialize};

use crate::base::Rows;
use crate::stats::vector::{extremes, mean, mean_of};

pub const MAXIMUM_COVARIATES: usize = 3;

/// Nodes per axis at 1,000 rows, for one, two and three covariates.
const AXIS_NODES: [f64; MAXIMUM_COVARIATES] = [65.0, 21.0, 9.0];

/// Standardised covariates, padded with zeros.
pub type Point = [f64; MAXIMUM_COVARIATES];

/// Node values are kept with the first axis varying fastest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grid {
    pub axes: Vec<Axis>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub mean: f64,
    pub std_dev: f64,
    /// Ascending, in standard deviations from the mean, spanning the fitted range.
    pub nodes: Vec<f64>,
}

impl Axis {
    /// Nodes are even in `asinh`, so dense where the data are. `None` if the values are constant.
    fn spanning(values: &[f64], count: usize) -> Option<Self> {
        let mean = mean(values);
        let std_dev = mean_of(values, |value| (value - mean).powi(2)).sqrt();
        if std_dev <= 1e-10 * mean.abs() {
            return None;
        }
        let [first, last] = extremes(values).map(|value| ((value - mean) / std_dev).asinh());
        let step = (last - first) / (count - 1) as f64;
        let node = |index: usize| (first + step * index as f64).sinh();
        Some(Self {
            mean,
            std_dev,
            nodes: (0..count).map(node).collect(),
        })
    }

    fn standardise(&self, value: f64) -> f64 {
        (value - self.mean) / self.std_dev
    }
}

/// Where a point lies: the lowest node of its cell, and how far across the cell along each axis.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub point: Point,
    corner: usize,
    fractions: Point,
}

impl Grid {
    /// Fails with the index of a constant covariate.
    pub fn spanning(rows: Rows<'_>) -> Result<Self, usize> {
        // The grid tightens at the rate at which bandwidths shrink.
        let growth = (rows.len() as f64 / 1000.0)
            .powf(1.0 / (rows.width + 4) as f64)
            .clamp(1.0, 3.0);
        let count = (AXIS_NODES[rows.width - 1] * growth) as usize;
        let axis = |j: usize| Axis::spanning(&rows.matrix().column(j).to_vec(), count).ok_or(j);
        let axes = (0..rows.width).map(axis).collect::<Result<_, _>>()?;
        Ok(Self { axes })
    }

    pub fn node_count(&self) -> usize {
        self.axes.iter().map(|axis| axis.nodes.len()).product()
    }

    pub fn node(&self, mut index: usize) -> Point {
        let mut point = Point::default();
        for (coordinate, axis) in point.iter_mut().zip(&self.axes) {
            *coordinate = axis.nodes[index % axis.nodes.len()];
            index /= axis.nodes.len();
        }
        point
    }

    /// Half the spacing at the centre of the coarsest axis: a narrower kernel would change nothing.
    pub fn resolution(&self) -> f64 {
        let spacing = |axis: &Axis| axis.nodes[1].asinh() - axis.nodes[0].asinh();
        0.5 * self.axes.iter().map(spacing).fold(0.0, f64::max)
    }

    pub fn excludes(&self, covariates: &[f64]) -> bool {
        self.axes.iter().zip(covariates).any(|(axis, &value)| {
            !(axis.nodes[0] - 1e-9..=axis.nodes[axis.nodes.len() - 1] + 1e-9)
                .contains(&axis.standardise(value))
        })
    }

    /// Clamps each covariate to its fitted range.
    pub fn place(&self, covariates: &[f64]) -> Place {
        let mut place = Place::default();
        let mut stride = 1;
        for (index, (axis, &value)) in self.axes.iter().zip(covariates).enumerate() {
            let (value, nodes) = (axis.standardise(value), &axis.nodes);
            let cell = nodes[1..nodes.len() - 1].partition_point(|&node| node <= value);
            place.point[index] = value;
            place.corner += cell * stride;
            place.fractions[index] =
                ((value - nodes[cell]) / (nodes[cell + 1] - nodes[cell])).clamp(0.0, 1.0);
            stride *= nodes.len();
        }
        place
    }

    /// The nodes around `place`, with weights that sum to one.
    #[inline]
    pub fn corners(&self, place: &Place) -> impl Iterator<Item = (usize, f64)> {
        let mut corners = [(place.corner, 1.0); 1 << MAXIMUM_COVARIATES];
        let (mut count, mut stride) = (1, 1);
        for (axis, fraction) in self.axes.iter().zip(place.fractions) {
            for lower in 0..count {
                let (node, weight) = corners[lower];
                corners[lower].1 = weight * (1.0 - fraction);
                corners[count + lower] = (node + stride, weight * fraction);
            }
            count *= 2;
            stride *= axis.nodes.len();
        }
        corners.into_iter().take(count)
    }

    pub fn interpolate(&self, values: &[f64], place: &Place) -> f64 {
        let share = |(node, weight): (usize, f64)| weight * values[node];
        self.corners(place).map(share).sum()
    }
}
