//! The HTTP API. Each route is registered together with its description.

mod access;
mod audit;
mod body;
mod books;
mod csv;
mod datasets;
mod events;
mod examples;
mod forecasts;
mod health;
mod jobs;
mod ledger;
mod models;
mod monitors;
mod parameters;
mod portfolio;
mod problem;
mod reply;
mod specification;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderName, Method, StatusCode, Uri};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use tailrisk_codes as codes;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::app::{App, Error, ErrorKind};
pub use access::{Caller, Role, Roles, path_without_role};
pub use events::LAST_EVENT_ID;
pub use health::routes as probes;
pub use monitors::ROUTE as MONITORS;
pub use parameters::{Id, Parameters, invalid};
pub use reply::etag;

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub fn api() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        // Uploads bound their bodies themselves.
        .merge(datasets::routes().layer(DefaultBodyLimit::disable()))
        .merge(jobs::routes())
        .merge(models::routes())
        .merge(portfolio::routes())
        .merge(books::routes())
        .merge(forecasts::routes())
        .merge(monitors::routes())
        .merge(ledger::routes())
        .merge(events::routes())
        .merge(audit::routes())
}

/// The OpenAPI document of `routes`.
pub fn openapi(routes: OpenApiRouter<App>) -> String {
    format!("{:#}\n", specification::complete(routes.into_openapi()))
}

/// Serves an OpenAPI document, and the page that shows it.
pub fn docs(document: String) -> Router<App> {
    let document = (reply::JSON, Bytes::from(document));
    // The page's validator badge would send the service's address to a third party.
    let docs = SwaggerUi::new("/docs").config(Config::from("/openapi.json").validator_url("none"));
    let docs = Router::from(docs).route_layer(map_response(explain_missing_asset));
    docs.route("/openapi.json", get(document))
}

async fn explain_missing_asset(uri: Uri, response: Response) -> Response {
    match response.status() {
        StatusCode::NOT_FOUND | StatusCode::BAD_REQUEST => unknown_route(uri).await.into_response(),
        _ => response,
    }
}

/// Answers unknown routes, wrong methods and panics with problem documents.
pub fn finish(routes: Router<App>, app: App) -> Router {
    let on_panic = |_| Error::internal("a handler panicked").into_response();
    routes
        .fallback(unknown_route)
        .method_not_allowed_fallback(wrong_method)
        .layer(CatchPanicLayer::custom(on_panic))
        .with_state(app)
}

async fn unknown_route(uri: Uri) -> Error {
    let detail = format!("There is no route {}. /docs lists them.", uri.path());
    ErrorKind::NotFound.error(codes::UNKNOWN_ROUTE, detail)
}

async fn wrong_method(method: Method, uri: Uri) -> Error {
    let path = uri.path();
    let detail = format!("{path} does not take {method}. See the Allow header.");
    ErrorKind::WrongMethod.error(codes::METHOD_NOT_ALLOWED, detail)
}
