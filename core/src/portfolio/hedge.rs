//! The trades that minimise a book's sample ES.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::book::{Book, LARGEST_SIZE, check_positions};
use super::minimum_es::minimise_es;
use super::review::Review;
use super::scenarios::{Context, DEFAULT_WINDOW, Scenarios, Window};
use super::{BookRequest, DEFAULT_LEVEL, MOST_INSTRUMENTS, RiskPair, working_bytes};
use crate::base::{Error, Limits, Observer, Result, Warning, check_level, codes, enforce};
use crate::fit::request;
use crate::sample::{ColumnRef, ExchangeRate, Position, Proxy, Revisions, Tables, revisions_of};
use crate::stats::empirical::{expected_violations, sample_risk};
use crate::stats::vector::add_scaled;

/// Of the programme's matrix, which keeps the solver to seconds.
const MOST_CELLS: usize = 250_000;
const BYTES_PER_CELL: usize = 400;

request! {
    /// A book, and what may be traded to lower its ES.
    pub struct HedgeRequest {
        dataset_id, book,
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
    /// The least exposure to trade, in the book's currency; negative sells. Default: no bound.
    pub min: Option<f64>,
    /// The greatest exposure to trade. Default: no bound.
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
    /// The revision of each dataset that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// Reasons to doubt these numbers.
    pub warnings: Vec<Warning>,
    /// One per instrument. They can be given as `trades` in a request for risk.
    pub trades: Vec<Position>,
    /// The book's sample VaR and ES.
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
            exposure: Some(0.0),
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

impl BookRequest for HedgeRequest {
    type Reply = Hedge;

    fn dataset_id(&self) -> Uuid {
        self.dataset_id
    }

    fn revisions(&self) -> Option<&Revisions> {
        self.revisions.as_ref()
    }

    fn columns(&self) -> Result<Vec<ColumnRef>> {
        check_positions(&self.positions)?;
        enforce(
            self.instruments.len(),
            MOST_INSTRUMENTS,
            "instruments",
            "/instruments",
        )?;
        if self.instruments.is_empty() {
            return Err(Error::invalid(
                "/instruments",
                "Give at least one instrument.",
            ));
        }
        let trades = self.trades();
        let held = self.positions.iter().chain(&trades);
        Ok(held.flat_map(|it| it.columns(self.dataset_id)).collect())
    }

    fn working_bytes(&self, rows: usize) -> usize {
        let window = self
            .window
            .map_or(DEFAULT_WINDOW, |it| it as usize)
            .min(rows);
        let cells = (window * (self.instruments.len() + 4)).min(MOST_CELLS);
        working_bytes(self.positions.iter(), 0, self.window, rows, 0) + cells * BYTES_PER_CELL
    }

    fn answer(&self, tables: &Tables, limits: &Limits, observer: &dyn Observer) -> Result<Hedge> {
        let level = self.level.unwrap_or(DEFAULT_LEVEL);
        check_level(level).map_err(|error| error.at("/level"))?;
        let (bounds, mut trades) = (self.bounds()?, self.trades());
        let lists = [
            ("/positions", &self.positions[..]),
            ("/instruments", &trades[..]),
        ];
        let book = Book::new(tables, self.dataset_id, &lists)?;
        let (mut warnings, mut review) = (Vec::new(), Review::default());
        let origin = book.origin(self.as_of.as_deref(), &mut warnings)?;
        let (sizes, window) = (book.sizes(origin)?, Window::new(self.window)?);
        let context = Context {
            limits,
            observer,
            seed: 0,
        };
        let scenarios = Scenarios::new(&book, origin, window, 0, context)?;
        let rows = scenarios.count();
        if expected_violations(rows, level) < 1.0 {
            let detail = format!(
                "At level {level}, {rows} rows hold less than one expected violation. Use more \
                 rows or a lower level."
            );
            return Err(Error::too_few_rows(detail).at("/level"));
        }
        let what = "values (rows times 4 more than the instruments)";
        enforce(rows * (trades.len() + 4), MOST_CELLS, what, "/instruments")?;
        let profits = scenarios.profits(&sizes, |it, moves, path| review.look(it, moves, path))?;
        warnings.extend(review.warnings(&scenarios));
        let mut moves = vec![Vec::new(); trades.len()];
        for (moves, holding) in moves.iter_mut().zip(&book.holdings[self.positions.len()..]) {
            scenarios.moves(holding.factor, moves)?;
        }
        let origin = book.timeline.date(origin);

        let mut before = profits.losses();
        let mut after = before.clone();
        let exposures = minimise_es(&before, &moves, &bounds, level, observer)?;
        for ((trade, exposure), moves) in trades.iter_mut().zip(exposures).zip(&moves) {
            trade.exposure = Some(exposure);
            add_scaled(&mut after, -exposure, moves);
        }
        let message = format!(
            "The trades were chosen on these {rows} scenarios, {:.0} of them in the tail, so the \
             gain is in sample. Expect less of it, above all with many instruments.",
            expected_violations(rows, level),
        );
        warnings.push(Warning::new(codes::IN_SAMPLE_HEDGE, message));
        Ok(Hedge {
            revisions: revisions_of(tables),
            origin,
            observations: rows,
            warnings,
            trades,
            historical_before: sample_risk(&mut before, level).into(),
            historical_after: sample_risk(&mut after, level).into(),
        })
    }
}
