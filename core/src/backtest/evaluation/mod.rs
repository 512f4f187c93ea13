//! Not written yet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{BacktestOutcome, ColumnRef, Limits, Monitor, Result, Tables};

/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct EvaluationRequest {
    pub dataset_id: Uuid,
}
pub struct EvaluationPlan(EvaluationRequest);
impl EvaluationRequest {
    pub fn columns(&self) -> Vec<ColumnRef> {
        Vec::new()
    }
    pub fn plan(&self, _tables: &Tables, _limits: &Limits) -> Result<EvaluationPlan> {
        Err(crate::Error::new(
            "unavailable",
            "This is not available yet.",
        ))
    }
}
impl EvaluationPlan {
    pub fn request(&self) -> &EvaluationRequest {
        &self.0
    }
    pub fn run(&self, _monitor: &dyn Monitor) -> Result<BacktestOutcome> {
        Err(crate::Error::new(
            "unavailable",
            "This is not available yet.",
        ))
    }
}
