//! The sandwich covariance of both lines.
//!
//! With `E` the shifted ES, `h` the residuals' scale and `u = (L - V) / h`, a row moves the line
//! of VaR by `(sum xx' / (E h))^-1 x a / E` and that of ES by `(sum xx' / E^2)^-1 x h c / E^2`.
//! `a = (1[u > 0] - p) / f` and `c = u+ / p - mean` are its influences on the VaR and ES of `u`.

use std::iter::zip;

use nalgebra::DMatrix;
use ndarray::Array2;

use super::design::Design;
use super::joint::JointFit;
use super::stored::{Lines, StoredJoint, StoredLevel};
use crate::base::{Error, Notes, Observer, Result, Rows, Warning, codes};
use crate::kinds::linear::SPARSE;
use crate::model::{Inference, LevelFit, NamedValue, Setup};
use crate::stats::empirical::expected_violations;
use crate::stats::interval::TailSummary;
use crate::stats::matrix::upper_bound;
use crate::stats::newey_west::{covariance_of_mean, lags_for_overlap};
use crate::stats::vector::{difference, mean, product, sorted};

/// The scale is at least this share of its mean.
const LEAST_SCALE: f64 = 0.1;
/// Of freedom, for Student's t. Checked by simulation.
const VIOLATIONS_PER_DEGREE: f64 = 2.0;
/// Below this many expected violations, Wald tests lean on their small-sample correction.
const AMPLE_VIOLATIONS: f64 = 100.0;

pub(super) fn infer(
    setup: &Setup,
    rows: Rows<'_>,
    fitted: &[(JointFit, Lines)],
    observer: &dyn Observer,
) -> Result<Inference> {
    let design = Design::new(rows);
    let scale = residual_scale(&design, rows.loss).ok_or_else(no_covariance)?;
    let (mut fits, mut levels, mut notes) = (Vec::new(), Vec::new(), Notes::default());
    for (&level, (fit, lines)) in zip(&setup.levels, fitted) {
        observer.check()?;
        let residuals = zip(rows.loss, design.fitted(&fit.var)).map(|(loss, var)| loss - var);
        let residuals: Vec<f64> = zip(residuals, &scale).map(|(r, h)| r / h).collect();
        let sorted = sorted(residuals.clone());
        let violations = expected_violations(rows.len(), level);
        let mut tail = TailSummary::new(&sorted, level);
        tail.add_notes(&sorted, rows.width + 1, &mut notes);
        if violations < 5.0 * fit.var.len() as f64 {
            notes.add(SPARSE);
        }

        let sandwich = Sandwich::new(&design, fit, &scale).ok_or_else(no_covariance)?;
        let mut covariance = sandwich.iid(&design, &tail);
        if setup.is_robust_for(&residuals) {
            observer.check()?;
            let lags = lags_for_overlap(rows.len(), setup.overlap);
            let serial = sandwich.newey_west(&design, &residuals, &tail, level, lags);
            // On few violations the sum of their own scores is often far too small.
            let widened = upper_bound(&covariance, serial);
            let growth = [0, fit.var.len()].map(|at| widened[(at, at)] / covariance[(at, at)]);
            (setup.overlap > 1).then(|| tail.allow_for_overlap(&sorted, growth));
            covariance = widened;
        }
        let independent = violations / setup.overlap as f64;
        let degrees_of_freedom = (independent / VIOLATIONS_PER_DEGREE).max(2.0);
        let stored = StoredLevel {
            lines: lines.clone(),
            covariances: [0, 1].map(|line| block(&covariance, &design, line)),
            tail,
            degrees_of_freedom,
        };
        let mut report = report(setup, level, &design, lines, &covariance)?;
        report.objective = Some(fit.objective);
        report.tuning = Some(vec![NamedValue::new("shift", fit.shift)]);
        report.wald.degrees_of_freedom = Some(degrees_of_freedom);
        report.wald.caveat = (violations < AMPLE_VIOLATIONS).then(|| {
            let message = format!(
                "At level {level} the ES line rests on about {violations:.0} violations. P-values \
                 allow for that with few degrees of freedom, but are approximate."
            );
            Warning::new(codes::SMALL_SAMPLE, message)
        });
        fits.push(report);
        levels.push(stored);
    }
    let stored = StoredJoint {
        covariate_means: design.means,
        levels,
    };
    Ok(Inference::new(fits, notes.warnings().collect(), stored))
}

fn no_covariance() -> Error {
    Error::fit_failed(
        "The lines have no finite standard errors. Look for covariates that are extreme, nearly \
         collinear, or determine the target exactly.",
    )
}

/// `h`: the line through the absolute residuals of least squares. Every row informs it, where only
/// violations inform `ES - VaR`. A second round weights both regressions by `1 / h^2`.
fn residual_scale(design: &Design, loss: &[f64]) -> Option<Vec<f64>> {
    let mut scale = vec![1.0; loss.len()];
    for _ in 0..2 {
        let weights: Vec<f64> = scale.iter().map(|h: &f64| h.powi(-2)).collect();
        let regress = |response: &[f64]| {
            let line = design.solve(&weights, &design.sum(&product(response, &weights)))?;
            Some(design.fitted(&line))
        };
        let mut sizes = difference(loss, &regress(loss)?);
        sizes.iter_mut().for_each(|size| *size = size.abs());
        let least = LEAST_SCALE * mean(&sizes);
        scale = regress(&sizes)?.iter().map(|h| h.max(least)).collect();
    }
    Some(scale)
}

