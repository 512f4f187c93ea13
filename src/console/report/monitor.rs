//! A monitor's report: a backtest's, on its ledger.

use axum::extract::State;
use chrono::Utc;
use tailrisk_core::{BacktestOutcome, Index, LedgerRow, RunForecasts, Unobserved};

use super::backtest::{self, Setting};
use super::subject::{
    self, Subject, describe_covariate, describe_tail, describe_target, target_name,
};
use super::{BYTE_BUDGET, RunQuery, dataset_name, run};
use crate::app::{App, Result};
use crate::console::number::{self, Unit};
use crate::console::page::Page;
use crate::http::{Id, MONITORS, Parameters};
use crate::store::monitors::MonitorRecord;

/// Get a monitor's report
///
/// A backtest's report on the ledger as it stands, with one run for each level.
#[utoipa::path(get, path = "/v1/monitors/{id}/report", tag = "monitors", params(Id, RunQuery),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
pub async fn get_monitor_report(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<RunQuery>,
) -> Result<Page> {
    let (monitor, rows) = app.ledger(id, query.run, usize::MAX).await?;
    #[allow(clippy::useless_conversion)]
    let dataset_id = Option::from(monitor.request.dataset_id);
    let subject = Subject {
        route: MONITORS,
        id,
        created_at: Utc::now(),
        dataset: match dataset_id {
            Some(id) => dataset_name(&app, id).await?,
            None => "the book's".to_owned(),
        },
    };
    app.heavy_work(move || render(&subject, &monitor, &rows, query.run))
        .await
}

fn render(
    subject: &Subject,
    monitor: &MonitorRecord,
    ledger: &[LedgerRow],
    only: Option<u32>,
) -> Result<Page> {
    let (request, state) = (&monitor.request, &monitor.state);
    let rows: Vec<_> = ledger.iter().filter(|row| row.loss.is_some()).collect();
    let forecasts = |run: usize| RunForecasts {
        index: Some(Index {
            micros: rows.iter().map(|row| row.date).collect(),
            has_times: state.has_times,
        }),
        rows: (0..rows.len()).collect(),
        loss: rows.iter().filter_map(|row| row.loss).collect(),
        var: rows.iter().map(|row| row.risk[run].var).collect(),
        es: Some(rows.iter().map(|row| row.risk[run].es).collect()),
    };
    let levels = request.levels.iter().enumerate();
    let runs = levels
        .map(|(run, &level)| (level, forecasts(run)))
        .collect();
    let model = &request.model;
    let name = model.name.as_deref().unwrap_or(model.kind_name());
    let mut outcome = BacktestOutcome::of_forecasts(name, model, runs, &Unobserved)?;
    outcome.result.warnings.clone_from(&state.warnings);

    let followed = target_name(&request.target);
    let mut setting = Setting {
        title: format!("Monitor: {}", request.name.as_deref().unwrap_or(followed)),
        unit: Unit::of(request.target.transform),
        facts: vec![
            ("Series", describe_target(&request.target)),
            ("Position", describe_tail(request.tail)),
            ("Window", subject::rows(request.window)),
        ],
        models: vec![model.clone()],
    };
    let covariates: Vec<_> = request.covariates.iter().map(describe_covariate).collect();
    if !covariates.is_empty() {
        setting.facts.push(("Covariates", covariates.join(", ")));
    }
    let backfilled = rows.iter().filter(|row| row.backfilled).count();
    let counts = [
        ("Backfilled forecasts", backfilled),
        ("Withdrawn outcomes", ledger.len() - rows.len()),
        ("Changes of target", monitor.target_number as usize),
    ];
    (setting.facts).extend(counts.map(|(name, count)| (name, number::count(count))));

    let (result, mut sections) = (&outcome.result, Vec::new());
    let mut bytes = backtest::summary_bytes(result);
    for (number, (run, forecasts)) in result.runs.iter().zip(&outcome.forecasts).enumerate() {
        if only.map_or(bytes <= BYTE_BUDGET, |only| only as usize == number) {
            let section = run::section(number, run, forecasts, setting.unit);
            bytes += section.0.len();
            sections.push((number, section));
        }
    }
    Ok(backtest::render(subject, &setting, result, &sections))
}
