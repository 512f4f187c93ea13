//! The API and the console, put together.

use anyhow::{Result, bail};
use axum::Router;
use utoipa_axum::router::OpenApiRouter;

use crate::app::App;
use crate::{console, http};

fn guarded() -> OpenApiRouter<App> {
    http::api().merge(console::report_routes())
}

/// The OpenAPI document, as committed under `openapi/`.
pub fn openapi() -> String {
    http::openapi(guarded().merge(http::probes()))
}

pub fn all() -> Result<Router<App>> {
    let mut guarded = guarded();
    if let Some(path) = http::path_without_role(&mut guarded) {
        bail!("the route {path} names no role: register it with read, write or admin");
    }
    let open = http::docs(openapi()).merge(http::probes());
    Ok(open.merge(console::routes()).merge(guarded))
}
