//! Predictions, from a cache of fitted models.
//!
//! An acknowledged change or delete must show in the next prediction on any process, yet a query
//! for each prediction would cost more than the prediction. So a model is trusted for one
//! [`LEASE`] from just before the query that last found it unchanged, and every change and delete
//! waits out one lease between its commit and its reply.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use moka::future::Cache;
use tailrisk_core::{
    Basis, Model, Observer, Origin, PredictionRequest, Predictions, Revisions, Tables, Unobserved,
};
use uuid::Uuid;

use super::{App, Error, Result};
use crate::compute::{Held, lock};
use crate::store::jobs::Input;

/// Every process on a database must agree on this, so no release may change it.
const LEASE: Duration = Duration::from_millis(25);
/// Predictions expected to take less stay on the async thread: a hand-over would cost more.
const INLINE_NANOSECONDS: u64 = 100_000;
/// Those expected to take longer run with the heavy work, and leave room for the others.
const QUICK_NANOSECONDS: u64 = 20_000_000;
/// Working through larger tables must not hold up small predictions.
const QUICK_TABLE_BYTES: usize = 8 << 20;
const ENTRY_OVERHEAD_BYTES: usize = 16 << 10;

/// Call between committing a change that predictions can see and acknowledging it.
pub async fn outlast_leases() {
    // The extra millisecond covers clocks that run at slightly different rates.
    tokio::time::sleep(LEASE + Duration::from_millis(1)).await;
}

pub struct ModelCache {
    entries: Cache<Uuid, Arc<Entry>>,
    /// Earlier origins, only while they are being computed.
    in_flight: Cache<(Uuid, Option<String>, Vec<Input>), Arc<Latest>>,
}

impl ModelCache {
    pub fn new(bytes: usize) -> Self {
        let weigh = |_: &Uuid, entry: &Arc<Entry>| entry.bytes.try_into().unwrap_or(u32::MAX);
        let cache = Cache::builder().max_capacity(bytes as u64).weigher(weigh);
        Self {
            entries: cache.build(),
            in_flight: Cache::builder().time_to_live(LEASE).build(),
        }
    }
}

struct Entry {
    model: Held<Model>,
    bytes: usize,
    /// The versions that it was fitted on.
    fitted: Vec<Input>,
    /// Found when it is first asked about other revisions.
    basis: Mutex<Option<Basis>>,
    /// When the latest origin was last confirmed.
    lease: Mutex<Option<(Instant, Arc<Latest>)>>,
    /// Held while renewing. Keeps the last failure for those who waited behind it.
    renewal: tokio::sync::Mutex<Option<(Instant, Error)>>,
    /// At most what one point takes, as far as has been measured.
    nanoseconds_per_point: AtomicU64,
}

/// The model at an origin, with the rows that its datasets had.
pub struct Latest {
    inputs: Vec<Input>,
    /// The error says why the data give no forecast from there.
    pub origin: tailrisk_core::Result<Origin>,
}

impl App {
    pub async fn predict(&self, id: Uuid, request: PredictionRequest) -> Result<Held<Predictions>> {
        let arrived = Instant::now();
        // The rare paths are boxed to keep this future, which every request moves, small.
        let entry = match self.models.entries.get(&id).await {
            Some(entry) => entry,
            None => Box::pin(self.open_entry(id)).await?,
        };
        let latest = match (&request.as_of, &request.revisions) {
            (None, None) => entry.latest(self, id, arrived).await?,
            _ => {
                Box::pin(self.origin(id, request.as_of.clone(), request.revisions.as_ref())).await?
            }
        };
        let limits = self.settings.limits();
        // Too many points are refused by the core, which says so.
        let points = request.points.as_ref().map(Vec::len);
        let points = points.filter(|&count| count <= limits.points).unwrap_or(1);
        let bytes = entry.model.prediction_bytes(points);
        let memory = self.memory.reserve(bytes).await?;

        let per_point = entry.nanoseconds_per_point.load(Relaxed);
        let work = move |observer: &dyn Observer| {
            let started = Instant::now();
            let origin = latest.origin.as_ref().map_err(Clone::clone)?;
            let predictions = origin.predict(&request, &limits, observer)?;
            // Identical points are computed once, so the time of many only bounds that of one.
            let taken = started.elapsed().as_nanos() as u64;
            let bound = if points > 1 { per_point } else { u64::MAX };
            entry.nanoseconds_per_point.store(taken.min(bound), Relaxed);
            Ok(memory.hold(predictions))
        };
        let expected = per_point.saturating_mul(points.max(1) as u64);
        if expected < INLINE_NANOSECONDS {
            return work(&Unobserved);
        }
        let is_first_single = per_point == u64::MAX && points == 1;
        let threads = self.threads(expected > QUICK_NANOSECONDS && !is_first_single);
        Box::pin(threads.run(work)).await?
    }

