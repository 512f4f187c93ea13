//! Inference for a single fit: the bootstrap, the reports and the stored state.

use ndarray::Array2;

use super::bootstrap::{RESAMPLES, Resample, resample};
use super::regression::{FELL_BACK, Regression};
use super::report::{constraint_reports, cross_validate};
use super::stored::{StoredConstrainedFit, StoredLevel};
use crate::base::{Note, Notes, Result, Warning, codes};
use crate::model::{Inference, LevelFit};
use crate::solve::cvar_programme::{ResidualNorm, Status};
use crate::stats::empirical::expected_violations;
use crate::stats::interval::TailSummary;
use crate::stats::vector::sorted;

const BINDING: &str = "A constraint binds, so the coefficients need not be normally distributed \
                       and this test is approximate.";
const SMALL_FOLDS: Note = Note {
    code: codes::SMALL_FOLDS,
    message: "A fold holds less than one row of some constraint's tail, so its out-of-sample CVaR \
              is just its worst error and is too low. Use fewer folds.",
};

pub fn infer(regression: &Regression<'_>, coefficients: &[f64]) -> Result<Inference> {
    let (options, setup, rows) = (regression.options, regression.setup, regression.rows);
    let fitted = regression.residuals(coefficients);
    let mut notes = Notes::default();
    let constraints = constraint_reports(regression, &fitted, &mut notes)?;
    let mut cross_validation = None;
    if let Some(folds) = options.cross_validation_folds {
        cross_validation = Some(cross_validate(regression, folds, &mut notes)?);
        let mut levels = options.constraints.iter().map(|each| each.level);
        if levels.any(|level| expected_violations(rows.len() / folds, level) < 1.0) {
            notes.add(SMALL_FOLDS);
        }
    }
    let point = regression.design.point(coefficients);
    let robust = setup.is_robust_for(&fitted);
    let resamples = resample(regression, robust, &point)?;
    if resamples.iter().any(|each| each.status == Status::FellBack) {
        notes.add(FELL_BACK);
    }
    let stored = store(regression, coefficients, &fitted, &resamples, &mut notes);

    let size = coefficients.len();
    let covariance = Array2::from_shape_fn((size, size), |(row, column)| {
        let shifts = stored.coefficient_shifts.iter();
        shifts.map(|shift| shift[row] * shift[column]).sum::<f64>() / RESAMPLES as f64
    });
    let names = [&["intercept".to_owned()], &setup.covariate_names[..]].concat();
    let parameters = names.into_iter().zip(coefficients.iter().copied());
    let mut fit = LevelFit::new(0.0, parameters, Some(covariance));
    fit.objective = Some(match options.norm {
        ResidualNorm::L1 => fitted.iter().map(|residual| residual.abs()).sum(),
        ResidualNorm::L2 => fitted.iter().map(|residual| residual * residual).sum(),
    });
    let binds = constraints.iter().any(|constraint| constraint.binding);
    fit.wald.caveat = binds.then(|| Warning::new(codes::BINDING_CONSTRAINT, BINDING));
    fit.constraints = Some(constraints);
    fit.cross_validation = cross_validation;
    let warnings = notes.warnings().chain(infeasible_resamples(&resamples));
    let fits = fit.at_each(&setup.levels);
    Ok(Inference::new(fits, warnings.collect(), stored))
}

fn store(
    regression: &Regression<'_>,
    coefficients: &[f64],
    fitted: &[f64],
    resamples: &[Resample],
    notes: &mut Notes,
) -> StoredConstrainedFit {
    let (setup, rows) = (regression.setup, regression.rows);
    let sorted = sorted(fitted.iter().map(|e| setup.tail.sign() * e).collect());
    let levels = setup.levels.iter().enumerate().map(|(index, &level)| {
        let summary = TailSummary::new(&sorted, level);
        summary.add_notes(&sorted, coefficients.len(), notes);
        let risks = resamples.iter().filter_map(|r| r.residual_risk.get(index));
        let shifts = risks.map(|risk| (risk.var - summary.var, risk.es - summary.es));
        let (var_shifts, es_shifts) = shifts.unzip();
        StoredLevel {
            summary,
            var_shifts,
            es_shifts,
        }
    });
    let mean = |column: usize| rows.matrix().column(column).sum() / rows.len() as f64;
    let shifts = resamples.iter().map(|each| each.coefficient_shifts.clone());
    StoredConstrainedFit {
        coefficients: coefficients.to_vec(),
        covariate_means: (0..rows.width).map(mean).collect(),
        coefficient_shifts: shifts.collect(),
        levels: levels.collect(),
    }
}

fn infeasible_resamples(resamples: &[Resample]) -> Option<Warning> {
    let infeasible = |each: &&Resample| matches!(each.status, Status::Infeasible { .. });
    let count = resamples.iter().filter(infeasible).count();
    let message = format!(
        "The bounds could not all be met in {count} of {RESAMPLES} bootstrap resamples, where the \
         closest fit was used instead. They leave little room, and may not hold on new rows."
    );
    (count > 0).then(|| Warning::new(codes::BOUNDS_NEARLY_INFEASIBLE, message))
}
