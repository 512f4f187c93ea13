//! Reasons to doubt a backtest's forecasts.

use crate::base::{Warning, codes};
use crate::fit::Method;
use crate::forecast::{Coverage, Places, Rolled, Schedule};
use crate::stats::quantile::OrderStatistic;

/// What all methods' rows share, once, and what each has alone.
pub fn of_data(methods: &[(Method, Coverage)]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (method, coverage) in methods {
        for warning in &coverage.warnings {
            let is_shared = methods.iter().all(|it| it.1.warnings.contains(warning));
            if !is_shared {
                warnings.push(warning.clone().prefixed(&format!("For `{}`", method.name)));
            } else if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        warnings.extend(method.scenario().map(|(covariate, _)| {
            let message = format!(
                "`{}` uses `{}` at lag 0, which is not known in advance, so its results are for \
                 scenarios and not forecasts.",
                method.name,
                covariate.label(),
            );
            Warning::new(codes::LOOK_AHEAD, message)
        }));
    }
    warnings
}

/// `outcomes` are the losses over the forecasts' periods.
pub fn of_rolling(
    method: &Method,
    schedule: &Schedule,
    places: &Places,
    outcomes: &[f64],
    rolled: &Rolled,
) -> Vec<Warning> {
    let (name, horizon) = (&method.name, method.settings.horizon);
    let failed = rolled.first_failure.iter().map(|(forecast, error)| {
        let message = format!(
            "`{name}` failed on {} of {} windows. There a series is forecast from the last good \
             parameters, if there are any, and a book is not forecast. First, for {}: {error}",
            rolled.failed_fits,
            schedule.places.len().div_ceil(schedule.refit_every),
            places.describe(schedule.places[*forecast]),
        );
        Warning::new(codes::FAILED_FITS, message)
    });
    let mut warnings: Vec<Warning> = failed.collect();
    warnings.extend(rolled.notes.counted(&format!("`{name}`")));
    if horizon.factor() > 1.0 {
        let made = rolled.risk.iter().map(|risk| risk.var);
        let mut var: Vec<f64> = made.filter(|var| var.is_finite()).collect();
        let mean = outcomes.iter().sum::<f64>() / (outcomes.len() * horizon.periods) as f64;
        let typical = (!var.is_empty()).then(|| OrderStatistic::Nearest.select(&mut var, 0.5));
        let drift = typical.and_then(|var| horizon.drift_warning("the target", mean, var));
        warnings.extend(drift.map(|warning| warning.prefixed(&format!("`{name}`"))));
    }
    warnings
}
