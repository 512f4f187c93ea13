//! A model brought up to a forecast origin.

use std::ops::Range;

use super::model::Opened;
use super::{Basis, Model, Workings};
use crate::base::{Error, Observer, Result, Warning, codes};
use crate::model::Predictor;
use crate::sample::{
    Lagged, Period, REVIEW_CODES, Revisions, Sample, Series, Table, Tables, Tallies, review_again,
    revisions_of,
};

/// Rows past the fit from which a model is called outdated, by whether it follows new rows.
const OUTDATED_IF_FIXED: usize = 20;
const OUTDATED_IF_FOLLOWING: usize = 250;

/// Valid until one of the model's datasets changes.
pub struct Origin {
    pub(super) model: Model,
    pub(super) predictor: Box<dyn Predictor>,
    pub(super) row: usize,
    pub(super) date: Option<String>,
    pub(super) fitted_to: Option<String>,
    pub(super) revisions: Revisions,
    pub(super) warnings: Vec<Warning>,
    /// The covariates known at the origin. Failing to find them matters only without `points`.
    pub(super) next: Vec<Result<(f64, Vec<Warning>)>>,
    /// The next values of the design's derived columns.
    pub(super) derived: Vec<f64>,
    /// Set when the horizon is reached by the square root of time.
    pub(super) means: Option<FittedMeans>,
}

pub(super) struct FittedMeans {
    pub target: String,
    pub loss: f64,
    /// One per plain covariate.
    pub covariates: Vec<f64>,
}

/// Where a fit lies in the target's table as it is now.
struct Fitted {
    rows: Range<usize>,
    /// The last row that it saw, in words.
    to: String,
}

impl Model {
    /// Takes the latest row, or the latest at or before `as_of`, as the origin. `tables` must be
    /// in the revisions that the model was fitted on.
    pub fn at_origin(
        &self,
        tables: &Tables,
        as_of: Option<&str>,
        observer: &dyn Observer,
    ) -> Result<Origin> {
        self.advance(tables, None, as_of, &mut Workings::default(), observer)
    }

    /// As [`Self::at_origin`], for tables in any revision if the fit's `basis` is given. It starts
    /// from the `workings` that the last call left, and leaves its own.
    pub fn advance(
        &self,
        tables: &Tables,
        basis: Option<&Basis>,
        as_of: Option<&str>,
        workings: &mut Workings,
        observer: &dyn Observer,
    ) -> Result<Origin> {
        observer.check()?;
        let (model, fit, request) = (&self.0, &self.0.fit, self.request());
        // Taken out, so that a failure leaves nothing half done.
        let mut work = std::mem::take(workings).for_tables(tables);
        let earlier = std::mem::take(&mut work.series);
        let target = Series::resume(tables, request.dataset_id, &request.target, earlier)?;
        let table = target.table;
        let fitted = match basis {
            Some(basis) => Fitted {
                rows: basis.rows(&target)?,
                to: basis.fitted_to.clone(),
            },
            None => Fitted {
                rows: fit.first_row..fit.last_row + 1,
                to: table.describe_row(fit.last_row),
            },
        };
        let period = Period {
            from: None,
            to: as_of,
        };
        let known = period.rows(table.index.as_ref(), table.rows);
        let known = known.map_err(|error| error.at("/as_of"))?.end;
        let recursive = model.kind().capabilities().recursive;
        let earliest = match recursive {
            true => fitted.rows.start,
            false => target.rows().first().copied().unwrap_or(0),
        };
        let position = target.positions(&(earliest..known)).last().ok_or_else(|| {
            let date = table.describe_row(earliest);
            Error::invalid("/as_of", format!("This model has no origin before {date}."))
        })?;
        let row = target.rows()[position];

        let mut predictor = model.kind().predictor(&model.setup, &fit.state)?;
        if recursive {
            let sample = model.sample(tables, &target, fitted.rows.start..row + 1)?;
            let rows = sample.rows(0);
            for (row, &loss) in rows.loss.iter().enumerate() {
                if row % 1024 == 0 {
                    observer.check()?;
                }
                predictor.observe(loss, rows.covariates_at(row));
            }
        }
        let means = (model.settings.horizon.factor() > 1.0).then(|| {
            let sample = model.sample(tables, &target, fitted.rows.clone())?;
            Ok(model.means(&target, &sample))
        });
        let derived = model
            .design
            .derived
            .iter()
            .map(|derived| derived.after(&target, position));
        observer.check()?;
        let (derived, means) = (derived.collect::<Result<Vec<_>>>()?, means.transpose()?);
        let tallies = &mut work.tallies;
        let mut warnings = model.warnings_at(tables, &target, &fitted, row, known, tallies)?;
        if let Some(basis) = basis {
            let compare = || basis.warning(model, tables, &target, fitted.rows.clone());
            let revised = work.revised.take().unwrap_or_else(compare);
            warnings.extend(revised.clone());
            let is_past_fit = |table: &Table| table.rows_before(basis.last) < table.rows;
            work.revised = tables.values().all(is_past_fit).then_some(revised);
        }
        let next = model.covariates_after(tables, &target, position);
        let known = next
            .iter()
            .map(|it| it.as_ref().map_or(f64::NAN, |it| it.0));
        let mut row_known = Vec::new();
        model.design.expand(known, &mut row_known);
        row_known.extend(&derived);
        predictor.set_known(&row_known);
        let origin = Origin {
            next,
            derived,
            means,
            warnings,
            date: table.index.as_ref().map(|index| index.label(row)),
            fitted_to: table.index.is_some().then_some(fitted.to),
            revisions: revisions_of(tables),
            model: self.clone(),
            predictor,
            row,
        };
        work.series = target.into_computed();
        *workings = work;
        Ok(origin)
    }
}

