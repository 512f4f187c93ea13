//! A model brought up to a forecast origin.

use std::ops::Range;
use std::sync::Arc;

use super::{Basis, Model, Opened, Source};
use crate::base::{Error, Limits, Observer, Result, Unit, Warning, codes};
use crate::fit::Context;
use crate::model::{Clustering, Predictor};
use crate::sample::{
    Design, Doubt, Lagged, Period, Reading, Revisions, Scan, Series, Tables, revisions_of,
    without_doubts, without_review,
};

/// Rows past the fit from which a model is called outdated, by whether it follows new rows.
const OUTDATED_IF_FIXED: usize = 20;
const OUTDATED_IF_FOLLOWING: usize = 250;

/// Valid until one of the model's datasets changes.
pub struct Origin {
    pub(super) model: Arc<Opened>,
    pub(super) predictor: Box<dyn Predictor>,
    pub(super) clustering: Option<Clustering>,
    pub(super) unit: Unit,
    pub(super) row: usize,
    pub(super) date: Option<String>,
    pub(super) fitted_to: Option<String>,
    pub(super) revisions: Revisions,
    pub(super) warnings: Vec<Warning>,
    pub(super) next: NextRow,
    /// The target's name and its mean fitted loss, if the square root of time scales that.
    pub(super) drift: Option<(String, f64)>,
    /// The model on other readings of the data, each with the refusal if its figures differ.
    pub(super) rivals: Vec<(Origin, Error)>,
    scan: Scan,
}

/// The table rows that a forecast rests on.
#[derive(Clone)]
pub struct Outlook {
    pub fitted: Range<usize>,
    /// The number of rows that are known.
    pub end: usize,
    /// The forecast is for the period after this moment.
    pub moment: i64,
}

/// What is known at an origin of the next row's covariates.
pub struct NextRow {
    /// Failing to find one matters only without `points`.
    pub plain: Vec<Result<(f64, Vec<Warning>)>>,
    pub derived: Vec<f64>,
}

impl NextRow {
    /// For an origin at the table row `row` of `target`.
    pub fn new(design: &Design, target: &Series<'_>, row: usize) -> Result<Self> {
        let plain = design.covariates.iter().map(|covariate| {
            let (lagged, mut warnings) = (Lagged::new(covariate, target)?, Vec::new());
            Ok((lagged.after(row, &mut warnings)?, warnings))
        });
        let position = target.positions(&(0..row + 1)).end.saturating_sub(1);
        let derived = design.derived.iter().map(|it| it.after(target, position));
        Ok(Self {
            plain: plain.collect(),
            derived: derived.collect::<Result<_>>()?,
        })
    }

    /// The plain covariates, if all are known.
    pub fn known(&self) -> Result<Vec<f64>> {
        let values = self.plain.iter().map(|it| it.as_ref().map(|it| it.0));
        values.map(|it| it.map_err(Clone::clone)).collect()
    }

    /// The row that a kind is given at `point`.
    pub fn at(&self, design: &Design, point: &[f64]) -> Vec<f64> {
        let mut row = Vec::with_capacity(design.width());
        design.expand(point.iter().copied(), &mut row);
        row.extend(&self.derived);
        row
    }
}

impl Model {
    /// Takes the latest row, or the latest at or before `as_of`, as the origin. Without the fit's
    /// `basis`, `tables` must be in the revisions that the model was fitted on.
    pub fn advance(
        &self,
        tables: &Tables,
        basis: Option<&Basis>,
        as_of: Option<&str>,
        observer: &dyn Observer,
    ) -> Result<Origin> {
        self.advance_from(None, tables, basis, as_of, observer)
    }

    /// The same, and quicker if rows have only been appended since an `earlier` origin of this
    /// model was found.
    pub fn advance_from(
        &self,
        earlier: Option<&Origin>,
        tables: &Tables,
        basis: Option<&Basis>,
        as_of: Option<&str>,
        observer: &dyn Observer,
    ) -> Result<Origin> {
        observer.check()?;
        let (model, request, datasets) = (&self.opened, self.request(), self.datasets(tables));
        let table = datasets.table(request.target.dataset_id)?;
        model.method.check_scenario()?;
        let limits = &Limits::default();
        let context = Context::unobserved(tables, request.dataset_id, limits).observed_by(observer);
        let last = basis.map_or_else(|| table.moment(model.fit.last_row), |basis| basis.last);
        let reading = self.reading(table, last)?;
        let source = Source::Stored(&request.target, &reading);
        let earlier = earlier.filter(|it| Arc::ptr_eq(&it.model, model));
        let target = Series::resume(
            datasets,
            &request.target,
            &reading,
            earlier.map(|it| &it.scan),
        )?;
        let (fitted, fitted_to) = match basis {
            Some(basis) => (basis.rows(&target)?, basis.fitted_to.clone()),
            None => (
                model.fit.first_row..model.fit.last_row + 1,
                table.describe_row(model.fit.last_row),
            ),
        };
        let asked = Period::on(as_of).moments(table.index.as_ref());
        let asked = asked.map_err(|error| error.at("/as_of"))?;
        let end = table.rows_before(asked.end);
        let outlook = Outlook {
            fitted,
            end,
            moment: asked.start.max(table.moment(end.saturating_sub(1))),
        };
        let mut origin = model.reviewed_origin(source, &target, &outlook, context)?;
        origin
            .warnings
            .extend(model.age_warnings(&target, &outlook, origin.row, &fitted_to));

        let is_revised = |it: &Basis| it.is_revised(self, &target, outlook.fitted.clone());
        let cause = match basis.is_some_and(is_revised) {
            true => "have been corrected since",
            false if !reading.repairs && target.is_damaged() => "have holes or frozen values",
            false => "",
        };
        if !cause.is_empty() {
            let fact = format!(
                "Rows behind this fit of {}, up to {fitted_to}, {cause}",
                target.name()
            );
            let detail = format!("{fact}, which changes VaR or ES by over a tenth. Fit it again.");
            let refusal = Error::new(codes::DATA_REVISED, detail);
            let repaired = Reading {
                repairs: true,
                ..reading
            };
            let source = Source::Stored(&request.target, &repaired);
            origin.add_rival(source, &outlook, context, refusal)?;
            let message = format!("{fact}. A new fit would differ by under a tenth.");
            origin
                .warnings
                .push(Warning::new(codes::DATA_REVISED, message));
        }
        origin.scan = target.scan();
        origin.unit = request.target.unit();
        origin.fitted_to = table.index.is_some().then_some(fitted_to);
        Ok(origin)
    }
}

