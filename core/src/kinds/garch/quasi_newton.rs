//! Fits the models that are not linear, by BFGS from the maxima of the nearest linear model.

use std::array::from_fn;
use std::ops::Range;

use super::inference::Covariance;
use super::likelihood::RowScores;
use super::objective::{Maximum, Objective};
use super::parameters::{BETA, COUNT, DELTA, INVERSE_NU, MU, PHI, Parameters};
use super::search::find_maxima;
use super::{Distribution, Garch, Volatility, egarch};
use crate::base::Result;
use crate::solve::likelihood::{Region, Status, Stopping, Taylor, maximise, with_bfgs};

/// About a hundredth of a standard error.
const STOPPING: Stopping = Stopping::new(2e-4, 80);
/// Maxima of the linear model further than this below its highest are not followed.
const START_GAP: f64 = 3.0;
const MAX_STARTS: usize = 3;
/// Where the likelihood rises all the way to an unstable filter, these limit `beta` in turn.
pub const BETA_LIMITS: [f64; 3] = [0.99, 0.95, 0.7];
/// An ascent ends after this many evaluations at unstable filters, or this many running that
/// change the log-likelihood by between these two amounts.
const PATIENCE: usize = 4;
const NO_PROGRESS: Range<f64> = -0.05..1e-4;

/// Why an ascent ended.
enum End {
    Converged,
    /// It no longer gains, as on a kink.
    Idle,
    Unstable,
    Stalled,
}

impl Objective<'_> {
    pub fn row_scores(&self, point: Parameters) -> RowScores<'_> {
        RowScores::new(self.model, point, &self.window.values)
    }

    /// Highest first; empty if none is reached.
    pub fn nonlinear_maxima(&self) -> Result<Vec<Maximum>> {
        let mut maxima: Vec<Maximum> = Vec::new();
        for start in self.starts()? {
            let found = self.ascend(start);
            self.observer.check()?;
            maxima.extend(found.filter(|new| !maxima.iter().any(|old| old.coincides_with(new))));
        }
        maxima.sort_by(|a, b| b.value.total_cmp(&a.value));
        Ok(maxima)
    }

    fn starts(&self) -> Result<Vec<Parameters>> {
        let model = self.model;
        let linear = Garch {
            volatility: match model.volatility {
                Volatility::Egarch | Volatility::Aparch => Volatility::Tarch,
                other => other,
            },
            distribution: match model.distribution {
                Distribution::Ged => Distribution::T,
                other => other,
            },
            mean: super::Mean::Constant,
            ..model
        };
        let rough = Objective {
            is_rough: true,
            ..Objective::new(linear, self.window, self.observer)
        };
        let maxima = find_maxima(&rough)?;
        let is_near = |other: &&Maximum| other.value > maxima[0].value - START_GAP;
        let near = maxima.iter().filter(is_near);
        let mut starts: Vec<_> = near.take(MAX_STARTS).map(|maximum| maximum.point).collect();
        if starts.is_empty() {
            starts.push(linear.form().start(0.1, 0.85));
        }
        for start in &mut starts {
            start[DELTA] = 1.0;
            if model.volatility == Volatility::Egarch {
                *start = egarch::from_tarch(*start);
            }
            if model.distribution == Distribution::Ged {
                // Roughly the generalised error distribution nearest to this t.
                start[INVERSE_NU] = 0.5 + 1.5 * start[INVERSE_NU];
            }
        }
        Ok(starts)
    }

    /// The likelihood can have a kink in the mean at every observation. If one stops the ascent,
    /// the mean is held there and the rest maximised.
    fn ascend(&self, mut start: Parameters) -> Option<Maximum> {
        let mut region = self.region;
        let mut limits = BETA_LIMITS.into_iter();
        loop {
            let (found, end) = self.ascend_in(&region, region.project(start));
            start = found.point;
            match (end, region.is_fixed(MU)) {
                (End::Converged, _) | (End::Idle, true) => return Some(found),
                (End::Unstable, _) | (End::Stalled, true) => {
                    region.upper[BETA] = limits.next()?.max(region.lower[BETA]);
                }
                (End::Idle | End::Stalled, false) => {
                    for i in [MU, PHI] {
                        (region.lower[i], region.upper[i]) = (start[i], start[i]);
                    }
                }
            }
        }
    }

    fn ascend_in(&self, region: &Region<COUNT>, start: Parameters) -> (Maximum, End) {
        let (mut best, mut idle, mut unstable) = (f64::NEG_INFINITY, 0, 0);
        let objective = with_bfgs(self.outer_product(start), |point| {
            if idle.max(unstable) >= PATIENCE {
                return (f64::NAN, *point);
            }
            let (value, gradient) = self.evaluate(*point);
            unstable += usize::from(value.is_nan());
            idle += usize::from(NO_PROGRESS.contains(&(value - best)));
            if value - best >= NO_PROGRESS.end {
                (best, idle) = (value, 0);
            }
            (value, gradient)
        });
        let found = maximise(objective, start, region, STOPPING, &[]);
        let end = match found.status {
            Status::Converged => End::Converged,
            _ if unstable >= PATIENCE || found.value.is_nan() => End::Unstable,
            _ if idle >= PATIENCE => End::Idle,
            _ => End::Stalled,
        };
        (found, end)
    }

    fn evaluate(&self, point: Parameters) -> (f64, Parameters) {
        if self.observer.is_cancelled() {
            return (f64::NAN, point);
        }
        self.row_scores(point).total()
    }

    /// Minus the outer product of the scores (BHHH), with outliers' rows weighted down.
    fn outer_product(&self, point: Parameters) -> Covariance {
        let mut hessian = [[0.0; COUNT]; COUNT];
        for row in self.row_scores(point) {
            let weight = 1.0 / (row.by_log_sigma.powi(2) / 49.0).max(1.0);
            for (sums, left) in hessian.iter_mut().zip(row.score) {
                for (sum, right) in sums.iter_mut().zip(row.score) {
                    *sum -= weight * left * right;
                }
            }
        }
        hessian
    }

    /// With the Hessian from central differences of the gradient. Those in the mean are a standard
    /// error wide, so that they average over the kinks at the observations.
    pub fn differenced_taylor(&self, point: Parameters) -> Taylor<COUNT> {
        let (region, information) = (&self.region, self.outer_product(point));
        let by = |i: usize| -> Parameters {
            if region.is_fixed(i) {
                return [0.0; COUNT];
            }
            let width = if i == MU || i == PHI { 1.0 } else { 0.01 };
            let step = (width / (-information[i][i]).sqrt()).min(0.1 * width.sqrt());
            let [below, above] = [-step, step].map(|step| {
                let mut moved = point;
                moved[i] = (point[i] + step).clamp(region.lower[i], region.upper[i]);
                (moved[i], self.evaluate(moved).1)
            });
            from_fn(|j| (above.1[j] - below.1[j]) / (above.0 - below.0))
        };
        let slopes: Covariance = from_fn(by);
        let (value, gradient) = self.evaluate(point);
        let hessian = from_fn(|i| from_fn(|j| 0.5 * (slopes[i][j] + slopes[j][i])));
        Taylor {
            value,
            gradient,
            hessian,
        }
    }
}
