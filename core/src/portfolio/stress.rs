//! What a book would lose in given scenarios.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::book::{Book, check_positions};
use super::scenarios::{Context, Window};
use super::{
    BookRequest, MOST_INSTRUMENTS, MOST_REPLY_ENTRIES, MOST_SCENARIOS, RiskPair, episode, shocks,
    working_bytes, worst_window,
};
use crate::base::{Error, Limits, Observer, Result, Warning, codes, enforce};
use crate::fit::request;
use crate::sample::{ColumnRef, Position, Revisions, Tables, revisions_of};

request! {
    /// A book, and the scenarios to put it through.
    pub struct StressRequest {
        dataset_id, book,
        /// Up to 100.
        pub scenarios: Vec<StressScenario>,
    }
}

/// One of: an episode (`from` and `to`), `shocks`, or a `worst_window`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StressScenario {
    /// Unique in the request.
    pub name: String,
    /// The close that the move starts at. A date without a row means the last row before it.
    pub from: Option<String>,
    /// The close that the move ends at.
    pub to: Option<String>,
    /// By a position's name, an `fx` column or a column of the dataset: a simple return, or a
    /// change for a sensitivity.
    pub shocks: Option<BTreeMap<String, f64>>,
    /// Move the other columns as the window's covariance with the shocked ones implies. Default
    /// false: they stay put.
    pub propagate: Option<bool>,
    pub worst_window: Option<WorstWindow>,
}

/// Asks for the run of scenarios, in all history up to the origin, with the highest sample ES.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct WorstWindow {
    /// The length of the run. Default 250.
    pub rows: Option<u32>,
    /// Default 0.975.
    pub level: Option<f64>,
}

/// Losses are in money: positive is bad.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct StressResult {
    /// The date of the prices that value the book; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// The revision of each dataset that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// Reasons to doubt these numbers.
    pub warnings: Vec<Warning>,
    /// In the request's order.
    pub scenarios: Vec<ScenarioResult>,
}

/// What one scenario does to the book.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct ScenarioResult {
    pub name: String,
    /// The close that an episode or the worst window starts at.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    /// The close that it ends at.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    /// The book's loss; absent for a worst window.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<f64>,
    /// With `propagate`: the share of the book's variance that the shocked columns explain. The
    /// lower it is, the less `loss` says about what would happen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub r_squared: Option<f64>,
    /// The parts of `loss`, in the request's order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub positions: Option<Vec<PositionLoss>>,
    /// The sample VaR and ES of the worst window.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub historical: Option<RiskPair>,
}

/// One position's loss in a scenario.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PositionLoss {
    pub name: String,
    pub loss: f64,
}

/// A valued book. An error in one of its scenarios has a pointer that starts at [`SCENARIO`].
pub struct Stressed<'a> {
    pub request: &'a StressRequest,
    pub book: &'a Book<'a>,
    pub origin: usize,
    pub sizes: Vec<f64>,
    pub window: Window,
    pub context: Context<'a>,
}

pub const SCENARIO: &str = "/scenario";

pub fn invalid(field: &str, detail: impl Into<String>) -> Error {
    Error::invalid(format!("{SCENARIO}{field}"), detail)
}

impl Stressed<'_> {
    /// The losses when each factor makes its move.
    pub fn outcome(&self, moves: &[f64]) -> Result<ScenarioResult> {
        let holdings = self.book.holdings.iter().zip(&self.sizes);
        let positions = holdings.map(|(holding, size)| PositionLoss {
            name: holding.position.label().to_owned(),
            loss: 0.0 - size * moves[holding.factor],
        });
        let positions: Vec<_> = positions.collect();
        let loss = positions.iter().map(|it| it.loss).sum::<f64>() + 0.0;
        if !loss.is_finite() {
            let detail = "The scenario's moves are too large to give a loss.";
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail).at(SCENARIO));
        }
        Ok(ScenarioResult {
            loss: Some(loss),
            positions: Some(positions),
            ..ScenarioResult::default()
        })
    }

    fn run(&self, it: &StressScenario, warnings: &mut Vec<Warning>) -> Result<ScenarioResult> {
        self.context.observer.check()?;
        match (&it.from, &it.to, &it.shocks, it.propagate, it.worst_window) {
            (Some(from), Some(to), None, None, None) => episode::run(self, from, to, warnings),
            (None, None, Some(shocks), propagate, None) => {
                shocks::run(self, shocks, propagate == Some(true), warnings)
            }
            (None, None, None, None, Some(worst)) => worst_window::run(self, worst, warnings),
            _ => Err(invalid(
                "",
                "A scenario has `from` and `to`, or `shocks` with or without `propagate`, or \
                 `worst_window`.",
            )),
        }
    }
}

