//! The request for a book's risk, and its reply.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::request::book_request;
use crate::base::{Covariance, Estimate, HorizonMethod, Result, Risk, Unit, Warning};
use crate::fit::request;
use crate::forecast::RiskEstimates;
use crate::instrument::Greeks;
use crate::kinds::spec::ModelSpec;
use crate::sample::{Covariate, Position, Revisions};

/// The values of every covariate, by name.
pub type Points = Vec<BTreeMap<String, f64>>;

book_request! {
    /// A book, and how to measure its risk. Only the book is required.
    #[schema(as = PortfolioRiskRequest)]
    pub struct BookRiskRequest at one date {
        covariates, degree, levels, horizon, compound, covariance, seed,
        /// The kind that is fitted to the book's scenario losses. Default `ensemble`.
        #[serde(default)]
        pub model: ModelSpec,
        /// At most one point, as in a prediction. Default: the covariates known at the origin.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[schema(value_type = Option<Vec<BTreeMap<String, f64>>>)]
        pub points: Option<Points>,
        /// Coverage of the intervals, in [0.5, 0.9999]. Default 0.95.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub confidence: Option<f64>,
        /// Positions to add for `after_trades`. They may repeat the book's columns and names. One
        /// that gives only a `name` and a size has the terms of the position of that name.
        #[serde(default)]
        pub trades: Vec<Position>,
    }
}

/// A book's risk over the periods after the origin. Losses are in money: positive is bad.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = PortfolioRiskResult)]
pub struct BookRisk {
    /// The date of the prices that value the book; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// The date of the stored holdings that were used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holdings_date: Option<String>,
    /// The number of scenarios in the window.
    pub observations: usize,
    pub unit: Unit,
    /// What the positions are worth. Futures and sensitivities are worth nothing.
    pub value: f64,
    /// One entry for each column that options are written on; absent without options.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub greeks: Vec<UnderlyingGreeks>,
    /// The market conditions that the figures hold at.
    pub covariates: BTreeMap<String, f64>,
    /// The revision of each dataset and book that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// Reasons to doubt these numbers.
    pub warnings: Vec<Warning>,
    /// One per level, in the request's order.
    pub risk: Vec<BookLevelRisk>,
}

/// A book's risk at one level.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = PortfolioLevelRisk)]
pub struct BookLevelRisk {
    /// The probability that the loss stays at or below the VaR.
    pub level: f64,
    pub var: Estimate,
    pub es: Estimate,
    /// In the request's order.
    pub positions: Vec<PositionRisk>,
    /// In order of name.
    pub groups: Vec<GroupRisk>,
    /// The book with `trades` added; absent without any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after_trades: Option<RiskEstimates>,
}

/// The derivatives of the book's value that go with one underlying, shares and futures included.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct UnderlyingGreeks {
    pub column: String,
    pub dataset_id: Uuid,
    #[serde(flatten)]
    pub greeks: Greeks,
}

/// VaR and ES without intervals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, ToSchema)]
pub struct RiskPair {
    pub var: f64,
    pub es: f64,
}

impl RiskPair {
    pub(super) fn plus(self, times: f64, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self {
            var: self.var + times * other.var,
            es: self.es + times * other.es,
        }
    }
}

impl From<Risk> for RiskPair {
    fn from(Risk { var, es }: Risk) -> Self {
        Self { var, es }
    }
}

/// One position's part in the risk.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PositionRisk {
    pub name: String,
    /// Its column's value at the origin, in its own currency. For cash, the price of one unit.
    pub price: f64,
    /// Its value or notional in the book's currency, or an option's delta times `price`; absent
    /// for a sensitivity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<f64>,
    /// What an option position is worth, in the book's currency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// Of the whole option position.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greeks: Option<Greeks>,
    /// Its size times `marginal`. Components add up to the book's VaR and ES.
    pub component: RiskPair,
    /// The change in the book's risk per unit of exposure or sensitivity, or of an option's units.
    pub marginal: RiskPair,
}

/// One group's part in the risk.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct GroupRisk {
    /// Its path.
    pub name: String,
    /// The sum of its members' exposures.
    pub exposure: f64,
    /// The sum of its members' components.
    pub component: RiskPair,
    /// The risk of the group alone. Absent, with a warning, if it would be refused alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standalone: Option<RiskPair>,
    /// The book's risk less its risk without the group. Absent in the same case.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub incremental: Option<RiskPair>,
}
