//! `/v1/datasets/{id}/revisions`.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::app::{App, Result};
use crate::http::parameters::{self, Id, ListQuery, Parameters};
use crate::http::{Roles, reply};
use crate::store::audit::Author;
use crate::store::pruning::Pruned;
use crate::store::revisions::Revision;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .read(routes!(list_revisions))
        .admin(routes!(prune_revisions))
}

/// A page of a dataset's revisions, newest first.
#[derive(Serialize, ToSchema)]
struct RevisionList {
    data: Vec<Revision>,
    /// Pass as `cursor` for the next page. Absent on the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// List a dataset's revisions
#[utoipa::path(get, path = "/v1/datasets/{id}/revisions", tag = "datasets", params(Id, ListQuery),
    responses((status = 200, description = "What each changed and when, newest first.",
        body = RevisionList)))]
async fn list_revisions(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<ListQuery>,
) -> Result<Response> {
    let page = query.page()?;
    let newest = u32::try_from(page.before_number().max(1) - 1).unwrap_or(u32::MAX);
    let (mut data, memory) = app.revisions(id, newest, page.limit).await?.into_parts();
    let next_cursor =
        parameters::next_cursor(&mut data, page, |it| Uuid::from_u128(it.revision.into()));
    reply::json(memory.hold(RevisionList { data, next_cursor }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct PruneQuery {
    /// The oldest revision to keep.
    #[param(minimum = 1, maximum = 2147483647)]
    before: u32,
}

/// Free the room of old revisions
///
/// Earlier revisions can then no longer be read, except those that stored jobs or monitors rest
/// on. The list of what each revision changed stays.
#[utoipa::path(delete, path = "/v1/datasets/{id}/revisions", tag = "datasets",
    params(Id, PruneQuery),
    responses((status = 200, description = "What can still be read.", body = Pruned)))]
async fn prune_revisions(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<PruneQuery>,
    author: Author,
) -> Result<Json<Pruned>> {
    Ok(Json(app.prune(id, query.before, &author).await?))
}
