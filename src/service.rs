//! What the handlers and workers of one process share.

use std::sync::Arc;

use anyhow::Context;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::compute::Foreground;
use crate::jobs::Handover;
use crate::serving::ModelCache;
use crate::settings::Settings;
use crate::store::Store;
use crate::store::events::Events;

#[derive(Clone)]
pub struct Service(Arc<Shared>);

struct Shared {
    store: Store,
    settings: Settings,
    events: Arc<Events>,
    relay: JoinHandle<()>,
    draining: CancellationToken,
    heavy_work: Foreground,
    quick_work: Foreground,
    models: ModelCache,
    handover: Handover,
}

impl Service {
    /// Call once in a process, inside tokio.
    pub fn start(store: Store, settings: Settings) -> anyhow::Result<Self> {
        let threads = settings.solver_threads();
        // Foreground work that goes parallel lands on rayon's global pool.
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build_global()
            .context("cannot start threads")?;
        let events = Arc::new(Events::default());
        let relay = tokio::spawn({
            let (store, events) = (store.clone(), events.clone());
            async move { store.relay(&events).await }
        });
        Ok(Self(Arc::new(Shared {
            store,
            settings,
            events,
            relay,
            draining: CancellationToken::new(),
            heavy_work: Foreground::new(threads.max(4)),
            quick_work: Foreground::new(threads.max(4)),
            models: ModelCache::default(),
            handover: Handover::default(),
        })))
    }

    pub fn store(&self) -> &Store {
        &self.0.store
    }

    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub fn events(&self) -> &Arc<Events> {
        &self.0.events
    }

    /// For work that grows with a dataset, such as reading a file or checking a request.
    pub fn heavy_work(&self) -> &Foreground {
        &self.0.heavy_work
    }

    /// For predictions and the like, which must not queue behind uploads.
    pub fn quick_work(&self) -> &Foreground {
        &self.0.quick_work
    }

    pub fn models(&self) -> &ModelCache {
        &self.0.models
    }

    pub fn handover(&self) -> &Handover {
        &self.0.handover
    }

    pub fn draining(&self) -> &CancellationToken {
        &self.0.draining
    }

    /// Readiness fails, waiting callers are answered and workers take no more tasks.
    pub fn begin_drain(&self) {
        self.0.draining.cancel();
    }

    pub async fn close(&self) {
        self.0.relay.abort();
        self.0.store.close().await;
    }
}
