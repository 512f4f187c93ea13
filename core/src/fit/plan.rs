//! A request for a stored model: its checks, its fit and its result.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Context, Method, ModelRequest, Prepared, StoredModel, differ, options};
use crate::base::{Error, Limits, Observer, Result, Step, Unit, Warning};
use crate::model::{Contribution, LevelFit};
use crate::sample::{Doubt, DroppedRows, Sample, Series, Tables, without_doubts, without_review};

/// A fitted model.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ModelResult {
    /// What the figures are in. Absent in results from before release 3.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    /// Rows fitted.
    pub observations: usize,
    /// Date of the first row fitted; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first: Option<String>,
    /// Date of the last row that the fit saw.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last: Option<String>,
    /// Dataset rows that were not used.
    pub dropped: DroppedRows,
    /// Reasons to doubt the fit.
    pub warnings: Vec<Warning>,
    /// One per level, in the request's order.
    pub fits: Vec<LevelFit>,
}

pub struct ModelOutcome {
    pub result: ModelResult,
    pub stored: StoredModel,
}

/// A model request that has passed every check that needs no fit.
pub struct ModelPlan {
    request: ModelRequest,
    prepared: Prepared,
    /// Where some values are doubtful: the rows without them, and the refusal if that matters.
    rival: Option<(Result<Prepared>, Error)>,
    /// Per ascending level, for a portfolio under a kind that has them.
    contributions: Vec<Option<Vec<Contribution>>>,
}

impl ModelRequest {
    pub fn plan(&self, tables: &Tables, limits: &Limits) -> Result<ModelPlan> {
        let context = Context::unobserved(tables, self.dataset_id, limits);
        let (target, options) = (&self.target, &options!(self, self.tail));
        let (series, span) = Sample::target_within(context.datasets(), target, self.period())?;
        let method = Method::new(options, &self.model, "/model", Some(target), context)?;
        let mut prepared = Prepared::whole(&method, &series, span.clone(), context)?;
        let doubts = series.doubts(&span, &prepared.design);
        (prepared.warnings).extend(series.review(&span, &prepared.design));
        let rival = (!doubts.is_empty()).then(|| {
            let tables = &without_doubts(tables, &doubts);
            let context = Context { tables, ..context };
            let mended = Sample::target_within(context.datasets(), target, self.period());
            let rows = mended.and_then(|(it, span)| Prepared::whole(&method, &it, span, context));
            (rows, Doubt::chief(doubts))
        });
        Ok(ModelPlan {
            request: self.filled_in(&method),
            contributions: match target.weights {
                Some(_) => contributions(&prepared, &series),
                None => Vec::new(),
            },
            prepared,
            rival,
        })
    }

    fn filled_in(&self, method: &Method) -> Self {
        let (mut request, horizon) = (self.clone(), method.settings.horizon);
        if method.model.covariates.is_none() {
            request.covariates = method.covariates().to_vec();
        }
        request.model = method.model.clone();
        request.horizon_method = Some(horizon.method);
        request.compound = Some(horizon.compound.is_some());
        request.covariance = method.settings.covariance;
        request
    }
}

fn contributions(prepared: &Prepared, target: &Series<'_>) -> Vec<Option<Vec<Contribution>>> {
    let (method, sample) = (&prepared.method, &prepared.sample);
    let horizon = method.settings.horizon;
    let named = sample.position_losses(target, method.settings.tail);
    let summed: Vec<_> = (named.iter())
        .map(|(_, loss)| horizon.fitted_parts(loss, &sample.loss))
        .collect();
    let positions: Vec<&[f64]> = summed.iter().map(|loss| &loss[..]).collect();
    let at_level = |&level: &f64| {
        let shares =
            (method.kind()).contributions(prepared.fitted_rows().loss, &positions, level)?;
        let shares = (named.iter().zip(shares)).map(|((name, _), share)| Contribution {
            name: name.clone(),
            var: share.var * horizon.factor(),
            es: share.es * horizon.factor(),
        });
        Some(shares.collect())
    };
    method.settings.levels.iter().map(at_level).collect()
}

impl ModelPlan {
    /// The request with its defaults filled in.
    pub fn request(&self) -> &ModelRequest {
        &self.request
    }

    /// Refuses a fit whose last forecast would differ without the doubtful values.
    fn settle_doubts(&self, observer: &dyn Observer) -> Result<()> {
        let Some((rival, refusal)) = &self.rival else {
            return Ok(());
        };
        let observer = &Step::silent(observer);
        let last = |prepared: &Prepared| {
            let rows = prepared.fitted_rows();
            prepared.point(rows.covariates_at(rows.len() - 1), observer)
        };
        let without = rival.as_ref().map_err(Clone::clone).and_then(last);
        let with = last(&self.prepared);
        observer.check()?;
        match (with, without) {
            (Ok(with), Ok(without)) if !differ(&with, &without) => Ok(()),
            (Err(error), Err(_)) => Err(error),
            _ => Err(refusal.clone()),
        }
    }

    pub fn run(&self, observer: &dyn Observer) -> Result<ModelOutcome> {
        self.settle_doubts(observer)?;
        let Prepared { method, sample, .. } = &self.prepared;
        let (mut fit, mut fits) = self.prepared.fit(true, observer)?;
        let noted = self
            .prepared
            .add_in_sample(&mut fits, &fit.state, observer)?;
        let warnings = [&fit.warnings[..], &noted].concat();
        fit.warnings = without_review(fit.warnings);
        for (level, shares) in fit.levels.iter_mut().zip(&self.contributions) {
            level.contributions.clone_from(shares);
        }
        let date = |row| sample.index.as_ref().map(|index| index.label(row));
        let result = ModelResult {
            unit: Some(self.request.target.unit()),
            observations: self.prepared.fitted_rows().len(),
            first: date(fit.first_row),
            last: date(fit.last_row),
            dropped: sample.dropped,
            warnings,
            fits: method.settings.in_request_order(fits),
        };
        let stored = StoredModel::write(&self.request, &fit);
        Ok(ModelOutcome { result, stored })
    }
}
