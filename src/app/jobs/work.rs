//! What a claimed task computes and stores.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tailrisk_core::{CellOutcome, ColumnRef, Observer, StudyPlan, Tables};
use uuid::Uuid;

use super::resources::{BookBacktest, JobRequest, Resource};
use super::retry::{patiently, persist};
use crate::app::disk::Target;
use crate::app::prices::Selection;
use crate::app::{App, Error, ErrorKind, Result};
use crate::compute::{ComputeError, Held, Progress, Solver};
use crate::store::jobs::JobStatus;
use crate::store::runs::Output;

/// A study's summary holds its cells as text, as values, and again in its result.
const SUMMARY_FACTOR: usize = 6;
/// How long a job waits for the memory or the database to load its book.
const BOOK_PATIENCE: Duration = Duration::from_secs(600);

pub struct Work<'a> {
    pub app: &'a App,
    pub solver: Solver,
    pub progress: &'a Arc<Progress>,
    pub job: Uuid,
    pub resource: Resource,
}

impl Work<'_> {
    pub async fn run_job(&self) -> Result<()> {
        let started = Instant::now();
        let (kind, output) = if self.resource.name == Resource::STUDY.name {
            ("summary", self.summarize().await?)
        } else {
            self.plan_and_run().await?
        };
        self.record_time(kind, started);
        let room = self.app.disk_room(Target::Forecasts, output.bytes());
        let _room = room.await?;
        if persist(|| self.app.store.succeed(self.job, &output)).await? {
            self.resource.count(JobStatus::Succeeded);
        }
        Ok(())
    }

    pub async fn run_cell(&self, cell: i32) -> Result<()> {
        let (started, study) = (Instant::now(), self.study().await?);
        let open = move |_: &dyn Observer| Ok((study.cell_columns(cell as usize), study));
        let (columns, study) = self.compute(open).await?;
        let request = study.request();
        let tables = self.tables(request, request.dataset_id, &columns).await?;
        let limits = self.app.settings.limits();
        let outcome = self.compute(move |observer| {
            Ok(study.run_cell(cell as usize, &tables, &limits, observer)?)
        });
        let outcome = outcome.await?;
        self.record_time("cell", started);
        self.finish_cell(cell, &outcome).await
    }

    /// A cell that crashes or runs out of time is reported in its study, which goes on.
    pub async fn fail_cell(&self, cell: i32, error: &Error) -> Result<()> {
        let study = self.study().await?;
        let error = tailrisk_core::Error::new(error.code, &error.detail);
        let outcome = aside(move || Ok(study.failed_cell(cell as usize, &error))).await?;
        self.finish_cell(cell, &outcome).await
    }

    pub async fn fail_job(&self, error: &Error) -> Result<()> {
        let document = error.to_json();
        if persist(|| self.app.store.fail(self.job, &document)).await? {
            tracing::warn!(code = %error.code, detail = error.detail, "failed");
            self.resource.count(JobStatus::Failed);
        }
        Ok(())
    }

    /// The time limit covers computing alone, not a wait for memory or for the database.
    async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Observer) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (progress, limit) = (self.progress.clone(), self.app.settings.time_limit());
        let ended = tokio::time::timeout(limit, self.solver.run(move || work(&*progress))).await;
        ended.unwrap_or(Err(ComputeError::TimeLimit(limit)))?
    }

    async fn finish_cell(&self, cell: i32, outcome: &CellOutcome) -> Result<()> {
        let outcome = serde_json::to_string(outcome)?;
        Ok(persist(|| self.app.store.finish_cell(self.job, cell, &outcome)).await?)
    }

    async fn summarize(&self) -> Result<Held<Output>> {
        let (study, store) = (self.study().await?, &self.app.store);
        let bytes = SUMMARY_FACTOR * persist(|| store.cell_outcome_bytes(self.job)).await?;
        let memory = self.app.memory.reserve_eventually(bytes).await?;
        let outcomes = persist(|| store.cell_outcomes(self.job)).await?;
        let summarize = move |_: &dyn Observer| {
            if outcomes.len() != study.cells() {
                let detail = "The study has ended already.";
                return Err(ErrorKind::Conflict.error(tailrisk_codes::CANCELLED, detail));
            }
            let cells = outcomes.iter().map(|outcome| serde_json::from_str(outcome));
            let cells: Vec<CellOutcome> = cells.collect::<serde_json::Result<_>>()?;
            Ok(memory.hold(Output::of(&study.summarize(&cells)?)?))
        };
        self.compute(summarize).await
    }

    async fn plan_and_run(&self) -> Result<(&'static str, Held<Output>)> {
        let plan = match self.app.handover.take(self.job) {
            Some(plan) => plan,
            None => {
                let request = self.request(self.resource.open).await?;
                let request = self.with_book(request).await?;
                let (dataset_id, columns) = request.needs();
                let tables = self.tables(&*request, dataset_id, &columns).await?;
                let limits = self.app.settings.limits();
                let check = move |tables| request.check(&tables, &limits);
                self.compute(move |_| tables.try_map(check)).await?
            }
        };
        let run = move |observer: &dyn Observer| {
            Ok((plan.kind, plan.try_map(|plan| (plan.run)(observer))?))
        };
        self.compute(run).await
    }

    /// Adds the request's stored book, if any, as it stood when the job was requested.
    async fn with_book(&self, request: Box<dyn JobRequest>) -> Result<Box<dyn JobRequest>> {
        let (app, Some((id, backtest))) = (self.app, request.stored_book()) else {
            return Ok(request);
        };
        let revision = persist(|| app.store.job_book_revision(self.job)).await?;
        let inputs = persist(|| app.store.job_inputs(self.job)).await?;
        let all = || app.held_book(id, revision, i64::MIN..=i64::MAX, usize::MAX, Some(&inputs));
        let (request, held) = (backtest.clone(), patiently(BOOK_PATIENCE, all).await?);
        Ok(Box::new(BookBacktest { request, held }))
    }

    async fn study(&self) -> Result<StudyPlan> {
        let open = |json: &str| Ok(StudyPlan::resume(serde_json::from_str(json)?));
        self.request(open).await
    }

    async fn request<T: Send + 'static>(&self, open: fn(&str) -> Result<T>) -> Result<T> {
        let json = persist(|| self.app.store.job_request(self.job)).await?;
        let json = json.ok_or_else(|| Error::not_found(self.resource.name, self.job))?;
        aside(move || open(&json)).await
    }

    /// The rows that existed when the job was requested, with room for the whole computation.
    async fn tables(
        &self,
        request: &dyn JobRequest,
        dataset_id: Uuid,
        columns: &[ColumnRef],
    ) -> Result<Held<Tables>> {
        let app = self.app;
        let inputs = persist(|| app.store.job_inputs(self.job)).await?;
        let selection = Selection::new(dataset_id, columns, &inputs);
        let working = request.estimate(selection.rows(), &app.settings).total();
        let bytes = working.saturating_add(selection.bytes());
        let memory = app.memory.reserve_eventually(bytes).await?;
        Ok(memory.hold(persist(|| app.load(&selection)).await?))
    }

    fn record_time(&self, kind: &'static str, started: Instant) {
        let labels = [("resource", self.resource.name), ("kind", kind)];
        metrics::histogram!("tailrisk_job_duration_seconds", &labels).record(started.elapsed());
    }
}

/// Runs a short step off the async threads, also while the solver is still stopping.
async fn aside<T: Send + 'static>(step: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let ended = tokio::task::spawn_blocking(step).await;
    ended.map_err(Error::internal)?
}
