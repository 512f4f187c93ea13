//! Reports: each one HTML file that can be saved, mailed or printed.

mod backtest;
mod curves;
mod model;
mod residuals;
mod run;
mod study;
mod subject;
mod timeline;

use axum::extract::State;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tailrisk_core::{BacktestRequest, BacktestResult, EvaluationRequest};
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use super::page::Page;
use crate::http::{Id, Parameters, Problem};
use crate::jobs;
use crate::service::Service;
use crate::serving::open_model;
use crate::store::jobs::{Document, JobRecord, Resource};
use subject::Subject;

/// Sections are added while a report is under this size, which keeps it below 1 MB.
const BYTE_BUDGET: usize = 800_000;

pub fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new()
        .routes(routes!(get_model_report))
        .routes(routes!(get_backtest_report))
        .routes(routes!(get_evaluation_report))
        .routes(routes!(get_study_report))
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
    subject: Subject,
    job: JobRecord,
}

impl Finished {
    async fn load(service: &Service, resource: Resource, id: Uuid) -> Result<Self, Problem> {
        #[derive(Deserialize)]
        struct Source {
            dataset_id: Uuid,
        }
        let job = service.store().job(resource, id).await?;
        jobs::require_success(resource, id, job.as_ref().map(|job| job.status))?;
        let job = job.ok_or_else(|| Problem::not_found(resource.name(), id))?;
        let Source { dataset_id } = parse(Some(&job.request))?;
        let name = service
            .store()
            .dataset(dataset_id)
            .await?
            .and_then(|dataset| dataset.name);
        let dataset = name.unwrap_or_else(|| dataset_id.to_string());
        Ok(Self {
            subject: Subject {
                resource,
                id,
                created_at: job.created_at,
                dataset,
            },
            job,
        })
    }

    fn request<Request: DeserializeOwned>(&self) -> Result<Request, Problem> {
        parse(Some(&self.job.request))
    }

    fn result<Outcome: DeserializeOwned>(&self) -> Result<Outcome, Problem> {
        parse(self.job.result.as_ref())
    }
}

fn parse<Value: DeserializeOwned>(document: Option<&Document>) -> Result<Value, Problem> {
    Ok(serde_json::from_str(
        document.map_or("null", |document| document.get()),
    )?)
}

/// Get a model's report
///
/// The next-period forecast, parameters, risk against each covariate, and the residual tail.
#[utoipa::path(get, path = "/v1/models/{id}/report", tag = "models", params(Id),
    responses((status = 200, description = "One self-contained page.", body = String, content_type = "text/html")))]
async fn get_model_report(State(service): State<Service>, Id(id): Id) -> Result<Page, Problem> {
    let finished = Finished::load(&service, Resource::Model, id).await?;
    let (model, _) = open_model(&service, id).await?;
    let store = service.store();
    let as_fitted = store
        .model_tables(&store.job_inputs(id).await?, &model)
        .await?;
    let latest = store
        .model_tables(&store.current_inputs(id).await?, &model)
        .await?;
    let render = move || {
        let (fitted, origin) = (model.fitted(&as_fitted)?, model.at_origin(&latest, None));
        Ok(model::render(
            &finished.subject,
            &model,
            &finished.result()?,
            &fitted,
            origin,
        ))
    };
    service.heavy_work().run(render).await
}

/// Get a backtest's report
///
/// The verdicts, the ranking, charts of losses against VaR and ES, and every test.
#[utoipa::path(get, path = "/v1/backtests/{id}/report", tag = "backtests", params(Id, RunQuery),
    responses((status = 200, description = "One self-contained page.", body = String, content_type = "text/html")))]
async fn get_backtest_report(
    State(service): State<Service>,
    Id(id): Id,
    Parameters(query): Parameters<RunQuery>,
) -> Result<Page, Problem> {
    let finished = Finished::load(&service, Resource::Backtest, id).await?;
    let setting = backtest::Setting::of_backtest(&finished.request::<BacktestRequest>()?);
    report_runs(&service, finished, setting, query.run).await
}

/// Get an evaluation's report
///
/// The same report as a backtest's.
#[utoipa::path(get, path = "/v1/evaluations/{id}/report", tag = "evaluations", params(Id, RunQuery),
    responses((status = 200, description = "One self-contained page.", body = String, content_type = "text/html")))]
async fn get_evaluation_report(
    State(service): State<Service>,
    Id(id): Id,
    Parameters(query): Parameters<RunQuery>,
) -> Result<Page, Problem> {
    let finished = Finished::load(&service, Resource::Evaluation, id).await?;
    let setting = backtest::Setting::of_evaluation(&finished.request::<EvaluationRequest>()?);
    report_runs(&service, finished, setting, query.run).await
}

async fn report_runs(
    service: &Service,
    finished: Finished,
    setting: backtest::Setting,
    only: Option<u32>,
) -> Result<Page, Problem> {
    let open = move || Ok((finished.result::<BacktestResult>()?, finished.subject));
    let (result, subject) = service.heavy_work().run(open).await?;
    let mut sections = Vec::new();
    let mut bytes = backtest::summary_bytes(&result);
    for number in only.map_or_else(|| backtest::best_first(&result), |run| vec![run as usize]) {
        if bytes > BYTE_BUDGET && !sections.is_empty() {
            break;
        }
        let forecasts =
            jobs::forecasts(service, subject.resource, subject.id, number as u32).await?;
        let (run, unit) = (result.runs[number].clone(), setting.unit);
        let section = service
            .heavy_work()
            .run(move || Ok(run::section(number, &run, &forecasts, unit)))
            .await?;
        bytes += section.0.len();
        sections.push((number, section));
    }
    service
        .heavy_work()
        .run(move || Ok(backtest::render(&subject, &setting, &result, &sections)))
        .await
}

/// Get a study's report
///
/// The distributions of `crv` and `crr` across series, and the groups compared.
#[utoipa::path(get, path = "/v1/studies/{id}/report", tag = "studies", params(Id),
    responses((status = 200, description = "One self-contained page.", body = String, content_type = "text/html")))]
async fn get_study_report(State(service): State<Service>, Id(id): Id) -> Result<Page, Problem> {
    let finished = Finished::load(&service, Resource::Study, id).await?;
    let render = move || {
        Ok(study::render(
            &finished.subject,
            &finished.request()?,
            &finished.result()?,
        ))
    };
    service.heavy_work().run(render).await
}
