//! Reasons to doubt a backtest's forecasts.

use super::cohort::Cohort;
use super::rolling::Rolled;
use super::{BacktestRequest, Track};
use crate::base::{ActsOn, Warning, codes, times_in_words};
use crate::fit::{PreparedModel, excess_loss_warning};
use crate::sample::Covariate;
use crate::stats::quantile::OrderStatistic;

/// The first cohort's warnings, and what is new in the others'.
pub fn of_data(cohorts: &[Cohort]) -> Vec<Warning> {
    let shared = &cohorts[0].prepared.warnings;
    let mut warnings = shared.clone();
    for Cohort { prepared, .. } in &cohorts[1..] {
        let own = prepared
            .warnings
            .iter()
            .filter(|warning| !shared.contains(warning));
        let context = format!("For `{}` alone", prepared.models[0].name);
        warnings.extend(own.map(|warning| warning.clone().prefixed(&context)));
    }
    let models = cohorts.iter().flat_map(|cohort| &cohort.prepared.models);
    warnings.extend(models.filter_map(same_period_warning));
    warnings
}

fn same_period_warning(model: &PreparedModel) -> Option<Warning> {
    let covariate = model
        .design
        .covariates
        .iter()
        .find(|covariate| covariate.periods_back() == 0)?;
    let message = format!(
        "`{}` uses `{}` at lag 0, which is not known in advance, so its results are for scenarios \
         and not forecasts.",
        model.name,
        covariate.label(),
    );
    Some(Warning::new(codes::LOOK_AHEAD, message))
}

pub fn of_rolling(cohort: &Cohort, model: &PreparedModel, rolled: &Rolled) -> Vec<Warning> {
    let (name, sample, schedule) = (&model.name, &cohort.prepared.sample, cohort.schedule);
    let failed = rolled.first_failure.iter().map(|(forecast, error)| {
        let row = sample.table_rows[schedule.period(*forecast).start];
        let place = match &sample.index {
            Some(index) => index.label(row),
            None => format!("row {}", row + 1),
        };
        let message = format!(
            "`{name}` failed on {} of {} windows; those forecasts use the last good parameters, \
             and none is made before the first good fit. First, for {place}: {error}",
            rolled.failed_fits,
            schedule.forecasts.div_ceil(schedule.refit_every),
        );
        Warning::new(codes::FAILED_FITS, message)
    });
    let noted = rolled.notes.counts().iter().map(|(note, times)| {
        let message = format!("`{name}`, {}: {}", times_in_words(*times), note.message);
        Warning::new(note.code, message)
    });
    failed.chain(noted).collect()
}

/// Where a model's forecasts exceed the position, or the root of time scales more than volatility.
pub fn of_horizon(
    request: &BacktestRequest,
    cohort: &Cohort,
    model: &PreparedModel,
    tracks: &[Track],
) -> Vec<Warning> {
    let (horizon, loss) = (cohort.schedule.horizon, &cohort.prepared.sample.loss);
    let es = tracks
        .iter()
        .flat_map(|track| track.forecasts.es.iter().flatten());
    let largest = es.copied().fold(0.0, f64::max);
    let mut warnings = Vec::from_iter(excess_loss_warning(&request.target, request.tail, largest));
    let lowest = tracks
        .iter()
        .min_by(|left, right| left.level.total_cmp(&right.level));
    let var = lowest.map_or(&[][..], |track| &track.forecasts.var);
    if horizon.factor() > 1.0 && !var.is_empty() {
        let is_scenario = |covariate: &&Covariate| {
            let declared = covariate.acts_on.map(|part| part == ActsOn::Mean);
            declared.unwrap_or(true) && covariate.periods_back() == 0
        };
        let scenario = model
            .design
            .covariates
            .iter()
            .find(is_scenario)
            .map(|covariate| {
                let message = format!(
                    "`square_root` multiplies the effect of `{}` on a period's first row by \
                     {:.2}, as if that move were so much larger. For scenarios, use `horizon` 1.",
                    covariate.label(),
                    horizon.factor()
                );
                Warning::new(codes::DRIFT_SCALED, message)
            });
        let typical = OrderStatistic::Nearest.select(&mut var.to_vec(), 0.5) / horizon.factor();
        let mean = loss.iter().sum::<f64>() / loss.len() as f64;
        let target = format!("`{}`", request.target.label());
        warnings.extend(scenario.or_else(|| horizon.drift_warning(&target, mean, typical)));
    }
    for warning in &mut warnings {
        warning.message = format!("`{}`: {}", model.name, warning.message);
    }
    warnings
}