    /// The model at the latest row, or the latest up to `as_of`. Callers that ask for one date at
    /// the same time, on the same rows, share one computation.
    pub async fn origin(
        &self,
        id: Uuid,
        as_of: Option<String>,
        revisions: Option<&Revisions>,
    ) -> Result<Arc<Latest>> {
        let (entry, in_flight) = (self.open_entry(id).await?, &self.models.in_flight);
        let inputs = self.pin(self.current_inputs(id).await?, revisions).await?;
        let key = (id, as_of.clone(), inputs.clone());
        let compute = entry.origin(self, inputs, as_of, None);
        let shared = in_flight.try_get_with_by_ref(&key, compute).await;
        in_flight.invalidate(&key).await;
        shared.map_err(Arc::unwrap_or_clone)
    }

    /// Callers that ask at the same time share one opening.
    async fn open_entry(&self, id: Uuid) -> Result<Arc<Entry>> {
        let cache = &self.models.entries;
        let open = async {
            let (model, mut memory) = self.open_model(id).await?.into_parts();
            let bytes = memory.bytes() + ENTRY_OVERHEAD_BYTES;
            let fitted = self.store.job_inputs(id).await?;
            // The cache has a share of its own. A model too large for it stays on the budget.
            if Some(bytes as u64) <= cache.policy().max_capacity() {
                memory.shrink(0);
            }
            Ok(Arc::new(Entry {
                model: memory.hold(model),
                bytes,
                fitted,
                basis: Default::default(),
                lease: Default::default(),
                renewal: Default::default(),
                nanoseconds_per_point: AtomicU64::new(u64::MAX),
            }))
        };
        let entry = cache.try_get_with(id, open).await;
        if entry.as_ref().is_ok_and(|entry| entry.model.bytes() > 0) {
            cache.invalidate(&id).await;
            cache.run_pending_tasks().await;
        }
        entry.map_err(Arc::unwrap_or_clone)
    }

    /// The model's datasets with the rows that they have now.
    async fn current_inputs(&self, id: Uuid) -> Result<Vec<Input>> {
        let inputs = self.store.current_inputs(id).await?;
        if inputs.is_empty() {
            self.models.entries.invalidate(&id).await;
            return Err(Error::not_found("model", id));
        }
        Ok(inputs)
    }
}

impl Entry {
    /// The model with every row that was acknowledged before `arrived`.
    async fn latest(&self, app: &App, id: Uuid, arrived: Instant) -> Result<Arc<Latest>> {
        let valid = || (lock(&self.lease).clone()).filter(|(since, _)| arrived < *since + LEASE);
        let mut failure = match valid() {
            Some((since, latest)) if arrived < since + LEASE / 2 => return Ok(latest),
            // One request renews early while the others carry on.
            Some((_, latest)) => match self.renewal.try_lock() {
                Ok(turn) => turn,
                Err(_) => return Ok(latest),
            },
            None => {
                let turn = self.renewal.lock().await;
                match (valid(), &*turn) {
                    (Some((_, latest)), _) => return Ok(latest),
                    (_, Some((failed, error))) if *failed > arrived => return Err(error.clone()),
                    _ => turn,
                }
            }
        };
        let renewed = Box::pin(self.renew(app, id)).await;
        *failure = renewed.clone().err().map(|error| (Instant::now(), error));
        renewed
    }

    async fn origin(
        &self,
        app: &App,
        inputs: Vec<Input>,
        as_of: Option<String>,
        earlier: Option<Arc<Latest>>,
    ) -> Result<Arc<Latest>> {
        let differ =
            |a: &Input, b: &Input| a.dataset_id == b.dataset_id && a.revision != b.revision;
        let is_revised =
            (self.fitted.iter()).any(|then| inputs.iter().any(|now| differ(then, now)));
        let threads = |tables: &Held<Tables>| app.threads(tables.bytes() > QUICK_TABLE_BYTES);
        let mut basis = lock(&self.basis).clone().filter(|_| is_revised);
        if is_revised && basis.is_none() {
            let model = Model::clone(&self.model);
            let tables = app.model_tables(&model, &self.fitted, 0).await?;
            let read = threads(&tables).run(move |_| model.basis(&tables));
            basis = Some(read.await??);
            lock(&self.basis).clone_from(&basis);
        }
        let model = Model::clone(&self.model);
        let tables = app.model_tables(&model, &inputs, 0).await?;
        let advance = threads(&tables).run(move |observer| {
            let earlier = earlier.as_ref().and_then(|it| it.origin.as_ref().ok());
            model.advance_from(earlier, &tables, basis.as_ref(), as_of.as_deref(), observer)
        });
        let origin = advance.await?;
        Ok(Arc::new(Latest { inputs, origin }))
    }

    async fn renew(&self, app: &App, id: Uuid) -> Result<Arc<Latest>> {
        let since = Instant::now();
        let inputs = app.current_inputs(id).await?;
        let lease = lock(&self.lease).clone();
        let latest = match lease {
            Some((_, latest)) if latest.inputs == inputs => latest,
            lease => (self.origin(app, inputs, None, lease.map(|it| it.1))).await?,
        };
        *lock(&self.lease) = Some((since, latest.clone()));
        Ok(latest)
    }
}
