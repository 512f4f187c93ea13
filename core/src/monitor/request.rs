//! What a monitor follows, and how that may change.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::book_limits::no_benchmark;
use super::history::TargetHistory;
use super::prices::without_bad_prices;
use super::{Followed, Limit, LimitBase, Loaded, MonitorState, TargetVersion};
use crate::base::{Covariance, Error, HorizonMethod, Result, Tail, enforce, rounded};
use crate::fit::{Method, Options, options, request};
use crate::kinds::spec::ModelSpec;
use crate::portfolio::Book;
use crate::sample::{Covariate, DAY, ImpliedVolatility, Table, Target, Transform};

const LONGEST_NAME: usize = 200;
const MOST_LIMITS: usize = 100;
/// A midnight some thousand years before 1970.
const LONG_AGO: i64 = -365_000 * DAY;
const DEFAULT_BACKFILL: u32 = 250;
/// A VaR is about three mean absolute losses. Outside this, the two are not in the same units.
const SAME_UNITS: RangeInclusive<f64> = 0.1..=90.0;

request! {
    /// A model to refit on every new row. Only `target` is required, and `dataset_id` unless it is
    /// a stored book.
    pub struct MonitorRequest {
        /// A label of up to 200 characters, for dashboards and events.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub name: Option<String>,
        /// The dataset that holds the columns. Leave it out for a stored book.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub dataset_id: Option<Uuid>,
        target, covariates, degree, tail, levels, horizon, compound, covariance, seed,
        /// The kind and its options. Default `ensemble`.
        #[serde(default)]
        pub model: ModelSpec,
        /// Rows in each fit, counted after lagging. Default 1000.
        #[serde(default = "crate::backtest::default_window")]
        pub window: u32,
        /// Past rows to start the ledger with. Default 250, or as many as the window leaves; for a
        /// stored book, all since its first holdings.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub backfill: Option<u32>,
        /// A forecast above one of these raises `limit_breached`.
        #[serde(default)]
        pub limits: Vec<Limit>,
    }
}

/// What is left out stays as it is.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MonitorChange {
    /// A new label.
    pub name: Option<String>,
    /// Replaces all limits.
    pub limits: Option<Vec<Limit>>,
    /// Followed from the next row on. Past rows keep their own.
    pub target: Option<Target>,
    /// Starts the sequential test afresh from the next row, which clears `model_rejected`.
    pub restart_test: Option<bool>,
}

impl MonitorRequest {
    /// Checks all that needs no data.
    pub fn check(&mut self) -> Result<()> {
        let target = &self.target;
        let book = Target {
            positions: target
                .positions
                .clone()
                .filter(|_| target.book_id.is_none()),
            book_id: target.book_id,
            ..Target::default()
        };
        let is_book = book != Target::default();
        let is_long = |name: &String| name.chars().count() > LONGEST_NAME;
        let faults = [
            (
                self.name.iter().any(is_long),
                "/name",
                &*format!("A name may have up to {LONGEST_NAME} characters."),
            ),
            (
                self.dataset_id.is_some() == target.book_id.is_some(),
                "/dataset_id",
                "Give a `dataset_id`, or else a stored book as the target's `book_id`.",
            ),
            (
                is_book && *target != book,
                "/target",
                "`positions` or `book_id` is the whole of a target. Leave its other fields out.",
            ),
            (
                is_book && self.tail == Tail::Upper,
                "/tail",
                "A book takes no `tail`. A short position has a negative size.",
            ),
            (self.window < 2, "/window", "`window` must be at least 2."),
        ];
        if let Some((_, pointer, detail)) = faults.into_iter().find(|fault| fault.0) {
            return Err(Error::invalid(pointer, detail));
        }
        enforce(self.limits.len(), MOST_LIMITS, "limits", "/limits")?;
        for number in 0..self.limits.len() {
            let (earlier, limit) = self.limits[..=number].split_at_mut(number);
            let (limit, pointer) = (&mut limit[0], format!("/limits/{number}"));
            limit.horizon = limit.horizon.or(Some(self.horizon).filter(|&it| it > 1));
            if !self.levels.contains(&limit.level) {
                return Err(limit.unknown_level(&self.levels).within(&pointer));
            }
            if (earlier.iter()).any(|it| it.has_figure_of(limit) && it.max == limit.max) {
                return Err(Error::invalid(pointer, "This limit is given twice."));
            }
            if !is_book && (limit.group.is_some() || limit.of.is_some()) {
                let detail = "`group` and `of` are for the limits of a book.";
                return Err(Error::invalid(pointer, detail));
            }
        }
        Ok(())
    }

