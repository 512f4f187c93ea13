//! The trades that minimise a book's sample ES.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::minimum_es::minimise_es;
use super::positions::List;
use super::request::{book_methods, book_request, working_bytes};
use super::valuation::{Scope, Valuation};
use super::{
    Book, BookRequest, DEFAULT_LEVEL, DEFAULT_WINDOW, MOST_INSTRUMENTS, Portfolio, RiskPair,
};
use crate::base::{Error, Result, Risk, Unit, Warning, check_level, codes, enforce};
use crate::fit::{Context, request};
use crate::instrument::{LARGEST_SIZE, Valued};
use crate::sample::market::{Findings, common_span};
use crate::sample::{
    ColumnRef, ExchangeRate, OptionTerms, Position, Proxy, Revisions, revisions_of,
};
use crate::stats::empirical::{expected_violations, sample_risk};
use crate::stats::vector::add_scaled;

/// Of the programme's matrix, which keeps the solver to seconds.
const MOST_CELLS: usize = 250_000;
const BYTES_PER_CELL: usize = 400;

book_request! {
    /// A book, and what may be traded to lower its ES.
    pub struct HedgeRequest at one date {
        /// The level of the ES, in [0.5, 1). Default 0.975.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub level: Option<f64>,
        /// Up to 100.
        pub instruments: Vec<HedgeInstrument>,
    }
}

/// Something that may be bought or sold.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HedgeInstrument {
    /// The column of its prices.
    pub column: String,
    /// The dataset that holds the column, if not the request's.
    pub dataset_id: Option<Uuid>,
    pub fx: Option<ExchangeRate>,
    pub proxy: Option<Proxy>,
    /// The column is a future's price. Default false.
    #[serde(default)]
    pub future: bool,
    pub option: Option<OptionTerms>,
    /// With `option`: the size of one contract. Default 1.
    pub multiplier: Option<f64>,
    /// The least to trade: exposure in the book's currency, or an option's units. Negative sells.
    /// Default: no bound.
    pub min: Option<f64>,
    /// The most to trade. Default: no bound.
    pub max: Option<f64>,
}

/// The best trades on the window's scenarios. Losses are in money: positive is bad.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = HedgeResult)]
pub struct Hedge {
    /// The date of the prices that value the book; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// The number of scenarios in the window.
    pub observations: usize,
    /// The rows that each scenario spans: 1, or 5 if markets close at different hours.
    pub rows: usize,
    /// The date of the stored holdings that were used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holdings_date: Option<String>,
    pub unit: Unit,
    /// The revision of each dataset and book that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// Reasons to doubt these numbers.
    pub warnings: Vec<Warning>,
    /// One per instrument. They can be given as `trades` in a request for risk.
    pub trades: Vec<Position>,
    /// The book's sample VaR and ES, over `rows` rows.
    pub historical_before: RiskPair,
    /// The same after the trades, on the scenarios that chose them.
    pub historical_after: RiskPair,
}

impl HedgeRequest {
    /// A trade of no size in each instrument.
    fn trades(&self) -> Vec<Position> {
        let trade = |it: &HedgeInstrument| Position {
            column: Some(it.column.clone()),
            dataset_id: it.dataset_id,
            fx: it.fx.clone(),
            proxy: it.proxy.clone(),
            future: it.future,
            option: it.option.clone().map(Box::new),
            multiplier: it.multiplier,
            units: it.option.as_ref().map(|_| 0.0),
            exposure: it.option.is_none().then_some(0.0),
            ..Position::default()
        };
        self.instruments.iter().map(trade).collect()
    }

    fn bounds(&self) -> Result<Vec<[f64; 2]>> {
        let bounds = self.instruments.iter().enumerate().map(|(number, it)| {
            let min = it.min.unwrap_or(f64::NEG_INFINITY);
            let max = it.max.unwrap_or(f64::INFINITY);
            let pointer = format!("/instruments/{number}");
            if min > max {
                let detail =
                    "The hedge is infeasible: no trade lies between a `min` and a lower `max`.";
                return Err(Error::new(codes::INFEASIBLE_CONSTRAINTS, detail).at(pointer));
            }
            if 0f64.clamp(min, max).abs() > LARGEST_SIZE {
                return Err(Error::invalid(
                    pointer,
                    "The bounds force too large a trade.",
                ));
            }
            Ok([min, max])
        });
        bounds.collect()
    }
}

struct Solution<'a> {
    origin: Option<String>,
    observations: usize,
    rows: usize,
    sizes: Vec<f64>,
    /// Before the trades, and after.
    risk: [Risk; 2],
    findings: Findings<'a>,
}

