//! What a monitor follows, and how that may change.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::course::Course;
use super::prices::without_bad_prices;
use super::{MonitorState, TargetVersion};
use crate::backtest::BacktestRequest;
use crate::base::{
    Covariance, Error, HorizonMethod, Limits, Result, Tail, Unobserved, enforce, rounded,
};
use crate::fit::{needed_columns, request};
use crate::kinds::spec::ModelSpec;
use crate::sample::{ColumnRef, Covariate, Tables, Target, Transform};

const LONGEST_NAME: usize = 200;
const MOST_LIMITS: usize = 100;
const DEFAULT_BACKFILL: u32 = 250;
/// A VaR is about three mean absolute losses. Outside this, the two are not in the same units.
const SAME_UNITS: RangeInclusive<f64> = 0.1..=90.0;

request! {
    /// A model to refit on every new row. Only `dataset_id` and `target` are required.
    pub struct MonitorRequest {
        /// A label of up to 200 characters, for dashboards and events.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub name: Option<String>,
        dataset_id, target, covariates, degree, tail, levels, covariance, seed,
        /// The kind and its options. Default `ensemble`.
        #[serde(default)]
        pub model: ModelSpec,
        /// Rows in each fit, counted after lagging. Default 1000.
        #[serde(default = "crate::backtest::default_window")]
        pub window: u32,
        /// Past rows to start the ledger with. Default 250, or as many as the window leaves.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub backfill: Option<u32>,
        /// A forecast above one of these raises `limit_breached`.
        #[serde(default)]
        pub limits: Vec<Limit>,
    }
}

/// Which figure of a forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum RiskMeasure {
    Var,
    Es,
}

/// The most risk that is allowed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RiskLimit)]
pub struct Limit {
    pub measure: RiskMeasure,
    /// One of the monitor's `levels`.
    pub level: f64,
    /// A loss in the units of the target: a fraction for returns, money for a book.
    pub max: f64,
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
    /// The columns to load in order to follow `target`.
    pub fn columns(&self, target: &Target) -> Vec<ColumnRef> {
        let model = std::slice::from_ref(&self.model);
        needed_columns(self.dataset_id, target, &self.covariates, model)
    }

    /// The backtest whose forecasts the ledger of `target` holds.
    pub fn backtest(&self, target: &Target) -> BacktestRequest {
        BacktestRequest {
            dataset_id: Some(self.dataset_id),
            target: target.clone(),
            covariates: self.covariates.clone(),
            degree: self.degree,
            tail: self.tail,
            levels: self.levels.clone(),
            from: None,
            to: None,
            horizon: 1,
            horizon_method: Some(HorizonMethod::default()),
            covariance: self.covariance,
            seed: self.seed,
            models: vec![self.model.clone()],
            window: self.window,
            expanding: false,
            refit_every: 1,
            significance: crate::base::default_significance(),
            compound: None,
            forecast_from: None,
            extra_tests: Vec::new(),
        }
    }

    /// Checks all that needs no fit, and fixes the date after which the ledger begins.
    pub fn start(&mut self, tables: &Tables, limits: &Limits) -> Result<TargetVersion> {
        self.check_labels()?;
        let wanted = self.backfill.unwrap_or(DEFAULT_BACKFILL);
        let (version, rows, _) = self.version(0, wanted as usize, tables, limits)?;
        // A number that was asked for stays, so that updates can warn of the shortfall.
        self.backfill.get_or_insert(rows as u32);
        Ok(version)
    }

    /// Applies `change`. True if the target is new, and so needs [`Self::next_version`].
    pub fn change(&mut self, change: MonitorChange) -> Result<bool> {
        self.name = change.name.or(self.name.take());
        if let Some(limits) = change.limits {
            self.limits = limits;
        }
        self.check_labels()?;
        let Some(target) = change.target.filter(|target| *target != self.target) else {
            return Ok(false);
        };
        let units = in_money(&target).zip(in_money(&self.target));
        if units.is_some_and(|(new, old)| new != old)
            || target.positions.is_some() != self.target.positions.is_some()
        {
            return Err(mixed_units(""));
        }
        self.target = target;
        Ok(true)
    }

    /// Checks a target that was changed from `old`, and takes over after its latest row.
    pub fn next_version(
        &self,
        (old, state): (&Target, &MonitorState),
        number: i32,
        tables: &Tables,
        limits: &Limits,
    ) -> Result<TargetVersion> {
        let (version, _, size) = self.version(number, 0, tables, limits)?;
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
        tables: &Tables,
        limits: &Limits,
    ) -> Result<(TargetVersion, usize, f64)> {
        let (tables, _) = without_bad_prices(self, &self.target, tables);
        Course::with(self, &self.target, &tables, limits, &Unobserved, |course| {
            let (rows, count) = (course.check(backfill)?, course.dates().len());
            let version = TargetVersion {
                number,
                target: self.target.clone(),
                after: course.dates()[count - 1 - rows],
            };
            let window = count.saturating_sub(self.window as usize)..count;
            let sizes = window.clone().filter_map(|it| Some(course.loss(it)?.abs()));
            Ok((version, rows, sizes.sum::<f64>() / window.len() as f64))
        })
    }

    fn check_labels(&self) -> Result<()> {
        if (self.name.iter()).any(|name| name.chars().count() > LONGEST_NAME) {
            let detail = format!("A name may have up to {LONGEST_NAME} characters.");
            return Err(Error::invalid("/name", detail));
        }
        enforce(self.limits.len(), MOST_LIMITS, "limits", "/limits")?;
        for (number, limit) in self.limits.iter().enumerate() {
            if !self.levels.contains(&limit.level) {
                let detail = format!(
                    "The monitor has no level {}. A limit takes one of {:?}.",
                    limit.level, self.levels
                );
                return Err(Error::invalid(format!("/limits/{number}/level"), detail));
            }
            if self.limits[..number].contains(limit) {
                let detail = "This limit is given twice.";
                return Err(Error::invalid(format!("/limits/{number}"), detail));
            }
        }
        Ok(())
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
