//! Issuing the open forecast, or holding it back while the data is in doubt.

use super::fill::readings;
use super::history::TargetHistory;
use super::state::OpenForecast;
use super::{Alert, AlertCode, Awaited, Stretch, Update, Updated};
use crate::base::{Error, Result, Warning, codes};
use crate::sample::ColumnRef;

/// A warning about one of this many latest dates raises `data_quality`.
const LATEST_ROWS: usize = 5;

impl Update<'_> {
    /// Makes the open forecast. Gives the date up to which the data can be trusted.
    pub(super) fn issue(
        &self,
        history: &TargetHistory<'_>,
        stretch: &Stretch,
        bad_prices: Vec<Warning>,
        updated: &mut Updated,
    ) -> Result<i64> {
        let (state, latest) = (&mut updated.state, history.latest_close());
        (state.has_times, state.unit) = (history.index.has_times, Some(history.source.unit()));
        // Another target's risk must not be shown as this one's.
        state.forecast.take_if(|open| open.target != stretch.number);
        updated.faults.clear();
        updated.missed_rows = history.missed_rows() + usize::from(updated.awaited.is_some());
        let columns = stretch.followed.columns(self.request);
        let today = latest.map(|latest| updated.state.label(latest));
        let unpriced = bad_prices
            .iter()
            .find(|it| it.dates.first() >= today.as_ref());
        let forecast = match unpriced {
            Some(bad) => Err(Error {
                columns: bad.columns.clone(),
                dates: bad.dates.clone(),
                ..Error::new(codes::NON_POSITIVE_PRICE, &bad.message)
            }),
            None => self.forecast(history, stretch.number, &columns, updated),
        };
        match forecast {
            Ok(warnings) => updated.state.warnings = warnings,
            Err(error) if error.is_cancelled() => return Err(error),
            Err(error) => updated.fail(error, &columns),
        }
        self.review(history, bad_prices, &columns, updated);
        (updated.state.warnings).extend(updated.awaited.as_ref().map(Awaited::warning));

        let (state, failure) = (&mut updated.state, updated.failure.as_ref());
        let Some(damage) = failure.filter(|error| error.is_damaged_data()) else {
            (state.through, updated.latest) = (latest.or(state.through), latest);
            return Ok(i64::MAX);
        };
        let closes = &history.source.places().origins;
        let is_sound = |&close: &i64| Some(&state.label(close)) < damage.dates.iter().min();
        let sound = closes[..closes.partition_point(is_sound)].last().copied();
        let trusted = sound.unwrap_or(self.after);
        state.through = state.through.max(sound);
        state.resume(trusted);
        if damage.code == codes::STALE_PRICES {
            state.frozen_since = state.frozen_since.or(Some(trusted));
        }
        Ok(trusted)
    }

    /// Puts the forecast from the latest close into the state, and gives its warnings.
    fn forecast(
        &self,
        history: &TargetHistory<'_>,
        target: i32,
        columns: &[ColumnRef],
        updated: &mut Updated,
    ) -> Result<Vec<Warning>> {
        let (request, place) = (self.request, history.dates().len());
        let mut forecast = history.forecast(place, 1)?;
        let longer = (request.horizon > 1).then(|| history.forecast(place, request.horizon));
        let horizon_risk = longer.transpose()?.map(|longer| {
            forecast.warnings = longer.warnings;
            longer.risk
        });
        let (state, origin) = (&mut updated.state, history.origin(place));
        let mut open = OpenForecast {
            origin,
            label: state.label(origin),
            target,
            holdings: history.holdings(place).and_then(|it| it.date),
            risk: forecast.risk,
            horizon_risk,
            limits: Vec::new(),
            revisions: self.revisions.clone(),
            issued_at: self.now,
            is_late: updated.awaited.is_some(),
            awaits_holdings: history.awaits_holdings(),
        };
        let values = history.limit_values(place, &open.values());
        history.context.observer.check()?;
        open.limits = readings(&request.limits, &values);
        for (limit, value) in request.limits.iter().zip(values) {
            let Err(error) = value else { continue };
            let message = format!("The {} has no figure: {error}", limit.describe());
            updated.faults.push(match error.is_damaged_data() {
                true => Alert::of_doubt(error.into(), columns),
                false => Alert::new(AlertCode::UpdateFailed, message),
            });
        }
        if open.awaits_holdings {
            let message = format!(
                "The holdings of {} have not come yet, so the figures are of the day before's. \
                 No limit's alert is raised or cleared until they or the next prices come.",
                open.label
            );
            let warning = Warning::new(codes::HOLDINGS_AWAITED, message);
            forecast.warnings.push(warning);
        }
        let standing = state.forecast.as_ref();
        match standing.filter(|it| it.origin == origin && it.risk == open.risk) {
            Some(same) => (open.issued_at, open.is_late) = (same.issued_at, same.is_late),
            None => updated.has_issued = true,
        }
        state.forecast = Some(open);
        Ok(forecast.warnings)
    }

    /// Raises `data_quality` for the warnings that are about the latest rows.
    fn review(
        &self,
        history: &TargetHistory<'_>,
        bad_prices: Vec<Warning>,
        columns: &[ColumnRef],
        updated: &mut Updated,
    ) {
        let closes = &history.source.places().origins;
        let close = |back: usize| {
            let close = closes.get(closes.len().saturating_sub(back));
            close.map(|&close| updated.state.label(close))
        };
        let [recent, oldest] = [LATEST_ROWS, self.request.window as usize].map(close);
        let last_date = |warning: &Warning| warning.dates.iter().max().cloned();
        let warnings = &mut updated.state.warnings;
        if updated.failure.is_some() {
            warnings.clear();
        }
        warnings.extend(bad_prices.into_iter().filter(|it| last_date(it) >= oldest));
        let is = |warning: &Warning, code| warning.code == code;
        let doubts = warnings.iter().filter(|it| match () {
            // Tickers may come one by one, so one row's delay is no fault.
            () if is(it, codes::STALE_ORIGIN) => updated.missed_rows > 1,
            () if is(it, codes::ROWS_DROPPED) => false,
            () => last_date(it) >= recent,
        });
        let alerts = doubts.map(|warning| Alert::of_doubt(warning.clone(), columns));
        updated.faults.extend(alerts);
    }
}
