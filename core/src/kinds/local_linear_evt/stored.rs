//! The stored form of a fit.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct StoredLocalFit {
    pub axes: Vec<Axis>,
    /// This and the next three hold one value per node, the first axis varying fastest.
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// The standard error of the mean, over the conditional standard deviation.
    pub mean_error: Vec<f64>,
    /// The standard error of the log of the conditional standard deviation.
    pub scale_error: Vec<f64>,
    pub floored_nodes: Vec<usize>,
    /// The correlation of those two errors.
    pub error_correlation: f64,
    /// By ascending level.
    pub levels: Vec<StoredLevel>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub mean: f64,
    pub std_dev: f64,
    /// Ascending, in standard deviations from the mean, spanning the fitted range.
    pub nodes: Vec<f64>,
}

/// Of the standardised residuals.
#[derive(Serialize, Deserialize)]
pub struct StoredLevel {
    pub var: StoredMeasure,
    pub es: StoredMeasure,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct StoredMeasure {
    pub value: f64,
    pub std_error: f64,
    /// How fast the standard error grows with the value.
    pub error_growth: f64,
}
