//! The stored form of an ensemble. The types of its fields, and their parts, belong to it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::covariates::Effects;
use super::design::Design;
use super::filters::Start;
use super::lifts::Weights;
use super::member::Member;
use crate::model::Setup;
use crate::model::given_level::Response;

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredEnsemble {
    pub design: Design,
    pub effects: Effects,
    pub start: Start,
    pub members: [Member; 3],
    pub lifts: Weights,
    /// How volatility moves with a given level of the covariates, if any is known beforehand.
    pub response: Option<Response>,
    /// The filters without the covariates on the mean, for the later periods of a horizon.
    pub ordinary: Option<Box<StoredEnsemble>>,
    /// Evenly spaced quantiles of the medium filter's `e / s`, if the horizon is simulated.
    pub shocks: Vec<f64>,
    /// The `garch` kind's stored form; absent if that member could not be fitted.
    pub tarch: Option<Value>,
}

impl StoredEnsemble {
    pub fn suits(&self, setup: &Setup) -> bool {
        let can_simulate = setup.simulated_periods == 1 || !self.shocks.is_empty();
        self.effects.suit(setup.acts_on.len())
            && (self.members.iter()).all(|member| member.tail.len() == setup.levels.len())
            && (self.ordinary.as_ref()).map_or(can_simulate, |ordinary| ordinary.suits(setup))
    }
}
