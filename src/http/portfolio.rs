//! The risk of a book of positions. These routes answer at once and store nothing.

use axum::extract::State;
use axum::response::Response;
use tailrisk_core::{BookRisk, BookRiskRequest, Hedge, HedgeRequest, StressRequest, StressResult};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::body::JsonBody;
use super::parameters::NoParameters;
use super::{Roles, reply};
use crate::app::{App, Result};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .read(routes!(measure_portfolio))
        .read(routes!(stress_portfolio))
        .read(routes!(hedge_portfolio))
}

/// Measure a book's risk
///
/// VaR and ES in money, each position's and group's part in them, and the risk after trades.
#[utoipa::path(post, path = "/v1/portfolio/risk", tag = "portfolio",
    request_body = BookRiskRequest,
    responses((status = 200, description = "The risk and its parts.", body = BookRisk)))]
async fn measure_portfolio(
    State(app): State<App>,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<BookRiskRequest>,
) -> Result<Response> {
    reply::json(app.ask_about_book(request).await?)
}

/// Stress a book
///
/// Its loss in historical episodes and under shocks, and its worst window in history.
#[utoipa::path(post, path = "/v1/portfolio/stress", tag = "portfolio",
    request_body = StressRequest,
    responses((status = 200, description = "One result per scenario.", body = StressResult)))]
async fn stress_portfolio(
    State(app): State<App>,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<StressRequest>,
) -> Result<Response> {
    reply::json(app.ask_about_book(request).await?)
}

/// Hedge a book
///
/// The trades, within bounds, that minimise its sample ES. The gain is in sample.
#[utoipa::path(post, path = "/v1/portfolio/hedge", tag = "portfolio",
    request_body = HedgeRequest,
    responses((status = 200, description = "The trades and their effect.", body = Hedge)))]
async fn hedge_portfolio(
    State(app): State<App>,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<HedgeRequest>,
) -> Result<Response> {
    reply::json(app.ask_about_book(request).await?)
}
