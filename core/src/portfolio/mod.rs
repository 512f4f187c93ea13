//! The risk of a book of positions: today's exposures on past moves.
//!
//! A [`book::Book`] joins positions to their columns, [`scenarios::Scenarios`] are its moves over
//! a window, and a [`measure::Measure`] fits a model kind to the profits that they would give.

mod book;
mod calendar;
mod components;
mod episode;
mod groups;
mod hedge;
mod holdings;
mod measure;
mod minimum_es;
mod proxy;
mod revalue;
mod review;
mod risk;
mod scenarios;
mod shocks;
mod stress;
mod timeline;
mod wire;
mod worst_window;

pub use hedge::{Hedge, HedgeInstrument, HedgeRequest};
pub use holdings::{Book, Holdings};
pub(crate) use measure::{Forecast, Measure};
pub(crate) use revalue::{HoldingPeriod, Revaluation};
pub use stress::{
    PositionLoss, ScenarioResult, StressRequest, StressResult, StressScenario, WorstWindow,
};
pub use wire::RiskPair;
pub use wire::{BookLevelRisk, BookRisk, BookRiskRequest, GroupRisk, PositionRisk, RiskEstimates};

pub use crate::sample::market::rescaling;

use crate::base::{Limits, Observer, Result};
use crate::sample::{ColumnRef, Position, Revisions, Tables};

const DEFAULT_LEVEL: f64 = 0.975;
pub const MOST_POSITIONS: usize = 20_000;
const MOST_GROUPS: usize = 1000;
const MOST_SCENARIOS: usize = 100;
/// Of hedging instruments, and of shocks in one scenario.
const MOST_INSTRUMENTS: usize = 100;
/// Positions times levels, or times stress scenarios.
const MOST_REPLY_ENTRIES: usize = 200_000;
const BYTES_PER_REPLY_ENTRY: usize = 400;
const NAMES_SHOWN: usize = 5;

/// A question about a book, answered at once from the tables.
pub trait BookRequest: Send + 'static {
    type Reply: serde::Serialize + Send + 'static;

    fn dataset_id(&self) -> uuid::Uuid;

    /// The revisions that were asked for; other datasets are read as they are now.
    fn revisions(&self) -> Option<&Revisions>;

    /// The columns to load, or the first limit that the request is past.
    fn columns(&self) -> Result<Vec<ColumnRef>>;

    /// The memory that an answer takes beside the tables, the longest of which has `rows` rows.
    fn working_bytes(&self, rows: usize) -> usize;

    fn answer(
        &self,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Self::Reply>;
}

/// The first few of `items`, and how many more there are.
fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    let hidden = items.len().saturating_sub(NAMES_SHOWN);
    let shown = items.take(NAMES_SHOWN).collect::<Vec<_>>().join(", ");
    match hidden {
        0 => shown,
        _ => format!("{shown} and {hidden} more"),
    }
}

/// For a book, `series` further series as long as the window, and `entries` entries of a reply.
fn working_bytes<'a>(
    positions: impl Iterator<Item = &'a Position>,
    series: usize,
    window: Option<u32>,
    rows: usize,
    entries: usize,
) -> usize {
    /// What a batch of components and a fit hold at once.
    const SERIES_OF_A_FIT: usize = 128;
    let (count, proxied) = positions.fold((0, 0), |(count, proxied), it| {
        (count + 1, proxied + usize::from(it.proxy.is_some()))
    });
    let window = window
        .map_or(scenarios::DEFAULT_WINDOW, |it| it as usize)
        .min(rows);
    let values = (SERIES_OF_A_FIT + proxied + series) * window + 16 * rows;
    8 * values + (count + entries) * BYTES_PER_REPLY_ENTRY
}
