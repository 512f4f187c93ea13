//! The regressors `z` of the log of volatility.

use serde::{Deserialize, Serialize};

use crate::base::{Note, Notes, codes};
use crate::model::given_level::Transform;

const FLOORED: Note = Note {
    code: codes::COVARIATE_FLOORED,
    message: "A covariate that acts on volatility is used in logs, and was raised to half of its \
              least fitted value. Check the value, and its units.",
};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Signal {
    Level {
        column: usize,
        transform: Transform,
    },
    /// Since the row before, held within its fitted bounds, so that a bad value does not also
    /// spoil the next row.
    Change {
        column: usize,
        transform: Transform,
        bounds: [f64; 2],
    },
    /// `ln(1 + |b'(x - mean x)| / unit)`: what the mean leaves is larger when the mean moves far.
    ExplainedMove {
        unit: f64,
    },
}

impl Signal {
    /// `previous` is the row before, or empty.
    pub fn at(self, covariates: &[f64], previous: &[f64], explained: f64) -> f64 {
        match self {
            Self::Level { column, transform } => transform.of(covariates[column]),
            Self::Change {
                column,
                transform,
                bounds,
            } => previous.get(column).map_or(0.0, |&before| {
                let change = transform.of(covariates[column]) - transform.of(before);
                change.max(bounds[0]).min(bounds[1])
            }),
            Self::ExplainedMove { unit } => (explained.abs() / unit).ln_1p(),
        }
    }

    pub fn column(self) -> Option<usize> {
        match self {
            Self::Level { column, .. } | Self::Change { column, .. } => Some(column),
            Self::ExplainedMove { .. } => None,
        }
    }

    /// The name of its slope.
    pub fn name(self, covariate_names: &[String]) -> String {
        match self {
            Self::Level { column, .. } => covariate_names[column].clone(),
            Self::Change { column, .. } => format!("{}.change", covariate_names[column]),
            Self::ExplainedMove { .. } => "filters.explained_move".to_owned(),
        }
    }

    pub fn note_floor(self, covariates: &[f64], notes: &mut Notes) {
        if let Self::Level { column, transform } = self
            && matches!(transform, Transform::Log { floor } if covariates[column] < floor)
        {
            notes.add(FLOORED);
        }
    }
}
