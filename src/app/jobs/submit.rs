//! Checks a request, queues its job and waits for it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;

use super::JobRequest;
use super::read::Job;
use super::resources::BookBacktest;
use crate::app::disk::Target;
use crate::app::prices::Selection;
use crate::app::{App, Error, ErrorKind, Result, repeated};
use crate::store::idempotency::IdempotencyKey;
use crate::store::jobs::Input;
use crate::store::queue::Lane;
use crate::store::submission::{NewJob, Submission};

/// A plan holds memory, so it is not kept for a job that has to queue.
const OFFER_TIME: Duration = Duration::from_secs(1);

impl App {
    /// Gives the job once it has ended or `wait` has passed.
    pub async fn submit(
        &self,
        request: impl JobRequest,
        key: Option<IdempotencyKey>,
        wait: Duration,
    ) -> Result<Job> {
        let (store, resource) = (&self.store, request.resource());
        let (max_queued, limits) = (self.settings.max_queued_jobs, self.settings.limits());
        // Counted before the key is looked up: a retry must not be refused for its own first call.
        let (queued, running) = store.queue_depth().await?;
        if let Some(call) = store.earlier_call(key.as_ref()).await? {
            return self.job(resource, repeated(call)?, wait).await;
        }
        if (queued + running) as usize >= max_queued {
            return Err(queue_full(max_queued));
        }

        self.disk_room(Target::Forecasts, 0).await?;

        let (request, book, inputs) = self.with_inputs(Box::new(request)).await?;
        let (dataset_id, columns) = request.needs();
        let selection = Selection::new(dataset_id, &columns, &inputs);
        let footprint = request.estimate(selection.rows(), &self.settings);
        let checking = selection.bytes().saturating_add(footprint.checking);
        let mut memory = self.memory.nothing();
        if !memory.try_resize(checking) {
            // A job that could never run must not be told to try again.
            self.memory.check(footprint.total())?;
            memory.resize(checking).await?;
        }
        let tables = memory.hold(self.load(&selection).await?);
        let check = move || tables.try_map(|tables| request.check(&tables, &limits));
        let (mut plan, mut memory) = self.heavy_work(check).await?.into_parts();
        // A study's cells each load only their own columns.
        let (loaded, lane) = match plan.cells {
            0 => (selection.bytes(), resource.lane),
            _ => (0, Lane::Cells),
        };
        let running = footprint.total().saturating_add(loaded);
        self.memory.check(running)?;

        let job = NewJob {
            id: Uuid::now_v7(),
            resource: resource.name,
            lane,
            request: std::mem::take(&mut plan.request),
            inputs,
            cells: i32::try_from(plan.cells).map_err(Error::internal)?,
        };
        let is_wanted =
            job.cells == 0 && self.runs_jobs.load(Relaxed) && memory.try_resize(running);
        let offer =
            (is_wanted.then_some(memory.hold(plan))).map(|plan| self.handover.offer(job.id, plan));
        let record_memory = self.memory.reserve(2 * job.request.len()).await?;
        let mut watch = self.events.watch_jobs();
        match store
            .submit_job(job, book, key.as_ref(), max_queued)
            .await?
        {
            Submission::Queued(job) => {
                let (job, now) = (record_memory.hold(job), Instant::now());
                let soon = now + wait.min(OFFER_TIME);
                let job = self.follow(resource, job, &mut watch, soon).await?;
                drop(offer);
                self.follow(resource, job, &mut watch, now + wait).await
            }
            Submission::Repeat(call) => self.job(resource, repeated(call)?, wait).await,
            Submission::QueueFull => Err(queue_full(max_queued)),
        }
    }

    /// The request with its stored book, that book's id and revision, and the latest versions.
    async fn with_inputs(
        &self,
        request: Box<dyn JobRequest>,
    ) -> Result<(Box<dyn JobRequest>, Option<(Uuid, u32)>, Vec<Input>)> {
        let Some((id, request)) = request.stored_book() else {
            let (dataset_id, columns) = request.needs();
            return Ok((request, None, self.versions(dataset_id, &columns).await?.0));
        };
        let held = self.book_as_sent(id, None, &[i64::MIN..=i64::MAX], usize::MAX);
        let held = held.await.map_err(|error| match error.pointer {
            Some(_) => error.at(Some("/target/book_id".to_owned())),
            None => error,
        })?;
        let (book, request) = (Some((id, held.revision)), request.clone());
        let mut job = BookBacktest { request, held };
        let (dataset_id, columns) = job.needs();
        let (inputs, _) = self.versions(dataset_id, &columns).await?;
        job.held = self.restated(job.held, Some(&inputs)).await?;
        Ok((Box::new(job), book, inputs))
    }
}

fn queue_full(limit: usize) -> Error {
    let detail = format!(
        "The queue is at its limit of {limit} unfinished jobs. Try again when some have ended, \
         or raise --max-queued-jobs."
    );
    ErrorKind::Busy(5).error(tailrisk_codes::QUEUE_FULL, detail)
}