    /// Over one row.
    pub(super) fn method(&self, loaded: Loaded<'_>) -> Result<Method> {
        let (followed, context) = (loaded.followed, loaded.context());
        Table::find(context.tables, context.dataset_id)?;
        let options = Options {
            tail: self.tail,
            ..options!(self)
        };
        let method = Method::new(&options, &self.model, "/model", followed.series(), context)?;
        if let Some((_, pointer)) = method.scenario() {
            let detail = "A covariate at lag 0 is not known when the forecast is issued. Use lag 1 \
                          or more.";
            return Err(Error::invalid(format!("{pointer}/lag"), detail));
        }
        method.over(1, &self.levels)
    }

    /// Checks a new monitor without a fit, and fixes the date after which its ledger begins.
    pub fn start(&mut self, loaded: Loaded<'_>) -> Result<(TargetVersion, MonitorState)> {
        self.check_limits(&[], loaded)?;
        let wanted = self.backfill.unwrap_or(DEFAULT_BACKFILL) as usize;
        let (mut version, rows, _) = self.version(0, wanted, loaded)?;
        match (self.backfill, self.target.book_id) {
            (None, Some(_)) => version.after = i64::MIN,
            // A number that was asked for stays, so that updates can warn of the shortfall.
            (asked, _) => self.backfill = asked.or(Some(rows as u32)),
        }
        let state = MonitorState {
            backfill: Some(rows),
            ..MonitorState::default()
        };
        Ok((version, state))
    }

    /// Applies `change`, and names the settings that differ. `held` is the target as it counts now.
    pub fn change(&mut self, change: MonitorChange, held: &Target) -> Result<Vec<String>> {
        let (name, limits) = (self.name.clone(), self.limits.clone());
        self.name = change.name.or(self.name.take());
        self.limits = change.limits.unwrap_or_else(|| limits.clone());
        let target = change.target.filter(|target| target != held);
        let is_new_target = target.is_some();
        if let Some(target) = target {
            if target.book_id.or(held.book_id).is_some() {
                let detail = "A monitor cannot change to or from a stored book. Send the book new \
                              holdings, or create another monitor.";
                return Err(Error::invalid("/target", detail));
            }
            let units = in_money(&target).zip(in_money(held));
            if units.is_some_and(|(new, old)| new != old)
                || target.positions.is_some() != held.positions.is_some()
            {
                return Err(mixed_units(""));
            }
            self.target = target;
        }
        self.check()?;
        let changes = [
            ("name", self.name != name),
            ("limits", self.limits != limits),
            ("target", is_new_target),
            ("restart_test", change.restart_test == Some(true)),
        ];
        let changes = changes.into_iter().filter(|(_, differs)| *differs);
        Ok(changes.map(|(name, _)| name.to_owned()).collect())
    }

    /// Checks a target that was changed from `old`, and takes over after its latest row.
    pub fn next_version(
        &self,
        (old, state, number): (&Target, &MonitorState, i32),
        loaded: Loaded<'_>,
    ) -> Result<TargetVersion> {
        let (version, _, size) = self.version(number, 0, loaded)?;
        // Values that are used as they are can be told apart only by their size.
        let is_unknown = in_money(old).and(in_money(&self.target)).is_none();
        let risk = state.forecast.iter().flat_map(|open| &open.risk);
        let var = risk.map(|it| it.var.value).fold(0.0, f64::max);
        if is_unknown && var > 0.0 && !SAME_UNITS.contains(&(var / size)) {
            let (size, var) = (rounded(size), rounded(var));
            let sizes = format!(" This target moves by {size} on average, and the VaR is {var}.");
            return Err(mixed_units(&sizes));
        }
        Ok(version)
    }

