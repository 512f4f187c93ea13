//! Spares a worker from loading and checking again what this process has just planned.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use uuid::Uuid;

use super::plan::Plan;

/// Plans hold their samples, so a long queue must not keep one for each job.
const CAPACITY: usize = 4;

#[derive(Default)]
pub struct Handover(Mutex<HashMap<Uuid, Plan>>);

/// Withdraws its plan when dropped, in case another process has taken the job.
pub(super) struct Offer<'a> {
    handover: &'a Handover,
    job: Uuid,
}

impl Handover {
    pub(super) fn offer(&self, job: Uuid, plan: Plan) -> Offer<'_> {
        let mut plans = self.plans();
        if plans.len() < CAPACITY {
            plans.insert(job, plan);
        }
        Offer {
            handover: self,
            job,
        }
    }

    pub(super) fn take(&self, job: Uuid) -> Option<Plan> {
        self.plans().remove(&job)
    }

    fn plans(&self) -> MutexGuard<'_, HashMap<Uuid, Plan>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Offer<'_> {
    fn drop(&mut self) {
        self.handover.take(self.job);
    }
}
