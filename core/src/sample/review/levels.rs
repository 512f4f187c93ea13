//! Telling price levels from returns.

use crate::base::{Error, Result, Warning, codes};
use crate::sample::series::Member;
use crate::sample::{Series, Transform};

const FEWEST_VALUES: usize = 10;

/// Levels wander or sit far from zero; returns and profits do neither.
pub(super) fn looks_like_levels(stored: &[f64]) -> bool {
    let values = || stored.iter().copied().filter(|value| !value.is_nan());
    let steps = || (values().zip(values().skip(1))).map(|(before, now)| now - before);
    let count = values().count();
    if count < FEWEST_VALUES {
        return false;
    }
    let count = count as f64;
    let mean = values().sum::<f64>() / count;
    let variance = values().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
    let step_variance = steps().map(|step| step * step).sum::<f64>() / count;
    let autocorrelation = 1.0 - step_variance / (2.0 * variance);
    let positive = values().all(|value| value > 0.0);
    let small_steps = step_variance.sqrt() < 0.1 * mean;
    let persistent = autocorrelation > 0.95 || (positive && (autocorrelation > 0.7 || small_steps));
    step_variance > 0.0 && persistent
}

/// Whether the series is a return or a change, be it by its transform or as it is stored.
pub fn holds_moves(series: &Series<'_>) -> bool {
    let is_move = |Member { feed, .. }: &Member<'_>| {
        feed.stored.iter().any(|&value| value < 0.0) && !looks_like_levels(feed.stored)
    };
    series.transform != Transform::None || series.held().all(is_move)
}

/// Refuses a series that is not what its request takes it for. `transform` is as it was given.
pub fn check_meaning(series: &Series<'_>, transform: Option<Transform>) -> Result<()> {
    let mut feeds = series.held().map(|member| &member.feed);
    if transform.is_none()
        && let Some(feed) = feeds.find(|feed| looks_like_levels(feed.stored))
    {
        let detail = format!(
            "`{}` looks like price levels, not returns. Set `transform` to `simple_return`, \
             `log_return` or `difference`, or to `none` to use the values as they are.",
            feed.name
        );
        return Err(Error::new(codes::LOOKS_LIKE_PRICES, detail).at("/transform"));
    }
    if series.resample.is_some() && series.transform == Transform::None && holds_moves(series) {
        let detail = format!(
            "`resample` takes each period's last value, and {} holds returns, so that would be \
             one row's return. Give prices and a `transform`, or set `horizon` instead.",
            series.name()
        );
        return Err(Error::invalid("/resample", detail));
    }
    Ok(())
}

pub(super) fn weights_as_units(series: &Series<'_>) -> Option<Warning> {
    let is_shares = |it: &Member<'_>| it.weight != 1.0 && looks_like_levels(it.feed.stored);
    (series.transform == Transform::Difference && series.held().any(is_shares)).then(|| {
        let message = "`weights` on differences give past changes at past prices, which suits \
                       rates and spreads. For shares at today's prices, give `positions`, to POST \
                       /v1/portfolio/risk or in a backtest.";
        Warning::new(codes::WEIGHTS_AS_UNITS, message)
    })
}
