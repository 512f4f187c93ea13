//! What is held, and since when.

use std::collections::{HashMap, HashSet};

use chrono::DateTime;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::MOST_POSITIONS;
use crate::base::{Error, Limits, Observer, Result, codes, enforce};
use crate::fit::Context;
use crate::instrument::Instrument;
use crate::sample::{ColumnRef, Position, Tables};

/// The whole book at one close. It stands until the next holdings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holdings {
    /// The day's midnight in microseconds, or `None` for positions that were always held.
    pub date: Option<i64>,
    pub positions: Vec<Position>,
    pub nav: Option<f64>,
}

impl Holdings {
    pub fn label(&self) -> Option<String> {
        let moment = DateTime::from_timestamp_micros(self.date?)?;
        Some(moment.date_naive().to_string())
    }
}

/// Holdings through time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Book {
    /// For the columns that name no dataset.
    pub dataset_id: Uuid,
    /// In order of date.
    pub holdings: Vec<Holdings>,
    /// Positions without a size: the terms of what may be traded by name.
    pub instruments: Vec<Position>,
}

impl Book {
    pub fn inline(dataset_id: Uuid, positions: Vec<Position>) -> Self {
        Self {
            dataset_id,
            holdings: vec![Holdings {
                positions,
                ..Holdings::default()
            }],
            instruments: Vec::new(),
        }
    }

    pub fn positions(&self) -> impl Iterator<Item = &Position> + Clone {
        self.holdings.iter().flat_map(|it| &it.positions)
    }

    /// Refuses holdings with too many positions or two of one name, and an empty inline book.
    pub fn check(&self) -> Result<()> {
        for Holdings {
            positions, date, ..
        } in &self.holdings
        {
            enforce(positions.len(), MOST_POSITIONS, "positions", "/positions")?;
            if positions.is_empty() && date.is_none() {
                return Err(Error::invalid("/positions", "Give at least one position."));
            }
            let mut names = HashSet::with_capacity(positions.len());
            if let Some(number) = positions.iter().position(|it| !names.insert(it.label())) {
                let name = positions[number].label();
                let detail = format!("Two positions are called `{name}`. Give one another `name`.");
                let pointer = format!("/positions/{number}");
                return Err(Error::new(codes::DUPLICATE_NAME, detail).at(pointer));
            }
        }
        Ok(())
    }

    /// Refuses inline positions that hold an option which had expired by `moment`, when a backtest
    /// or a monitor starts. Pointers start at `/target`.
    pub(crate) fn check_expiries(&self, moment: i64) -> Result<()> {
        let inline = self.holdings.iter().filter(|it| it.date.is_none());
        for (number, position) in inline.flat_map(|it| &it.positions).enumerate() {
            let instrument = Instrument {
                position,
                place: ("/target/positions", number),
                date: None,
                price: None,
                fx: None,
                volatility: None,
            };
            instrument.check_expiry(moment)?;
        }
        Ok(())
    }

    pub(super) fn context<'a>(
        &self,
        tables: &'a Tables,
        limits: &'a Limits,
        observer: &'a dyn Observer,
    ) -> Context<'a> {
        Context {
            tables,
            dataset_id: self.dataset_id,
            limits,
            observer,
        }
    }

    pub fn columns(&self) -> Vec<ColumnRef> {
        let sources = self.positions().flat_map(|it| it.sources(self.dataset_id));
        let mut seen = HashSet::new();
        let distinct = sources.flatten().filter(|it| seen.insert(*it));
        distinct.map(ColumnRef::from).collect()
    }

    /// The holdings that stand at a moment, or else the latest.
    pub fn held_at(&self, moment: Option<i64>) -> Result<&Holdings> {
        let stands = |it: &Holdings| it.date <= Some(moment.unwrap_or(i64::MAX));
        let standing = &self.holdings[..self.holdings.partition_point(stands)];
        standing.last().ok_or_else(|| {
            let detail = match self.holdings.first().and_then(Holdings::label) {
                Some(first) => format!(
                    "The book's first holdings are dated {first}. Ask for a later date, or send \
                     earlier holdings."
                ),
                None => "The book has no holdings yet. Send some first.".to_owned(),
            };
            Error::invalid("/book_id", detail)
        })
    }

    /// A trade that gives only a name and a size takes its terms from the held position of that
    /// name, or else from the instrument, or else is on the column of that name.
    pub fn trades(&self, held: &[Position], trades: &[Position]) -> Result<Vec<Position>> {
        let is_bare = |it: &Position| it.column.is_none() && it.fx.is_none();
        let known = self.instruments.iter().chain(held);
        let known: HashMap<&str, &Position> = match trades.iter().any(is_bare) {
            true => known.map(|it| (it.label(), it)).collect(),
            false => HashMap::new(),
        };
        let complete = |(number, trade): (usize, &Position)| {
            let sized = |terms: Position| Position {
                name: trade.name.clone(),
                units: trade.units,
                exposure: trade.exposure,
                sensitivity: trade.sensitivity,
                multiplier: terms.multiplier.filter(|_| trade.units.is_some()),
                group: trade.group.clone().or(terms.group),
                ..terms
            };
            let trade = match known.get(trade.label()) {
                _ if *trade != sized(Position::default()) => trade.clone(),
                Some(&terms) => sized(terms.clone()),
                None => Position {
                    column: trade.name.clone(),
                    ..trade.clone()
                },
            };
            let checked = trade.check().map(|()| trade);
            checked.map_err(|error| error.within(&format!("/trades/{number}")))
        };
        trades.iter().enumerate().map(complete).collect()
    }
}
