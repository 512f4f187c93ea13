//! Blocking work that a caller is waiting for.

use std::sync::Arc;
use std::time::Duration;

use tailrisk_core::Observer;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::{CancelOnDrop, ComputeError, Solvers};

/// How long a caller waits for a thread.
const PATIENCE: Duration = Duration::from_secs(30);
const APART_NICENESS: i32 = 2;

/// Lets a bounded number of closures at a time onto tokio's blocking threads.
pub struct Foreground {
    threads: Arc<Semaphore>,
    time_limit: Duration,
    /// Where parallel work runs, if not on rayon's global pool.
    solvers: Option<Solvers>,
}

impl Foreground {
    pub fn new(threads: usize, time_limit: Duration) -> Self {
        Self {
            threads: Arc::new(Semaphore::new(threads)),
            time_limit,
            solvers: None,
        }
    }

    /// Gives each closure `threads` threads of its own, so that no other work queues behind it.
    pub fn apart(mut self, threads: usize) -> Self {
        let slots = self.threads.available_permits();
        self.solvers = Some(Solvers::new(slots, threads, APART_NICENESS));
        self
    }

    /// The work is cancelled at the time limit, or when this future is dropped, as it is when
    /// the caller leaves.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Observer) -> T + Send + 'static,
    ) -> Result<T, ComputeError> {
        self.run_within(self.time_limit, work).await
    }

    /// For work that cannot be stopped, and that the limits on size keep short.
    pub async fn run_to_end<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, ComputeError> {
        self.run_within(Duration::MAX, |_| work()).await
    }

    async fn run_within<T: Send + 'static>(
        &self,
        limit: Duration,
        work: impl FnOnce(&dyn Observer) -> T + Send + 'static,
    ) -> Result<T, ComputeError> {
        let turn = timeout(PATIENCE, self.threads.clone().acquire_owned()).await;
        let permit = turn.map_err(|_| ComputeError::Busy("thread"))?;
        let caller = CancelOnDrop::default();
        let observer = caller.0.clone();
        // The thread holds the permit, since it may take a moment to stop.
        let work = move || {
            let _permit = permit;
            let outcome = work(&*observer);
            if observer.is_cancelled() {
                tracing::info!("dropped a computation that nobody waits for");
            }
            outcome
        };
        let running = async {
            match &self.solvers {
                Some(solvers) => solvers.acquire().await.run(work).await,
                None => (spawn_blocking(work).await).map_err(|_| ComputeError::Panicked),
            }
        };
        (timeout(limit, running).await).unwrap_or(Err(ComputeError::TimeLimit(limit)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn the_time_limit_stops_work_and_frees_its_thread() {
        let threads = Foreground::new(1, Duration::from_millis(10));
        let endless = |observer: &dyn Observer| {
            while !observer.is_cancelled() {
                std::thread::sleep(Duration::from_millis(1));
            }
        };
        let outcome = threads.run(endless).await;
        assert!(matches!(outcome, Err(ComputeError::TimeLimit(_))));
        assert_eq!(threads.run_to_end(|| 7).await.unwrap(), 7);
    }
}
