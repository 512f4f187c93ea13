//! The risk of a book of positions. These routes answer at once and store nothing.

use std::collections::BTreeSet;

use axum::extract::State;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tailrisk_core::{
    BookRisk, BookRiskRequest, BookScenarios, ExplainRequest, Explanation, Hedge, HedgeRequest,
    LadderCell, ScenariosRequest, StressRequest, StressResult,
};
use utoipa::{IntoParams, ToSchema};

use super::body::JsonBody;
use super::csv::{self, Format, FormatQuery};
use super::parameters::{NoParameters, Parameters};
use super::reply;
use crate::app::{App, Result};

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum RiskTable {
    Positions,
    Groups,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RiskQuery {
    /// Default `json`.
    #[serde(default)]
    #[param(inline)]
    format: Format,
    /// What the CSV has a row for, at each level. Default `positions`.
    #[param(inline)]
    table: Option<RiskTable>,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum StressTable {
    Scenarios,
    Positions,
    Ladder,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StressQuery {
    /// Default `json`.
    #[serde(default)]
    #[param(inline)]
    format: Format,
    /// What the CSV has a row for. Default `scenarios`.
    #[param(inline)]
    table: Option<StressTable>,
}

/// A row for each of `items`, with one more column that says what they belong to.
fn under<T: Serialize>(heading: &str, value: Value, items: &[T]) -> impl Iterator<Item = Value> {
    items.iter().map(move |item| {
        let mut row = json!(item);
        row[heading] = value.clone();
        row
    })
}

/// Measure a book's risk
///
/// VaR and ES in money, each position's and group's part in them, and the risk after trades.
#[utoipa::path(post, path = "/v1/portfolio/risk", tag = "portfolio",
    params(RiskQuery), request_body = BookRiskRequest,
    responses((status = 200, description = "The risk and its parts.",
        content((BookRisk = "application/json"), (String = "text/csv")))))]
pub async fn measure_portfolio(
    State(app): State<App>,
    Parameters(query): Parameters<RiskQuery>,
    JsonBody(request, _memory): JsonBody<BookRiskRequest>,
) -> Result<Response> {
    let write = move |reply: &BookRisk| match query.table {
        Some(RiskTable::Groups) => csv::table(
            "groups",
            "level name exposure component/var component/es standalone/var standalone/es \
             incremental/var incremental/es",
            (reply.risk.iter()).flat_map(|it| under("level", json!(it.level), &it.groups)),
        ),
        Some(RiskTable::Positions) | None => csv::table(
            "positions",
            "level name price exposure component/var component/es marginal/var marginal/es value \
             greeks/delta greeks/gamma greeks/vega greeks/theta",
            (reply.risk.iter()).flat_map(|it| under("level", json!(it.level), &it.positions)),
        ),
    };
    let reply = app.run_book_request(request).await?;
    query.format.reply(&app, reply, write).await
}

/// List a book's scenario losses
///
/// The losses behind its risk, by date and group.
#[utoipa::path(post, path = "/v1/portfolio/scenarios", tag = "portfolio",
    params(FormatQuery), request_body = ScenariosRequest,
    responses((status = 200, description = "The losses, oldest first.",
        content((BookScenarios = "application/json"), (String = "text/csv")))))]
pub async fn list_portfolio_scenarios(
    State(app): State<App>,
    Parameters(query): Parameters<FormatQuery>,
    JsonBody(request, _memory): JsonBody<ScenariosRequest>,
) -> Result<Response> {
    let write = |reply: &BookScenarios| {
        let (index, groups) = (json!(reply.index), reply.groups.keys().map(String::as_str));
        let row = |row: usize| {
            let losses = std::iter::once(&reply.loss).chain(reply.groups.values());
            let losses = losses.map(|losses| json!(losses[row]));
            std::iter::once(index[row].clone()).chain(losses).collect()
        };
        let headings = ["date", "loss"].into_iter().chain(groups);
        csv::file("scenarios", headings, (0..reply.loss.len()).map(row))
    };
    let reply = app.run_book_request(request).await?;
    query.format.reply(&app, reply, write).await
}

/// Explain a change in a book's risk
///
/// The parts of the change between two dates that are due to trades, prices and the market.
#[utoipa::path(post, path = "/v1/portfolio/explain", tag = "portfolio",
    request_body = ExplainRequest,
    responses((status = 200, description = "The change and its causes.", body = Explanation)))]
pub async fn explain_portfolio(
    State(app): State<App>,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<ExplainRequest>,
) -> Result<Response> {
    reply::json(app.run_book_request(request).await?)
}

/// Stress a book
///
/// Its loss in historical episodes and under shocks, and its worst window in history.
#[utoipa::path(post, path = "/v1/portfolio/stress", tag = "portfolio",
    params(StressQuery), request_body = StressRequest,
    responses((status = 200, description = "One result per scenario.",
        content((StressResult = "application/json"), (String = "text/csv")))))]
pub async fn stress_portfolio(
    State(app): State<App>,
    Parameters(query): Parameters<StressQuery>,
    JsonBody(request, _memory): JsonBody<StressRequest>,
) -> Result<Response> {
    let write = move |reply: &StressResult| match query.table {
        Some(StressTable::Positions) => csv::table(
            "stress",
            "scenario name loss",
            reply.scenarios.iter().flat_map(|it| {
                let positions = it.positions.as_deref().unwrap_or_default();
                under("scenario", json!(it.name), positions)
            }),
        ),
        Some(StressTable::Ladder) => {
            let ladders = reply
                .scenarios
                .iter()
                .flat_map(|it| it.ladder.iter().flatten().map(move |cell| (&it.name, cell)));
            let keys = BTreeSet::from_iter(ladders.clone().flat_map(|it| it.1.shocks.keys()));
            let row = |(name, cell): (&String, &LadderCell)| {
                let shocks = keys.iter().map(|&key| json!(cell.shocks.get(key)));
                [json!(name), json!(cell.loss)]
                    .into_iter()
                    .chain(shocks)
                    .collect()
            };
            let headings = ["scenario", "loss"]
                .into_iter()
                .chain(keys.iter().map(|it| it.as_str()));
            csv::file("ladder", headings, ladders.map(row))
        }
        Some(StressTable::Scenarios) | None => csv::table(
            "stress",
            "name from to loss r_squared historical/var historical/es",
            reply.scenarios.iter(),
        ),
    };
    let reply = app.run_book_request(request).await?;
    query.format.reply(&app, reply, write).await
}

/// Hedge a book
///
/// The trades, within bounds, that minimise its sample ES. The gain is in sample.
#[utoipa::path(post, path = "/v1/portfolio/hedge", tag = "portfolio",
    request_body = HedgeRequest,
    responses((status = 200, description = "The trades and their effect.", body = Hedge)))]
pub async fn hedge_portfolio(
    State(app): State<App>,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<HedgeRequest>,
) -> Result<Response> {
    reply::json(app.run_book_request(request).await?)
}
