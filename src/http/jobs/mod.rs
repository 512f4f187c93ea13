//! The five routes that models, backtests, evaluations and studies have in common.

mod describe;

use std::time::Duration;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tailrisk_core::{
    BacktestRequest, BacktestResult, EvaluationRequest, ModelRequest, ModelResult, StudyRequest,
    StudyResult,
};
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::parameters::{self, KeyHeader, ListQuery, WaitQuery};
use super::{JsonBytes, Problem};
use crate::jobs::{self, Request};
use crate::service::Service;
use crate::serving;
use crate::store::jobs::{JobRecord, JobStatus, Resource};
use describe::job_routes;

job_routes! {
    models, Model, ModelRequest, ModelResult, ModelJob, ModelList,
    tag: "models", paths: "/v1/models", "/v1/models/{id}", "/v1/models/{id}/cancel",
    create_model: "Fit a model",
    list_models: "List models",
    get_model: "Get a model",
    delete_model: "Delete a model",
    cancel_model: "Stop fitting a model",
}

job_routes! {
    backtests, Backtest, BacktestRequest, BacktestResult, BacktestJob, BacktestList,
    tag: "backtests", paths: "/v1/backtests", "/v1/backtests/{id}", "/v1/backtests/{id}/cancel",
    create_backtest: "Backtest models over rolling windows",
    list_backtests: "List backtests",
    get_backtest: "Get a backtest",
    delete_backtest: "Delete a backtest",
    cancel_backtest: "Stop a backtest",
}

job_routes! {
    evaluations, Evaluation, EvaluationRequest, BacktestResult, EvaluationJob, EvaluationList,
    tag: "evaluations", paths: "/v1/evaluations", "/v1/evaluations/{id}", "/v1/evaluations/{id}/cancel",
    create_evaluation: "Score forecasts made elsewhere",
    list_evaluations: "List evaluations",
    get_evaluation: "Get an evaluation",
    delete_evaluation: "Delete an evaluation",
    cancel_evaluation: "Stop an evaluation",
}

job_routes! {
    studies, Study, StudyRequest, StudyResult, StudyJob, StudyList,
    tag: "studies", paths: "/v1/studies", "/v1/studies/{id}", "/v1/studies/{id}/cancel",
    create_study: "Backtest many series, models and windows",
    list_studies: "List studies",
    get_study: "Get a study",
    delete_study: "Delete a study",
    cancel_study: "Stop a study",
}

pub fn routes() -> OpenApiRouter<Service> {
    (models::routes().merge(backtests::routes()))
        .merge(evaluations::routes())
        .merge(studies::routes())
}

async fn create(
    service: &Service,
    request: Request,
    key: KeyHeader,
    query: WaitQuery,
) -> Result<Response, Problem> {
    let (wait, route) = (query.or_seconds(30.0)?, request.resource().route());
    // Taken from the parsed request, so that spacing and the order of fields do not matter.
    let key = match key.is_absent() {
        true => None,
        false => key.bind(route, &[&serde_json::to_vec(&request)?]),
    };
    let job = jobs::submit(service, request, key, wait).await?;
    let status = if job.status.has_ended() {
        StatusCode::CREATED
    } else {
        StatusCode::ACCEPTED
    };
    let location = [(header::LOCATION, format!("{route}/{}", job.id))];
    Ok((status, location, JsonBytes::of(&job)?).into_response())
}

async fn list(
    service: &Service,
    resource: Resource,
    query: ListQuery,
) -> Result<JsonBytes, Problem> {
    #[derive(Serialize)]
    struct List {
        data: Vec<JobRecord>,
        #[serde(skip_serializing_if = "Option::is_none")]
        next_cursor: Option<String>,
    }

    let page = query.page()?;
    let mut data = service.store().jobs(resource, page).await?;
    let next_cursor = parameters::next_cursor(&mut data, page, |job| job.id);
    JsonBytes::of(&List { data, next_cursor })
}

async fn get(
    service: &Service,
    resource: Resource,
    id: Uuid,
    query: WaitQuery,
) -> Result<JsonBytes, Problem> {
    JsonBytes::of(&jobs::wait_for(service, resource, id, query.or_seconds(0.0)?).await?)
}

async fn delete(service: &Service, resource: Resource, id: Uuid) -> Result<StatusCode, Problem> {
    let existed = service.store().delete_job(resource, id).await?;
    if resource == Resource::Model {
        serving::outlast_leases().await;
    }
    match existed {
        true => Ok(StatusCode::NO_CONTENT),
        false => Err(Problem::not_found(resource.name(), id)),
    }
}

async fn cancel(service: &Service, resource: Resource, id: Uuid) -> Result<JsonBytes, Problem> {
    if service.store().cancel_job(resource, id).await? {
        jobs::count(resource, JobStatus::Cancelled);
    }
    JsonBytes::of(&jobs::wait_for(service, resource, id, Duration::ZERO).await?)
}
