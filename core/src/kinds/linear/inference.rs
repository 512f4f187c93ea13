//! Standard errors, warnings and the stored state of a single fit.

use std::iter::zip;

use ndarray::{Array2, arr2};

use super::moments::Moments;
use super::residuals::Residuals;
use super::robust::robust_errors;
use super::slopes::dependent;
use super::stored::{Coefficients, StoredErrors, StoredLevel, StoredLinear};
use super::{INTERCEPT_NAMES, Method};
use crate::base::{Error, Note, Notes, Observer, Result, Rows, codes};
use crate::model::{Inference, LevelFit, Setup};
use crate::stats::empirical::expected_violations;
use crate::stats::interval::TailSummary;
use crate::stats::matrix::{set_block, to_rows};

pub(crate) const SPARSE: Note = Note {
    code: codes::FEW_TAIL_ROWS_PER_COVARIATE,
    message: "The tail holds fewer than five rows per coefficient, so the fit follows them too \
              closely: VaR and ES tend to be too low and their intervals too narrow. Use more \
              rows, fewer covariates or `least_squares_residual`.",
};
const HETEROSKEDASTIC: Note = Note {
    code: codes::HETEROSKEDASTIC,
    message: "The residuals' spread depends on the covariates, so `iid` standard errors are too \
              small where it is wide. `adjusted` intervals allow for that; for the rest leave \
              `covariance` out.",
};

pub(super) fn infer(
    method: Method,
    setup: &Setup,
    rows: Rows<'_>,
    fitted: &[Coefficients],
    observer: &dyn Observer,
) -> Result<Inference> {
    let moments = Moments::new(rows).ok_or_else(|| dependent(setup, None))?;
    let (mut fits, mut levels, mut notes) = (Vec::new(), Vec::new(), Notes::default());
    let mut residuals = Residuals::new(rows, &fitted[0].slopes);
    let mut is_serial = setup.is_robust_for(&residuals.in_time);
    for (place, (&level, coefficients)) in setup.levels.iter().zip(fitted).enumerate() {
        observer.check()?;
        if place > 0 && coefficients.slopes != fitted[place - 1].slopes {
            residuals = Residuals::new(rows, &coefficients.slopes);
            is_serial = setup.is_robust_for(&residuals.in_time);
        }
        let nodes = method.nodes(level);
        let mut tail = TailSummary::new(&residuals.sorted, level);
        if method.uses_node_mean() {
            tail = tail.with_node_mean(&residuals.sorted, &nodes);
        }
        let interpolated = if nodes.is_empty() { 0 } else { rows.width };
        tail.add_notes(&residuals.sorted, interpolated, &mut notes);
        if interpolated > 0
            && expected_violations(rows.len(), level) < 5.0 * (interpolated + 1) as f64
        {
            notes.add(SPARSE);
        }

        let objective = residuals.objective(&nodes);
        let slope_factor = match method {
            Method::LeastSquares => objective / (rows.len() - rows.width - 1) as f64,
            _ => score_variance(&nodes) * residuals.joint_sparsity(method, level).powi(2),
        };
        let heteroskedastic =
            !is_serial && interpolated > 0 && residuals.are_heteroskedastic(&moments);
        let robust = is_serial || heteroskedastic && setup.widens_for_clustering;
        if heteroskedastic && !robust {
            notes.add(HETEROSKEDASTIC);
        }
        let sandwich = || robust_errors(method, level, setup, &residuals, &moments, observer);
        let mut stored = StoredLevel {
            coefficients: coefficients.clone(),
            iid: iid_errors(&tail, &moments, slope_factor / rows.len() as f64),
            robust: robust.then(sandwich).transpose()?,
            heteroskedastic: heteroskedastic.then(sandwich).transpose()?,
            tail,
        };
        if let Some(robust) = stored.robust.as_ref().filter(|_| setup.overlap > 1) {
            let effects =
                [0, 1].map(|at| robust.covariance[at][at] / stored.iid.covariance[at][at]);
            stored.tail.allow_for_overlap(&residuals.sorted, effects);
        }
        fits.push(report(setup, level, objective, &stored)?);
        levels.push(stored);
    }
    let stored = StoredLinear { levels };
    Ok(Inference::new(fits, notes.warnings().collect(), stored))
}

fn report(setup: &Setup, level: f64, objective: f64, stored: &StoredLevel) -> Result<LevelFit> {
    let errors = stored.robust.as_ref().unwrap_or(&stored.iid);
    let covariance = errors.parameter_covariance();
    let unreported = stored.heteroskedastic.iter().chain([&stored.iid]);
    let entries = unreported.flat_map(|errors| errors.covariance.iter().flatten());
    if !entries.chain(&covariance).all(|value| value.is_finite()) {
        return Err(Error::fit_failed(
            "The standard errors overflow. Rescale the target or the covariates.",
        ));
    }
    let intercepts = INTERCEPT_NAMES.map(String::from);
    let names = [&intercepts[..], &setup.covariate_names].concat();
    let line = &stored.coefficients;
    let estimates = [&[line.var_intercept, line.es_intercept], &line.slopes[..]].concat();
    let mut fit = LevelFit::new(level, zip(names, estimates), Some(covariance));
    fit.objective = Some(objective);
    Ok(fit)
}

/// At the mean of the covariates, the intercepts' errors are independent of the slopes'.
fn iid_errors(tail: &TailSummary, moments: &Moments, slope_factor: f64) -> StoredErrors {
    let size = 2 + moments.mean.len();
    let mut covariance = Array2::zeros((size, size));
    set_block(&mut covariance, 0, &arr2(&tail.covariances()));
    set_block(&mut covariance, 2, &(&moments.precision * slope_factor));
    StoredErrors {
        anchors: [moments.mean.clone(), moments.mean.clone()],
        covariance: to_rows(covariance.view()),
    }
}

/// `sum_jk (min(a_j, a_k) - a_j a_k)`.
fn score_variance(nodes: &[f64]) -> f64 {
    let with_all = |a: &f64| nodes.iter().map(|b| a.min(*b) - a * b).sum::<f64>();
    nodes.iter().map(with_all).sum()
}
