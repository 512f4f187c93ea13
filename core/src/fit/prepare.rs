//! Everything that can be checked before computing, for fits and backtests alike.

use uuid::Uuid;

use super::Settings;
use super::enough_rows::{check_rows, thin_tail_warnings};
use crate::base::{Error, Limits, Result, Rows, Warning, codes, enforce, varies};
use crate::kinds::registry::KindOptions;
use crate::kinds::spec::ModelSpec;
use crate::model::{Capabilities, CovariateUse, Kind, Setup};
use crate::sample::{Covariate, Design, Period, Sample, Series, Tables, Target, check_independent};

/// A request's series. Preparing fills in their defaults.
pub struct Inputs<'a> {
    pub dataset_id: Uuid,
    pub target: &'a Target,
    pub covariates: &'a mut [Covariate],
    pub degree: u32,
    pub period: Period<'a>,
    /// Each model with its JSON pointer.
    pub models: Vec<(String, &'a mut ModelSpec)>,
}

pub struct PreparedModel {
    pub name: String,
    pub options: KindOptions,
    pub setup: Setup,
    pub design: Design,
    pointer: String,
}

pub struct Prepared {
    /// Its designs are those of `models`, in order.
    pub sample: Sample,
    pub models: Vec<PreparedModel>,
    pub warnings: Vec<Warning>,
}

impl Prepared {
    pub fn new(
        inputs: Inputs<'_>,
        settings: &Settings,
        tables: &Tables,
        limits: &Limits,
    ) -> Result<Self> {
        let Inputs {
            dataset_id,
            target,
            covariates,
            degree,
            period,
            models: specs,
        } = inputs;
        enforce(settings.levels.len(), limits.levels, "levels", "/levels")?;
        let series = Sample::checked_target(tables, dataset_id, target)?;
        let span = period.rows(series.table.index.as_ref(), series.table.rows)?;
        let check_columns = |covariates: &mut [Covariate], pointer: &str| {
            enforce(covariates.len(), limits.covariates, "covariates", pointer)?;
            covariates
                .iter_mut()
                .enumerate()
                .try_for_each(|(number, covariate)| {
                    covariate.fill_defaults();
                    Series::check(tables, dataset_id, &covariate.source())
                        .map_err(|error| error.within(&format!("{pointer}/{number}")))
                })
        };
        check_columns(covariates, "/covariates")?;

        let (mut models, mut warnings) = (Vec::new(), Vec::new());
        for (pointer, spec) in specs {
            let name = spec
                .name
                .clone()
                .unwrap_or_else(|| spec.kind_name().to_owned());
            let capabilities = spec.options.kind().capabilities();
            if !capabilities
                .horizon_methods()
                .any(|method| method == settings.horizon.method)
            {
                let detail = format!(
                    "`{}` does not support this `horizon_method`. Every kind supports \
                     `square_root`.",
                    spec.kind_name()
                );
                return Err(Error::invalid("/horizon_method", detail));
            }
            if let CovariateUse::DefaultLags(lags) = capabilities.covariates
                && spec.covariates.is_none()
                && covariates.is_empty()
            {
                spec.covariates = Some(lags.iter().map(|&lag| target.lagged(lag)).collect());
            }
            let own_pointer = format!("{pointer}/covariates");
            let (named, named_pointer) = match &mut spec.covariates {
                Some(own) => {
                    check_columns(own, &own_pointer)?;
                    (&own[..], own_pointer.as_str())
                }
                None => (&covariates[..], "/covariates"),
            };
            let (used, ignored) = split_by_use(named, capabilities);
            warnings.extend(unused_warnings(&name, capabilities, &ignored, target));
            if capabilities.covariates == CovariateUse::Declared && degree > 1 && !used.is_empty() {
                let detail = format!("`{name}` takes no powers or products. Set `degree` to 1.");
                return Err(Error::invalid("/degree", detail));
            }
            let mut design = Design::new(used, degree, named_pointer, limits)?;
            design.derived = capabilities.derived(target, series.table.index.is_some());
            design.places = named
                .iter()
                .enumerate()
                .filter(|(_, it)| !ignored.contains(it))
                .map(|(place, _)| place)
                .collect();
            models.push(PreparedModel {
                name,
                options: spec.options.clone(),
                setup: settings.setup(&design),
                design,
                pointer,
            });
        }

        let designs: Vec<&Design> = models.iter().map(|model| &model.design).collect();
        let width: usize = designs.iter().map(|design| design.width()).sum();
        enforce(
            width.saturating_mul(span.len()),
            limits.values,
            "values (rows times covariates)",
            "/covariates",
        )?;
        let sample = Sample::new(tables, dataset_id, &series, settings.tail, span, &designs)?;
        warnings.extend(sample.warnings.iter().cloned());
        Ok(Self {
            sample,
            models,
            warnings,
        })
    }

