//! The first stage: the loss's conditional mean and variance, and the standardised residuals.

use serde::{Deserialize, Serialize};

use std::iter::zip;

use super::LocalLinearEvt;
use super::bandwidth::Pilot;
use super::grid::{Grid, Place};
use super::moments::{Moments, inner};
use super::smoother::{LocalFit, Smooth};
use crate::base::{Error, Note, Notes, Observer, Result, Rows, codes};
use crate::model::Setup;
use crate::stats::vector::{dot, product};

/// The variance is at least this share of its local-constant estimate...
const LOCAL_FLOOR: f64 = 0.5;
/// ...and this share of the mean squared residual, which matters where prices are stale.
const GLOBAL_FLOOR: f64 = 1e-4;

const CLAMPED: Note = Note {
    code: codes::COVARIATES_CLAMPED,
    message: "A covariate lay outside its fitted range and was moved to the nearest end of it, so \
              the forecast may understate the risk.",
};
const FLOORED: Note = Note {
    code: codes::VARIANCE_FLOORED,
    message: "The local-linear variance was implausibly low at some covariate values, and a floor \
              was used there.",
};
const DOMINANT_MOVE: Note = Note {
    code: codes::DOMINANT_LOSS,
    message: "One move makes up most of the variance, so it sets VaR and ES at covariates like \
              its own. Check that row; `volatility_scaled` limits the weight of such a move.",
};
const BANDWIDTH_RAISED: Note = Note {
    code: codes::BANDWIDTH_RAISED,
    message: "A requested bandwidth is narrower than the grid of local fits can resolve, and was \
              raised. A fit's `tuning` gives the value used.",
};

pub struct Conditional {
    pub place: Place,
    pub mean: f64,
    pub std_dev: f64,
}

impl Conditional {
    /// The loss that has this standardised residual.
    pub fn loss(&self, standardised: f64) -> f64 {
        self.mean + self.std_dev * standardised
    }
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

impl GridFit {
    pub fn at(&self, covariates: &[f64], notes: &mut Notes) -> Conditional {
        if self.grid.excludes(covariates) {
            notes.add(CLAMPED);
        }
        let place = self.grid.place(covariates);
        let corners = self.grid.corners(&place);
        let floored = corners.filter(|(node, _)| self.floored_nodes.binary_search(node).is_ok());
        if floored.map(|(_, weight)| weight).sum::<f64>() > 0.5 {
            notes.add(FLOORED);
        }
        Conditional {
            place,
            mean: self.grid.interpolate(&self.mean, &place),
            std_dev: self.grid.interpolate(&self.variance, &place).sqrt(),
        }
    }
}

pub struct LocationScale {
    pub on_grid: GridFit,
    pub places: Vec<Place>,
    pub mean: Smooth,
    pub variance: Smooth,
    /// Oldest first.
    pub standardised: Vec<f64>,
}

impl LocationScale {
    pub fn fit(
        options: &LocalLinearEvt,
        setup: &Setup,
        rows: Rows<'_>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Self> {
        let grid = Grid::spanning(rows).map_err(|index| {
            Error::fit_failed(format!(
                "The covariate `{}` is constant on the rows fitted.",
                setup.covariate_names[index]
            ))
        })?;
        let covariates = rows.covariates.chunks_exact(rows.width);
        let places: Vec<Place> = covariates.map(|row| grid.place(row)).collect();
        observer.check()?;
        let pilot = Pilot::new(&grid, &places);
        let mut smooth = |response: &[f64], requested: Option<f64>| {
            if requested.is_some_and(|bandwidth| bandwidth < grid.resolution()) {
                notes.add(BANDWIDTH_RAISED);
            }
            let bandwidth = requested.unwrap_or_else(|| pilot.bandwidth(response));
            Smooth::fit(&grid, &places, response, bandwidth.max(grid.resolution()))
        };
        let less = |at_nodes: &[f64]| -> Vec<f64> {
            let residual = |(loss, place): (&f64, _)| loss - grid.interpolate(at_nodes, place);
            zip(rows.loss, &places).map(residual).collect()
        };

        // Taking out a plane changes no local-linear fit, except that where a local slope is cut
        // short the plane's slope carries on.
        let mut means = plane(&grid, &places, rows.loss);
        let mean = smooth(&less(&means), options.mean_bandwidth);
        zip(&mut means, &mean.fits).for_each(|(value, fit)| *value += fit.linear);

        let mut residuals = less(&means);
        let squares = product(&residuals, &residuals);
        let total: f64 = squares.iter().sum();
        if !total.is_finite() {
            return Err(Error::fit_failed(
                "The target or a covariate holds values too large to square. Rescale it.",
            ));
        }
        if total <= 1e-12 * dot(rows.loss, rows.loss) {
            let detail = "The covariates determine the target exactly, so no tail is left to \
                          measure. Remove the covariate that repeats the target.";
            return Err(Error::fit_failed(detail));
        }
        observer.check()?;
        let variance = smooth(&squares, options.variance_bandwidth);
        if squares.iter().any(|&square| square > 0.5 * total) {
            notes.add(DOMINANT_MOVE);
        }
        let least = GLOBAL_FLOOR * total / rows.len() as f64;
        let floor = |fit| floored_variance(fit, least);
        let variances: Vec<f64> = variance.fits.iter().map(floor).collect();
        let floored_nodes = (0..grid.node_count())
            .filter(|&node| variances[node] > variance.fits[node].linear)
            .collect();

        for (residual, place) in residuals.iter_mut().zip(&places) {
            *residual /= grid.interpolate(&variances, place).sqrt();
        }
        let on_grid = GridFit {
            grid,
            mean: means,
            variance: variances,
            floored_nodes,
        };
        Ok(Self {
            on_grid,
            places,
            mean,
            variance,
            standardised: residuals,
        })
    }
}

pub fn floored_variance(fit: &LocalFit, least: f64) -> f64 {
    fit.linear.max(LOCAL_FLOOR * fit.constant).max(least)
}

/// The least-squares fit at each node.
fn plane(grid: &Grid, places: &[Place], response: &[f64]) -> Vec<f64> {
    let mut sums = Moments::default();
    zip(places, response).for_each(|(place, &y)| sums.add(1.0, &Moments::of(place.point, y)));
    let whole = sums.centred();
    let slopes = whole.solve(whole.cross);
    (0..grid.node_count())
        .map(|node| whole.level + inner(slopes, whole.offset(grid.node(node))))
        .collect()
}
