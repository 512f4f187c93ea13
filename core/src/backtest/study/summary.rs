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
use crate::sample::list;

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
    for name in request.targets.iter().flat_map(|target| &target.group) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let (targets, significance) = (request.targets.len(), request.significance);
    let mut summaries = Vec::new();
    for (setting, cells) in cells.chunks(targets).enumerate() {
        for (place, &level) in request.levels.iter().enumerate() {
            let all = || cells.iter().filter_map(|cell| cell.levels.get(place));
            let group = |name: Option<_>| {
                let belongs = |it: &&CellLevel| name.is_none() || it.series.group.as_ref() == name;
                let members = all().filter(belongs).collect();
                Group { name, members }
            };
            let groups: Vec<Group<'_>> = names.iter().map(|&name| group(Some(name))).collect();
            let mut group_comparisons = Vec::new();
            for (index, first) in groups.iter().enumerate() {
                let others = groups[index + 1..].iter();
                group_comparisons.extend(others.map(|other| first.against(other, significance)));
            }
            let (model, window) = request.setting(request.cell(setting * targets));
            summaries.push(StudySummary {
                model,
                window,
                level,
                overall: group(None).summary(significance),
                groups: groups.iter().map(|it| it.summary(significance)).collect(),
                group_comparisons,
                series: all().map(|member| member.series.clone()).collect(),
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
    fn series(&self) -> impl Iterator<Item = &StudySeries> {
        self.members.iter().map(|member| &member.series)
    }

    /// The members' figures, and their errors with the weights that they have in `sign` times
    /// the mean.
    fn measured(&self, measure: Measure, sign: f64) -> (Vec<f64>, Vec<(f64, &[f64])>) {
        let found = || self.members.iter().filter_map(|member| measure(member));
        let weight = sign / found().count() as f64;
        let split = |(value, factor, errors)| (value, (weight * factor, errors));
        found().map(split).unzip()
    }

    fn summary(&self, significance: f64) -> StudyGroup {
        let distribution = |measure| {
            let (values, errors) = self.measured(measure, 1.0);
            StudyDistribution::new(values, shared_variance(errors.into_iter()), significance)
        };
        let members = || self.members.iter();
        let total = |count: fn(&StudySeries) -> usize| self.series().map(count).sum::<usize>();
        let mean_of = |figure: fn(&StudySeries) -> Option<f64>| {
            mean(&self.series().filter_map(figure).collect::<Vec<_>>())
        };
        StudyGroup {
            name: self.name.cloned(),
            series: self.members.len(),
            violation_rate: finite(
                total(|it| it.violations) as f64 / total(|it| it.forecasts) as f64,
            ),
            kupiec_rejections: total(|it| usize::from(it.kupiec.rejected == Some(true))),
            crr_rejections: total(|it| usize::from(it.crr_test.rejected == Some(true))),
            crv: distribution(CRV),
            adj_crv: distribution(ADJ_CRV),
            crr: distribution(CRR),
            var_variability: mean_of(|it| it.var_variability),
            es_variability: mean_of(|it| it.es_variability),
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
        let names = targets.iter().map(|&at| request.targets[at].label());
        let names = list(names, TARGETS_SHOWN);
        warning.clone().prefixed(&format!("For {names}"))
    };
    raised.into_iter().map(named).collect()
}
