//! Fitting a model kind to a book's scenario profits.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use uuid::Uuid;

use super::review::Review;
use super::scenarios::{Profits, Scenarios};
use super::{BookRiskRequest, RiskEstimates};
use crate::base::{
    Error, Estimate, Limits, Notes, Observer, Result, Risk, Rows, Warning, codes, enforce, varies,
};
use crate::fit::{ModelPlan, ModelRequest, Settings};
use crate::model::{CovariateUse, Kind, not_finite, rearrange};
use crate::predict::{Model, PredictionRequest};
use crate::sample::{Design, Table, Tables};

/// The column that a kind is fitted to, as warnings and default covariates name it.
const PROFIT: &str = "book";
/// No stored dataset has this id.
const PROFIT_TABLE: Uuid = Uuid::max();

pub struct Measure {
    fit: ModelRequest,
    prediction: PredictionRequest,
    pub settings: Settings,
    /// A number of scenarios that the kind has been found fit for.
    checked_rows: OnceLock<usize>,
}

pub struct Forecast {
    /// In the request's order of levels.
    pub risk: Vec<RiskEstimates>,
    pub covariates: BTreeMap<String, f64>,
    pub warnings: Vec<Warning>,
}

impl Forecast {
    /// Runs a fit, and predicts one point from its latest row.
    pub fn of(
        plan: &ModelPlan,
        tables: &Tables,
        request: &PredictionRequest,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let outcome = plan.run(observer)?;
        let origin = Model::open(&outcome.stored)?.at_origin(tables, None, observer)?;
        let mut reply = origin.predict(request, limits, observer)?;
        let dropped = outcome.result.warnings.into_iter();
        (reply.warnings).extend(dropped.filter(|warning| warning.code == codes::ROWS_DROPPED));
        let prediction = reply.predictions.swap_remove(0);
        let risk = prediction.risk.iter();
        Ok(Self {
            risk: risk
                .map(|it| RiskEstimates {
                    var: it.var,
                    es: it.es,
                })
                .collect(),
            covariates: prediction.covariates,
            warnings: reply.warnings,
        })
    }
}

impl Measure {
    pub fn new(request: &BookRiskRequest) -> Result<Self> {
        let points = request.points.as_ref().map_or(0, Vec::len);
        enforce(points, 1, "points", "/points")?;
        let fit = serde_json::json!({
            "dataset_id": request.dataset_id,
            "target": {"column": PROFIT, "dataset_id": PROFIT_TABLE, "transform": "none"},
        });
        let fit = ModelRequest {
            covariates: request.covariates.clone(),
            degree: request.degree,
            levels: request.levels.clone(),
            horizon: request.horizon,
            horizon_method: request.horizon_method.or(Some(Default::default())),
            covariance: request.covariance,
            seed: request.seed,
            model: request.model.clone(),
            ..serde_json::from_value(fit).expect("a request with its required fields")
        };
        let default = PredictionRequest::default();
        Ok(Self {
            prediction: PredictionRequest {
                points: request.points.clone(),
                confidence: request.confidence.unwrap_or(default.confidence),
                ..default
            },
            settings: crate::fit::Method::resume(&fit.options(), &fit.model, &fit.target, &[])?
                .settings,
            checked_rows: OnceLock::new(),
            fit,
        })
    }

    pub fn kind(&self) -> &dyn Kind {
        self.fit.model.options.kind()
    }

    /// The scenarios that the kind reads before its window, as a fit with `from` would.
    pub fn lead_in(&self) -> usize {
        let capabilities = self.kind().capabilities();
        match capabilities.covariates {
            _ if capabilities.volatility_scaled => usize::MAX,
            CovariateUse::DefaultLags(lags) if !self.names_covariates() => {
                lags.iter().copied().max().unwrap_or_default()
            }
            _ => 0,
        }
    }

    fn names_covariates(&self) -> bool {
        !(self
            .fit
            .model
            .covariates
            .as_ref()
            .unwrap_or(&self.fit.covariates))
        .is_empty()
    }

