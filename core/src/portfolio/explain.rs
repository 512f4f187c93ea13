//! Why a book's risk changed between two dates.
//!
//! The figure depends on the holdings, on the prices that value them, and on the window of moves.
//! Each cause is the change that it makes, averaged over the six orders in which the three can
//! change. These Shapley values add up to the whole change.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::figure::{Measured, Question};
use super::groups::groups;
use super::positions::List;
use super::request::{book_methods, book_request, end_of, working_bytes};
use super::risk::{ask, columns, rows_read};
use super::valuation::{Scope, Valuation};
use super::wire::Points;
use super::{Book, BookRequest, Portfolio, RiskPair};
use crate::base::{Covariance, Error, HorizonMethod, Result, Unit, Warning};
use crate::fit::{Context, Method, options, request};
use crate::kinds::spec::ModelSpec;
use crate::sample::{ColumnRef, Covariate, Position, Revisions, revisions_of};

/// The bits of a state. Each is set where that cause is as it was on the later date.
const TRADES: usize = 1;
const PRICES: usize = 2;
const MARKET: usize = 4;

book_request! {
    /// A book, two dates, and how to measure its risk on them.
    #[schema(as = PortfolioExplainRequest)]
    pub struct ExplainRequest {
        /// The earlier date, as `YYYY-MM-DD` or RFC 3339.
        pub from: String,
        /// The later date.
        pub to: String,
        covariates, degree, levels, horizon, compound, covariance, seed,
        /// The kind that is fitted to the book's scenario losses. Default `ensemble`.
        #[serde(default)]
        pub model: ModelSpec,
        /// At most one point, for both dates. Default: the covariates known on each.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[schema(value_type = Option<Vec<BTreeMap<String, f64>>>)]
        pub points: Option<Points>,
    }
}

/// A book's risk on two dates, and the causes of the change, in money.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = PortfolioExplanation)]
pub struct Explanation {
    /// The close that the book is valued at before.
    pub from: String,
    /// The close that it is valued at after.
    pub to: String,
    pub unit: Unit,
    /// The revision of each dataset and book that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// Reasons to doubt these numbers.
    pub warnings: Vec<Warning>,
    /// One per level, in the request's order.
    pub risk: Vec<LevelChange>,
}

/// The change at one level.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct LevelChange {
    pub level: f64,
    #[serde(flatten)]
    pub change: RiskChange,
    /// The top groups, in order of name.
    pub groups: Vec<GroupChange>,
}

/// The change in a group's component of the book's risk.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct GroupChange {
    pub name: String,
    #[serde(flatten)]
    pub change: RiskChange,
}

/// `before` and the three `causes` add up to `after`.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct RiskChange {
    pub before: RiskPair,
    pub after: RiskPair,
    pub causes: Causes,
}

/// What changed: `trades` is the positions, `prices` is the prices, rates and date that value
/// them, and `market` is the window of moves.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct Causes {
    pub trades: RiskPair,
    pub prices: RiskPair,
    pub market: RiskPair,
}

impl RiskChange {
    fn new(figure: impl Fn(usize) -> RiskPair) -> Self {
        let cause = |bit: usize| {
            let states = (0..8usize).filter(|state| state & bit == 0);
            states.fold(RiskPair::default(), |sum, state| {
                // A cause comes first in two of the six orders, and last in two.
                let orders = if state.count_ones() == 1 { 1.0 } else { 2.0 };
                sum.plus(orders / 6.0, figure(state | bit).plus(-1.0, figure(state)))
            })
        };
        let [trades, prices, market] = [TRADES, PRICES, MARKET].map(cause);
        Self {
            before: figure(0),
            after: figure(7),
            causes: Causes {
                trades,
                prices,
                market,
            },
        }
    }
}

/// Per level: the book's figure, and each top group's component.
struct Figures<'a> {
    totals: Vec<RiskPair>,
    groups: BTreeMap<&'a str, Vec<RiskPair>>,
}

impl<'a> Figures<'a> {
    fn new(measured: &Measured<'a>, method: &Method) -> Result<Self> {
        let held = &measured.valuation.held;
        let mut groups = groups(held.iter().map(|it| it.instrument.position))?;
        groups.retain(|name, _| !name.contains('/'));
        let marginals = (!groups.is_empty()).then(|| measured.marginals(method));
        let marginals = marginals.transpose()?.unwrap_or_default();
        let components = |members: Vec<usize>| {
            let at_level = marginals.iter().map(|marginals| {
                let add = |sum: RiskPair, &it: &usize| sum.plus(held[it].size, marginals[it]);
                members.iter().fold(RiskPair::default(), add)
            });
            at_level.collect()
        };
        Ok(Self {
            totals: (measured.forecast.values().into_iter().map(RiskPair::from)).collect(),
            groups: groups
                .into_iter()
                .map(|(name, it)| (name, components(it)))
                .collect(),
        })
    }
}

