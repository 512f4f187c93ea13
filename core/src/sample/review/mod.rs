//! The one review of the rows behind a number: what was repaired, and what is doubtful.

mod append;
mod levels;

use std::ops::Range;

use rayon::prelude::*;

pub use append::review_append;
pub use levels::{check_meaning, holds_moves};

use super::series::{MEMBERS_PER_THREAD, Member};
use super::table::list;
use super::{Design, Doubt, Feed, Quantity, Scan, Series, Steps, Transform};
use crate::base::{Code, Error, Result, Warning, codes};

/// Members with a warning of their own under one code. The rest share one.
const MEMBERS_SHOWN: usize = 5;

/// Members of more weight than this matter, whatever the figure is without them.
const LARGE_SHARE: f64 = 0.25;

/// The codes that [`Series::review`] gives.
const REVIEW_CODES: [Code; 12] = [
    codes::APPROXIMATE_PORTFOLIO,
    codes::EXTREME_MOVE,
    codes::HISTORY_FILLED,
    codes::IRREGULAR_SPACING,
    codes::LOOKS_LIKE_PRICES,
    codes::NON_POSITIVE_PRICE,
    codes::POSSIBLE_SPLIT,
    codes::PRICES_CARRIED,
    codes::RANGE_UNUSABLE,
    codes::ROWS_DROPPED,
    codes::STALE_PRICES,
    codes::WEIGHTS_AS_UNITS,
];

/// A fit's warnings less those of its review, which predictions find afresh.
pub fn without_review(mut warnings: Vec<Warning>) -> Vec<Warning> {
    warnings.retain(|warning| REVIEW_CODES.iter().all(|&code| warning.code != code));
    warnings
}

impl<'a> Series<'a> {
    /// Reviews the target on its table rows `span`, and the covariates on the same dates.
    pub fn review(&self, span: &Range<usize>, design: &Design) -> Vec<Warning> {
        let mut warnings = self.in_feeds(span, Feed::review);
        if self.held().count() > 1 && self.transform == Transform::LogReturn {
            let message = "A weighted sum of log returns only approximates a portfolio's return; \
                           `simple_return` is exact.";
            warnings.push(Warning::new(codes::APPROXIMATE_PORTFOLIO, message));
        }
        warnings.extend(self.blend_warnings(span));
        warnings.extend(levels::weights_as_units(self));
        let label = |close: usize| self.table.describe_row(self.closes[close]);
        let irregular = (self.steps).warnings(self.closes_on(span), &self.name(), label);
        let named = |it: Warning| it.about(self.sole_column(), []);
        warnings.extend(irregular.into_iter().map(named));
        let bars = self.bars.as_ref().filter(|_| design.uses_range());
        warnings.extend(bars.and_then(|bars| bars.review(self, self.positions(span))));
        for (series, rows) in self.covariates(span, design) {
            let mut found = series.in_feeds(&rows, Feed::review);
            // A rate or a dummy may rightly jump.
            found.retain(|it| series.is_return() || it.code != codes::EXTREME_MOVE);
            found.retain(|it| !warnings.contains(it));
            warnings.extend(found);
        }
        each_member(warnings)
    }