impl Opened {
    /// The origin, after every check of the data. `target` has been read from `source`.
    pub fn reviewed_origin(
        self: &Arc<Self>,
        source: Source<'_>,
        target: &Series<'_>,
        outlook: &Outlook,
        context: Context<'_>,
    ) -> Result<Origin> {
        let mut doubtful = target.check_origin(outlook.end, outlook.moment)?;
        let mut origin = self.origin(target, outlook, context.observer)?;
        let span = outlook.fitted.start.min(origin.row)..outlook.end.max(outlook.fitted.end);
        let mut warnings = without_review(self.fit.warnings.clone());
        let reviewed = target.review(&span, &self.design);
        let is_doubt =
            |it: &Warning| it.code == codes::POSSIBLE_SPLIT || it.code == codes::NON_POSITIVE_PRICE;
        if reviewed.iter().any(is_doubt) {
            doubtful.extend(target.doubts(&span, &self.design));
        }
        warnings.extend(reviewed);
        warnings.extend(target.late_warning(outlook.end));
        origin.warnings = warnings;
        if !doubtful.is_empty() {
            let tables = &without_doubts(context.tables, &doubtful);
            let refusal = Doubt::chief(doubtful);
            origin.add_rival(source, outlook, Context { tables, ..context }, refusal)?;
        }
        Ok(origin)
    }

    pub(super) fn origin(
        self: &Arc<Self>,
        target: &Series<'_>,
        outlook: &Outlook,
        observer: &dyn Observer,
    ) -> Result<Origin> {
        let (table, fitted, kind) = (target.table, &outlook.fitted, self.method.kind());
        let recursive = kind.capabilities().recursive;
        let earliest = match recursive {
            true => fitted.start,
            false => target.rows().first().copied().unwrap_or(0),
        };
        let row = target
            .last_close(outlook.end)
            .filter(|&row| row >= earliest);
        let row = row.ok_or_else(|| {
            let date = table.describe_row(earliest);
            Error::invalid("/as_of", format!("This model has no origin before {date}."))
        })?;

        let mut predictor = kind.predictor(&self.setup, &self.fit.state)?;
        if recursive {
            let sample = self.sample(target, fitted.start..row + 1)?;
            let rows = sample.rows();
            for (row, &loss) in rows.loss.iter().enumerate() {
                if row % 1024 == 0 {
                    observer.check()?;
                }
                predictor.observe(loss, rows.covariates_at(row));
            }
        }
        let drift = (self.method.settings.horizon.factor() > 1.0).then(|| {
            let loss = self.sample(target, fitted.clone())?.loss;
            Ok((target.name(), loss.iter().sum::<f64>() / loss.len() as f64))
        });
        let next = NextRow::new(&self.design, target, row)?;
        let known = next
            .plain
            .iter()
            .map(|it| it.as_ref().map_or(f64::NAN, |it| it.0));
        predictor.set_known(&next.at(&self.design, &known.collect::<Vec<_>>()));
        Ok(Origin {
            model: self.clone(),
            predictor,
            clustering: Clustering::open(&self.fit.state)?,
            unit: Unit::Money,
            row,
            date: table.index.as_ref().map(|index| index.label(row)),
            fitted_to: None,
            revisions: revisions_of(target.datasets.tables),
            warnings: Vec::new(),
            next,
            drift: drift.transpose()?,
            rivals: Vec::new(),
            scan: Scan::default(),
        })
    }

    /// Says when the origin, at table row `row`, lies before the fit's end or long after it.
    fn age_warnings(
        &self,
        target: &Series<'_>,
        outlook: &Outlook,
        row: usize,
        fitted_to: &str,
    ) -> Option<Warning> {
        if row + 1 < outlook.fitted.end {
            let message = format!(
                "The fit saw rows up to {fitted_to}, after this origin, so this is not an \
                 out-of-sample forecast."
            );
            return Some(Warning::new(codes::LOOK_AHEAD, message));
        }
        let capabilities = self.method.kind().capabilities();
        let (allowed, effect) = match capabilities.recursive || capabilities.volatility_scaled {
            true => (
                OUTDATED_IF_FOLLOWING,
                "follows their volatility with old parameters",
            ),
            false => (OUTDATED_IF_FIXED, "does not learn from them"),
        };
        let later = target.positions(&(outlook.fitted.end..row + 1)).len();
        (later >= allowed).then(|| {
            let message = format!(
                "The fit ends at {fitted_to}, {later} rows of {} before this origin, {}, and `{}` \
                 {effect}. Fit it again.",
                target.name(),
                target.table.describe_row(row),
                self.method.model.kind_name(),
            );
            Warning::new(codes::MODEL_OUTDATED, message)
        })
    }
}
