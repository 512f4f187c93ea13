//! Not written yet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{ColumnRef, Result, Tables};

/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DiagnosticsRequest {}
/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Diagnostics {}
impl DiagnosticsRequest {
    pub fn columns(&self, _dataset_id: Uuid) -> Vec<ColumnRef> {
        Vec::new()
    }
    pub fn run(&self, _dataset_id: Uuid, _tables: &Tables) -> Result<Diagnostics> {
        Err(crate::Error::new(
            "unavailable",
            "This is not available yet.",
        ))
    }
}