    /// The moves like a split that [`Self::review`] has warned of.
    pub fn doubts(&self, span: &Range<usize>, design: &Design) -> Vec<Doubt<'a>> {
        let mut doubts = self.in_feeds(span, Feed::doubts);
        for (series, rows) in self.covariates(span, design) {
            doubts.extend(series.in_feeds(&rows, Feed::doubts));
        }
        doubts
    }

    /// The feeds of each distinct series behind the covariates, with its table rows on the dates of
    /// `span`.
    fn covariates(&self, span: &Range<usize>, design: &Design) -> Vec<(Self, Range<usize>)> {
        let (mut seen, mut found) = (Vec::new(), Vec::new());
        for covariate in &design.covariates {
            if span.is_empty() || seen.contains(&covariate.source()) {
                continue;
            }
            seen.push(covariate.source());
            // A covariate that cannot be read is refused where it is aligned.
            if let Ok(mut series) = Self::unread(self.datasets, &covariate.source()) {
                series.tally(Quantity::Level, &Scan::default());
                let [first, last] = [span.start, span.end - 1].map(|row| self.table.moment(row));
                let rows = series.table.rows_before(first)..series.table.rows_before(last + 1);
                found.push((series, rows));
            }
        }
        found
    }

    /// What `find` gives on `rows` of the members that may be damaged there.
    fn in_feeds<Found: Send>(
        &self,
        rows: &Range<usize>,
        find: impl Fn(&Feed<'a>, Range<usize>) -> Vec<Found> + Sync,
    ) -> Vec<Found> {
        self.of_members(|it| match it.tally.is_quiet(&it.feed, rows) {
            true => Vec::new(),
            false => find(&it.feed, rows.clone()),
        })
    }

    /// What `find` gives for each held member, heaviest first.
    fn of_members<Found: Send>(
        &self,
        find: impl Fn(&Member<'a>) -> Vec<Found> + Sync,
    ) -> Vec<Found> {
        let mut members: Vec<&Member<'a>> = self.held().collect();
        members.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        let members = members.into_par_iter().with_min_len(MEMBERS_PER_THREAD);
        members.flat_map_iter(&find).collect()
    }

    /// The share of the weight that the doubts are about.
    fn share_of(&self, doubts: &[Doubt<'_>]) -> f64 {
        let columns = || doubts.iter().map(|doubt| &doubt.error.columns[0]);
        let is_doubted = |it: &&Member<'_>| columns().any(|name| name == it.feed.name);
        let size = |it: &Member<'_>| it.weight.abs();
        self.held().filter(is_doubted).map(size).sum::<f64>() / self.held().map(size).sum::<f64>()
    }

    /// Refuses a hole among the latest rows of a large member, which the blend would hide.
    fn check_members(&self, end: usize) -> Result<()> {
        let total: f64 = self.held().map(|it| it.weight.abs()).sum();
        let is_large =
            |it: &&Member<'_>| it.blended.is_some() && it.weight.abs() > LARGE_SHARE * total;
        let large = self.held().filter(is_large);
        for Member { feed, .. } in large.filter(|_| self.resample.is_none()) {
            let rows: Vec<usize> = (0..end).filter(|&row| !feed.values[row].is_nan()).collect();
            let latest = rows.len().saturating_sub(250)..rows.len();
            let is_dated = self.table.index.is_some();
            let steps = Steps::new(&self.table.moments(&rows), is_dated, latest);
            let label = |at: usize| self.table.describe_row(rows[at]);
            let is_confirmed = |at: usize| feed.is_confirmed(rows[at]..rows[at] + 1);
            let name = format!("`{}`", feed.name);
            let checked = steps.check_end(rows.len().saturating_sub(1), &name, label, is_confirmed);
            checked.map_err(|error| error.about([feed.name], []))?;
        }
        Ok(())
    }

    fn sole_column(&self) -> Option<&'a str> {
        let mut names = self.held().map(|member| member.feed.name);
        names.next().filter(|_| names.next().is_none())
    }

    fn closes_on(&self, span: &Range<usize>) -> Range<usize> {
        let before = |bound| self.closes.partition_point(|&row| row < bound);
        before(span.start)..before(span.end)
    }

    /// Whether repairs would change the series, or have.
    pub fn is_damaged(&self) -> bool {
        !self.steps.are_regular() || self.held().any(|member| member.feed.is_repaired())
    }

    /// Says so if the last of the first `end` table rows has no value.
    pub fn late_warning(&self, end: usize) -> Option<Warning> {
        let last = (0..end)
            .rfind(|&row| self.has(row))
            .filter(|&row| row + 1 < end)?;
        let dates = [last, end - 1].map(|row| self.table.describe_row(row));
        let message = format!(
            "The target, {}, has no value after {}, so the forecast starts there.",
            self.name(),
            dates[0]
        );
        let late = self.held().filter(|it| it.feed.stored[end - 1].is_nan());
        Some(Warning::new(codes::STALE_ORIGIN, message).about(late.map(|it| it.feed.name), dates))
    }

    /// Refuses a forecast for the period after `moment` from the first `end` table rows, if today
    /// is unknown. Gives the members that have stopped while others go on.
    pub fn check_origin(&self, end: usize, moment: i64) -> Result<Vec<Doubt<'a>>> {
        let stopped = self.of_members(|member| Vec::from_iter(member.feed.stopped(end, moment)));
        let last = self.closes_on(&(0..end)).next_back();
        // Unless they were filled in, members that have stopped hold the whole series back.
        let age = last.map(|last| moment - self.table.moment(self.closes[last]));
        let is_held_back = age.is_none_or(|age| self.steps.spacing.is_over_a_holiday(age));
        if !stopped.is_empty() && (self.share_of(&stopped) > LARGE_SHARE || is_held_back) {
            return Err(Doubt::chief(stopped));
        }
        let label = |close: usize| self.table.describe_row(self.closes[close]);
        let is_confirmed = |close: usize| {
            let row = self.closes[close];
            self.held().any(|it| it.feed.is_confirmed(row..row + 1))
        };
        let checked = (self.steps).check_end(last.unwrap_or(0), &self.name(), label, is_confirmed);
        let heaviest = self
            .held()
            .max_by(|a, b| a.weight.abs().total_cmp(&b.weight.abs()));
        checked.map_err(|error: Error| error.about(heaviest.map(|it| it.feed.name), []))?;
        self.check_members(end)?;
        Ok(stopped)
    }
}

/// The warnings, with those about one column each cut down to few enough to read.
pub fn each_member(found: impl IntoIterator<Item = Warning>) -> Vec<Warning> {
    let (mut warnings, mut others) = (Vec::<Warning>::new(), Vec::<Warning>::new());
    for warning in found {
        let alike = warnings.iter().filter(|shown| shown.code == warning.code);
        if alike.count() < MEMBERS_SHOWN || warning.columns.is_empty() {
            warnings.push(warning);
        } else if let Some(shared) = others.iter_mut().find(|it| it.code == warning.code) {
            shared.columns.extend(warning.columns);
            shared.dates.extend(warning.dates.into_iter().take(1));
        } else {
            others.push(warning);
        }
    }
    for shared in &mut others {
        let names = list(shared.columns.iter().map(String::as_str), 20);
        shared.message = format!("The same holds for {names}.");
    }
    warnings.extend(others);
    warnings
}
