//! What a book would lose in given scenarios.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::positions::List;
use super::request::{book_methods, book_request, working_bytes};
use super::valuation::{Scope, Valuation};
use super::{
    Book, BookRequest, MOST_INSTRUMENTS, MOST_REPLY_ENTRIES, MOST_SCENARIOS, Portfolio, RiskPair,
    episode, shocks, worst_window,
};
use crate::base::{Error, Result, Risk, Unit, Warning, codes, enforce};
use crate::fit::{Context, request};
use crate::instrument::Scenarios;
use crate::sample::market::Findings;
use crate::sample::{ColumnNames, ColumnRef, Position, Revisions, Table, revisions_of};

/// Of one grid.
const MOST_CELLS: usize = 1000;
/// Enough rows to tell whether today's prices are sound.
const LATEST_ROWS: usize = 30;

book_request! {
    /// A book, and the scenarios to put it through.
    pub struct StressRequest at one date {
        /// Up to 100.
        pub scenarios: Vec<StressScenario>,
    }
}

/// One of: an episode (`from` and `to`), `shocks` or a `grid` of them, or a `worst_window`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StressScenario {
    /// Unique in the request.
    pub name: String,
    /// The close that the move starts at. A date without a row means the last row before it.
    pub from: Option<String>,
    /// The close that the move ends at.
    pub to: Option<String>,
    /// A simple return, or a change for a sensitivity. A key is a position's name, a column that
    /// the book uses, a column of the dataset, or `volatility` for that of every option.
    pub shocks: Option<BTreeMap<String, f64>>,
    /// Several shocks for each key. Every combination is tried, on top of any `shocks`.
    pub grid: Option<BTreeMap<String, Vec<f64>>>,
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
    /// The date of the stored holdings that were used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holdings_date: Option<String>,
    pub unit: Unit,
    /// The revision of each dataset and book that was read, by its id.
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
    /// The book's loss; absent for a grid or a worst window.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss: Option<f64>,
    /// With `propagate`: the share of the book's variance that the shocked columns explain. The
    /// lower it is, the less `loss` says about what would happen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub r_squared: Option<f64>,
    /// The parts of `loss`, in the request's order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub positions: Option<Vec<PositionLoss>>,
    /// A grid's losses. Keys are in order of name, and the last one changes fastest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ladder: Option<Vec<LadderCell>>,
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

/// One combination of a grid's shocks.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct LadderCell {
    pub shocks: BTreeMap<String, f64>,
    pub loss: f64,
}

/// An error in a scenario has a pointer that starts here.
pub const SCENARIO: &str = "/scenario";

pub fn invalid(field: &str, detail: impl Into<String>) -> Error {
    Error::invalid(format!("{SCENARIO}{field}"), detail)
}

/// The positions to stress. The portfolio's second list holds the dataset's shocked columns.
#[derive(Clone, Copy)]
pub struct Stressed<'a> {
    pub portfolio: &'a Portfolio<'a>,
    pub selected: &'a [usize],
    pub scope: Scope,
}

impl<'a> Stressed<'a> {
    /// The book at today's prices, for a scenario that needs no window.
    pub fn today(&self) -> Result<(Valuation<'a>, Findings<'a>)> {
        let mut scope = self.scope;
        scope.window.rows = LATEST_ROWS;
        let valuation = Valuation::unchecked(self.portfolio, self.selected, &[], scope)?;
        let Findings {
            stopped,
            mut warnings,
            ..
        } = valuation.history.inspect(scope.as_of)?;
        warnings.retain(|it| it.code == codes::PRICES_CARRIED || it.code == codes::STALE_PRICES);
        Ok((
            valuation,
            Findings {
                stopped,
                warnings,
                doubts: Vec::new(),
            },
        ))
    }

    fn run(&self, it: &StressScenario) -> Result<(ScenarioResult, Findings<'a>)> {
        self.portfolio.context.observer.check()?;
        let is_shocked = it.shocks.is_some() || it.grid.is_some();
        match (&it.from, &it.to, is_shocked, it.propagate, it.worst_window) {
            (Some(from), Some(to), false, None, None) => episode::run(self, from, to),
            (None, None, true, _, None) => shocks::run(self, it),
            (None, None, false, None, Some(worst)) => worst_window::run(self, worst),
            _ => Err(invalid(
                "",
                "A scenario has `from` and `to`, or `shocks` or a `grid` with or without \
                 `propagate`, or `worst_window`.",
            )),
        }
    }

    fn checked(&self, it: &StressScenario) -> Result<(ScenarioResult, Vec<Warning>)> {
        let figures = |result: &ScenarioResult| {
            let losses = result.ladder.iter().flatten().map(|it| it.loss);
            let largest = losses.chain(result.loss).max_by(f64::total_cmp);
            let pair = result
                .historical
                .or(largest.map(|it| RiskPair { var: it, es: it }));
            Vec::from_iter(pair.map(|RiskPair { var, es }| Risk { var, es }))
        };
        let ((result, findings), scope) = (self.run(it)?, self.scope);
        let again = |portfolio: &Portfolio<'_>, selected: &[usize]| {
            Ok(figures(
                &Stressed {
                    portfolio,
                    selected,
                    scope,
                }
                .run(it)?
                .0,
            ))
        };
        let figure = Some(figures(&result));
        (self.portfolio).refuse_what_matters(&findings, self.selected, figure, again)?;
        Ok((result, findings.warnings))
    }
}