impl Opened {
    fn covariates_after(
        &self,
        tables: &Tables,
        target: &Series<'_>,
        position: usize,
    ) -> Vec<Result<(f64, Vec<Warning>)>> {
        let values = self.design.covariates.iter().map(|covariate| {
            let lagged = Lagged::new(tables, self.fit.request.dataset_id, covariate, target)?;
            let mut warnings = Vec::new();
            Ok((lagged.after(position, &mut warnings)?, warnings))
        });
        values.collect()
    }

    fn means(&self, target: &Series<'_>, sample: &Sample) -> FittedMeans {
        let rows = sample.rows(0);
        let mean = |column| {
            let values = rows.covariates.iter().skip(column).step_by(rows.width);
            values.sum::<f64>() / rows.len() as f64
        };
        FittedMeans {
            target: target.name(),
            loss: rows.loss.iter().sum::<f64>() / rows.len() as f64,
            covariates: (0..self.design.covariates.len()).map(mean).collect(),
        }
    }

    /// For an origin at table row `row`, when the table's first `known` rows may be seen.
    fn warnings_at(
        &self,
        tables: &Tables,
        target: &Series<'_>,
        fitted: &Fitted,
        row: usize,
        known: usize,
        tallies: &mut Tallies,
    ) -> Result<Vec<Warning>> {
        let (fit, request, table) = (&self.fit, &self.fit.request, target.table);
        let date = |row| table.describe_row(row);
        let mut warnings = fit.warnings.clone();
        warnings.retain(|warning| REVIEW_CODES.iter().all(|&code| warning.code != code));
        let asked = request.period().rows(table.index.as_ref(), table.rows)?;
        let span = asked.start.min(fitted.rows.start)..known.max(fitted.rows.end);
        warnings.extend(review_again(
            tables,
            request.dataset_id,
            target,
            &span,
            &[&self.design],
            tallies,
        ));

        let (name, fitted_to) = (target.name(), &fitted.to);
        if row + 1 < fitted.rows.end {
            let message = format!(
                "The fit saw rows up to {fitted_to}, after this origin, so this is not an \
                 out-of-sample forecast."
            );
            warnings.push(Warning::new(codes::LOOK_AHEAD, message));
        }
        if !target.has(known - 1) && !(row + 1..known).any(|row| target.has(row)) {
            let message = format!(
                "The target, {name}, has no value after {}, so the forecast starts there.",
                date(row)
            );
            warnings.push(Warning::new(codes::STALE_ORIGIN, message));
        }
        let capabilities = self.kind().capabilities();
        let (allowed, effect) = match capabilities.recursive || capabilities.volatility_scaled {
            true => (
                OUTDATED_IF_FOLLOWING,
                "follows their volatility with old parameters",
            ),
            false => (OUTDATED_IF_FIXED, "does not learn from them"),
        };
        let later = target.positions(&(fitted.rows.end..row + 1)).len();
        if later >= allowed {
            let message = format!(
                "The fit ends at {fitted_to}, {later} rows of {name} before this origin, {}, and \
                 `{}` {effect}. Fit it again.",
                date(row),
                request.model.kind_name(),
            );
            warnings.push(Warning::new(codes::MODEL_OUTDATED, message));
        }
        Ok(warnings)
    }
}
