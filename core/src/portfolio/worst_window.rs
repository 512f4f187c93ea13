//! The stretch of history in which today's book would have had the highest ES.

use super::DEFAULT_LEVEL;
use super::stress::{SCENARIO, ScenarioResult, Stressed, WorstWindow, invalid};
use super::valuation::Valuation;
use crate::base::{Observer, Result, Risk, check_level};
use crate::sample::market::Findings;
use crate::stats::empirical::{expected_violations, sample_risk, var_rank};

const DEFAULT_ROWS: u32 = 250;

pub fn run<'a>(
    stressed: &Stressed<'a>,
    request: WorstWindow,
) -> Result<(ScenarioResult, Findings<'a>)> {
    let rows = request.rows.unwrap_or(DEFAULT_ROWS) as usize;
    let level = request.level.unwrap_or(DEFAULT_LEVEL);
    check_level(level).map_err(|error| error.at(format!("{SCENARIO}/worst_window/level")))?;
    if expected_violations(rows, level) < 1.0 {
        let detail = format!(
            "At level {level}, {rows} rows hold less than one expected violation. Use more rows."
        );
        return Err(invalid("/worst_window/rows", detail));
    }
    let mut scope = stressed.scope;
    (scope.window.rows, scope.fewest) = (usize::MAX, rows);
    let valuation = Valuation::unchecked(stressed.portfolio, stressed.selected, &[], scope)?;
    let findings = valuation
        .inspect()
        .map_err(|error| match error.pointer.as_deref() {
            Some("/window") => error.at(format!("{SCENARIO}/worst_window/rows")),
            _ => error,
        })?;
    let losses = valuation.loss(&valuation.held, &valuation.shift(1, 1.0, 1))?;
    let (start, risk) = highest(&losses, rows, level, stressed.portfolio.context.observer)?;
    let steps = Vec::from_iter(valuation.history.steps().skip(start).take(rows));
    let timeline = &stressed.portfolio.market.timeline;
    let result = ScenarioResult {
        from: timeline.date(steps[0].0),
        to: timeline.date(steps[rows - 1].1),
        historical: Some(risk.into()),
        ..ScenarioResult::default()
    };
    Ok((result, findings))
}

/// The earliest run of `rows` losses with the highest sample ES. The run is kept sorted, so that
/// equal tails give equal sums.
fn highest(
    losses: &[f64],
    rows: usize,
    level: f64,
    observer: &dyn Observer,
) -> Result<(usize, Risk)> {
    let mut sorted = losses[..rows].to_vec();
    sorted.sort_by(f64::total_cmp);
    let (rank, tail) = (var_rank(rows, level) - 1, rows as f64 * (1.0 - level));
    let es = |sorted: &[f64]| {
        let var = sorted[rank];
        var + sorted[rank..].iter().map(|loss| loss - var).sum::<f64>() / tail
    };
    let mut worst = (0, es(&sorted));
    for (start, (&leaving, &entering)) in (1..).zip(losses.iter().zip(&losses[rows..])) {
        observer.check()?;
        sorted.remove(sorted.partition_point(|it| *it < leaving));
        sorted.insert(sorted.partition_point(|it| *it < entering), entering);
        let es = es(&sorted);
        if es > worst.1 {
            worst = (start, es);
        }
    }
    Ok((
        worst.0,
        sample_risk(&mut losses[worst.0..][..rows].to_vec(), level),
    ))
}
