//! Tests, measures, scores and the verdict for one run of forecasts.

mod acerbi_szekely;
mod battery;
mod berkowitz;
mod christoffersen;
mod coverage;
mod du_escanciano;
mod durations;
mod dynamic_quantile;
mod e_value;
mod es_regression;
mod evidence;
mod excesses;
mod extreme_loss;
mod first_failure;
mod mcneil_frey;
mod measures;
mod monte_carlo;
mod multinomial;
mod nolde_ziegel;
mod pit;
mod projection;
mod result;
mod scores;
mod sequences;
mod shared_draws;
mod test_result;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod verdict;

pub use battery::TestName;
pub use e_value::EProcess;
use evidence::Evidence;
pub use measures::RunMeasures;
pub(crate) use measures::finite;
use rayon::prelude::*;
pub(crate) use result::BASEL_ROWS;
pub use result::{RecentViolations, Run, TrafficLight, TrafficLightZone};
pub use scores::RunScores;
pub(crate) use scores::{fz0, pinball};
pub(crate) use test_result::ONE_VIOLATION;
pub use test_result::TestResult;
pub use verdict::{Verdict, VerdictCode};

use super::{Scoring, Track};
use crate::base::{Observer, Result};

pub(crate) fn assess(track: &Track, scoring: Scoring, observer: &dyn Observer) -> Result<Run> {
    let run = Evidence::new(track, scoring, observer);
    let wanted =
        |name: &&TestName| TestName::STANDARD.contains(name) || scoring.extra_tests.contains(name);
    let names = TestName::ALL.iter().filter(wanted);
    let (shared, apart): (Vec<_>, Vec<_>) = names.partition(|name| name.shares_draws());
    // The shared draws stay on one thread, so that no other waits for them.
    let compute = |&name: &TestName| (name, name.compute(&run));
    let (mut outcomes, others): (Vec<_>, Vec<_>) = rayon::join(
        || shared.iter().map(compute).collect(),
        || apart.par_iter().map(compute).collect(),
    );
    outcomes.extend(others);
    outcomes.sort_by_key(|(name, _)| *name as usize);
    let result = |&(name, outcome)| TestResult::new(name, outcome, scoring.significance);
    // A cancelled simulation stops early, so its p-values must not be used.
    observer.check()?;
    let standard = &outcomes[..TestName::STANDARD.len()];
    let (hits, coverage) = (&run.violations.hits, run.violations.coverage);
    Ok(Run {
        name: track.name.clone(),
        kind: track.kind.map(str::to_owned),
        level: track.level,
        verdict: Verdict::new(track, &run, standard, scoring.significance),
        forecasts: coverage.rows,
        violations: hits.len(),
        expected_violations: coverage.expected(),
        failed_fits: track.failed_fits,
        missing_forecasts: (track.missing > 0).then_some(track.missing),
        traffic_light: (coverage.rows > 0).then(|| coverage.traffic_light(hits.len())),
        last_250: RecentViolations::new(run.paths.loss, run.paths.var, track.level),
        tests: outcomes.iter().map(result).collect(),
        measures: RunMeasures::new(run.paths, hits, run.beyond_es().ok()),
        scores: RunScores::new(run.paths, coverage.rate),
    })
}