    /// Checks that every model can be fitted on `rows` rows of the sample.
    pub fn check_fit_on(&mut self, rows: usize) -> Result<()> {
        for model in &self.models {
            let rows = rows.saturating_sub(model.setup.overlap - 1);
            check_rows(
                &model.name,
                model.kind(),
                &model.setup,
                rows,
                &model.pointer,
            )?;
        }
        if !varies(&self.sample.loss) {
            let detail = "The target is constant on the rows used, so it has no tail to measure.";
            return Err(Error::new(codes::CONSTANT_TARGET, detail).at("/target"));
        }
        for (number, model) in self.models.iter().enumerate() {
            check_independent(self.sample.rows(number), &model.design)?;
        }
        self.warnings.extend(
            self.models
                .first()
                .into_iter()
                .flat_map(|model| thin_tail_warnings(&model.setup, rows)),
        );
        Ok(())
    }

    /// Refuses to sum `periods` neighbouring losses where some between them were dropped.
    pub fn check_sums_of(&self, periods: usize) -> Result<()> {
        if periods > 1 && self.sample.has_gaps {
            let detail = "A lag-0 covariate is missing on some rows, so losses summed over the \
                          horizon would skip them. Fill those rows, use lag 1, or set `horizon` \
                          to 1.";
            return Err(Error::invalid("/horizon", detail));
        }
        Ok(())
    }

    /// A model's rows with the losses replaced by those it is fitted to.
    pub fn fitted_rows<'a>(&'a self, model: usize, loss: &'a [f64]) -> Rows<'a> {
        Rows {
            loss,
            ..self.sample.rows(model).slice(0..loss.len())
        }
    }
}

impl PreparedModel {
    pub fn kind(&self) -> &dyn Kind {
        self.options.kind()
    }
}

/// The covariates that a kind uses, and those that it does not.
pub fn split_by_use(
    covariates: &[Covariate],
    capabilities: Capabilities,
) -> (Vec<Covariate>, Vec<Covariate>) {
    covariates
        .iter()
        .cloned()
        .partition(|covariate| match capabilities.covariates {
            CovariateUse::Ignored => false,
            CovariateUse::Declared => covariate.acts_on.is_some(),
            CovariateUse::Used | CovariateUse::DefaultLags(_) => true,
        })
}

/// What the request gave a model that its kind cannot use.
fn unused_warnings(
    name: &str,
    capabilities: Capabilities,
    ignored: &[Covariate],
    target: &Target,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if !ignored.is_empty() {
        let labels: Vec<String> = ignored.iter().map(Covariate::label).collect();
        let message = match capabilities.covariates {
            CovariateUse::Declared => format!(
                "`{name}` ignores `{}`. To use a covariate, set its `acts_on`: `mean` for a \
                 scenario, or `volatility` for a measure of fear such as an implied volatility.",
                labels.join("`, `")
            ),
            _ => format!(
                "`{name}` cannot use covariates: its forecasts depend on past values of the \
                 target alone. For risk at given market conditions, use the default model."
            ),
        };
        warnings.push(Warning::new(codes::COVARIATES_IGNORED, message));
    }
    if target.high.is_some() && !capabilities.uses_range {
        let message = format!("`{name}` cannot use `high` and `low`, as the default model does.");
        warnings.push(Warning::new(codes::RANGE_IGNORED, message));
    }
    warnings
}
