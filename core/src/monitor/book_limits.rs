//! The figures of a book's limits, as it is held and after some trades.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Followed, Limit, LimitBase, LimitCheck, Loaded, MonitorRequest};
use crate::base::{Error, Result, Risk, Unit, codes, rounded};
use crate::fit::{Context, Method};
use crate::holdings::HeldBook;
use crate::portfolio::{Holdings, Portfolio, Selection};
use crate::sample::{Position, Revisions, revisions_of};

/// Trades to try against a monitor's limits.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TradeCheckRequest {
    /// Changes of position. `name` and `units` are enough for what is held or is an instrument.
    pub trades: Vec<Position>,
}

/// A monitor's limits on the latest holdings and prices, without and with the trades.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct TradeCheck {
    /// Whether any limit is breached after the trades.
    pub breached: bool,
    /// In the order of the monitor's `limits`.
    pub limits: Vec<LimitCheck>,
    /// Of the limits without `of`.
    pub unit: Unit,
    /// Of the datasets and the book that were read.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
}

/// One set of holdings at one date.
pub(super) struct BookFigures<'a> {
    request: &'a MonitorRequest,
    method: &'a Method,
    context: Context<'a>,
    held: Option<&'a HeldBook>,
    holdings: &'a Holdings,
    as_of: Option<i64>,
    portfolio: Portfolio<'a>,
}

/// A group or the whole, and a horizon.
type Part<'a> = (Option<&'a str>, u32);

impl<'a> BookFigures<'a> {
    /// Without `as_of`, at the latest prices.
    pub fn new(
        (request, method, context): (&'a MonitorRequest, &'a Method, Context<'a>),
        holdings: &'a Holdings,
        held: Option<&'a HeldBook>,
        as_of: Option<i64>,
        trades: &'a [Position],
    ) -> Result<Self> {
        Ok(Self {
            portfolio: portfolio(&holdings.positions, trades, context)?.dated(holdings.date),
            request,
            method,
            context,
            held,
            holdings,
            as_of,
        })
    }

    /// Limits on the same figure share its computation.
    pub fn values(&self, limits: &[&Limit], with_trades: bool) -> Vec<Result<f64>> {
        let parts = limits.iter().map(|it| (it.group.as_deref(), it.rows()));
        let own = self.figures(&self.portfolio, parts.collect(), with_trades);
        let nav = (limits.iter().any(|it| it.of.is_some())).then(|| self.nav());
        let relative = limits
            .iter()
            .filter(|it| it.of == Some(LimitBase::Benchmark));
        let parts: BTreeSet<Part<'_>> = relative.map(|it| (None, it.rows())).collect();
        let benchmark = nav.clone().filter(|_| !parts.is_empty());
        let benchmark = benchmark.map(|nav| self.benchmark_figures(nav?, parts));

        let levels = &self.request.levels;
        let value = |limit: &&Limit| {
            let risk = own[&(limit.group.as_deref(), limit.rows())].clone()?;
            let (base, name) = match (limit.of, &nav, &benchmark) {
                (Some(LimitBase::Nav), Some(nav), _) => (nav.clone()?, "NAV"),
                (Some(LimitBase::Benchmark), _, Some(figures)) => {
                    let risk = figures.clone()?[&(None, limit.rows())].clone()?;
                    (limit.pick(levels, &risk)?, "benchmark's figure")
                }
                _ => return limit.pick(levels, &risk),
            };
            let ratio = limit.pick(levels, &risk)? / positive(base, name)?;
            Some(ratio)
                .filter(|it| it.is_finite())
                .ok_or_else(|| no_base(base, name))
        };
        limits.iter().map(value).collect()
    }

    fn figures<'b>(
        &self,
        portfolio: &Portfolio<'_>,
        parts: BTreeSet<Part<'b>>,
        with_trades: bool,
    ) -> BTreeMap<Part<'b>, Result<Vec<Risk>>> {
        let figure = |(group, rows): Part<'_>| {
            let selection = Selection {
                as_of: self.as_of,
                window: Some(self.request.window),
                group,
                with_trades,
            };
            portfolio.figure(&self.method.over(rows, &self.request.levels)?, selection)
        };
        parts.into_par_iter().map(|it| (it, figure(it))).collect()
    }

    /// Trades are paid for in cash, so they leave it as it is.
    fn nav(&self) -> Result<f64> {
        let cash = self.held.map_or(0.0, |held| held.cash(self.holdings));
        match self.holdings.nav {
            Some(nav) => Ok(nav),
            None => Ok(self.portfolio.value(self.as_of)? + cash),
        }
    }

    fn benchmark_figures<'b>(
        &self,
        nav: f64,
        parts: BTreeSet<Part<'b>>,
    ) -> Result<BTreeMap<Part<'b>, Result<Vec<Risk>>>> {
        let nav = positive(nav, "NAV")?;
        let positions = self.held.map(|held| held.benchmark(nav));
        let positions = positions.filter(|it| !it.is_empty());
        let positions = positions.ok_or_else(no_benchmark)?;
        Ok(self.figures(&portfolio(&positions, &[], self.context)?, parts, false))
    }
}

