//! The stored form of a fit.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct StoredLocalFit {
    #[serde(flatten)]
    pub on_grid: GridFit,
    #[serde(flatten)]
    pub errors: LocalErrors,
    /// By ascending level.
    pub levels: Vec<StoredLevel>,
}

/// `m` and `h` at the grid's nodes, in the units of the loss.
#[derive(Serialize, Deserialize)]
pub struct GridFit {
    #[serde(flatten)]
    pub grid: Grid,
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// The nodes whose variance is a floor, ascending.
    pub floored_nodes: Vec<usize>,
}

/// Root mean squared errors at each node.
#[derive(Serialize, Deserialize)]
pub struct LocalErrors {
    /// Of the mean, over the conditional standard deviation.
    pub mean_error: Vec<f64>,
    /// Of the log of the conditional standard deviation.
    pub scale_error: Vec<f64>,
    pub error_correlation: f64,
}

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
