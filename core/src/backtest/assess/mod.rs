//! Not written yet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Scoring, Track};
use crate::{Monitor, Result};

/// Not written yet.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Run {
    pub name: String,
}

pub(crate) fn assess(track: &Track, _scoring: Scoring, _monitor: &dyn Monitor) -> Result<Run> {
    Ok(Run {
        name: track.name.clone(),
    })
}
