//! The risk of a book of positions: today's holdings on past moves.
//!
//! A [`Book`] says what is held. A [`Portfolio`] joins positions to their columns. A
//! [`valuation::Valuation`] is some of them at one close, with their own history of moves, and
//! gives the losses that a method is fitted to.

mod blocks;
mod book;
mod components;
mod episode;
mod explain;
mod figure;
mod groups;
mod hedge;
mod losses;
mod minimum_es;
mod positions;
mod request;
mod risk;
mod scenarios;
mod shift;
mod shocks;
mod stress;
mod valuation;
mod wire;
mod worst_window;

pub use book::{Book, Holdings};
pub use explain::{Causes, ExplainRequest, Explanation, GroupChange, LevelChange, RiskChange};
pub use figure::Selection;
pub use hedge::{Hedge, HedgeInstrument, HedgeRequest};
pub(crate) use losses::BookLosses;
pub use positions::Portfolio;
pub use request::BookRequest;
pub use scenarios::{BookScenarios, ScenariosRequest};
pub use stress::{
    LadderCell, PositionLoss, ScenarioResult, StressRequest, StressResult, StressScenario,
    WorstWindow,
};
pub use wire::{
    BookLevelRisk, BookRisk, BookRiskRequest, GroupRisk, PositionRisk, RiskPair, UnderlyingGreeks,
};

pub use crate::sample::market::rescaling;

const DEFAULT_LEVEL: f64 = 0.975;
const DEFAULT_WINDOW: usize = 1000;
pub const MOST_POSITIONS: usize = 20_000;
const MOST_GROUPS: usize = 1000;
const MOST_SCENARIOS: usize = 100;
/// Of hedging instruments, and of shocks in one scenario.
const MOST_INSTRUMENTS: usize = 100;
/// Positions times levels, or times stress scenarios.
const MOST_REPLY_ENTRIES: usize = 200_000;
