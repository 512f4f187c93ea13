//! Fits each level's VaR, then regresses the losses in excess of it on the covariates.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};

use super::regression::{Regression, Unfitted};
use super::stored::{StoredExcess, StoredLevel, StoredPmrl, StoredTerm, state};
use super::{Pmrl, need};
use crate::base::{Error, Note, Notes, Observer, Result, Risk, Rows, Warning, codes};
use crate::kinds::caviar::Caviar;
use crate::kinds::caviar::inference::VarInference;
use crate::kinds::caviar::stored_var::VarPredictor;
use crate::kinds::caviar::var_fit::VarFit;
use crate::model::given_level::Response;
use crate::model::{Estimator, Fitter, Inference, LevelFit, NamedValue};
use crate::stats::matrix::{sandwich, set_block};
use crate::stats::p_value::two_sided_p_value;
use crate::stats::quantile::OrderStatistic::Lower;
use crate::stats::vector::{extremes, mean_of};

const SELECTION_SIGNIFICANCE: f64 = 0.05;
/// Below this many violations, the size of a Wald test leans on its small-sample correction.
const AMPLE_VIOLATIONS: usize = 500;
/// So that one jump does not set every ES, an excess is capped, but not below this many VaRs...
const LARGEST_EXCESS: f64 = 5.0;
/// ...where a VaR counts for at least this many mean absolute losses.
const TYPICAL_VAR: f64 = 3.0;

const JUMP_CAPPED: Note = Note {
    code: codes::OUTLIER_CAPPED,
    message: "A fitted loss is so far beyond its VaR that it alone would set ES, so it counts as \
              a smaller one. The forecast does not cover a repeat of such a jump.",
};

pub(super) type PmrlEstimator = Fitter<Pmrl, Vec<ExcessFit>>;

pub(super) struct ExcessFit {
    var: VarFit,
    regression: Regression,
    excess: StoredExcess,
    capped: bool,
}

impl PmrlEstimator {
    fn fit_level(&self, rows: Rows<'_>, level: f64, observer: &dyn Observer) -> Result<ExcessFit> {
        let need = need(&self.setup);
        let var = VarFit::new(&Caviar::default(), rows.loss, level, &need, observer)?;
        let mean_size = mean_of(rows.loss, f64::abs);
        let mut excesses: Vec<f64> = var.violations.iter().map(|v| v.loss - v.var).collect();
        // Half the violations' worth of median excesses, so that the cap vanishes in large samples.
        let least = Lower.select(&mut excesses, 0.5) * excesses.len() as f64 / 2.0;
        let cap = |var: f64| least.max(LARGEST_EXCESS * var.max(TYPICAL_VAR * mean_size));
        let capped = var.violations.iter().any(|v| v.loss - v.var > cap(v.var));
        let response = Array1::from_iter(
            var.violations
                .iter()
                .map(|v| cap(v.var).min(v.loss - v.var)),
        );
        let covariates =
            Array2::from_shape_fn((response.len(), rows.width), |(violation, column)| {
                rows.covariates_at(var.violations[violation].row)[column]
            });
        let regress = |columns: &[usize]| {
            let chosen = covariates.select(Axis(1), columns);
            Regression::fit(response.view(), chosen.view(), observer).or_else(|cause| {
                observer.check()?;
                Err(self.failure(cause, columns, level))
            })
        };
        let mut columns: Vec<usize> = (0..rows.width).collect();
        let mut regression = regress(&columns)?;
        if self.options.select {
            columns = significant(&regression, self.options.hac);
            regression = regress(&columns)?;
        }
        let terms = columns.iter().enumerate().map(|(term, &column)| {
            let [least, greatest] = extremes(covariates.column(column));
            StoredTerm {
                column,
                slope: regression.slopes[term],
                centre: regression.centre[term],
                least,
                greatest,
            }
        });
        let excess = StoredExcess {
            log_mean: regression.log_mean,
            terms: terms.collect(),
        };
        Ok(ExcessFit {
            var,
            regression,
            excess,
            capped,
        })
    }

    fn failure(&self, cause: Unfitted, columns: &[usize], level: f64) -> Error {
        Error::fit_failed(match cause {
            Unfitted::Dependent(term) => format!(
                "`{}` is constant, or a combination of the other covariates, on the rows that \
                 violate the VaR at level {level}. Drop it, or use more rows or a lower level.",
                self.setup.covariate_names[columns[term]]
            ),
            Unfitted::Stalled => format!(
                "The regression of the excess losses at level {level} did not converge. Check the \
                 covariates for extreme values."
            ),
        })
    }

