//! Joining a covariate to the target's dates without looking ahead.

use std::ops::Range;

use chrono::{DateTime, Datelike};

use super::index::DAY;
use super::series::LARGEST_VALUE;
use super::{Covariate, Resample, Series};
use crate::base::{Error, Result, Warning, codes};

/// A covariate is stale once this many target rows have passed with no new value.
const STALE_ROWS: usize = 3;

/// A covariate's series with both sides' dates on one scale.
pub struct Lagged<'a> {
    request: &'a Covariate,
    series: Series<'a>,
    target: &'a Series<'a>,
    /// Set when only one side has times: then whole days are compared, since a daily value is
    /// not known until its day has ended.
    by_day: bool,
    /// Set when both sides are resampled alike and the lag is 0: their periods are matched, though
    /// their last trading days may differ.
    by_period: Option<Resample>,
    /// Set when the covariate has values inside the target's periods, which are not known at
    /// their start.
    from_start: bool,
    /// The request's lag, or one more if the latest value by date is not known yet.
    lag: usize,
}

impl<'a> Lagged<'a> {
    pub fn new(request: &'a Covariate, target: &'a Series<'a>) -> Result<Self> {
        let series = match request.is_own_loss() {
            true => target.clone(),
            false => target.covariate(request)?,
        };
        let by_day = series.table.is_joined_by_day(target.table);
        let by_day = by_day.map_err(|error| error.at("/dataset_id"))?;
        let by_period = target
            .resample
            .filter(|&period| series.resample == Some(period) && request.periods_back() == 0);
        let is_finer = 2 * series.steps.spacing.usual < target.steps.spacing.usual;
        // A month is dated by its first day, yet its value is usually known only at its end.
        let is_early = request.periods_back() == 1 && is_monthly(&series) && !is_monthly(target);
        Ok(Self {
            from_start: target.resample.is_some() || (target.repairs && is_finer),
            lag: request.periods_back() + usize::from(target.repairs && is_early),
            by_period,
            request,
            series,
            target,
            by_day,
        })
    }

    /// The value for each of the target's `positions`, NaN where there is none.
    pub fn align(&self, positions: Range<usize>, warnings: &mut Vec<Warning>) -> Result<Vec<f64>> {
        let mut stale = 0;
        let mut aligned = Vec::with_capacity(positions.len());
        for (position, (earlier, chosen)) in positions.clone().zip(self.choices(positions)) {
            aligned.push(chosen.map_or(Ok(f64::NAN), |own| self.value(own))?);
            stale += usize::from(chosen.is_some() && self.is_stale(earlier - 1, position));
        }
        if stale > 0 {
            warnings.push(self.stale_warning(&format!("on {stale} rows")));
        }
        if self.lag > self.request.periods_back() {
            let message = format!(
                "`{}` is monthly and dated by each month's first day, so each value is taken as \
                 known only from the next month on.",
                self.request.label()
            );
            warnings.push(Warning::new(codes::LOOK_AHEAD, message));
        }
        Ok(aligned)
    }

    /// The covariate's series, and the positions in it that [`Self::align`] reads.
    pub fn sources(&self, positions: Range<usize>) -> (&Series<'a>, impl Iterator<Item = usize>) {
        let mut chosen: Vec<usize> = self.choices(positions).filter_map(|it| it.1).collect();
        chosen.dedup();
        (&self.series, chosen.into_iter())
    }

    /// For each of the target's `positions`: how many own values are known, and the one to use.
    fn choices(&self, positions: Range<usize>) -> impl Iterator<Item = (usize, Option<usize>)> {
        let (lag, mut earlier) = (self.lag, 0);
        positions.map(move |position| {
            let (date, (start, row)) = (self.target_date(position), self.target.step(position));
            // At lag 0 `earlier` also takes in the target's own date.
            let bound = match self.from_start && lag > 0 && start < row {
                true => self.known_at(start),
                false => date + i64::from(lag == 0),
            };
            while earlier < self.series.rows().len() && self.own_date(earlier) < bound {
                earlier += 1;
            }
            let is_usable = |&own: &usize| match lag {
                0 => self.own_date(own) == date,
                _ => !(self.target.repairs && self.is_too_old(earlier - 1, start)),
            };
            (earlier, earlier.checked_sub(lag.max(1)).filter(is_usable))
        })
    }

