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
use tailrisk_core::Revisions;
use tailrisk_core::{BacktestRequest, BacktestResult, EvaluationRequest};
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use super::page::Page;
use crate::app::{App, Resource, Result};
use crate::compute::Held;
use crate::http::{Id, Parameters, Roles, invalid};
use crate::store::jobs::{Document, JobRecord};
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
struct Finished {
    resource: Resource,
    subject: Subject,
    job: Held<JobRecord>,
}

impl Finished {
    async fn load(app: &App, resource: Resource, id: Uuid) -> Result<Self> {
        #[derive(Deserialize)]
        struct Source {
            dataset_id: Uuid,
        }
        let job = app.job(resource, id, Duration::ZERO).await?;
        resource.require_success(id, Some(job.status))?;
        let Source { dataset_id } = parse(Some(&job.request))?;
        let dataset = dataset_name(app, dataset_id).await?;
        Ok(Self {
            resource,
            subject: Subject {
                route: resource.route,
                id,
                created_at: job.created_at,
                dataset,
            },
            job,
        })
    }

    fn request<Request: DeserializeOwned>(&self) -> Result<Request> {
        parse(Some(&self.job.request))
    }

    fn result<Outcome: DeserializeOwned>(&self) -> Result<Outcome> {
        parse(self.job.result.as_ref())
    }
}

async fn dataset_name(app: &App, id: Uuid) -> Result<String> {
    let name = app.dataset(id).await?.name;
    Ok(name.unwrap_or_else(|| id.to_string()))
}

fn parse<Value: DeserializeOwned>(document: Option<&Document>) -> Result<Value> {
    Ok(serde_json::from_str(
        document.map_or("null", |document| document.get()),
    )?)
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
    let revisions = asked
        .revisions
        .as_deref()
        .map(parse_revisions)
        .transpose()?;
    let finished = Finished::load(&app, Resource::MODEL, id).await?;
    let (model, fitted) = app.fitted_values(id).await?;
    let origin = app.origin(id, model.clone(), asked.as_of, revisions.as_ref());
    let origin = origin.await?;
    let render = move || {
        Ok(model::render(
            &finished.subject,
            &model,
            &finished.result()?,
            &fitted,
            origin,
            point,
        ))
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
    let finished = Finished::load(&app, Resource::BACKTEST, id).await?;
    let setting = backtest::Setting::of_backtest(&finished.request::<BacktestRequest>()?);
    report_runs(&app, finished, setting, query.run).await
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
    let finished = Finished::load(&app, Resource::EVALUATION, id).await?;
    let setting = backtest::Setting::of_evaluation(&finished.request::<EvaluationRequest>()?);
    report_runs(&app, finished, setting, query.run).await
}

async fn report_runs(
    app: &App,
    finished: Finished,
    setting: backtest::Setting,
    only: Option<u32>,
) -> Result<Page> {
    let resource = finished.resource;
    let open = move || Ok((finished.result::<BacktestResult>()?, finished.subject));
    let (result, subject) = app.heavy_work(open).await?;
    let mut sections = Vec::new();
    let mut bytes = backtest::summary_bytes(&result);
    for number in only.map_or_else(|| backtest::best_first(&result), |run| vec![run as usize]) {
        if bytes > BYTE_BUDGET && !sections.is_empty() {
            break;
        }
        let forecasts = app.forecasts(resource, subject.id, number as u32).await?;
        let (run, unit) = (
            result.runs[number].clone(),
            setting.unit.unless_named(result.unit),
        );
        let section = app
            .heavy_work(move || Ok(run::section(number, &run, &forecasts, unit)))
            .await?;
        bytes += section.0.len();
        sections.push((number, section));
    }
    let lead = maud::Markup::default();
    app.heavy_work(move || {
        Ok(backtest::render(
            &subject, &lead, &setting, &result, &sections,
        ))
    })
    .await
}

/// Get a study's report
///
/// The distributions of `crv` and `crr` across series, and the groups compared.
#[utoipa::path(get, path = "/v1/studies/{id}/report", tag = "studies", params(Id),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
async fn get_study_report(State(app): State<App>, Id(id): Id) -> Result<Page> {
    let finished = Finished::load(&app, Resource::STUDY, id).await?;
    let render = move || {
        Ok(study::render(
            &finished.subject,
            &finished.request()?,
            &finished.result()?,
        ))
    };
    app.heavy_work(render).await
}