impl BookRequest for ExplainRequest {
    type Reply = Explanation;

    book_methods!();

    fn dates(&self) -> Result<Vec<Option<i64>>> {
        let (from, to) = (
            end_of(Some(&self.from), "/from")?,
            end_of(Some(&self.to), "/to")?,
        );
        match from <= to {
            true => Ok(vec![from, to]),
            false => Err(Error::invalid("/to", "`to` is earlier than `from`.")),
        }
    }

    fn columns(&self, book: &Book) -> Result<Vec<ColumnRef>> {
        columns(book, &self.covariates, &self.model)
    }

    fn working_bytes(&self, book: &Book, rows: usize) -> usize {
        let (positions, window) = (
            book.positions().count(),
            rows_read(&self.model, self.window),
        );
        2 * working_bytes(positions, self.covariates.len(), window, rows, positions)
    }

    fn reply(&self, book: &Book, context: Context<'_>) -> Result<Explanation> {
        let method = &Method::new(&options!(self), &self.model, "/model", None, context)?;
        let (dates, ask) = (self.dates()?, &ask(&self.points, None)?);
        let question = Question::point(method, ask);
        let holdings = [book.held_at(dates[0])?, book.held_at(dates[1])?];
        let portfolio = &Portfolio::join(holdings.map(List::held).into(), context)?;
        let on_date = |end: usize| {
            let scope = portfolio.scope(dates[end], self.window, Some(method));
            let selected = Vec::from_iter(portfolio.list(end));
            let measured = scope.and_then(|scope| portfolio.measure(&selected, scope, question));
            measured.map_err(|error| match error.pointer.as_deref() {
                Some("/as_of") => error.at(["/from", "/to"][end]),
                _ => error,
            })
        };
        let (before, after) = rayon::join(|| on_date(0), || on_date(1));
        let ends = [before?, after?];
        ends[0].valuation.check_expiries()?;

        let in_state = |state: usize| {
            let end = |bit: usize| usize::from(state & bit != 0);
            let traded = if holdings[0] == holdings[1] {
                end(MARKET)
            } else {
                end(TRADES)
            };
            if traded == end(PRICES) && traded == end(MARKET) {
                return Figures::new(&ends[traded], method);
            }
            let scope = Scope {
                priced_at: Some(ends[end(PRICES)].valuation.origin),
                ..ends[end(MARKET)].valuation.scope
            };
            let selected = Vec::from_iter(portfolio.list(traded));
            let valuation = Valuation::new(portfolio, &selected, scope)?;
            let losses = valuation.losses(&valuation.held, method)?;
            let forecast = valuation.forecast(&valuation.held, &losses, question)?;
            Figures::new(
                &Measured {
                    valuation,
                    losses,
                    forecast,
                    is_sound: false,
                },
                method,
            )
        };
        let states: Vec<_> = (0..8).into_par_iter().map(in_state).collect();
        let states = states.into_iter().collect::<Result<Vec<_>>>()?;
        let names = BTreeSet::from_iter(states.iter().flat_map(|it| it.groups.keys().copied()));
        let at_level = |(place, &level): (usize, &f64)| {
            let group = |&name: &&str| GroupChange {
                name: name.to_owned(),
                change: RiskChange::new(|state| {
                    (states[state].groups.get(name)).map_or_else(RiskPair::default, |it| it[place])
                }),
            };
            LevelChange {
                level,
                change: RiskChange::new(|state| states[state].totals[place]),
                groups: names.iter().map(group).collect(),
            }
        };
        let [from, to] = ends
            .each_ref()
            .map(|it| it.valuation.date().unwrap_or_default());
        let warnings = ends.iter().zip([&from, &to]).flat_map(|(it, date)| {
            (it.forecast.warnings.iter()).map(move |it| it.clone().prefixed(&format!("On {date}")))
        });
        Ok(Explanation {
            unit: Unit::Money,
            revisions: revisions_of(context.tables),
            warnings: warnings.collect(),
            risk: self.levels.iter().enumerate().map(at_level).collect(),
            from,
            to,
        })
    }
}
