//! One run's result, as it goes on the wire.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::coverage::Coverage;
use super::{RunMeasures, RunScores, TestResult, Verdict};

/// The trading days of a regulatory year.
pub(crate) const BASEL_ROWS: usize = 250;

/// The assessment of one model's forecasts at one level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Run {
    /// The name of the model or forecast in the request.
    pub name: String,
    /// The model's kind; absent for forecasts made elsewhere.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    pub verdict: Verdict,
    /// The number of forecasts scored.
    pub forecasts: usize,
    /// The number of them with a loss strictly above the VaR.
    pub violations: usize,
    /// `forecasts` times 1 - level.
    pub expected_violations: f64,
    /// The number of windows that could not be fitted.
    pub failed_fits: usize,
    /// The number of losses left out for want of a forecast; absent from a backtest with none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_forecasts: Option<usize>,
    /// Absent when there are no forecasts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic_light: Option<TrafficLight>,
    /// Absent when there are no forecasts, and from results stored before it was added.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_250: Option<RecentViolations>,
    /// The standard tests and then any `extra_tests`, always in the same order.
    pub tests: Vec<TestResult>,
    pub measures: RunMeasures,
    pub scores: RunScores,
}

/// `green` below a probability of 0.95, `red` from 0.9999, `yellow` between.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TrafficLightZone {
    Green,
    Yellow,
    Red,
}

/// The rule of Basel's traffic light, over all of a run's forecasts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TrafficLight {
    pub zone: TrafficLightZone,
    /// The chance, from 0 to 1, that a correct model has at most this many violations.
    pub probability: f64,
}

impl TrafficLight {
    /// `level` is in [0.5, 1), and `violations` at most `forecasts`.
    pub fn new(forecasts: usize, violations: usize, level: f64) -> Self {
        let (rows, rate) = (forecasts, 1.0 - level);
        Coverage { rows, rate }.traffic_light(violations)
    }
}

/// The traffic light as Basel reads it: on the latest 250 forecasts, or all if there are fewer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RecentViolations {
    /// The number of forecasts.
    pub observations: usize,
    /// The number of them with a loss strictly above the VaR.
    pub violations: usize,
    pub zone: TrafficLightZone,
}

impl RecentViolations {
    /// The slices are equally long, oldest first. None if they are empty.
    pub fn new(loss: &[f64], var: &[f64], level: f64) -> Option<Self> {
        let latest = loss.iter().zip(var).rev().take(BASEL_ROWS);
        let observations = latest.len();
        let violations = latest.filter(|(loss, var)| loss > var).count();
        (observations > 0).then(|| Self::of_counts(observations, violations, level))
    }

    pub(crate) fn of_counts(observations: usize, violations: usize, level: f64) -> Self {
        Self {
            observations,
            violations,
            zone: TrafficLight::new(observations, violations, level).zone,
        }
    }
}