impl BookRequest for StressRequest {
    type Reply = StressResult;

    fn dataset_id(&self) -> Uuid {
        self.dataset_id
    }

    fn revisions(&self) -> Option<&Revisions> {
        self.revisions.as_ref()
    }

    fn columns(&self) -> Result<Vec<ColumnRef>> {
        check_positions(&self.positions)?;
        let (dataset_id, count) = (self.dataset_id, self.scenarios.len());
        enforce(count, MOST_SCENARIOS, "scenarios", "/scenarios")?;
        let entries = count * self.positions.len();
        enforce(
            entries,
            MOST_REPLY_ENTRIES,
            "positions times scenarios",
            "/scenarios",
        )?;
        if count == 0 {
            return Err(Error::invalid("/scenarios", "Give at least one scenario."));
        }
        let held = self.positions.iter().flat_map(|it| it.columns(dataset_id));
        let (mut columns, mut names) = (Vec::from_iter(held), HashSet::new());
        for (number, StressScenario { name, shocks, .. }) in self.scenarios.iter().enumerate() {
            if !names.insert(name) {
                let detail = format!("Two scenarios are called `{name}`. Rename one.");
                let pointer = format!("/scenarios/{number}/name");
                return Err(Error::new(codes::DUPLICATE_NAME, detail).at(pointer));
            }
            let keys = Vec::from_iter(shocks.iter().flat_map(BTreeMap::keys).cloned());
            let pointer = format!("/scenarios/{number}/shocks");
            enforce(keys.len(), MOST_INSTRUMENTS, "shocks", &pointer)?;
            columns.extend(keys.into_iter().map(|name| ColumnRef { dataset_id, name }));
        }
        Ok(columns)
    }

    fn working_bytes(&self, rows: usize) -> usize {
        let reads_all = self.scenarios.iter().any(|it| it.worst_window.is_some());
        let window = if reads_all {
            Some(u32::MAX)
        } else {
            self.window
        };
        let entries = self.positions.len() * (self.scenarios.len() + 2);
        working_bytes(
            self.positions.iter(),
            MOST_INSTRUMENTS,
            window,
            rows,
            entries,
        )
    }

    fn answer(
        &self,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<StressResult> {
        let book = Book::new(tables, self.dataset_id, &[("/positions", &self.positions)])?;
        let mut warnings = Vec::new();
        let origin = book.origin(self.as_of.as_deref(), &mut warnings)?;
        let stressed = Stressed {
            request: self,
            book: &book,
            origin,
            sizes: book.sizes(origin)?,
            window: Window::new(self.window)?,
            context: Context {
                limits,
                observer,
                seed: 0,
            },
        };
        let mut scenarios = Vec::new();
        for (number, scenario) in self.scenarios.iter().enumerate() {
            let (name, mut own) = (scenario.name.clone(), Vec::new());
            let result = stressed.run(scenario, &mut own).map_err(|mut error| {
                let place = format!("/scenarios/{number}");
                error.pointer = error.pointer.map(|it| it.replacen(SCENARIO, &place, 1));
                error.detail = format!("In scenario `{name}`: {}", error.detail);
                error
            })?;
            let context = format!("In scenario `{name}`");
            warnings.extend(own.into_iter().map(|it| it.prefixed(&context)));
            scenarios.push(ScenarioResult { name, ..result });
        }
        Ok(StressResult {
            revisions: revisions_of(tables),
            origin: book.timeline.date(origin),
            warnings,
            scenarios,
        })
    }
}
