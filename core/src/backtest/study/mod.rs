//! Not written yet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{ColumnRef, Error, Limits, Monitor, Result, Tables};

/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StudyRequest {
    pub dataset_id: Uuid,
}
/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StudyResult {}
/// What one cell's job stores.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CellOutcome {}
/// Holds no data, so that a cell's job loads only its own columns.
pub struct StudyPlan(StudyRequest);
impl StudyRequest {
    pub fn columns(&self) -> Vec<ColumnRef> {
        Vec::new()
    }
    pub fn plan(&self, _tables: &Tables, _limits: &Limits) -> Result<StudyPlan> {
        Err(crate::Error::new(
            "unavailable",
            "This is not available yet.",
        ))
    }
}
impl StudyPlan {
    /// Reopens a request that `plan` has already checked and filled in.
    pub fn resume(request: StudyRequest) -> Self {
        Self(request)
    }
    pub fn request(&self) -> &StudyRequest {
        &self.0
    }
    pub fn cells(&self) -> usize {
        0
    }
    pub fn cell_columns(&self, _cell: usize) -> Vec<ColumnRef> {
        Vec::new()
    }
    /// A cell that fails is still `Ok`; only cancellation is an error.
    pub fn run_cell(
        &self,
        _cell: usize,
        _tables: &Tables,
        _limits: &Limits,
        _monitor: &dyn Monitor,
    ) -> Result<CellOutcome> {
        Err(crate::Error::new(
            "unavailable",
            "This is not available yet.",
        ))
    }
    /// The outcome of a cell whose job crashed or timed out.
    pub fn failed_cell(&self, _cell: usize, _error: &Error) -> CellOutcome {
        CellOutcome {}
    }
    /// Takes every cell's outcome, in cell order.
    pub fn summarize(&self, _cells: &[CellOutcome]) -> Result<StudyResult> {
        Err(crate::Error::new(
            "unavailable",
            "This is not available yet.",
        ))
    }
}
