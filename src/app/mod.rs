//! The service's operations, typed and free of any transport: each is a method of [`App`].

mod audit;
pub mod books;
mod datasets;
mod disk;
mod error;
mod jobs;
mod memory;
mod models;
mod monitors;
mod portfolio;
mod precondition;
mod predictions;
mod prices;
mod settings;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::compute::{Budget, Foreground};
use crate::store::Store;
pub use crate::store::datasets::date_label;
use crate::store::events;
use crate::store::idempotency::EarlierCall;
pub use datasets::{AppendOptions, Confirmation, Dataset, Edit, Upload, as_too_large};
pub use error::{Error, ErrorKind, Result};
pub use jobs::{JobRequest, Resource};
pub use monitors::{Cursor, Events};
pub use precondition::IfMatch;
pub use settings::Settings;

/// The cache of models takes an eighth of the memory budget, up to this.
const MOST_CACHE_BYTES: usize = 256 << 20;
/// Open event streams, and the memory budget that there must be for each.
const MOST_STREAMS: usize = 512;
const STREAM_BYTES: usize = 4 << 20;

/// What the callers and workers of one process share. Cheap to clone.
#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub settings: Settings,
    /// Once cancelled, readiness fails, waiting callers are answered and workers take no tasks.
    pub draining: CancellationToken,
    pub memory: Budget,
    /// The layers above only read lists and counts from it.
    pub store: Store,
    disk: Option<disk::Disk>,
    events: Arc<events::Events>,
    streams: Arc<Semaphore>,
    relay: JoinHandle<()>,
    heavy_threads: Foreground,
    quick_threads: Foreground,
    /// For questions about books, which may be long and many, and must hold up nothing else.
    book_threads: Foreground,
    writers: datasets::Writers,
    models: predictions::ModelCache,
    prices: prices::PriceCache,
    handover: jobs::Handover,
    runs_jobs: AtomicBool,
    /// The workers' latest look at the queue failed.
    has_lost_queue: AtomicBool,
}

impl std::ops::Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl App {
    /// Call inside tokio. Jobs run only where [`Self::run_workers`] is called too.
    /// `data_folder` is given if the database lies on this machine's disk and is ours to protect.
    pub fn start(store: Store, settings: Settings, data_folder: Option<PathBuf>) -> Self {
        let threads = settings.solver_threads().max(4);
        let (time_limit, memory) = (settings.time_limit(), settings.memory_bytes());
        let cache_bytes = MOST_CACHE_BYTES.min(memory / 8);
        let events = Arc::new(events::Events::default());
        Self(Arc::new(Shared {
            prices: prices::PriceCache::new(settings.memory_bytes()),
            relay: tokio::spawn(store.clone().relay(events.clone())),
            store,
            book_threads: Foreground::new(threads, time_limit).apart(settings.solver_threads()),
            writers: Default::default(),
            settings,
            events,
            streams: Arc::new(Semaphore::new(MOST_STREAMS.min(memory / STREAM_BYTES))),
            draining: CancellationToken::new(),
            heavy_threads: Foreground::new(threads, time_limit),
            quick_threads: Foreground::new(threads, time_limit),
            memory: Budget::new(memory - cache_bytes),
            disk: data_folder.map(disk::Disk::new),
            runs_jobs: AtomicBool::new(false),
            has_lost_queue: AtomicBool::new(false),
            models: predictions::ModelCache::new(cache_bytes),
            handover: Default::default(),
        }))
    }

    /// Runs work that grows with a dataset, such as reading a file or checking a request.
    pub async fn heavy_work<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.heavy_threads.run_to_end(work).await?
    }

    /// Runs predictions and the like, which must not queue behind uploads.
    pub async fn quick_work<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.quick_threads.run_to_end(work).await?
    }

    fn threads(&self, is_heavy: bool) -> &Foreground {
        match is_heavy {
            true => &self.heavy_threads,
            false => &self.quick_threads,
        }
    }

    /// Succeeds while the database answers, any workers can take jobs, and the process is not
    /// stopping.
    pub async fn check_ready(&self) -> Result<()> {
        if self.draining.is_cancelled() {
            let detail = "This process is shutting down. Try another.";
            return Err(ErrorKind::Unavailable.error(tailrisk_codes::DRAINING, detail));
        }
        self.store.ping().await?;
        if self.has_lost_queue.load(Relaxed) {
            let detail = "This process's workers cannot reach the queue. Try again shortly.";
            return Err(ErrorKind::Unavailable.error(tailrisk_codes::DATABASE_UNAVAILABLE, detail));
        }
        Ok(())
    }

    pub async fn close(&self) {
        self.relay.abort();
        self.store.close().await;
    }
}

/// The id of what an earlier call with the same idempotency key made.
fn repeated(call: EarlierCall) -> Result<uuid::Uuid> {
    let detail = "This Idempotency-Key was used for a different request. Use a new key.";
    let reused = || ErrorKind::Unusable.error(tailrisk_codes::IDEMPOTENCY_KEY_REUSED, detail);
    call.same_request.then_some(call.id).ok_or_else(reused)
}
