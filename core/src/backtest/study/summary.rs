//! From cells to figures across series and between groups.

use std::collections::HashMap;

use super::blocks::shared_variance;
use super::cell::{CellLevel, CellOutcome};
use super::statistics::mean;
use super::{
    GroupComparison, StudyDistribution, StudyGroup, StudyRequest, StudySeries, StudySummary,
    StudyTTest, ViolationHistogram,
};
use crate::backtest::assess::finite;
use crate::base::Warning;

const TARGETS_SHOWN: usize = 10;

/// A cell's figure, with its sampling errors by block and the factor that they need.
type Measure = fn(&CellLevel) -> Option<(f64, f64, &[f64])>;
const CRV: Measure = |cell| Some((cell.series.crv?, 1.0, &cell.blocks.crv));
const CRR: Measure = |cell| Some((cell.series.crr?, 1.0, &cell.blocks.crr));
const ADJ_CRV: Measure = |cell| {
    let adjusted = cell.series.adj_crv?;
    let factor = finite(adjusted / cell.series.crv?).unwrap_or(0.0);
    Some((adjusted, factor, &cell.blocks.crv))
};

pub(super) fn summaries(request: &StudyRequest, cells: &[CellOutcome]) -> Vec<StudySummary> {
    let mut names: Vec<&String> = Vec::new();
    for name in request
        .targets
        .iter()
        .filter_map(|target| target.group.as_ref())
    {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let (targets, significance) = (request.targets.len(), request.significance);
    let mut summaries = Vec::new();
    for (setting, cells) in cells.chunks(targets).enumerate() {
        let cell = request.cell(setting * targets);
        for (place, &level) in request.levels.iter().enumerate() {
            let all: Vec<&CellLevel> = cells
                .iter()
                .filter_map(|cell| cell.levels.get(place))
                .collect();
            let members = |name: &String| {
                all.iter()
                    .copied()
                    .filter(|member| member.series.group.as_ref() == Some(name))
                    .collect()
            };
            let groups: Vec<Group<'_>> = names
                .iter()
                .map(|name| Group {
                    name: Some(name),
                    members: members(name),
                })
                .collect();
            let pairs = groups.iter().enumerate().flat_map(|(index, first)| {
                groups[index + 1..]
                    .iter()
                    .map(move |second| (first, second))
            });
            summaries.push(StudySummary {
                model: request.models[cell.model].name.clone().unwrap_or_default(),
                window: request.windows[cell.window],
                level,
                groups: groups
                    .iter()
                    .map(|group| group.summary(significance))
                    .collect(),
                group_comparisons: pairs
                    .map(|(first, second)| first.against(second, significance))
                    .collect(),
                series: all.iter().map(|member| member.series.clone()).collect(),
                overall: Group {
                    name: None,
                    members: all,
                }
                .summary(significance),
            });
        }
    }
    summaries
}

struct Group<'a> {
    name: Option<&'a String>,
    members: Vec<&'a CellLevel>,
}

impl Group<'_> {
    fn values(&self, measure: fn(&StudySeries) -> Option<f64>) -> Vec<f64> {
        self.members
            .iter()
            .filter_map(|member| measure(&member.series))
            .collect()
    }

    /// The members' figures, and their errors with the weights that they have in `sign` times
    /// the mean.
    fn measured(&self, measure: Measure, sign: f64) -> (Vec<f64>, Vec<(f64, &[f64])>) {
        let found = || self.members.iter().filter_map(|member| measure(member));
        let weight = sign / found().count() as f64;
        let split = |(value, factor, errors)| (value, (weight * factor, errors));
        found().map(split).unzip()
    }

    fn total(&self, count: fn(&StudySeries) -> usize) -> usize {
        self.members
            .iter()
            .map(|member| count(&member.series))
            .sum()
    }

    fn summary(&self, significance: f64) -> StudyGroup {
        let distribution = |measure| {
            let (values, errors) = self.measured(measure, 1.0);
            StudyDistribution::new(values, shared_variance(errors.into_iter()), significance)
        };
        let members = || self.members.iter();
        StudyGroup {
            name: self.name.cloned(),
            series: self.members.len(),
            violation_rate: finite(
                self.total(|series| series.violations) as f64
                    / self.total(|series| series.forecasts) as f64,
            ),
            kupiec_rejections: self
                .total(|series| usize::from(series.kupiec.rejected == Some(true))),
            crr_rejections: self
                .total(|series| usize::from(series.crr_test.rejected == Some(true))),
            crv: distribution(CRV),
            adj_crv: distribution(ADJ_CRV),
            crr: distribution(CRR),
            var_variability: mean(&self.values(|series| series.var_variability)),
            es_variability: mean(&self.values(|series| series.es_variability)),
            violations_by_var: members()
                .map(|member| &member.by_var)
                .fold(ViolationHistogram::by_var(), ViolationHistogram::pooled),
            violations_by_es_gap: members()
                .map(|member| &member.by_es_gap)
                .fold(ViolationHistogram::by_es_gap(), ViolationHistogram::pooled),
        }
    }

    fn against(&self, other: &Self, significance: f64) -> GroupComparison {
        let ((first, errors), (second, others)) =
            (self.measured(CRV, 1.0), other.measured(CRV, -1.0));
        let shared = shared_variance(errors.into_iter().chain(others));
        GroupComparison {
            first: self.name.cloned().unwrap_or_default(),
            second: other.name.cloned().unwrap_or_default(),
            crv_difference: mean(&first)
                .zip(mean(&second))
                .map(|(first, second)| first - second),
            t_test: StudyTTest::welch(&first, &second, shared, significance),
        }
    }
}

/// Each distinct warning once, with the targets that raised it.
pub(super) fn warnings(request: &StudyRequest, cells: &[CellOutcome]) -> Vec<Warning> {
    let mut places = HashMap::new();
    let mut raised: Vec<(&Warning, Vec<usize>)> = Vec::new();
    for (number, cell) in cells.iter().enumerate() {
        for warning in &cell.warnings {
            let place = *places.entry(&warning.message).or_insert_with(|| {
                raised.push((warning, Vec::new()));
                raised.len() - 1
            });
            raised[place].1.push(request.cell(number).target);
        }
    }
    let named = |(warning, mut targets): (&Warning, Vec<usize>)| {
        targets.sort_unstable();
        targets.dedup();
        let name = |&target: &usize| {
            format!(
                "`{}`",
                request.targets[target].name.as_deref().unwrap_or_default()
            )
        };
        let mut names = targets
            .iter()
            .take(TARGETS_SHOWN)
            .map(name)
            .collect::<Vec<_>>()
            .join(", ");
        if targets.len() > TARGETS_SHOWN {
            names += &format!(" and {} more", targets.len() - TARGETS_SHOWN);
        }
        warning.clone().prefixed(&format!("For {names}"))
    };
    raised.into_iter().map(named).collect()
}
