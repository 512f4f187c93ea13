//! The coefficients' covariance: the sandwich `D⁻¹ A D⁻¹` (Engle and Manganelli, 2004).
//!
//! With `g` the gradient of the VaR and `f` the density of the loss there, `D` sums `f g g'`.
//! The density is that of `L / V` at 1, over `V`. `iid` takes `L / V` to have one distribution, so
//! every row counts in `D`; `robust` counts the rows near their VaR only (Powell, 1991) and
//! takes `A` from the observed violations (Newey-West).

use ndarray::{Array2, Axis};

use super::CaviarForm;
use super::recursion::VarDual;
use super::stored_var::StoredVar;
use super::var_fit::VarFit;
use crate::base::{Covariance, Error, Result};
use crate::stats::interval::hall_sheather;
use crate::stats::matrix::{invert_positive_definite, sandwich};
use crate::stats::newey_west::{lag_rule, outer_sum};

/// Fewer spacings than this say next to nothing about a density.
const MIN_SPACINGS: usize = 10;

pub(crate) struct VarInference {
    /// The density of `L / V` at 1.
    pub density: f64,
    /// The mean over rows of the gradient of `log V`.
    pub mean_log_gradient: Vec<f64>,
    pub stored: StoredVar,
}

impl VarInference {
    pub fn new(fit: &VarFit, loss: &[f64], method: Covariance) -> Result<Self> {
        let (rows, level) = (loss.len(), fit.level());
        let path = Path::new(fit, loss);
        let unidentified = || {
            Error::fit_failed(format!(
                "The CAViaR coefficients at level {level} have no standard errors: too many \
                 losses near the VaR are equal. Check the target for stale or rounded values, or \
                 use `historical`."
            ))
        };
        let near = NearVar::new(&path, level).ok_or_else(unidentified)?;

        let gradients = &path.gradients;
        let log_gradients = gradients / &ndarray::aview1(&path.var).insert_axis(Axis(1));
        let (curvature, meat) = match method {
            Covariance::Iid => (
                log_gradients.t().dot(gradients) * near.density,
                gradients.t().dot(gradients) * (level * (1.0 - level)),
            ),
            Covariance::Robust => {
                let [logs, plain] =
                    [&log_gradients, gradients].map(|all| all.select(Axis(0), &near.rows));
                let weight = near.density * rows as f64 / near.rows.len() as f64;
                let scores = gradients * &ndarray::aview1(&path.hit_scores).insert_axis(Axis(1));
                let meat = outer_sum(scores.view(), lag_rule(rows));
                (logs.t().dot(&plain) * weight, meat)
            }
        };
        let bread = invert_identified(&curvature).ok_or_else(unidentified)?;
        let covariance = sandwich(bread.view(), meat.view());
        if !covariance.iter().all(|value| value.is_finite()) {
            return Err(Error::fit_failed(
                "The CAViaR covariance overflows. Rescale the target, or check it for extreme \
                 values.",
            ));
        }
        // The adaptive form's derivative crosses zero though its error never vanishes, so intervals
        // use at least its root mean square.
        let least_gradient = match fit.recursion.form {
            CaviarForm::Adaptive => (gradients.pow2().sum() / rows as f64).sqrt(),
            _ => 0.0,
        };
        let stored = StoredVar {
            least_gradient,
            coefficients: fit.recursion.coefficients[..covariance.nrows()].to_vec(),
            first_var: fit.first_var,
            floor: fit.floor,
            covariance,
            // Each spacing is about exponential, worth two degrees of freedom in the standard
            // error and so a half in the variance.
            degrees_of_freedom: 0.5 * (near.rows.len() - 1) as f64,
        };
        let mean_log_gradient = (log_gradients.sum_axis(Axis(0)) / rows as f64).to_vec();
        Ok(Self {
            density: near.density,
            mean_log_gradient,
            stored,
        })
    }
}

/// When the fitted VaR is constant, `b2` only repeats `b1`: it is then held fixed.
fn invert_identified(curvature: &Array2<f64>) -> Option<Array2<f64>> {
    invert_positive_definite(curvature.view()).or_else(|| {
        let mut without = (curvature.nrows() > 1).then(|| curvature.clone())?;
        without.row_mut(1).fill(0.0);
        without.column_mut(1).fill(0.0);
        without[[1, 1]] = 1.0;
        let mut inverse = invert_positive_definite(without.view())?;
        inverse[[1, 1]] = 0.0;
        Some(inverse)
    })
}

/// The fitted rows, replayed with derivatives.
struct Path {
    /// Floored.
    var: Vec<f64>,
    gradients: Array2<f64>,
    /// `L / V` and the row, without the interpolated rows, which would inflate the density.
    ratios: Vec<(f64, usize)>,
    /// The violation indicator less its mean. An interpolated row is half a violation.
    hit_scores: Vec<f64>,
}

impl Path {
    fn new(fit: &VarFit, loss: &[f64]) -> Self {
        let size = fit.recursion.form.coefficients();
        let mut path = Self {
            var: Vec::with_capacity(loss.len()),
            gradients: Array2::zeros((loss.len(), size)),
            ratios: Vec::with_capacity(loss.len()),
            hit_scores: Vec::with_capacity(loss.len()),
        };
        let mut state = VarDual::first(fit.first_var);
        for (row, &loss) in loss.iter().enumerate() {
            let var = state.var.max(fit.floor);
            (path.gradients.row_mut(row)).assign(&ndarray::aview1(&state.gradient[..size]));
            path.var.push(var);
            let hit = if fit.interpolates(loss, var) {
                0.5
            } else {
                path.ratios.push((loss / var, row));
                f64::from(loss > var)
            };
            path.hit_scores.push(hit - (1.0 - fit.level()));
            state = fit.recursion.next_with_gradient(&state, loss);
        }
        path.ratios
            .sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        path
    }
}

/// The rows whose `L / V` ranks within a Hall-Sheather bandwidth of the VaR.
struct NearVar {
    rows: Vec<usize>,
    density: f64,
}

impl NearVar {
    fn new(path: &Path, level: f64) -> Option<Self> {
        let rows = path.var.len();
        let bandwidth = (rows as f64 * hall_sheather(rows, level)).ceil() as usize;
        let violations = path.ratios.partition_point(|(ratio, _)| *ratio > 1.0);
        let first = violations.saturating_sub(bandwidth + 1);
        let last = (violations + bandwidth)
            .max(first + MIN_SPACINGS)
            .min(path.ratios.len().checked_sub(1)?);
        let band = path.ratios.get(first..=last)?;
        // The k-th spacing from the top, times k, has mean `P(ratio > x) / density(x)`, which
        // varies far less along a tail than the density does.
        let weighted: f64 = (first + 1..)
            .zip(band.windows(2))
            .map(|(k, pair)| k as f64 * (pair[0].0 - pair[1].0))
            .sum();
        let density = (1.0 - level) * (last - first) as f64 / weighted;
        (density.is_finite() && density > 0.0).then(|| Self {
            rows: band.iter().map(|(_, row)| *row).collect(),
            density,
        })
    }
}
