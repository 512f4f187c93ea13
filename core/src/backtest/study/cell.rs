//! One target's backtest, reduced to what the summaries need.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::blocks::Blocks;
use super::statistics::Moments;
use super::{FailedCell, StudyRequest, StudySeries, StudyTTest, StudyTarget, ViolationHistogram};
use crate::backtest::assess::{ONE_VIOLATION, finite};
use crate::backtest::{Run, TestName, TestResult, Track};
use crate::base::Warning;

/// What one cell's job stores until the study is summarised.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CellOutcome {
    /// In the request's order; empty after a failure.
    pub(super) levels: Vec<CellLevel>,
    pub(super) warnings: Vec<Warning>,
    pub(super) failure: Option<FailedCell>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct CellLevel {
    pub series: StudySeries,
    pub by_var: ViolationHistogram,
    pub by_es_gap: ViolationHistogram,
    /// Empty in a cell that was stored before an upgrade.
    #[serde(default)]
    pub blocks: Blocks,
}

impl CellLevel {
    /// `track` has forecasts, and ES among them; `run` is its assessment, with the study's tests.
    pub fn new(
        request: &StudyRequest,
        target: &StudyTarget,
        track: &Track,
        run: Run,
        span: &Range<usize>,
    ) -> Self {
        let (significance, measures, shown) = (request.significance, run.measures, request.tests());
        let (loss, var) = (&track.forecasts.loss, &track.forecasts.var);
        let hits = track.paths().violations();
        let es = track.forecasts.es.as_deref().unwrap_or(var);
        let mut by_var = ViolationHistogram::by_var();
        let mut by_es_gap = ViolationHistogram::by_es_gap();
        for &row in &hits {
            by_var.record(loss[row] - var[row], var[row]);
            by_es_gap.record(loss[row] - var[row], es[row] - var[row]);
        }
        let crr: Vec<f64> = hits.iter().map(|&row| es[row] - loss[row]).collect();
        let crv: Vec<f64> = hits
            .iter()
            .map(|&row| (loss[row] - es[row]) / var[row])
            .collect();
        let too_few = measures.unavailable.as_deref().unwrap_or(ONE_VIOLATION);
        let is_shown = |test: &TestResult| shown.contains(&test.name);
        let series = StudySeries {
            name: target.label().to_owned(),
            group: target.group.clone(),
            forecasts: loss.len(),
            violations: hits.len(),
            violation_rate: hits.len() as f64 / loss.len() as f64,
            failed_fits: track.failed_fits,
            unit: Some(target.series().unit()),
            verdict: Some(run.verdict),
            scores: Some(run.scores),
            kupiec: run.tests[TestName::Kupiec as usize].clone(),
            tests: run.tests.into_iter().filter(is_shown).collect(),
            crv: measures.crv,
            adj_crv: measures.adj_crv,
            crr: measures.crr,
            crv_test: StudyTTest::of_mean(&crv, 0.0, significance, too_few),
            crr_test: StudyTTest::of_mean(&crr, 0.0, significance, ONE_VIOLATION),
            unavailable: measures.unavailable,
            var_variability: variability(var),
            es_variability: variability(es),
        };
        Self {
            series,
            by_var,
            by_es_gap,
            blocks: Blocks::new(track, span, &hits, [&crv, &crr]),
        }
    }
}

fn variability(forecasts: &[f64]) -> Option<f64> {
    let changes: Vec<f64> = forecasts.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let size = forecasts.iter().map(|value| value.abs()).sum::<f64>() / forecasts.len() as f64;
    finite(Moments::of(&changes)?.std_dev / size)
}