    /// `b1` to `b4`, `m0`, then every covariate; one that selection dropped is fixed at zero.
    fn report(
        &self,
        fit: &ExcessFit,
        var_covariance: &Array2<f64>,
        excess_covariance: &Array2<f64>,
    ) -> Result<LevelFit> {
        let (regression, names) = (&fit.regression, &self.setup.covariate_names);
        let baseline = (regression.log_mean + regression.slopes.dot(&regression.centre)).exp();
        let mut parameters = fit.var.parameters();
        let of_var = parameters.len();
        parameters.push(("m0".to_owned(), baseline));
        parameters.extend(names.iter().map(|name| (name.clone(), 0.0)));

        let mut jacobian = Array2::zeros((parameters.len(), excess_covariance.nrows()));
        jacobian[[of_var, 0]] = baseline;
        for (place, term) in (1..).zip(&fit.excess.terms) {
            parameters[of_var + 1 + term.column].1 = term.slope;
            jacobian[[of_var, place]] = baseline * term.centre;
            jacobian[[of_var + 1 + term.column, place]] = 1.0;
        }
        let mut covariance = sandwich(jacobian.view(), excess_covariance.view());
        if !(baseline > 0.0 && covariance.iter().all(|value| value.is_finite())) {
            let detail = "`m0`, the mean excess loss with every covariate at zero, is out of \
                          numerical range. Centre the covariates, or use their changes.";
            return Err(Error::fit_failed(detail));
        }
        set_block(&mut covariance, 0, var_covariance);

        let mut report = LevelFit::new(fit.var.level(), parameters, Some(covariance));
        report.objective = Some(fit.var.objective);
        let lags = regression.lags(self.options.hac) as f64;
        report.tuning = Some(vec![NamedValue::new("hac_lags", lags)]);
        let name = |term: &StoredTerm| names[term.column].clone();
        report.selected =
            (self.options.select).then(|| fit.excess.terms.iter().map(name).collect());
        report.wald.degrees_of_freedom = Some(regression.test_degrees_of_freedom(self.options.hac));
        report.wald.caveat = (regression.rows() < AMPLE_VIOLATIONS).then(|| small_sample(fit));
        Ok(report)
    }
}

fn significant(regression: &Regression, hac: bool) -> Vec<usize> {
    let covariance = regression.covariance(hac);
    let degrees_of_freedom = Some(regression.test_degrees_of_freedom(hac));
    let is_significant = |&column: &usize| {
        let t_statistic = regression.slopes[column] / covariance[[column + 1, column + 1]].sqrt();
        !t_statistic.is_nan()
            && two_sided_p_value(t_statistic, degrees_of_freedom) < SELECTION_SIGNIFICANCE
    };
    (0..regression.slopes.len())
        .filter(is_significant)
        .collect()
}

fn small_sample(fit: &ExcessFit) -> Warning {
    let message = format!(
        "At level {} the mean excess loss rests on {} violations, so its standard errors tend to \
         be too small. P-values allow for that with fewer degrees of freedom, but are approximate.",
        fit.var.level(),
        fit.regression.rows()
    );
    Warning::new(codes::SMALL_SAMPLE, message)
}

impl Estimator for PmrlEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let rows = rows.slice(window);
        let fit = |&level: &f64| self.fit_level(rows, level, observer);
        self.fit = self.setup.levels.iter().map(fit).collect::<Result<_>>()?;
        self.fit.iter().for_each(|fit| fit.var.add_notes(notes));
        if self.fit.iter().any(|fit| fit.capped) {
            notes.add(JUMP_CAPPED);
        }
        Ok(())
    }

    fn observe(&mut self, loss: f64, _: &[f64]) {
        self.fit.iter_mut().for_each(|fit| fit.var.observe(loss));
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        for (risk, fit) in risk.iter_mut().zip(&self.fit) {
            risk.var = fit.var.forecast(notes);
            risk.es = risk.var + fit.excess.mean(covariates, notes);
        }
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let (mut fits, mut levels) = (Vec::new(), Vec::new());
        for fit in &self.fit {
            observer.check()?;
            let inference = VarInference::new(&fit.var, rows.loss, self.setup.covariance)?;
            let covariance = fit.regression.covariance(self.options.hac);
            fits.push(self.report(fit, &inference.stored.covariance, &covariance)?);
            levels.push(StoredLevel {
                var: inference.stored,
                excess: fit.excess.clone(),
                covariance,
                pooled_covariance: fit.regression.pooled_covariance(),
                degrees_of_freedom: fit.regression.residual_rows(),
            });
        }
        let first = levels[0].var.clone();
        let mut replay = VarPredictor::new(&Caviar::default(), self.setup.levels[0], first);
        let before = |&loss: &f64| {
            let before = state(&replay);
            replay.observe(loss);
            before
        };
        let response = Response::fit(&self.setup, rows, || rows.loss.iter().map(before).collect());
        let caveats = Vec::from_iter(fits.iter().flat_map(|fit| fit.wald.caveat.clone()));
        let stored = StoredPmrl { levels, response };
        Ok(Inference::new(fits, caveats, stored))
    }
}
