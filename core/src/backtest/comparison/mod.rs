//! Not written yet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Scoring, Track};
use crate::{Monitor, Result};

/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comparison {}

pub(crate) fn compare(
    _tracks: &[Track],
    _scoring: Scoring,
    _monitor: &dyn Monitor,
) -> Result<Vec<Comparison>> {
    Ok(Vec::new())
}
