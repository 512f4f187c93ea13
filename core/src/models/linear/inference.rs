//! Standard errors, warnings and the stored state of a single fit.

use ndarray::{Array2, s};

use super::estimator::Coefficients;
use super::robust::robust_errors;
use super::slopes::dependent;
use super::stored::{StoredErrors, StoredLevel, StoredLinear};
use super::window_tail::write_residuals;
use super::{INTERCEPT_NAMES, Method};
use crate::models::interface::{Conclusion, Rows, Setup};
use crate::solve::dense::{invert_positive_definite, to_rows};
use crate::solve::quantile::kernels::check_loss;
use crate::tail::interval::{Quotient, TailSummary, tie_tolerance, volatility_clusters};
use crate::tail::sample::{expected_violations, var_rank};
use crate::{Covariance, Error, LevelFit, Monitor, Note, Notes, Result};

const CLUSTERING: Note = Note {
    code: "volatility_clustering",
    message: "Large residuals come in runs, so intervals that assume independent rows are too narrow. Set `covariance` to `robust`, or use a kind that tracks volatility.",
};
const TIED: Note = Note {
    code: "tied_tail",
    message: "Many rows tie at the VaR, as stale or coarsely rounded prices do, so its standard error and interval are unreliable.",
};
const SPARSE: Note = Note {
    code: "few_tail_rows_per_covariate",
    message: "The tail holds fewer than five rows per coefficient, so the fit follows them too closely: VaR and ES tend to be too low and their intervals too narrow. Use more rows, fewer covariates or `least_squares_residual`.",
};

/// The covariates' mean and covariance, with divisor `n`.
pub(super) struct Spread {
    pub mean: Vec<f64>,
    pub covariance: Array2<f64>,
    pub precision: Array2<f64>,
}

/// `loss - slopes' x`.
#[derive(Default)]
pub(super) struct Residuals {
    pub in_time: Vec<f64>,
    pub sorted: Vec<f64>,
    pub mean: f64,
    /// Residuals closer than this are tied.
    pub tolerance: f64,
}

pub(super) fn conclude(
    method: Method,
    setup: &Setup,
    rows: Rows<'_>,
    fitted: &[Coefficients],
    monitor: &dyn Monitor,
) -> Result<Conclusion> {
    let spread = Spread::new(rows).ok_or_else(|| dependent(setup, None))?;
    let robust = setup.covariance == Covariance::Robust || setup.overlap > 1;
    let (mut fits, mut levels, mut notes) = (Vec::new(), Vec::new(), Notes::default());
    let mut residuals = Residuals::default();
    for (place, (&level, coefficients)) in setup.levels.iter().zip(fitted).enumerate() {
        monitor.check()?;
        if place == 0 || coefficients.slopes != fitted[place - 1].slopes {
            residuals.fill(rows, &coefficients.slopes);
            if !robust && volatility_clusters(&residuals.in_time) {
                notes.add(CLUSTERING);
            }
        }
        let nodes = method.nodes(level);
        let mut tail = TailSummary::new(&residuals.sorted, level);
        if method.uses_node_mean() {
            tail = tail.with_node_mean(&residuals.sorted, &nodes);
        }
        let interpolated = if nodes.is_empty() { 0 } else { rows.width };
        if tail.is_tied(&residuals.sorted, interpolated) {
            notes.add(TIED);
        }
        if interpolated > 0
            && expected_violations(rows.len(), level) < 5.0 * (interpolated + 1) as f64
        {
            notes.add(SPARSE);
        }

        let objective = residuals.objective(&nodes);
        let slope_factor = match method {
            Method::LeastSquares => objective / (rows.len() - rows.width - 1) as f64,
            _ => {
                score_variance(&nodes) * residuals.joint_sparsity(method, level, rows.width).powi(2)
            }
        };
        let stored = StoredLevel {
            var_intercept: coefficients.intercepts.var,
            es_intercept: coefficients.intercepts.es,
            slopes: coefficients.slopes.clone(),
            iid: iid_errors(&tail, &spread, slope_factor / rows.len() as f64),
            robust: robust
                .then(|| robust_errors(method, level, setup.overlap, rows, &residuals, &spread)),
            tail,
        };
        fits.push(report(setup, level, objective, &stored)?);
        levels.push(stored);
    }
    let state = serde_json::to_value(StoredLinear { levels }).expect("numbers and lists serialise");
    Ok(Conclusion {
        fits,
        warnings: notes.warnings().collect(),
        state,
    })
}

fn report(setup: &Setup, level: f64, objective: f64, stored: &StoredLevel) -> Result<LevelFit> {
    let covariance = stored
        .robust
        .as_ref()
        .unwrap_or(&stored.iid)
        .parameter_covariance();
    if !covariance
        .iter()
        .chain(stored.iid.covariance.iter().flatten())
        .all(|value| value.is_finite())
    {
        return Err(Error::fit_failed(
            "The standard errors overflow. Rescale the target or the covariates.",
        ));
    }
    let names = INTERCEPT_NAMES
        .map(String::from)
        .into_iter()
        .chain(setup.covariate_names.iter().cloned());
    let estimates = [stored.var_intercept, stored.es_intercept]
        .into_iter()
        .chain(stored.slopes.iter().copied());
    let fit = LevelFit::new(level, names.zip(estimates).collect(), Some(covariance));
    Ok(LevelFit {
        objective: Some(objective),
        ..fit
    })
}