/// Each position's loss in a single scenario.
pub fn outcome(valuation: &Valuation<'_>, scenario: &dyn Scenarios) -> Result<ScenarioResult> {
    let positions = valuation.held.iter().map(|it| PositionLoss {
        name: it.instrument.position.label().to_owned(),
        loss: 0.0 - it.size * it.unit_profits(scenario)[0],
    });
    let loss = valuation.loss(&valuation.held, scenario);
    Ok(ScenarioResult {
        loss: Some(loss.map_err(|error| error.at(SCENARIO))?[0]),
        positions: Some(positions.collect()),
        ..ScenarioResult::default()
    })
}

impl StressScenario {
    pub(super) fn keys(&self) -> impl Iterator<Item = &String> {
        let grid = self.grid.iter().flat_map(BTreeMap::keys);
        grid.chain(self.shocks.iter().flat_map(BTreeMap::keys))
    }

    pub(super) fn cells(&self) -> usize {
        let axes = self.grid.iter().flat_map(BTreeMap::values);
        axes.fold(1, |cells, axis| cells.saturating_mul(axis.len()))
    }
}

impl StressRequest {
    /// Of all ladders together.
    fn ladder_entries(&self) -> usize {
        let entries = |it: &StressScenario| it.cells().saturating_mul(it.keys().count());
        (self.scenarios.iter().map(entries)).fold(0, usize::saturating_add)
    }
}

impl BookRequest for StressRequest {
    type Reply = StressResult;

    book_methods!();

    fn dates(&self) -> Result<Vec<Option<i64>>> {
        Ok(vec![self.held_on()?])
    }

    fn columns(&self, book: &Book) -> Result<Vec<ColumnRef>> {
        book.check()?;
        let count = self.scenarios.len();
        enforce(count, MOST_SCENARIOS, "scenarios", "/scenarios")?;
        let entries = count * book.held_at(self.held_on()?)?.positions.len();
        enforce(
            entries,
            MOST_REPLY_ENTRIES,
            "positions times scenarios",
            "/scenarios",
        )?;
        if count == 0 {
            return Err(Error::invalid("/scenarios", "Give at least one scenario."));
        }
        let (mut columns, mut names) = (book.columns(), HashSet::new());
        for (number, it) in self.scenarios.iter().enumerate() {
            let pointer = |field: &str| format!("/scenarios/{number}/{field}");
            if !names.insert(&it.name) {
                let detail = format!("Two scenarios are called `{}`. Rename one.", it.name);
                return Err(Error::new(codes::DUPLICATE_NAME, detail).at(pointer("name")));
            }
            enforce(
                it.keys().count(),
                MOST_INSTRUMENTS,
                "shocks",
                &pointer("shocks"),
            )?;
            enforce(it.cells(), MOST_CELLS, "cells", &pointer("grid"))?;
            columns.extend(
                it.keys()
                    .map(|key| ColumnRef::from((book.dataset_id, &key[..]))),
            );
        }
        let what = "cells times shocks";
        enforce(
            self.ladder_entries(),
            MOST_REPLY_ENTRIES,
            what,
            "/scenarios",
        )?;
        Ok(columns)
    }

    fn working_bytes(&self, book: &Book, rows: usize) -> usize {
        let reads_all = self.scenarios.iter().any(|it| it.worst_window.is_some());
        let window = reads_all.then_some(u32::MAX).or(self.window);
        let positions = book.positions().count();
        let entries = positions * (self.scenarios.len() + 2) + self.ladder_entries();
        working_bytes(positions, 2 * MOST_INSTRUMENTS, window, rows, entries)
    }

    fn reply(&self, book: &Book, context: Context<'_>) -> Result<StressResult> {
        let holdings = book.held_at(self.held_on()?)?;
        let mut names = ColumnNames::new(Table::find(context.tables, book.dataset_id)?);
        let keys = BTreeSet::from_iter(self.scenarios.iter().flat_map(StressScenario::keys));
        let columns = keys.into_iter().filter(|key| names.find(key).is_some());
        let columns = Vec::from_iter(columns.map(|key| Position {
            column: Some(key.clone()),
            exposure: Some(0.0),
            ..Position::default()
        }));
        let lists = vec![List::held(holdings), List::new(shocks::COLUMNS, &columns)];
        let in_scenario = |mut error: Error, place: &str| {
            error.pointer = error
                .pointer
                .map(|it| match it.starts_with(shocks::COLUMNS) {
                    true => place.to_owned(),
                    false => it.replacen(SCENARIO, place, 1),
                });
            error
        };
        let portfolio =
            &Portfolio::join(lists, context).map_err(|it| in_scenario(it, "/scenarios"))?;
        let stressed = Stressed {
            portfolio,
            selected: &Vec::from_iter(portfolio.list(0)),
            scope: portfolio.scope(self.as_of()?, self.window, None)?,
        };
        let (today, _) = stressed.today()?;
        today.check_expiries()?;
        let (mut scenarios, mut warnings) = (Vec::new(), Vec::new());
        for (number, scenario) in self.scenarios.iter().enumerate() {
            let (name, context) = (
                scenario.name.clone(),
                format!("In scenario `{}`", scenario.name),
            );
            let (result, own) = stressed.checked(scenario).map_err(|mut error| {
                error.detail = format!("{context}: {}", error.detail);
                in_scenario(error, &format!("/scenarios/{number}"))
            })?;
            warnings.extend(own.into_iter().map(|it| it.prefixed(&context)));
            scenarios.push(ScenarioResult { name, ..result });
        }
        Ok(StressResult {
            revisions: revisions_of(context.tables),
            origin: today.date(),
            holdings_date: holdings.label(),
            unit: Unit::Money,
            warnings,
            scenarios,
        })
    }
}