    /// The fit to the profits and the tables that it reads, or `None` if no model is needed.
    pub fn plan(
        &self,
        scenarios: &Scenarios<'_>,
        profits: &Profits,
    ) -> Result<Option<(ModelPlan, Tables)>> {
        if !varies(&profits.values[scenarios.lead_in..]) {
            return Ok(None);
        }
        let (book, context) = (scenarios.book, scenarios.context);
        let index = book.timeline.index.as_ref();
        let mut fit = self.fit.clone();
        // Without dates a fit cannot start after its first row.
        let first = if index.is_some() {
            0
        } else {
            scenarios.lead_in
        };
        fit.from = book.timeline.date(scenarios.closes[scenarios.lead_in + 1]);
        let table = Table::from_columns(
            index.map(|index| index.select(&scenarios.closes[1..])),
            vec![(PROFIT.to_owned(), profits.values[first..].to_vec())],
        );
        let mut tables = Tables::from([(PROFIT_TABLE, table)]);
        tables.insert(fit.dataset_id, Table::from_columns(None, Vec::new()));
        let mut sources: Vec<Uuid> = fit.columns().iter().map(|it| it.dataset_id).collect();
        sources.dedup();
        for id in sources.into_iter().filter(|id| *id != PROFIT_TABLE) {
            tables.extend(book.tables.get(&id).map(|table| (id, table.clone())));
        }
        let in_book = |error: Error| match error.pointer.as_deref() {
            Some(pointer) if pointer.starts_with("/target") => error.at("/positions"),
            _ => error,
        };
        let plan = fit.plan(&tables, context.limits).map_err(in_book)?;
        self.checked_rows.get_or_init(|| scenarios.count());
        Ok(Some((plan, tables)))
    }

    /// What a model fitted to the profits would predict.
    pub fn forecast(&self, scenarios: &Scenarios<'_>, profits: &Profits) -> Result<Forecast> {
        let Some((plan, tables)) = self.plan(scenarios, profits)? else {
            let periods = self.settings.horizon.periods as f64;
            let loss = 0.0 - profits.values[scenarios.lead_in] * periods;
            let loss = Estimate::symmetric(loss, 0.0, 0.0);
            return Ok(Forecast {
                risk: vec![
                    RiskEstimates {
                        var: loss,
                        es: loss
                    };
                    self.settings.levels.len()
                ],
                covariates: BTreeMap::new(),
                warnings: Vec::new(),
            });
        };
        let context = scenarios.context;
        Forecast::of(
            &plan,
            &tables,
            &self.prediction,
            context.limits,
            context.observer,
        )
    }

    /// [`Self::forecast`] of a book of these `sizes`, after `warnings` and those about its moves.
    pub fn reviewed(
        &self,
        scenarios: &Scenarios<'_>,
        sizes: &[f64],
        mut warnings: Vec<Warning>,
    ) -> Result<Forecast> {
        let mut review = Review::default();
        let profits = scenarios.profits(sizes, |it, moves, path| review.look(it, moves, path))?;
        let mut forecast = self.forecast(scenarios, &profits)?;
        warnings.extend(review.warnings(scenarios));
        forecast.warnings.splice(..0, warnings);
        Ok(forecast)
    }

    /// The values of [`Self::forecast`]. Where the kind reads nothing but the losses, this spares
    /// the work of inference.
    pub fn point(&self, scenarios: &Scenarios<'_>, profits: &Profits) -> Result<Vec<Risk>> {
        let reads_more = self.names_covariates() || self.lead_in() > 0;
        let is_checked = self.checked_rows.get() == Some(&scenarios.count());
        if reads_more || !is_checked || !varies(&profits.values) {
            let risk = self.forecast(scenarios, profits)?.risk;
            return Ok(risk.iter().map(RiskEstimates::values).collect());
        }
        let (losses, horizon) = (profits.losses(), self.settings.horizon);
        let losses = horizon.fitted_losses(&losses);
        let (rows, mut notes) = (Rows::without_covariates(&losses), Notes::default());
        let mut estimator = self
            .kind()
            .estimator(&self.settings.setup(&Design::default()));
        estimator.refit(rows, 0..rows.len(), scenarios.context.observer, &mut notes)?;
        let mut risk = vec![Risk::default(); self.settings.levels.len()];
        estimator.forecast(&[], &mut risk, &mut notes);
        match rearrange(&mut risk, horizon.factor(), &mut notes) {
            true => Ok(self.settings.in_request_order(risk)),
            false => Err(not_finite()),
        }
    }
}
