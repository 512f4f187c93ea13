//! Reports: each one HTML file that can be saved, mailed or printed.

mod backtest;
mod basel;
mod conditions;
mod curves;
mod limits;
mod model;
mod monitor;
mod residuals;
mod run;
mod study;
mod subject;
mod timeline;

use std::time::Duration;

use axum::extract::State;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tailrisk_core::{BacktestResult, Revisions};
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use super::page::Page;
use crate::app::{App, Resource, Result};
use crate::compute::Held;
use crate::http::{Id, Parameters, Roles, invalid};
use crate::store::jobs::{Document, JobRecord};
use backtest::Setting;
use subject::Subject;

/// Sections are added while a report is under this size, which keeps it below 1 MB.
const BYTE_BUDGET: usize = 800_000;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .read(routes!(get_model_report))
        .read(routes!(get_backtest_report))
        .read(routes!(get_evaluation_report))
        .read(routes!(get_study_report))
        .read(routes!(monitor::get_monitor_report))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RunQuery {
    /// Show only this run in detail, by its position in `result.runs`. Default: as many as fit
    /// in 1 MB, best first.
    #[param(maximum = 2147483647)]
    run: Option<u32>,
}

/// A job that has succeeded, and the heading of its report.
async fn finished(app: &App, resource: Resource, id: Uuid) -> Result<(Held<JobRecord>, Subject)> {
    #[derive(Deserialize)]
    struct Source {
        dataset_id: Uuid,
    }
    let job = app.job(resource, id, Duration::ZERO).await?;
    resource.require_success(id, Some(job.status))?;
    let Source { dataset_id } = parse(&job.request)?;
    let subject = Subject {
        route: resource.route,
        id,
        created_at: job.created_at,
        dataset: dataset_name(app, dataset_id).await?,
    };
    Ok((job, subject))
}

async fn dataset_name(app: &App, id: Uuid) -> Result<String> {
    let name = app.dataset(id).await?.name;
    Ok(name.unwrap_or_else(|| id.to_string()))
}

fn parse<'a, T: DeserializeOwned>(document: impl Into<Option<&'a Document>>) -> Result<T> {
    let text = document.into().map_or("null", |document| document.get());
    Ok(serde_json::from_str(text)?)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct OriginQuery {
    /// Forecast from the latest row at or before this date, as `YYYY-MM-DD` or RFC 3339.
    as_of: Option<String>,
    /// Forecast from earlier revisions, each as `DATASET_ID:NUMBER`, separated by commas.
    revisions: Option<String>,
    /// Forecast at these values of the covariates, as a JSON object such as `{"VIX": 40}`.
    point: Option<String>,
}

fn parse_revisions(text: &str) -> Result<Revisions> {
    let pair = |item: &str| {
        let (id, number) = item.split_once(':')?;
        id.parse().ok().zip(number.parse().ok())
    };
    let pairs: Option<_> = text.split(',').map(pair).collect();
    pairs.ok_or_else(|| invalid("Write `revisions` as DATASET_ID:NUMBER, separated by commas."))
}

/// Get a model's report
///
/// The next-period forecast, parameters, risk against each covariate, and the residual tail.
#[utoipa::path(get, path = "/v1/models/{id}/report", tag = "models", params(Id, OriginQuery),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
async fn get_model_report(
    State(app): State<App>,
    Id(id): Id,
    Parameters(asked): Parameters<OriginQuery>,
) -> Result<Page> {
    let point = asked.point.as_deref().map(serde_json::from_str).transpose();
    let point = point.map_err(|_| invalid(r#"Write `point` as JSON, such as {"VIX": 40}."#))?;
    let revisions = asked.revisions.as_deref().map(parse_revisions);
    let revisions = revisions.transpose()?;
    let (job, subject) = finished(&app, Resource::MODEL, id).await?;
    let (model, fitted) = app.fitted_values(id).await?;
    let at = app.origin(id, asked.as_of, revisions.as_ref()).await?;
    let render = move || {
        let result = parse(&job.result)?;
        let page = model::render(&subject, &model, &result, &fitted, &at.origin, point);
        Ok(page)
    };
    app.heavy_work(render).await
}

/// Get a backtest's report
///
/// The verdicts, the ranking, charts of losses against VaR and ES, and every test.
#[utoipa::path(get, path = "/v1/backtests/{id}/report", tag = "backtests",
    params(Id, RunQuery),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
async fn get_backtest_report(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<RunQuery>,
) -> Result<Page> {
    report_runs(&app, Resource::BACKTEST, id, Setting::of_backtest, query).await
}

/// Get an evaluation's report
///
/// The same report as a backtest's.
#[utoipa::path(get, path = "/v1/evaluations/{id}/report", tag = "evaluations",
    params(Id, RunQuery),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
async fn get_evaluation_report(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<RunQuery>,
) -> Result<Page> {
    let setting = Setting::of_evaluation;
    report_runs(&app, Resource::EVALUATION, id, setting, query).await
}

async fn report_runs<Request: DeserializeOwned>(
    app: &App,
    resource: Resource,
    id: Uuid,
    setting: fn(Request) -> Setting,
    query: RunQuery,
) -> Result<Page> {
    let (job, subject) = finished(app, resource, id).await?;
    let setting = setting(parse(&job.request)?);
    let result: BacktestResult = app.heavy_work(move || parse(&job.result)).await?;
    let (mut sections, unit) = (Vec::new(), setting.unit.unless_named(result.unit));
    let (mut bytes, only) = (backtest::summary_bytes(&result), query.run);
    for number in only.map_or_else(|| backtest::best_first(&result), |run| vec![run as usize]) {
        if bytes > BYTE_BUDGET && !sections.is_empty() {
            break;
        }
        let forecasts = app.forecasts(resource, id, number as u32).await?;
        let run = result.runs[number].clone();
        let section = app.heavy_work(move || Ok(run::section(number, &run, &forecasts, unit)));
        let section = section.await?;
        bytes += section.0.len();
        sections.push((number, section));
    }
    let lead = maud::Markup::default();
    let render = move || backtest::render(&subject, &lead, &setting, &result, &sections);
    app.heavy_work(move || Ok(render())).await
}

/// Get a study's report
///
/// The distributions of `crv` and `crr` across series, and the groups compared.
#[utoipa::path(get, path = "/v1/studies/{id}/report", tag = "studies", params(Id),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
async fn get_study_report(State(app): State<App>, Id(id): Id) -> Result<Page> {
    let (job, subject) = finished(&app, Resource::STUDY, id).await?;
    let render = move || {
        let (request, result) = (parse(&job.request)?, parse(&job.result)?);
        Ok(study::render(&subject, &request, &result))
    };
    app.heavy_work(render).await
}
