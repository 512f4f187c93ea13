//! `POST /v1/datasets/{id}/diagnostics`.

use axum::extract::State;
use tailrisk_core::{Diagnostics, DiagnosticsRequest};

use crate::http::body::JsonBody;
use crate::http::parameters::{Id, NoParameters};
use crate::http::{JsonBytes, Problem};
use crate::service::Service;

/// Describe a series
///
/// Moments, and Ljung-Box tests of the series and its squares. Stores nothing.
#[utoipa::path(post, path = "/v1/datasets/{id}/diagnostics", tag = "datasets", params(Id),
    request_body = DiagnosticsRequest,
    responses((status = 200, description = "The diagnostics.", body = Diagnostics)))]
pub async fn diagnose_series(
    State(service): State<Service>,
    Id(id): Id,
    _: NoParameters,
    JsonBody(request): JsonBody<DiagnosticsRequest>,
) -> Result<JsonBytes, Problem> {
    let tables = service.store().tables(id, &request.columns(id)).await?;
    if !tables.contains_key(&id) {
        return Err(Problem::not_found("dataset", id));
    }
    service
        .heavy_work()
        .run(move || JsonBytes::of(&request.run(id, &tables)?))
        .await
}
