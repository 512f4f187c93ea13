//! Fitted models kept ready to predict.
//!
//! An acknowledged append or delete must show in the next prediction on any process, yet a query
//! for each prediction would cost more than the prediction. So a model is trusted for one
//! [`LEASE`] from just before the query that last found it unchanged, and every append and delete
//! waits out one lease between its commit and its reply.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use moka::sync::Cache;
use tailrisk_core::{Limits, Model, Origin, PredictionRequest};
use tokio::sync::Mutex;
use uuid::Uuid;

use crate::http::{JsonBytes, Problem};
use crate::jobs::require_success;
use crate::service::Service;
use crate::store::jobs::{Input, Resource};

/// Every process on a database must agree on this, so no release may change it.
const LEASE: Duration = Duration::from_millis(25);
/// Predictions expected to take less stay on the async thread: a hand-over would cost more.
const INLINE_NANOSECONDS: u64 = 100_000;
const CACHE_BYTES: u64 = 256 << 20;
const ENTRY_OVERHEAD_BYTES: usize = 16 << 10;

/// Call between committing a change that predictions can see and acknowledging it.
pub async fn outlast_leases() {
    // The extra millisecond covers clocks that run at slightly different rates.
    tokio::time::sleep(LEASE + Duration::from_millis(1)).await;
}

pub struct ModelCache(Cache<Uuid, Arc<Entry>>);

impl Default for ModelCache {
    fn default() -> Self {
        let weigh = |_: &Uuid, entry: &Arc<Entry>| entry.bytes.try_into().unwrap_or(u32::MAX);
        Self(
            Cache::builder()
                .max_capacity(CACHE_BYTES)
                .weigher(weigh)
                .build(),
        )
    }
}

struct Entry {
    model: Model,
    bytes: usize,
    lease: RwLock<Option<Lease>>,
    /// Held while renewing. Keeps the last failure for those who waited behind it.
    renewal: Mutex<Option<(Instant, Problem)>>,
    /// Measured on the latest prediction.
    nanoseconds_per_point: AtomicU64,
}

#[derive(Clone)]
struct Lease {
    since: Instant,
    latest: Arc<Latest>,
}

/// The model at the last row of its datasets.
struct Latest {
    inputs: Vec<Input>,
    origin: tailrisk_core::Result<Origin>,
}

/// Reads a fitted model from the database, with the size of its stored form.
pub async fn open_model(service: &Service, id: Uuid) -> Result<(Model, usize), Problem> {
    let (status, stored) = service.store().stored_model(id).await?.unzip();
    require_success(Resource::Model, id, status)?;
    let stored = stored.flatten().unwrap_or_default();
    let open = move || Ok((Model::open(&serde_json::from_str(&stored)?)?, stored.len()));
    service.quick_work().run(open).await
}

pub async fn predict(
    service: &Service,
    id: Uuid,
    request: PredictionRequest,
) -> Result<JsonBytes, Problem> {
    let arrived = Instant::now();
    let cache = &service.models().0;
    // The rare paths are boxed to keep this future, which every request moves, small.
    let entry = match cache.get(&id) {
        Some(entry) => entry,
        None => {
            let opened = Box::pin(open_model(service, id)).await?;
            cache.get_with(id, || Arc::new(Entry::new(opened)))
        }
    };
    let limits = service.settings().limits();
    if request.as_of.is_some() {
        return Box::pin(predict_earlier(service, id, entry.model.clone(), request)).await;
    }

    let latest = entry.latest(service, id, arrived).await?;
    let points = request.points.as_ref().map_or(1, Vec::len).max(1) as u64;
    if entry
        .nanoseconds_per_point
        .load(Relaxed)
        .saturating_mul(points)
        < INLINE_NANOSECONDS
    {
        return entry.timed(&latest, &request, &limits, points);
    }
    let work = move || entry.timed(&latest, &request, &limits, points);
    Box::pin(service.quick_work().run(work)).await
}

async fn predict_earlier(
    service: &Service,
    id: Uuid,
    model: Model,
    request: PredictionRequest,
) -> Result<JsonBytes, Problem> {
    let inputs = current_inputs(service, id).await?;
    let tables = service.store().model_tables(&inputs, &model).await?;
    let limits = service.settings().limits();
    let work = move || {
        let origin = model.at_origin(&tables, request.as_of.as_deref())?;
        JsonBytes::of(&origin.predict(&request, &limits)?)
    };
    service.quick_work().run(work).await
}

async fn current_inputs(service: &Service, id: Uuid) -> Result<Vec<Input>, Problem> {
    let inputs = service.store().current_inputs(id).await?;
    if inputs.is_empty() {
        service.models().0.invalidate(&id);
        return Err(Problem::not_found("model", id));
    }
    Ok(inputs)
}

impl Entry {
    fn new((model, stored_bytes): (Model, usize)) -> Self {
        Self {
            model,
            bytes: 4 * stored_bytes + ENTRY_OVERHEAD_BYTES,
            lease: RwLock::default(),
            renewal: Mutex::default(),
            nanoseconds_per_point: AtomicU64::new(u64::MAX),
        }
    }

    fn timed(
        &self,
        latest: &Latest,
        request: &PredictionRequest,
        limits: &Limits,
        points: u64,
    ) -> Result<JsonBytes, Problem> {
        let started = Instant::now();
        let origin = latest.origin.as_ref().map_err(Clone::clone)?;
        let reply = JsonBytes::of(&origin.predict(request, limits)?);
        let nanoseconds = started.elapsed().as_nanos() as u64;
        self.nanoseconds_per_point
            .store(nanoseconds / points, Relaxed);
        reply
    }

    fn lease(&self) -> Option<Lease> {
        self.lease
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// The model with every row that was acknowledged before `arrived`.
    async fn latest(
        &self,
        service: &Service,
        id: Uuid,
        arrived: Instant,
    ) -> Result<Arc<Latest>, Problem> {
        let valid = || self.lease().filter(|lease| arrived < lease.since + LEASE);
        let mut failure = match valid() {
            Some(lease) if arrived < lease.since + LEASE / 2 => return Ok(lease.latest),
            // One request renews early while the others carry on.
            Some(lease) => match self.renewal.try_lock() {
                Ok(turn) => turn,
                Err(_) => return Ok(lease.latest),
            },
            None => {
                let turn = self.renewal.lock().await;
                match (valid(), &*turn) {
                    (Some(lease), _) => return Ok(lease.latest),
                    (_, Some((failed, problem))) if *failed > arrived => {
                        return Err(problem.clone());
                    }
                    _ => turn,
                }
            }
        };
        let renewed = Box::pin(self.renew(service, id)).await;
        *failure = renewed
            .as_ref()
            .err()
            .map(|problem| (Instant::now(), problem.clone()));
        renewed
    }

    async fn renew(&self, service: &Service, id: Uuid) -> Result<Arc<Latest>, Problem> {
        let since = Instant::now();
        let inputs = current_inputs(service, id).await?;
        let latest = match self.lease() {
            Some(lease) if lease.latest.inputs == inputs => lease.latest,
            _ => {
                let model = self.model.clone();
                let tables = service.store().model_tables(&inputs, &model).await?;
                let advance = move || {
                    Ok(Latest {
                        inputs,
                        origin: model.at_origin(&tables, None),
                    })
                };
                Arc::new(service.quick_work().run(advance).await?)
            }
        };
        let lease = Lease {
            since,
            latest: latest.clone(),
        };
        *self.lease.write().unwrap_or_else(PoisonError::into_inner) = Some(lease);
        Ok(latest)
    }
}
