//! Reading, awaiting, cancelling and deleting jobs.

use std::time::Duration;

use tailrisk_codes as codes;
use tailrisk_core::RunForecasts;
use tokio::time::{Instant, sleep_until};
use uuid::Uuid;

use super::Resource;
use crate::app::memory::LABEL_BYTES;
use crate::app::predictions::outlast_leases;
use crate::app::{App, Error, ErrorKind, Result};
use crate::compute::Held;
use crate::store::Page;
use crate::store::audit::Author;
use crate::store::events::JobWatch;
use crate::store::jobs::{JobRecord, JobState, JobStatus};

/// Notifications end a wait. This only bounds the harm of one that is lost.
pub const RECHECK: Duration = Duration::from_secs(2);
/// A job is held as received and as a record, and a report holds its result parsed as well.
const DOCUMENT_FACTOR: usize = 4;
/// A forecast as stored and as read, and its date as text.
const FORECAST_BYTES: usize = 64 + LABEL_BYTES;

pub type Job = Held<JobRecord>;

impl App {
    /// Gives the job once it has ended or `wait` has passed.
    pub async fn job(&self, resource: Resource, id: Uuid, wait: Duration) -> Result<Job> {
        let (mut watch, deadline) = (self.events.watch_jobs(), Instant::now() + wait);
        let job = self.read_job(resource, id).await?;
        self.follow(resource, job, &mut watch, deadline).await
    }

    async fn read_job(&self, resource: Resource, id: Uuid) -> Result<Job> {
        let absent = || Error::not_found(resource.name, id);
        let state = self.store.job_state(resource.name, id).await?;
        let bytes = DOCUMENT_FACTOR * state.ok_or_else(absent)?.bytes;
        let memory = self.memory.reserve(bytes).await?;
        let job = self.store.job(resource.name, id).await?;
        Ok(memory.hold(job.ok_or_else(absent)?))
    }

    /// `watch` must be older than `job`.
    pub(super) async fn follow(
        &self,
        resource: Resource,
        job: Job,
        watch: &mut JobWatch,
        deadline: Instant,
    ) -> Result<Job> {
        let (id, has_ended) = (job.id, |job: &JobRecord| job.status.has_ended());
        let read = || self.read_job(resource, id);
        (self.await_until(id, job, read, has_ended, watch, deadline)).await
    }

    /// Reads a job or a monitor again whenever it may have changed, until it `is_done`.
    pub(in crate::app) async fn await_until<T, F: Future<Output = Result<Held<T>>>>(
        &self,
        id: Uuid,
        mut record: Held<T>,
        read: impl Fn() -> F,
        is_done: impl Fn(&T) -> bool,
        watch: &mut JobWatch,
        deadline: Instant,
    ) -> Result<Held<T>> {
        let draining = &self.draining;
        while !is_done(&record) && Instant::now() < deadline && !draining.is_cancelled() {
            tokio::select! {
                () = watch.changed(id) => {}
                () = sleep_until(deadline.min(Instant::now() + RECHECK)) => {}
                () = draining.cancelled() => {}
            }
            match read().await {
                Ok(latest) => record = latest,
                // It is stored, so a refusal would only invite the caller to create it twice.
                Err(error) if error.may_pass() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(record)
    }

    /// Without their results.
    pub async fn jobs(&self, resource: Resource, page: Page) -> Result<Held<Vec<JobRecord>>> {
        let bytes = 2 * self.store.jobs_bytes(resource.name, page).await?;
        let memory = self.memory.reserve(bytes).await?;
        Ok(memory.hold(self.store.jobs(resource.name, page).await?))
    }

    /// Refuses a job that is absent or has no result.
    pub(in crate::app) async fn successful_job(&self, of: Resource, id: Uuid) -> Result<JobState> {
        let state = self.store.job_state(of.name, id).await?;
        of.require_success(id, state.map(|state| state.status))?;
        state.ok_or_else(|| Error::not_found(of.name, id))
    }

    /// Gives the job: cancelled, unless it had ended already.
    pub async fn cancel_job(&self, resource: Resource, id: Uuid) -> Result<Job> {
        if self.store.cancel_job(resource.name, id).await? {
            resource.count(JobStatus::Cancelled);
        }
        self.job(resource, id, Duration::ZERO).await
    }

    pub async fn delete_job(&self, resource: Resource, id: Uuid, author: &Author) -> Result<()> {
        let existed = self.store.delete_job(resource.name, id, author).await?;
        if resource.name == Resource::MODEL.name {
            outlast_leases().await;
        }
        (existed.then_some(())).ok_or_else(|| Error::not_found(resource.name, id))
    }

    /// The forecasts behind `result.runs[run]` of a backtest or an evaluation.
    pub async fn forecasts(&self, of: Resource, id: Uuid, run: u32) -> Result<Held<RunForecasts>> {
        self.successful_job(of, id).await?;
        let count = self.store.forecast_count(id, run).await?.ok_or_else(|| {
            let detail =
                format!("There is no run {run}. `run` is a position in `result.runs`, from 0.");
            ErrorKind::NotFound.error(codes::UNKNOWN_RUN, detail)
        })?;
        let memory = self.memory.reserve(count * FORECAST_BYTES).await?;
        let forecasts = self.store.forecasts(id, run, count).await?;
        Ok(memory.hold(forecasts.ok_or_else(|| Error::not_found(of.name, id))?))
    }
}

impl Resource {
    /// Refuses to use the results of a job that is absent or has none.
    pub fn require_success(self, id: Uuid, status: Option<JobStatus>) -> Result<()> {
        let Self { name, route, .. } = self;
        let status = status.ok_or_else(|| Error::not_found(name, id))?;
        let shown = status.name();
        let (code, detail) = match status {
            JobStatus::Succeeded => return Ok(()),
            JobStatus::Failed | JobStatus::Cancelled => (
                codes::JOB_UNSUCCESSFUL,
                format!("This {name} has no result: its status is {shown}. Create it again."),
            ),
            JobStatus::Queued | JobStatus::Running => (
                codes::JOB_UNFINISHED,
                format!("This {name} is still {shown}. Wait with GET {route}/{id}?wait=30."),
            ),
        };
        Err(ErrorKind::Conflict.error(code, detail))
    }
}
