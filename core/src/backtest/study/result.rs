//! A study's result, as it goes on the wire.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{StudyComparison, StudyDistribution, StudyTTest, ViolationHistogram};
use crate::backtest::{RunScores, TestResult, Verdict};
use crate::base::{Unit, Warning};

/// How well each model forecast many series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyResult {
    /// Reasons to doubt the forecasts, each naming its targets.
    pub warnings: Vec<Warning>,
    /// The number of backtests: targets times models times windows.
    pub cells: usize,
    /// Those that failed. The summaries leave them out.
    pub failed_cells: Vec<FailedCell>,
    /// One ranking per level. Empty in studies stored before 3.0.
    #[serde(default)]
    pub comparison: Vec<StudyComparison>,
    /// One per model, window and level, in that order.
    pub summaries: Vec<StudySummary>,
}

/// A backtest of a study that gave no forecasts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FailedCell {
    /// The target's name.
    pub target: String,
    /// The model's name.
    pub model: String,
    /// Rows in each fit.
    pub window: u32,
    /// The stable code of the error.
    pub code: String,
    /// Its cause and remedy.
    pub detail: String,
}

/// One model, window and level, over all targets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudySummary {
    /// The model's name.
    pub model: String,
    /// Rows in each fit.
    pub window: u32,
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    /// All series together, with or without a group.
    pub overall: StudyGroup,
    /// Each group, in order of first appearance.
    pub groups: Vec<StudyGroup>,
    /// Each pair of groups.
    pub group_comparisons: Vec<GroupComparison>,
    /// Each target whose cell succeeded, in the request's order.
    pub series: Vec<StudySeries>,
}

/// One target's backtest. `L` is the loss; `crv`, `adj_crv` and `crr` are means over violations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudySeries {
    /// The target's name.
    pub name: String,
    /// The target's group.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    /// The number of forecasts scored.
    pub forecasts: usize,
    /// The number of them with a loss strictly above the VaR.
    pub violations: usize,
    /// Violations per forecast, a fraction; ideally 1 - level.
    pub violation_rate: f64,
    /// The number of windows that could not be fitted.
    pub failed_fits: usize,
    /// Absent, like `verdict` and `scores`, from studies stored before 3.0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scores: Option<RunScores>,
    pub kupiec: TestResult,
    /// `es_kupiec`, `es_haas_mixed` and the request's `extra_tests`.
    #[serde(default)]
    pub tests: Vec<TestResult>,
    /// `(L - ES) / VaR`, a fraction of VaR; positive when ES is understated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crv: Option<f64>,
    /// `-crv` times the mean VaR of all rows, in the target's units; negative when ES is
    /// understated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adj_crv: Option<f64>,
    /// `ES - L`, in the target's units; negative when ES is understated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crr: Option<f64>,
    /// Why some of those three are absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unavailable: Option<String>,
    /// That `crv`, and so `adj_crv`, is zero.
    pub crv_test: StudyTTest,
    /// That `crr` is zero.
    pub crr_test: StudyTTest,
    /// The standard deviation of the change in VaR from one forecast to the next, as a fraction
    /// of the mean size of VaR. Absent with under three forecasts, or a VaR that is always zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub var_variability: Option<f64>,
    /// The same for ES.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub es_variability: Option<f64>,
}

/// A set of series. A figure is absent when none of them has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyGroup {
    /// The group's name; absent in `overall`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The number of series whose cell succeeded.
    pub series: usize,
    /// All their violations over all their forecasts, a fraction.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub violation_rate: Option<f64>,
    /// The number of series that Kupiec's test rejects.
    pub kupiec_rejections: usize,
    /// The number of series whose `crr` differs significantly from zero.
    pub crr_rejections: usize,
    /// A fraction of VaR; positive when ES is understated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crv: Option<StudyDistribution>,
    /// In the targets' units; negative when ES is understated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adj_crv: Option<StudyDistribution>,
    /// In the targets' units; negative when ES is understated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crr: Option<StudyDistribution>,
    /// The mean of the series' `var_variability`, a fraction of VaR.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub var_variability: Option<f64>,
    /// The mean of the series' `es_variability`, a fraction of ES.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub es_variability: Option<f64>,
    /// `L / VaR` at every violation.
    pub violations_by_var: ViolationHistogram,
    /// `(L - VaR) / (ES - VaR)` at every violation: 0 is the VaR and 1 the ES.
    pub violations_by_es_gap: ViolationHistogram,
}

/// Whether two groups have the same mean `crv`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct GroupComparison {
    /// One group's name.
    pub first: String,
    /// The other's.
    pub second: String,
    /// The first's mean `crv` less the second's, a fraction of VaR.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crv_difference: Option<f64>,
    /// Welch's test, allowing for series that move together.
    pub t_test: StudyTTest,
}
