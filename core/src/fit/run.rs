//! One fit, with its inference.

use super::{Fit, Prepared, StoredLevel};
use crate::base::{Error, Notes, Observer, Result, Rows, Step, add_unseen, codes, first_repeated};
use crate::model::{Clustering, LevelFit};
use crate::stats::matrix::to_rows;
use crate::stats::p_value::two_sided_p_value;

impl Prepared {
    /// Fits all the rows. The levels ascend.
    pub fn fit(&self, repairs: bool, observer: &dyn Observer) -> Result<(Fit, Vec<LevelFit>)> {
        let (rows, table_rows) = (self.fitted_rows(), &self.sample.table_rows);
        let step = |start, share| Step::new(observer, start, share);
        let mut notes = Notes::default();
        let mut estimator = self.method.kind().estimator(&self.setup);
        observer.check()?;
        estimator.refit(rows, 0..rows.len(), &step(0.0, 0.5), &mut notes)?;
        let mut inference = estimator.infer(rows, &step(0.5, 0.4))?;
        if !self.method.kind().capabilities().recursive {
            Clustering::add_to(&mut inference, estimator.as_ref(), &self.setup, rows);
        }
        let mut fits = inference.fits;
        observer.check()?;
        fits.iter_mut().try_for_each(complete)?;

        let mut warnings = self.warnings.clone();
        add_unseen(&mut warnings, notes.warnings().chain(inference.warnings));
        let plain = 0..self.design.covariates.len();
        let fit = Fit {
            first_row: table_rows[0],
            last_row: table_rows[table_rows.len() - 1],
            repairs,
            derived: self.design.derived.clone(),
            covariate_ranges: plain.map(|column| range(rows, column)).collect(),
            serial_factor: (self.method.settings.horizon).serial_factor(&self.sample.loss),
            levels: fits.iter().map(stored_level).collect(),
            warnings,
            state: inference.state,
        };
        Ok((fit, fits))
    }
}

/// Adds t statistics, and refuses a fit that could mislead.
fn complete(fit: &mut LevelFit) -> Result<()> {
    let estimates = fit.parameters.iter().map(|parameter| parameter.estimate);
    if !fit.converged
        || !estimates
            .chain(fit.objective)
            .chain(fit.log_likelihood)
            .all(f64::is_finite)
    {
        return Err(Error::fit_failed(format!(
            "The solver found no finite optimum at level {}.",
            fit.level
        )));
    }
    if let Some(name) = first_repeated(fit.parameters.iter().map(|it| &it.name)) {
        let detail = format!(
            "`{name}` is the name of one of this kind's parameters. Give the covariate another \
             `name`."
        );
        return Err(Error::new(codes::DUPLICATE_NAME, detail));
    }
    for (place, parameter) in fit.parameters.iter_mut().enumerate() {
        parameter.t_statistic = parameter
            .std_error
            .map(|error| parameter.estimate / error)
            .filter(|t| t.is_finite() && !fit.wald.shrunk.contains(&place));
        parameter.p_value = parameter
            .t_statistic
            .map(|t| two_sided_p_value(t, fit.wald.degrees_of_freedom));
    }
    Ok(())
}

fn stored_level(fit: &LevelFit) -> StoredLevel {
    let covariance = fit.wald.covariance.as_ref();
    let covariance = covariance.filter(|matrix| matrix.iter().all(|value| value.is_finite()));
    let parameters = fit.parameters.iter();
    let (parameter_names, estimates) = parameters.map(|it| (it.name.clone(), it.estimate)).unzip();
    StoredLevel {
        parameter_names,
        estimates,
        covariance: covariance.map(|matrix| to_rows(matrix.view())),
        degrees_of_freedom: fit.wald.degrees_of_freedom,
        test_caveat: fit.wald.caveat.clone(),
        contributions: None,
    }
}

fn range(rows: Rows<'_>, column: usize) -> [f64; 2] {
    let values = rows.covariates.iter().skip(column).step_by(rows.width);
    values.fold(
        [f64::INFINITY, f64::NEG_INFINITY],
        |[least, greatest], &value| [least.min(value), greatest.max(value)],
    )
}
