//! `/v1/datasets/{id}/confirmations`.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::app::{App, Confirmation, Edit, Result};
use crate::http::Roles;
use crate::http::body::JsonBody;
use crate::http::parameters::{Id, NoParameters, Parameters};
use crate::store::audit::Author;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .read(routes!(list_confirmations))
        .write(routes!(confirm_value, withdraw_confirmation))
}

/// The value that is true.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ConfirmationRequest {
    column: String,
    date: RowName,
}

/// A date as `YYYY-MM-DD` or RFC 3339. In a dataset without dates, the row's number from 1.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a date, or a row's number")]
enum RowName {
    Date(String),
    Number(u32),
}

/// The confirmations that hold, newest first.
#[derive(Serialize, ToSchema)]
struct ConfirmationList {
    data: Vec<Confirmation>,
}

/// Confirm a doubtful value
///
/// Says that the value is true, or that the price really has not moved. This holds until the
/// value is corrected. It makes a new revision, in which no value changes.
#[utoipa::path(post, path = "/v1/datasets/{id}/confirmations", tag = "datasets", params(Id),
    request_body = ConfirmationRequest,
    responses((status = 201, description = "Confirmed.", body = Confirmation),
        (status = 200, description = "It was confirmed already.", body = Confirmation)))]
async fn confirm_value(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
    author: Author,
    JsonBody(request, _memory): JsonBody<ConfirmationRequest>,
) -> Result<(StatusCode, Json<Confirmation>)> {
    let date = match request.date {
        RowName::Date(date) => date,
        RowName::Number(number) => number.to_string(),
    };
    match app.confirm(id, (&request.column, &date), &author).await? {
        (new, true) => Ok((StatusCode::CREATED, Json(new))),
        (old, false) => Ok((StatusCode::OK, Json(old))),
    }
}

/// List a dataset's confirmed values
#[utoipa::path(get, path = "/v1/datasets/{id}/confirmations", tag = "datasets", params(Id),
    responses((status = 200, description = "All that hold.", body = ConfirmationList)))]
async fn list_confirmations(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
) -> Result<Json<ConfirmationList>> {
    let data = app.confirmations(id).await?;
    Ok(Json(ConfirmationList { data }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ConfirmationQuery {
    column: String,
    /// The date as it is listed.
    date: String,
}

/// Withdraw a confirmation
#[utoipa::path(delete, path = "/v1/datasets/{id}/confirmations", tag = "datasets",
    params(Id, ConfirmationQuery),
    responses((status = 204, description = "Withdrawn, in a new revision.")))]
async fn withdraw_confirmation(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<ConfirmationQuery>,
    author: Author,
) -> Result<StatusCode> {
    let (column, date) = (&query.column, &query.date);
    (app.edit_dataset(id, Edit::Withdraw { column, date }, &author)).await?;
    Ok(StatusCode::NO_CONTENT)
}
