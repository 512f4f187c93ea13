//! The five routes that models, backtests, evaluations and studies have in common.

mod describe;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tailrisk_core::{
    BacktestRequest, BacktestResult, EvaluationRequest, ModelRequest, ModelResult, StudyRequest,
    StudyResult,
};
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::csv::{self, Format};
use super::parameters::{self, ListQuery, WaitQuery};
use super::problem::PROBLEM_JSON;
use super::reply;
use crate::app::{App, ErrorKind, JobRequest, Resource, Result};
use crate::store::idempotency::IdempotencyKey;
use crate::store::jobs::{JobRecord, JobStatus};
use describe::job_routes;

job_routes! {
    models, MODEL, ModelRequest, ModelResult, ModelJob, ModelList,
    tag: "models", paths: "/v1/models", "/v1/models/{id}", "/v1/models/{id}/cancel",
    create_model: "Fit a model",
    list_models: "List models",
    get_model: "Get a model",
    delete_model: "Delete a model",
    cancel_model: "Stop fitting a model",
}

job_routes! {
    backtests, BACKTEST, BacktestRequest, BacktestResult, BacktestJob, BacktestList,
    tag: "backtests", paths: "/v1/backtests", "/v1/backtests/{id}", "/v1/backtests/{id}/cancel",
    create_backtest: "Backtest models over rolling windows",
    list_backtests: "List backtests",
    get_backtest: "Get a backtest",
    delete_backtest: "Delete a backtest",
    cancel_backtest: "Stop a backtest",
}

job_routes! {
    evaluations, EVALUATION, EvaluationRequest, BacktestResult, EvaluationJob, EvaluationList,
    tag: "evaluations", paths: "/v1/evaluations", "/v1/evaluations/{id}",
        "/v1/evaluations/{id}/cancel",
    create_evaluation: "Score forecasts made elsewhere",
    list_evaluations: "List evaluations",
    get_evaluation: "Get an evaluation",
    delete_evaluation: "Delete an evaluation",
    cancel_evaluation: "Stop an evaluation",
}

job_routes! {
    studies, STUDY, StudyRequest, StudyResult, StudyJob, StudyList,
    tag: "studies", paths: "/v1/studies", "/v1/studies/{id}", "/v1/studies/{id}/cancel",
    create_study: "Backtest many series, models and windows",
    list_studies: "List studies",
    get_study: "Get a study",
    delete_study: "Delete a study",
    cancel_study: "Stop a study",
}

pub fn routes() -> OpenApiRouter<App> {
    (models::routes().merge(backtests::routes()))
        .merge(evaluations::routes())
        .merge(studies::routes())
}

async fn create(
    app: &App,
    request: impl JobRequest,
    key: Option<IdempotencyKey>,
    query: WaitQuery,
) -> Result<Response> {
    let (wait, resource) = (query.or_seconds(30.0)?, request.resource());
    let job = app.submit(request, key, wait).await?;
    let location = [(header::LOCATION, format!("{}/{}", resource.route, job.id))];
    let reply = match (job.status, &job.error) {
        (JobStatus::Queued | JobStatus::Running, _) => {
            (StatusCode::ACCEPTED, reply::json(job)?).into_response()
        }
        (JobStatus::Failed, Some(error)) => failure(error.get())?,
        (status, _) => match resource.require_success(job.id, Some(status)) {
            Ok(()) => (StatusCode::CREATED, reply::json(job)?).into_response(),
            Err(cancelled) => cancelled.into_response(),
        },
    };
    Ok((location, reply).into_response())
}

/// A job's stored problem document as 422, whatever its cause: a retry would get the same job.
fn failure(stored: &str) -> Result<Response> {
    let mut problem: serde_json::Value = serde_json::from_str(stored)?;
    let (status, title) = ErrorKind::Unusable.status();
    (problem["status"], problem["title"]) = (status.into(), title.into());
    let body = ([(header::CONTENT_TYPE, PROBLEM_JSON)], problem.to_string());
    Ok((StatusCode::UNPROCESSABLE_ENTITY, body).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct JobQuery {
    /// Seconds to wait for the job to end.
    #[param(minimum = 0, maximum = 300, default = 0)]
    wait: Option<f64>,
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

async fn get(app: &App, resource: Resource, id: Uuid, query: JobQuery) -> Result<Response> {
    let wait = parameters::seconds(query.wait.unwrap_or(0.0))?;
    let job = app.job(resource, id, wait).await?;
    let write = move |job: &JobRecord| csv::of_job(resource, job);
    query.format.reply(app, job, write).await
}

async fn list(app: &App, resource: Resource, query: ListQuery) -> Result<Response> {
    #[derive(Serialize)]
    struct List {
        data: Vec<JobRecord>,
        #[serde(skip_serializing_if = "Option::is_none")]
        next_cursor: Option<String>,
    }

    let page = query.page()?;
    let (mut data, memory) = app.jobs(resource, page).await?.into_parts();
    let next_cursor = parameters::next_cursor(&mut data, page, |job| job.id);
    reply::json(memory.hold(List { data, next_cursor }))
}