/// At the mean of the covariates, the intercepts' errors are independent of the slopes'.
fn iid_errors(tail: &TailSummary, spread: &Spread, slope_factor: f64) -> StoredErrors {
    let size = 2 + spread.mean.len();
    let mut covariance = Array2::zeros((size, size));
    covariance[[0, 0]] = tail.var_variance;
    covariance[[1, 1]] = tail.es_variance;
    covariance[[0, 1]] = tail.covariance;
    covariance[[1, 0]] = tail.covariance;
    covariance
        .slice_mut(s![2.., 2..])
        .scaled_add(slope_factor, &spread.precision);
    StoredErrors {
        anchors: [spread.mean.clone(), spread.mean.clone()],
        covariance: to_rows(covariance.view()),
    }
}

/// `sum_jk (min(a_j, a_k) - a_j a_k)`.
fn score_variance(nodes: &[f64]) -> f64 {
    nodes
        .iter()
        .flat_map(|a| nodes.iter().map(move |b| a.min(*b) - a * b))
        .sum()
}

impl Spread {
    fn new(rows: Rows<'_>) -> Option<Self> {
        let (mean, covariance) = weighted_moments(rows, |_| 1.0);
        let precision = invert_positive_definite(covariance.view())?;
        Some(Self {
            mean,
            covariance,
            precision,
        })
    }
}

/// The covariates' mean and covariance under weights that are not all zero.
pub(super) fn weighted_moments(
    rows: Rows<'_>,
    weight: impl Fn(usize) -> f64,
) -> (Vec<f64>, Array2<f64>) {
    let width = rows.width;
    let weighted = || {
        (0..rows.len())
            .map(|row| (weight(row), rows.covariates_at(row)))
            .filter(|row| row.0 > 0.0)
    };
    let (mut total, mut mean) = (0.0, vec![0.0; width]);
    for (weight, covariates) in weighted() {
        total += weight;
        mean.iter_mut()
            .zip(covariates)
            .for_each(|(sum, value)| *sum += weight * value);
    }
    mean.iter_mut().for_each(|sum| *sum /= total);
    let (mut centred, mut products) = (vec![0.0; width], vec![0.0; width * width]);
    for (weight, covariates) in weighted() {
        for ((centred, value), mean) in centred.iter_mut().zip(covariates).zip(&mean) {
            *centred = value - mean;
        }
        for (products, left) in products.chunks_exact_mut(width.max(1)).zip(&centred) {
            products
                .iter_mut()
                .zip(&centred)
                .for_each(|(sum, right)| *sum += weight * left * right);
        }
    }
    (
        mean,
        Array2::from_shape_fn((width, width), |(row, column)| {
            products[row * width + column] / total
        }),
    )
}

impl Residuals {
    fn fill(&mut self, rows: Rows<'_>, slopes: &[f64]) {
        write_residuals(rows, slopes, &mut self.in_time);
        self.sorted.clone_from(&self.in_time);
        self.sorted.sort_unstable_by(f64::total_cmp);
        self.mean = self.in_time.iter().sum::<f64>() / rows.len() as f64;
        self.tolerance = tie_tolerance(&self.sorted);
    }

    pub fn quantile(&self, level: f64) -> f64 {
        self.sorted[var_rank(self.sorted.len(), level) - 1]
    }

    pub fn quotient(&self, level: f64) -> Quotient {
        Quotient::new(&self.sorted, level, self.tolerance)
    }

    /// How many residuals lie below `low`, and how many above `high`.
    pub fn count_outside(&self, low: f64, high: f64) -> (usize, usize) {
        let within = self.sorted.partition_point(|&value| value <= high);
        (
            self.sorted.partition_point(|&value| value < low),
            self.sorted.len() - within,
        )
    }

    fn objective(&self, nodes: &[f64]) -> f64 {
        if nodes.is_empty() {
            return self
                .sorted
                .iter()
                .map(|residual| (residual - self.mean).powi(2))
                .sum();
        }
        let at_node = |&node: &f64| {
            let intercept = self.quantile(node);
            self.sorted
                .iter()
                .map(|residual| check_loss(residual - intercept, node))
                .sum::<f64>()
        };
        nodes.iter().map(at_node).sum()
    }

    /// One over the sum of the densities at the method's nodes.
    ///
    /// Nodes can lie closer than the residuals do, so the rows within one common distance of each
    /// node are counted together, less those that the fit itself put there.
    pub fn joint_sparsity(&self, method: Method, level: f64, slopes: usize) -> f64 {
        let Quotient {
            sparsity,
            half_width,
        } = self.quotient(level);
        if method == Method::Quantile {
            return sparsity;
        }
        let (nodes, rows) = (method.nodes(level), self.sorted.len());
        let near = |&node: &f64| {
            let centre = self.quantile(node);
            let (below, above) = self.count_outside(centre - half_width, centre + half_width);
            rows - below - above
        };
        let count = nodes.iter().map(near).sum::<usize>() as f64;
        let free = (count - (nodes.len() + slopes) as f64).max(count / 2.0);
        2.0 * half_width * rows as f64 / free
    }
}
