//! A method's rows, with everything checked that can be before computing.

use std::ops::Range;

use super::enough_rows::{check_rows, thin_tail_warnings};
use super::{Context, Method};
use crate::base::{Error, Notes, Observer, Result, Risk, Rows, Warning, codes, varies};
use crate::model::{Setup, not_finite, rearrange};
use crate::sample::{Design, Sample, Series, check_independent};

/// Figures that are this close are the same for a doubt in the data.
const TOLERATED_DIFFERENCE: f64 = 0.1;

/// Whether some VaR or ES differs by over a tenth.
pub fn differ(with: &[Risk], without: &[Risk]) -> bool {
    let is_close = |a: f64, b: f64| (a - b).abs() <= TOLERATED_DIFFERENCE * b.abs();
    !(with.iter().zip(without)).all(|(a, b)| is_close(a.var, b.var) && is_close(a.es, b.es))
}

pub struct Prepared {
    pub method: Method,
    pub design: Design,
    pub setup: Setup,
    pub sample: Sample,
    /// The sample's losses over the horizon, where they are fitted in place of its own.
    summed: Option<Vec<f64>>,
    pub warnings: Vec<Warning>,
}

impl Prepared {
    /// `span` is a range of the target's table rows. They are not reviewed here.
    pub fn new(
        method: &Method,
        target: &Series<'_>,
        span: Range<usize>,
        context: Context<'_>,
    ) -> Result<Self> {
        let (design, settings) = (method.design(target.table), &method.settings);
        let values = design.width().saturating_mul(span.len());
        (context.limits).check_values(values, "rows times covariates", "/covariates")?;
        let sample = Sample::new(target, settings.tail, span, &design)?;
        let summed = (settings.horizon.overlap() > 1).then(|| {
            let sums = settings.horizon.fitted_losses(&sample.loss);
            let given = target.summed.as_deref();
            let sum =
                |(sum, &row): (&f64, &usize)| *given.and_then(|it| it.get(row)).unwrap_or(sum);
            sums.iter().zip(&sample.table_rows).map(sum).collect()
        });
        let prepared = Self {
            method: method.clone(),
            setup: settings.setup(&design),
            warnings: [&method.warnings[..], &sample.warnings].concat(),
            design,
            sample,
            summed,
        };
        prepared.check_sums_of(settings.horizon.overlap())?;
        Ok(prepared)
    }

    /// [`Self::new`] for one fit to all the rows.
    pub fn whole(
        method: &Method,
        target: &Series<'_>,
        span: Range<usize>,
        context: Context<'_>,
    ) -> Result<Self> {
        let mut prepared = Self::new(method, target, span, context)?;
        prepared.check_fit_on(prepared.sample.loss.len())?;
        Ok(prepared)
    }

    /// Checks that the model can be fitted on `rows` rows of the sample.
    pub fn check_fit_on(&mut self, rows: usize) -> Result<()> {
        let (method, overlap) = (&self.method, self.setup.overlap);
        let fitted = rows.saturating_sub(overlap - 1);
        check_rows(method, &self.setup, fitted).map_err(|mut error| {
            if overlap > 1 && error.code == codes::TOO_FEW_ROWS {
                error.detail += " Rows count here as sums over the horizon; `\"horizon_method\": \
                                 \"square_root\"` needs fewer.";
            }
            error
        })?;
        if !varies(&self.sample.loss) {
            let detail = "The target is constant on the rows used, so it has no tail to measure.";
            return Err(Error::new(codes::CONSTANT_TARGET, detail).at("/target"));
        }
        check_independent(self.sample.rows(), &self.design)?;
        self.warnings.extend(thin_tail_warnings(&self.setup, rows));
        Ok(())
    }

    /// Refuses to sum `periods` neighbouring losses where some between them were dropped.
    pub fn check_sums_of(&self, periods: usize) -> Result<()> {
        if periods > 1 && self.sample.has_gaps {
            let detail = "A covariate is missing on some rows, so losses summed over the horizon \
                          would skip them. Fill those rows, use lag 1, or set `horizon` to 1.";
            return Err(Error::invalid("/horizon", detail));
        }
        Ok(())
    }

    /// The sample's rows, with the losses that the kind is fitted to.
    pub fn fitted_rows(&self) -> Rows<'_> {
        (self.sample).rows_with(self.summed.as_deref().unwrap_or(&self.sample.loss))
    }

    /// The forecast at these covariates from a fit to all rows, by ascending level. It spares the
    /// work of inference.
    pub fn point(&self, covariates: &[f64], observer: &dyn Observer) -> Result<Vec<Risk>> {
        let (rows, horizon) = (self.fitted_rows(), self.method.settings.horizon);
        let (mut estimator, mut notes) =
            (self.method.kind().estimator(&self.setup), Notes::default());
        estimator.refit(rows, 0..rows.len(), observer, &mut notes)?;
        let mut risk = vec![Risk::default(); self.setup.levels.len()];
        estimator.forecast(covariates, &mut risk, &mut notes);
        if !rearrange(&mut risk, horizon.factor(), &mut notes) {
            return Err(not_finite());
        }
        let serial = horizon.serial_factor(&self.sample.loss);
        horizon.finish(&mut risk, serial, &mut notes)?;
        Ok(risk)
    }
}
