//! Writers to one dataset take turns, so that none has to work its change out many times.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::sync::OwnedMutexGuard;
use uuid::Uuid;

use crate::app::{App, Result};
use crate::compute::{ComputeError, lock};

const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(10);

/// This process's queue for each dataset that is being written.
#[derive(Default)]
pub struct Writers(Mutex<HashMap<Uuid, Weak<tokio::sync::Mutex<()>>>>);

pub(super) struct Turn {
    pub writer: Uuid,
    dataset_id: Uuid,
    asked: Instant,
    attempt_began: Instant,
    _place: OwnedMutexGuard<()>,
}

impl Writers {
    /// Waits for this process's earlier writers.
    pub(super) async fn turn(&self, dataset_id: Uuid) -> Result<Turn> {
        let queue = {
            let mut queues = lock(&self.0);
            queues.retain(|_, queue| queue.strong_count() > 0);
            let queue = queues.get(&dataset_id).and_then(Weak::upgrade);
            let queue = queue.unwrap_or_default();
            queues.insert(dataset_id, Arc::downgrade(&queue));
            queue
        };
        let place = tokio::time::timeout(PATIENCE, queue.lock_owned()).await;
        Ok(Turn {
            writer: Uuid::now_v7(),
            dataset_id,
            asked: Instant::now(),
            attempt_began: Instant::now(),
            _place: place.map_err(|_| busy())?,
        })
    }
}

impl Turn {
    /// After a race lost to another process, holds the others off for long enough to try again.
    pub async fn claim_next(&mut self, app: &App) -> Result<()> {
        // In whole milliseconds, since PostgreSQL has no nanoseconds.
        let term = Duration::from_millis(100 + 3 * self.attempt_began.elapsed().as_millis() as u64);
        while !(app.store.claim_turn(self.dataset_id, self.writer, term)).await? {
            if self.asked.elapsed() > PATIENCE + term {
                return Err(busy().into());
            }
            tokio::time::sleep(PAUSE).await;
        }
        self.attempt_began = Instant::now();
        Ok(())
    }
}

fn busy() -> ComputeError {
    ComputeError::Busy("turn to change the dataset")
}