fn portfolio<'a>(
    positions: &'a [Position],
    trades: &'a [Position],
    it: Context<'a>,
) -> Result<Portfolio<'a>> {
    Portfolio::new(
        it.dataset_id,
        positions,
        trades,
        it.tables,
        it.limits,
        it.observer,
    )
}

fn positive(base: f64, name: &str) -> Result<f64> {
    (base > 0.0)
        .then_some(base)
        .ok_or_else(|| no_base(base, name))
}

fn no_base(base: f64, name: &str) -> Error {
    let detail = format!(
        "The {name} is {}, so no ratio to it has a meaning. Send the holdings of a stored book \
         with their `nav`, or set the limit in money.",
        rounded(base)
    );
    Error::new(codes::NO_LIMIT_BASE, detail)
}

pub(super) fn no_benchmark() -> Error {
    let detail = "This limit needs a stored book that has a `benchmark`.";
    Error::new(codes::NO_LIMIT_BASE, detail)
}

impl TradeCheckRequest {
    /// The trades with all their terms.
    pub fn resolve(&self, followed: &Followed) -> Result<Vec<Position>> {
        let book = followed.book().ok_or_else(no_book)?;
        book.trades(&book.held_at(None)?.positions, &self.trades)
    }
}

fn no_book() -> Error {
    let detail = "This monitor follows a series. Only a monitor of a book can check trades.";
    Error::invalid("/trades", detail)
}

impl TradeCheck {
    /// A limit without a figure refuses the check, which must not pass by leaving it out.
    pub fn run(request: &MonitorRequest, trades: &[Position], loaded: Loaded<'_>) -> Result<Self> {
        let (followed, context, method) =
            (loaded.followed, loaded.context(), request.method(loaded)?);
        let (book, held) = (followed.book().ok_or_else(no_book)?, followed.stored());
        let latest = book.held_at(None)?;
        let figures = BookFigures::new((request, &method, context), latest, held, None, trades)?;
        let is_traded = |limit: &&Limit| match &limit.group {
            Some(group) => trades.iter().any(|trade| trade.is_in_group(group)),
            None => true,
        };
        let all = Vec::from_iter(&request.limits);
        let traded = Vec::from_iter(request.limits.iter().filter(is_traded));
        let (before, after) = rayon::join(
            || figures.values(&all, false),
            || figures.values(&traded, true),
        );
        let mut after = after.into_iter();
        let check = |(limit, before): (&Limit, Result<f64>)| {
            let before = before?;
            let after = is_traded(&limit).then(|| after.next()).flatten();
            let after = after.unwrap_or(Ok(before))?;
            Ok(LimitCheck {
                before,
                after,
                breached: after > limit.max,
                ..limit.into()
            })
        };
        let limits = request.limits.iter().zip(before).map(check);
        let limits = limits.collect::<Result<Vec<_>>>()?;
        let mut revisions = revisions_of(loaded.tables);
        revisions.extend(held.map(|held| (held.id, held.revision)));
        Ok(Self {
            breached: limits.iter().any(|limit| limit.breached),
            limits,
            unit: Unit::Money,
            revisions,
        })
    }
}
