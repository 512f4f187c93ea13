//! What a fitted model answers, and the catalogue of kinds.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use serde::Serialize;
use tailrisk_core::{
    FittedValues, ModelKind, PredictionRequest, Predictions, WaldRequest, WaldResult, model_kinds,
};
use utoipa::ToSchema;

use super::body::JsonBody;
use super::parameters::{Id, NoParameters};
use super::reply;
use crate::app::{App, Result};

/// Every kind of model.
#[derive(Serialize, ToSchema)]
pub struct ModelKindList {
    data: Vec<ModelKind>,
}

/// List the kinds of model
#[utoipa::path(get, path = "/v1/model-kinds", tag = "models",
    responses((status = 200, description = "What each kind suits, and its options.",
        body = ModelKindList)))]
pub async fn list_model_kinds() -> Json<ModelKindList> {
    let data = model_kinds();
    Json(ModelKindList { data })
}

/// Predict VaR and ES
///
/// With `{}` as the body, forecasts the period after the dataset's latest row, appended rows
/// included. Stores nothing.
#[utoipa::path(post, path = "/v1/models/{id}/predictions", tag = "models", params(Id),
    request_body = PredictionRequest,
    responses((status = 200, description = "VaR and ES with their intervals.",
        body = Predictions)))]
pub async fn predict(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<PredictionRequest>,
) -> Result<Response> {
    reply::json(app.predict(id, request).await?)
}

/// Get in-sample VaR, ES and residuals
#[utoipa::path(get, path = "/v1/models/{id}/fitted", tag = "models", params(Id),
    responses((status = 200, description = "One value for each fitted row.",
        body = FittedValues)))]
pub async fn get_fitted_values(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
) -> Result<Response> {
    let (_, fitted) = app.fitted_values(id).await?;
    reply::json(fitted)
}

/// Test linear restrictions on parameters
///
/// A Wald test, for kinds that estimate a parameter covariance. Stores nothing.
#[utoipa::path(post, path = "/v1/models/{id}/wald-tests", tag = "models", params(Id),
    request_body = WaldRequest,
    responses((status = 200, description = "The test.", body = WaldResult)))]
pub async fn test_restrictions(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<WaldRequest>,
) -> Result<Json<WaldResult>> {
    Ok(Json(app.wald_test(id, request).await?))
}
