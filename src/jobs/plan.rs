//! The four kinds of job behind one request type and one plan type.

use tailrisk_core::{
    BacktestOutcome, BacktestPlan, BacktestRequest, ColumnRef, EvaluationPlan, EvaluationRequest,
    Limits, ModelPlan, ModelRequest, Monitor, StudyPlan, StudyRequest, Tables,
};
use uuid::Uuid;

use crate::http::Problem;
use crate::store::forecasts::PackedForecasts;
use crate::store::jobs::Resource;
use crate::store::runs::Output;

#[derive(serde::Serialize)]
#[serde(untagged)]
pub enum Request {
    Model(Box<ModelRequest>),
    Backtest(Box<BacktestRequest>),
    Evaluation(Box<EvaluationRequest>),
    Study(Box<StudyRequest>),
}

/// A request that has passed every check that needs no fit.
pub enum Plan {
    Model(Box<ModelPlan>),
    Backtest(Box<BacktestPlan>),
    Evaluation(Box<EvaluationPlan>),
    Study(Box<StudyPlan>),
}

impl Request {
    pub fn from_stored(resource: Resource, json: &str) -> Result<Self, Problem> {
        Ok(match resource {
            Resource::Model => Self::Model(serde_json::from_str(json)?),
            Resource::Backtest => Self::Backtest(serde_json::from_str(json)?),
            Resource::Evaluation => Self::Evaluation(serde_json::from_str(json)?),
            Resource::Study => Self::Study(serde_json::from_str(json)?),
        })
    }

    pub fn resource(&self) -> Resource {
        match self {
            Self::Model(_) => Resource::Model,
            Self::Backtest(_) => Resource::Backtest,
            Self::Evaluation(_) => Resource::Evaluation,
            Self::Study(_) => Resource::Study,
        }
    }

    /// The request's own dataset, and the columns that it reads from any.
    pub fn needs(&self) -> (Uuid, Vec<ColumnRef>) {
        match self {
            Self::Model(request) => (request.dataset_id, request.columns()),
            Self::Backtest(request) => (request.dataset_id, request.columns()),
            Self::Evaluation(request) => (request.dataset_id, request.columns()),
            Self::Study(request) => (request.dataset_id, request.columns()),
        }
    }

    pub fn plan(&self, tables: &Tables, limits: &Limits) -> Result<Plan, Problem> {
        Ok(match self {
            Self::Model(request) => Plan::Model(request.plan(tables, limits)?.into()),
            Self::Backtest(request) => Plan::Backtest(request.plan(tables, limits)?.into()),
            Self::Evaluation(request) => Plan::Evaluation(request.plan(tables, limits)?.into()),
            Self::Study(request) => Plan::Study(request.plan(tables, limits)?.into()),
        })
    }
}

impl Plan {
    /// The request with its defaults filled in.
    pub fn request_json(&self) -> serde_json::Result<String> {
        match self {
            Self::Model(plan) => serde_json::to_string(plan.request()),
            Self::Backtest(plan) => serde_json::to_string(plan.request()),
            Self::Evaluation(plan) => serde_json::to_string(plan.request()),
            Self::Study(plan) => serde_json::to_string(plan.request()),
        }
    }

    pub fn cells(&self) -> usize {
        match self {
            Self::Study(plan) => plan.cells(),
            _ => 0,
        }
    }

    /// The `kind` label of the job's metrics.
    pub fn kind(&self) -> &'static str {
        let models = match self {
            Self::Model(plan) => std::slice::from_ref(&plan.request().model),
            Self::Backtest(plan) => &plan.request().models,
            Self::Evaluation(_) | Self::Study(_) => &[],
        };
        let mut kinds = models.iter().map(|model| model.options.name());
        match kinds.next() {
            Some(first) if kinds.all(|kind| kind == first) => first,
            Some(_) => "several",
            None => "none",
        }
    }

    pub fn run(&self, monitor: &dyn Monitor) -> Result<Output, Problem> {
        match self {
            Self::Model(plan) => {
                let outcome = plan.run(monitor)?;
                Ok(Output {
                    result: serde_json::to_string(&outcome.result)?,
                    model: Some(serde_json::to_string(&outcome.stored)?),
                    ..Output::default()
                })
            }
            Self::Backtest(plan) => scored(plan.run(monitor)?),
            Self::Evaluation(plan) => scored(plan.run(monitor)?),
            Self::Study(_) => Err(Problem::internal("a study runs cell by cell")),
        }
    }
}

fn scored(outcome: BacktestOutcome) -> Result<Output, Problem> {
    Ok(Output {
        result: serde_json::to_string(&outcome.result)?,
        model: None,
        forecasts: PackedForecasts::new(outcome.forecasts),
    })
}