    /// Whether the value at `position` is more than a holiday older than the target's table row.
    fn is_too_old(&self, position: usize, row: usize) -> bool {
        let own = self.series.table.moment(self.series.rows()[position]);
        let age = self.target.table.moment(row) - own;
        self.series.steps.spacing.is_over_a_holiday(age)
    }

    /// The value for the period after the target's table row `origin`.
    pub fn after(&self, origin: usize, warnings: &mut Vec<Warning>) -> Result<f64> {
        let (name, lag, series) = (self.request.label(), self.lag, &self.series);
        if lag == 0 {
            let detail =
                format!("`{name}` has lag 0, so its next value is not known. Give it in `points`.");
            return Err(Error::new(codes::POINTS_REQUIRED, detail).at("/points"));
        }
        let bound = self.known_at(origin);
        let known = (series.rows()).partition_point(|&row| self.date(series, row) < bound);
        let Some(own) = known.checked_sub(lag) else {
            let detail = format!(
                "`{name}` has no value at lag {lag} at this origin. Choose a later one, or give \
                 `points`."
            );
            return Err(Error::too_few_rows(detail));
        };
        let (latest, moment) = (series.rows()[known - 1], self.target.table.moment(origin));
        let end = series.table.rows_before(moment + 1).max(latest + 1);
        if let Some(doubt) = series.held().find_map(|it| it.feed.stopped(end, moment)) {
            let mut error = doubt.error;
            error.detail = format!("The covariate `{name}` is out of date. {}", error.detail);
            error.code = codes::STALE_COVARIATE;
            return Err(error);
        }
        if self.is_stale(known - 1, self.target.positions(&(0..origin + 1)).end) {
            let dates = [
                series.table.describe_row(latest),
                self.target.table.describe_row(origin),
            ];
            let columns = series.held().map(|member| member.feed.name);
            warnings.push(self.stale_warning("at the origin").about(columns, dates));
        }
        self.value(own)
    }

    /// Values dated before this are known at the end of the target's table row.
    fn known_at(&self, row: usize) -> i64 {
        let index = self.target.table.index.as_ref();
        let has_times = index.is_some_and(|index| index.has_times);
        self.date(self.target, row) + i64::from(!(self.by_day && has_times))
    }

    fn value(&self, position: usize) -> Result<f64> {
        let value = self.series.value(position)?;
        let value = self.request.apply.map_or(value, |apply| apply.to(value));
        if value.abs() > LARGEST_VALUE {
            let detail = format!(
                "`{}` exceeds {LARGEST_VALUE:e} in size. Rescale it.",
                self.request.label()
            );
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail));
        }
        Ok(value)
    }

    fn date(&self, series: &Series<'_>, row: usize) -> i64 {
        if let Some(period) = self.by_period {
            return period.number(series.table.moment(row));
        }
        match &series.table.index {
            Some(index) if self.by_day => index.micros[row].div_euclid(DAY),
            Some(index) => index.micros[row],
            None => row as i64,
        }
    }

    fn own_date(&self, position: usize) -> i64 {
        self.date(&self.series, self.series.rows()[position])
    }

    fn target_date(&self, position: usize) -> i64 {
        self.date(self.target, self.target.rows()[position])
    }

    fn is_stale(&self, latest: usize, target_position: usize) -> bool {
        let reference = target_position.checked_sub(STALE_ROWS);
        reference.is_some_and(|position| self.own_date(latest) < self.target_date(position))
    }

    fn stale_warning(&self, place: &str) -> Warning {
        let name = self.request.label();
        Warning::new(
            codes::STALE_COVARIATE,
            format!(
                "`{name}` is at least {STALE_ROWS} target rows out of date {place}; its latest \
                 value was used."
            ),
        )
    }
}

/// Whether every row is the first day of a month.
fn is_monthly(series: &Series<'_>) -> bool {
    let starts_month = |&row: &usize| {
        DateTime::from_timestamp_micros(series.table.moment(row)).is_some_and(|it| it.day() == 1)
    };
    let index = series.table.index.as_ref();
    index.is_some_and(|index| !index.has_times) && series.rows().iter().all(starts_month)
}
