//! A monitor's report: its figures and limits, then a backtest's report on its ledger.

use axum::extract::State;
use chrono::Utc;
use maud::html;
use tailrisk_core::{
    AlertCode, BacktestOutcome, Index, LedgerRow, LimitReport, Position, RunForecasts, Unobserved,
};

use super::backtest::{self, Setting};
use super::model::tiles;
use super::subject::{self, Subject, list_covariates};
use super::{BYTE_BUDGET, RunQuery, dataset_name, limits, run};
use crate::app::{App, Result};
use crate::console::number;
use crate::console::page::{Page, prose};
use crate::http::{Id, MONITORS, Parameters};
use crate::store::monitors::MonitorRecord;

/// Get a monitor's report
///
/// The open forecast, each limit's use over time, the overshootings and positions, and a
/// backtest's report on the ledger, with one run for each level.
#[utoipa::path(get, path = "/v1/monitors/{id}/report", tag = "monitors", params(Id, RunQuery),
    responses((status = 200, description = "One self-contained page.",
        body = String, content_type = "text/html")))]
pub async fn get_monitor_report(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<RunQuery>,
) -> Result<Page> {
    let (monitor, rows) = app.ledger(id, query.run, usize::MAX).await?;
    let request = &monitor.request;
    let mut dataset_id = request.dataset_id;
    let mut holdings = None;
    if let Some(book) = request.target.book_id {
        dataset_id = Some(app.book(book, None).await?.record.dataset_id);
        if let Some(open) = &monitor.state.forecast {
            let revision = open.revisions.get(&book).copied();
            holdings = Some(app.holdings(book, revision, open.origin).await?);
        }
    }
    let subject = Subject {
        route: MONITORS,
        id,
        created_at: Utc::now(),
        dataset: dataset_name(&app, dataset_id.unwrap_or_default()).await?,
    };
    let render = move || {
        let given = monitor.request.target.positions.as_deref();
        let held = holdings.as_ref().map(|it| &it.positions[..]).or(given);
        let held = held.unwrap_or_default();
        render(&subject, &monitor, &rows, held, query.run)
    };
    app.heavy_work(render).await
}

fn render(
    subject: &Subject,
    monitor: &MonitorRecord,
    ledger: &[LedgerRow],
    positions: &[Position],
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

    let models = std::slice::from_ref(model);
    let mut setting = Setting::new("Monitor:", &request.target, request.tail, models);
    let unit = setting.unit.unless_named(state.unit);
    let report = LimitReport::new((None, None), request, state, ledger)?;
    let lead = html! {
        @if let Some(open) = &state.forecast {
            h2 { "Risk over " (subject::rows(request.horizon)) " after " (open.label) }
        }
        @for alert in &state.alerts {
            @if alert.code == AlertCode::UpdateFailed { p.error { (prose(&alert.message)) } }
        }
        @for it in state.risk(&request.levels) { (tiles(it.level, [it.var, it.es], unit)) }
        (limits::sections(&state.limits(request), &report, unit))
        (limits::positions(positions))
    };
    if let Some(name) = &request.name {
        setting.title = format!("Monitor: {name}");
    }
    (setting.facts).push(("Window", subject::rows(request.window)));
    (setting.facts).extend(list_covariates(&request.covariates).map(|it| ("Covariates", it)));
    let backfilled = rows.iter().filter(|row| row.backfilled).count();
    let counts = [
        ("Backfilled forecasts", backfilled),
        ("Withdrawn outcomes", ledger.len() - rows.len()),
        ("Changes of target", monitor.target_number as usize),
    ];
    (setting.facts).extend(counts.map(|(name, count)| (name, number::count(count))));

    let (result, mut sections) = (&outcome.result, Vec::new());
    let mut bytes = backtest::summary_bytes(result) + lead.0.len();
    for (number, (run, forecasts)) in result.runs.iter().zip(&outcome.forecasts).enumerate() {
        if only.map_or(bytes <= BYTE_BUDGET, |only| only as usize == number) {
            let section = run::section(number, run, forecasts, unit);
            bytes += section.0.len();
            sections.push((number, section));
        }
    }
    Ok(backtest::render(
        subject, &lead, &setting, result, &sections,
    ))
}