/// In the design's coordinates, VaR's line first.
struct Sandwich {
    bread: DMatrix<f64>,
    /// What multiplies `x a`, and `x c`, on each row.
    weights: [Vec<f64>; 2],
}

impl Sandwich {
    fn new(design: &Design, fit: &JointFit, scale: &[f64]) -> Option<Self> {
        let (size, rows) = (fit.es.len(), scale.len() as f64);
        let relative_weight = |es: f64| (fit.es[0] + fit.shift) / (es + fit.shift);
        let of_var = Vec::from_iter(design.fitted(&fit.es).into_iter().map(relative_weight));
        let weights = [of_var.clone(), product(&product(&of_var, &of_var), scale)];
        let mut bread = DMatrix::zeros(2 * size, 2 * size);
        for (line, weights) in weights.iter().enumerate() {
            let curvatures: Vec<f64> = zip(weights, scale).map(|(w, h)| w / h / rows).collect();
            let inverse = design.gram(&curvatures).cholesky()?.inverse();
            let first = line * size;
            (bread.view_mut((first, first), (size, size))).copy_from(&inverse);
        }
        Some(Self { bread, weights })
    }

    /// If `u` is independent of `x` and of other rows.
    fn iid(&self, design: &Design, tail: &TailSummary) -> DMatrix<f64> {
        let (size, rows) = (design.columns.len(), self.weights[0].len() as f64);
        let of_means = tail.covariances();
        let mut meat = DMatrix::zeros(2 * size, 2 * size);
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let gram = design.gram(&product(&self.weights[i], &self.weights[j]));
            meat.view_mut((i * size, j * size), (size, size))
                .copy_from(&(gram * (of_means[i][j] / rows)));
        }
        &self.bread * meat * &self.bread
    }

    fn newey_west(
        &self,
        design: &Design,
        residuals: &[f64],
        tail: &TailSummary,
        level: f64,
        lags: usize,
    ) -> DMatrix<f64> {
        let (size, rows, p) = (design.columns.len(), residuals.len(), 1.0 - level);
        let sparsity = (tail.var_variance * rows as f64 / (level * p)).sqrt();
        let meat = covariance_of_mean(rows, 2 * size, lags, |row, scores| {
            let excess = (residuals[row] - tail.var).max(0.0);
            let influences = [
                sparsity * (f64::from(excess > 1e-9) - p),
                excess / p - (tail.es - tail.var),
            ];
            for (line, scores) in scores.chunks_exact_mut(size).enumerate() {
                let factor = influences[line] * self.weights[line][row];
                zip(scores, &design.columns).for_each(|(score, x)| *score = factor * x[row]);
            }
        });
        &self.bread * DMatrix::from_fn(2 * size, 2 * size, |i, j| meat[[i, j]]) * &self.bread
    }
}

/// One line's covariance, with the slopes in the data's units.
fn block(covariance: &DMatrix<f64>, design: &Design, line: usize) -> Vec<Vec<f64>> {
    let factors = [&[1.0], &design.factors[..]].concat();
    let (size, first) = (factors.len(), line * factors.len());
    let entry = |i: usize, j: usize| covariance[(first + i, first + j)] * factors[i] * factors[j];
    (0..size)
        .map(|i| (0..size).map(|j| entry(i, j)).collect())
        .collect()
}

/// The two intercepts, VaR's slopes, then ES's.
fn report(
    setup: &Setup,
    level: f64,
    design: &Design,
    lines: &Lines,
    covariance: &DMatrix<f64>,
) -> Result<LevelFit> {
    let size = lines.var.len();
    let slopes = (1..size).chain(size + 1..2 * size);
    let order = Vec::from_iter([0, size].into_iter().chain(slopes));
    let names = [&["intercept".to_owned()], &setup.covariate_names[..]].concat();
    let parameter = |&at: &usize| {
        let (prefix, line) = [("var", &lines.var), ("es", &lines.es)][at / size];
        (format!("{prefix}_{}", names[at % size]), line[at % size])
    };
    // The data's coordinates are linear in the design's, so converting twice gives `J C J'`.
    let mut covariance = covariance.clone();
    for _ in 0..2 {
        for line in covariance.as_mut_slice().chunks_exact_mut(size) {
            line.copy_from_slice(&design.original(line));
        }
        covariance.transpose_mut();
    }
    if !covariance.iter().all(|value| value.is_finite()) {
        return Err(no_covariance());
    }
    let ordered = Array2::from_shape_fn(covariance.shape(), |(i, j)| {
        covariance[(order[i], order[j])]
    });
    let parameters = order.iter().map(parameter);
    Ok(LevelFit::new(level, parameters, Some(ordered)))
}