    /// With the rows that can be backfilled, and the mean absolute loss of the latest window.
    fn version(
        &self,
        number: i32,
        backfill: usize,
        loaded: Loaded<'_>,
    ) -> Result<(TargetVersion, usize, f64)> {
        // A stored book is checked as if its latest holdings had always been held.
        let followed = loaded.followed;
        let latest = followed.stored().map(|held| held.book.held_at(None));
        let latest = latest.transpose().map_err(|it| it.within("/target"))?;
        let always = latest.map(|latest| {
            let mut positions = latest.positions.clone();
            // An option's price belongs to a date, and any volatility serves to count rows.
            for option in positions.iter_mut().filter_map(|it| it.option.as_mut()) {
                if option.price.take().is_some() && option.volatility.is_none() {
                    option.volatility = Some(ImpliedVolatility::Fixed(0.2));
                }
            }
            let mut book = Book::inline(followed.dataset_id(), positions);
            // With a date, since a stored book may be empty.
            book.holdings[0].date = Some(LONG_AGO);
            Followed::Positions(book)
        });
        let followed = always.as_ref().unwrap_or(followed);

        let (tables, _) = without_bad_prices(self, followed, loaded.tables);
        let history = TargetHistory::new(
            self,
            Loaded {
                followed,
                tables: &tables,
                ..loaded
            },
        )?;
        let (rows, count) = (history.check(backfill)?, history.dates().len());
        if let Some(book) = followed.book() {
            book.check_expiries(history.origin(count - rows))?;
        }
        let version = TargetVersion {
            number,
            target: self.target.clone(),
            after: history.origin(count - rows),
            set_on: history.origin(count),
        };
        let window = count.saturating_sub(self.window as usize)..count;
        let window = window.filter(|_| self.target.positions.is_none() && number > 0);
        let sizes = Vec::from_iter(window.filter_map(|it| Some(history.loss(it)?.abs())));
        let size = sizes.iter().sum::<f64>() / sizes.len() as f64;
        Ok((version, rows, size))
    }

    /// Checks the limits that are not among the `old`: a group may since have been sold.
    pub fn check_limits(&self, old: &[Limit], loaded: Loaded<'_>) -> Result<()> {
        let (followed, method) = (loaded.followed, self.method(loaded)?);
        let check = |limit: &Limit| {
            method.over(limit.rows(), &self.levels)?;
            let book = followed.book().into_iter();
            let mut known = book.flat_map(|it| it.positions().chain(&it.instruments));
            if let Some(group) = &limit.group
                && !known.any(|position| position.is_in_group(group))
            {
                let detail = format!("No position or instrument is in a group `{group}`.");
                return Err(Error::invalid("/group", detail));
            }
            let lacks_benchmark = followed
                .stored()
                .is_none_or(|it| it.benchmark(1.0).is_empty());
            if limit.of == Some(LimitBase::Benchmark) && lacks_benchmark {
                return Err(no_benchmark().at("/of"));
            }
            Ok(())
        };
        let is_new = |(_, limit): &(usize, &Limit)| !old.iter().any(|it| it.has_figure_of(limit));
        let mut new = (self.limits.iter().enumerate()).filter(is_new);
        new.try_for_each(|(at, it)| check(it).map_err(|it| it.within(&format!("/limits/{at}"))))
    }
}

/// `None` for a series that is used as it is.
fn in_money(target: &Target) -> Option<bool> {
    match target.transform {
        _ if target.positions.is_some() => Some(true),
        Some(Transform::Difference) => Some(true),
        Some(Transform::LogReturn | Transform::SimpleReturn) => Some(false),
        Some(Transform::None) | None => None,
    }
}

fn mixed_units(evidence: &str) -> Error {
    let detail = format!(
        "A monitor cannot change between returns and money, or between a series and a book: its \
         ledger and limits would mix units.{evidence} Create another."
    );
    Error::invalid("/target", detail)
}
