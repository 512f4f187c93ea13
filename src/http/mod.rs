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
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::app::{App, Error, ErrorKind};
pub use access::{Caller, Role, Roles, path_without_role};
pub use events::LAST_EVENT_ID;
pub use health::routes as probes;
pub use monitors::ROUTE as MONITORS;
pub use monitors::metrics::{PROMETHEUS, gauge_heading};
pub use parameters::{Id, Parameters, invalid};
pub use reply::{etag, wire_name};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub fn api() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        // Uploads bound their bodies themselves.
        .merge(datasets::routes().layer(DefaultBodyLimit::disable()))
        .merge(jobs::routes())
        .read(routes!(models::list_model_kinds))
        .read(routes!(models::predict))
        .read(routes!(models::get_fitted_values))
        .read(routes!(models::test_restrictions))
        .read(routes!(forecasts::get_backtest_forecasts))
        .read(routes!(forecasts::get_evaluation_forecasts))
        .read(routes!(portfolio::measure_portfolio))
        .read(routes!(portfolio::list_portfolio_scenarios))
        .read(routes!(portfolio::explain_portfolio))
        .read(routes!(portfolio::stress_portfolio))
        .read(routes!(portfolio::hedge_portfolio))
        .read(routes!(books::list_books))
        .read(routes!(books::get_book))
        .admin(routes!(books::create_book))
        .admin(routes!(books::change_book, books::delete_book))
        .read(routes!(books::holdings::get_holdings))
        .read(routes!(books::holdings::list_holdings_dates))
        .write(routes!(books::holdings::send_holdings))
        .admin(routes!(books::holdings::withdraw_holdings))
        .read(routes!(monitors::list_monitors))
        .read(routes!(monitors::get_monitor))
        .read(routes!(monitors::check_trades))
        .admin(routes!(monitors::create_monitor))
        .admin(routes!(monitors::change_monitor, monitors::delete_monitor))
        .read(routes!(monitors::metrics::get_monitor_metrics))
        .read(routes!(ledger::get_monitor_forecasts))
        .read(routes!(ledger::get_monitor_limits))
        .read(routes!(events::list_events))
        .read(routes!(audit::list_audit_entries))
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
