//! Takes tasks from the queue, and frees those of workers that have gone silent.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use tokio::task::JoinSet;
use tokio::time::sleep;
use uuid::Uuid;

use super::Resource;
use super::retry::persist;
use crate::app::App;
use crate::compute::Solvers;
use crate::store;
use crate::store::monitors::{BATCH, Claimed};
use crate::store::queue::{Lane, Task};

/// Notifications wake a lane. This covers those that are lost, and rows that were locked.
const POLL: Duration = Duration::from_secs(1);
/// A search that finds few monitors may have looked at all, and each ticker of a feed calls for
/// one. So it is followed by a pause this many times as long, which bounds the database's load.
const REST: u32 = 3;

enum Claim {
    Task(Task),
    Monitors(Vec<Claimed>),
}

impl App {
    /// Runs jobs until the service has drained.
    pub async fn run_workers(self) {
        self.runs_jobs.store(true, Relaxed);
        let lanes = JoinSet::from_iter(Lane::ALL.map(|lane| self.clone().run_lane(lane)));
        tokio::select! {
            _ = lanes.join_all() => {}
            () = self.sweep() => {}
            () = self.remove_old_events() => {}
        }
    }

    async fn run_lane(self, lane: Lane) {
        let (jobs, threads) = (
            self.settings.concurrent_jobs,
            self.settings.solver_threads(),
        );
        let solvers = match lane {
            Lane::Fits | Lane::Backtests | Lane::Monitors => Solvers::new(jobs, threads, 10),
            // Cells run side by side, and give way to everything else.
            Lane::Cells => Solvers::new(threads, 1, 15),
        };
        let mut running = JoinSet::new();
        // The slot comes first: a task that cannot start here is left for another worker.
        while let Some(solver) = self.draining.run_until_cancelled(solvers.acquire()).await {
            while running.try_join_next().is_some() {}
            let (lease, started) = (Uuid::now_v7(), Instant::now());
            let rest = || sleep(POLL.min(REST * started.elapsed()));
            match self.claim(lane, lease).await {
                Ok(Some(Claim::Task(task))) => {
                    running.spawn(self.clone().run_task(task, solver));
                    continue;
                }
                Ok(Some(Claim::Monitors(all))) => {
                    let is_full = all.len() == BATCH;
                    running.spawn(self.clone().update_monitors(lease, all, solver));
                    if !is_full {
                        rest().await;
                    }
                    continue;
                }
                Ok(None) if lane == Lane::Monitors => rest().await,
                Ok(None) => {}
                Err(error) => {
                    tracing::warn!(%error, lane = lane.name(), "cannot look for work");
                    // The claim may have gone through with only its answer lost.
                    let undo = persist(|| self.store.hand_back(lease));
                    if let Some(Ok(())) = self.draining.run_until_cancelled(undo).await {
                        tracing::info!(lane = lane.name(), "looking for work again");
                    }
                }
            }
            let woken = tokio::time::timeout(POLL, self.events.work(lane));
            self.draining.run_until_cancelled(woken).await;
        }
        while running.join_next().await.is_some() {}
    }

    async fn claim(&self, lane: Lane, lease: Uuid) -> store::Result<Option<Claim>> {
        let term = self.settings.lease();
        let task = match lane {
            Lane::Monitors => {
                let all = self.store.claim_monitors(lease, term).await?;
                return Ok((!all.is_empty()).then_some(Claim::Monitors(all)));
            }
            Lane::Cells => self.store.claim_cell(lease, term).await?,
            Lane::Fits | Lane::Backtests => {
                let resources = Resource::ALL.iter().filter(|it| it.lane == lane);
                let names: Vec<_> = resources.map(|resource| resource.name).collect();
                self.store.claim_job(&names, lease, term).await?
            }
        };
        Ok(task.map(Claim::Task))
    }

    async fn sweep(&self) {
        let mut contact = Contact::new(self.settings.lease());
        loop {
            let swept = self.store.sweep(contact.horizon()).await;
            self.has_lost_queue.store(swept.is_err(), Relaxed);
            if let Ok((freed, now)) = swept {
                contact.note(now);
                if freed > 0 {
                    tracing::warn!(tasks = freed, "queued the tasks of a silent worker again");
                    self.events.wake("");
                }
            }
            sleep(POLL.min(contact.term / 6)).await;
        }
    }
}

/// The latest stretch in which this process reached the database without a gap, by the database's
/// clock. After an outage every lease has run out, so a lapsed one shows that its worker is dead
/// only once the database has been reachable for a whole term.
struct Contact {
    term: Duration,
    stretch: Option<(DateTime<Utc>, DateTime<Utc>)>,
}

impl Contact {
    fn new(term: Duration) -> Self {
        let stretch = None;
        Self { term, stretch }
    }

    fn note(&mut self, now: DateTime<Utc>) {
        let unbroken = (self.stretch).filter(|&(_, last)| now <= last + self.term / 2);
        self.stretch = Some((unbroken.map_or(now, |(first, _)| first), now));
    }

    /// The end of the stretch, not the present, which may lie after an outage not yet noticed.
    fn horizon(&self) -> Option<DateTime<Utc>> {
        let (first, last) = self.stretch?;
        (last >= first + self.term).then_some(last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_lease_counts_as_lapsed_until_a_term_after_an_outage() {
        let mut contact = Contact::new(Duration::from_secs(6));
        let horizons = [0, 3, 6, 7, 60, 63, 65, 66].map(|second| {
            contact.note(DateTime::from_timestamp(second, 0).unwrap());
            contact.horizon().map(|horizon| horizon.timestamp())
        });
        let expected = [None, None, Some(6), Some(7), None, None, None, Some(66)];
        assert_eq!(horizons, expected);
    }
}