/// The last of `selected` are the instruments, one for each of the `bounds`.
fn solve<'a>(
    portfolio: &'a Portfolio<'a>,
    selected: &[usize],
    scope: Scope,
    bounds: &[[f64; 2]],
    level: f64,
) -> Result<Solution<'a>> {
    let valuation = Valuation::unchecked(portfolio, selected, &[], scope)?;
    let mut findings = valuation.inspect()?;
    valuation.check_expiries()?;
    let (held, instruments) = valuation.held.split_at(selected.len() - bounds.len());
    let factors = instruments.iter().flat_map(|it| it.instrument.factors());
    (valuation.history).check_own_moves(&Vec::from_iter(factors), &findings)?;
    let observations = valuation.history.observations();
    let what = "values (rows times 4 more than the instruments)";
    enforce(
        observations * (bounds.len() + 4),
        MOST_CELLS,
        what,
        "/instruments",
    )?;
    let over = |rows: usize| -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let shift = valuation.shift(rows, 1.0, rows);
        let gains = |it: &Valued<'_>| it.unit_profits(&shift).into_owned();
        Ok((
            valuation.loss(held, &shift)?,
            instruments.iter().map(gains).collect(),
        ))
    };
    let (losses, gains) = over(1)?;
    let rows = (gains.iter().map(|it| common_span(&losses, it))).fold(1, usize::max);
    let (mut before, gains) = if rows == 1 {
        (losses, gains)
    } else {
        over(rows)?
    };
    let (count, tail) = (before.len(), expected_violations(before.len(), level));
    if tail < 1.0 {
        let detail = format!(
            "At level {level}, {count} rows hold less than one expected violation. Use more rows \
             or a lower level."
        );
        return Err(Error::too_few_rows(detail).at("/level"));
    }
    let sizes = minimise_es(&before, &gains, bounds, level, portfolio.context.observer)?;
    let mut after = before.clone();
    (sizes.iter().zip(&gains)).for_each(|(size, gains)| add_scaled(&mut after, -size, gains));
    let mut message = format!(
        "The trades were chosen on these {count} scenarios, {tail:.0} of them in the tail, so the \
         gain is in sample. Expect less of it, above all with many instruments."
    );
    if rows > 1 {
        message += &format!(
            " The markets close at different hours, so the scenarios and both figures span {rows} \
             rows."
        );
    }
    findings
        .warnings
        .push(Warning::new(codes::IN_SAMPLE_HEDGE, message));
    Ok(Solution {
        origin: valuation.date(),
        risk: [&mut before, &mut after].map(|it| sample_risk(it, level)),
        observations,
        rows,
        sizes,
        findings,
    })
}

impl BookRequest for HedgeRequest {
    type Reply = Hedge;

    book_methods!();

    fn dates(&self) -> Result<Vec<Option<i64>>> {
        Ok(vec![self.held_on()?])
    }

    fn columns(&self, book: &Book) -> Result<Vec<ColumnRef>> {
        book.check()?;
        let count = self.instruments.len();
        enforce(count, MOST_INSTRUMENTS, "instruments", "/instruments")?;
        if count == 0 {
            return Err(Error::invalid(
                "/instruments",
                "Give at least one instrument.",
            ));
        }
        let mut columns = book.columns();
        columns.extend(
            self.trades()
                .iter()
                .flat_map(|it| it.columns(book.dataset_id)),
        );
        Ok(columns)
    }

    fn working_bytes(&self, book: &Book, rows: usize) -> usize {
        let window = self
            .window
            .map_or(DEFAULT_WINDOW, |it| it as usize)
            .min(rows);
        let cells = (window * (self.instruments.len() + 4)).min(MOST_CELLS);
        let positions = book.positions().count() + self.instruments.len();
        working_bytes(positions, 0, self.window, rows, 0) + cells * BYTES_PER_CELL
    }

    fn reply(&self, book: &Book, context: Context<'_>) -> Result<Hedge> {
        let level = self.level.unwrap_or(DEFAULT_LEVEL);
        check_level(level).map_err(|error| error.at("/level"))?;
        let (bounds, trades) = (self.bounds()?, self.trades());
        let holdings = book.held_at(self.held_on()?)?;
        let lists = vec![List::held(holdings), List::new("/instruments", &trades)];
        let portfolio = Portfolio::join(lists, context)?;
        let scope = portfolio.scope(self.as_of()?, self.window, None)?;
        let selected = Vec::from_iter(0..portfolio.instruments.len());
        let best = solve(&portfolio, &selected, scope, &bounds, level)?;
        let again = |portfolio: &Portfolio<'_>, selected: &[usize]| {
            Ok(solve(portfolio, selected, scope, &bounds, level)?
                .risk
                .into())
        };
        portfolio.refuse_what_matters(&best.findings, &selected, Some(best.risk.into()), again)?;
        let mut trades = trades.clone();
        for (trade, size) in trades.iter_mut().zip(best.sizes) {
            trade.units = trade.units.map(|_| size);
            trade.exposure = trade.exposure.map(|_| size);
        }
        Ok(Hedge {
            revisions: revisions_of(context.tables),
            origin: best.origin,
            holdings_date: holdings.label(),
            unit: Unit::Money,
            observations: best.observations,
            rows: best.rows,
            warnings: best.findings.warnings,
            trades,
            historical_before: best.risk[0].into(),
            historical_after: best.risk[1].into(),
        })
    }
}
