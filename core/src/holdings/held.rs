//! A stored book at one revision, with some of its holdings as positions.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::resolver::Resolver;
use super::{BookDefinition, Rescaling, StoredHoldings, restate, stored};
use crate::base::Result;
use crate::portfolio::{Book, Holdings};
use crate::sample::{ColumnRef, Position};

#[derive(Clone, Debug)]
pub struct HeldBook {
    pub id: Uuid,
    pub revision: u32,
    pub book: Book,
    /// What is stored with each of `book.holdings`, without the positions.
    pub sets: Vec<StoredHoldings>,
    /// The date of the holdings that follow the last of these.
    pub next: Option<i64>,
    /// For a NAV of 1.
    benchmark: Vec<Position>,
}

impl HeldBook {
    /// `sets` ascend by date.
    pub fn new(
        (id, revision): (Uuid, u32),
        definition: &BookDefinition,
        mut sets: Vec<StoredHoldings>,
    ) -> Result<Self> {
        let resolver = Resolver::new(definition);
        // Most positions recur from day to day, so each is worked out once.
        let mut known = HashMap::new();
        let mut holdings = Vec::with_capacity(sets.len());
        for set in &mut sets {
            let mut positions = Vec::with_capacity(set.sizes.len());
            let held = set.names.drain(..).zip(set.terms.drain(..));
            for (key, size) in held.zip(set.sizes.drain(..)) {
                let mut position = match known.entry(key) {
                    Entry::Occupied(known) => Position::clone(known.get()),
                    Entry::Vacant(place) => {
                        let sent = stored::position(&place.key().0, &place.key().1)?;
                        place.insert(resolver.position(&sent)?).clone()
                    }
                };
                if let Some(own) = stored::size_of(&mut position) {
                    *own = size;
                }
                positions.push(position);
            }
            holdings.push(Holdings {
                date: Some(set.date),
                positions,
                nav: set.nav,
            });
        }
        let currencies = definition.rates.keys().map(String::as_str);
        let names = definition.instruments.iter().map(Position::label);
        let instrument = |name| {
            let (units, terms) = (None, resolver.one_unit(name)?);
            Ok(Position { units, ..terms })
        };
        let book = Book {
            dataset_id: definition.dataset_id,
            holdings,
            instruments: (names.chain(currencies).map(instrument)).collect::<Result<_>>()?,
        };
        let members = definition.benchmark.iter().enumerate();
        let benchmark = members.map(|(number, it)| resolver.member(number, it));
        Ok(Self {
            id,
            revision,
            book,
            sets,
            next: None,
            benchmark: benchmark.collect::<Result<_>>()?,
        })
    }

    /// Makes the units match prices that have been through `rescalings`. Call it once.
    pub fn restated(mut self, rescalings: &[(Uuid, DateTime<Utc>, Rescaling)]) -> Self {
        for (holdings, set) in self.book.holdings.iter_mut().zip(&self.sets) {
            let (positions, id) = (&mut holdings.positions, self.book.dataset_id);
            restate(positions, id, set.date, set.created_at, rescalings);
        }
        self
    }

    /// The cash in the book's currency, which adds to the NAV and not to the risk.
    pub fn cash(&self, holdings: &Holdings) -> f64 {
        self.stored(holdings).map_or(0.0, |it| it.cash)
    }

    /// The revision of the book that brought them.
    pub fn revision_of(&self, holdings: &Holdings) -> u32 {
        self.stored(holdings).map_or(0, |it| it.revision)
    }

    fn stored(&self, holdings: &Holdings) -> Option<&StoredHoldings> {
        let place = (self.sets).binary_search_by_key(&holdings.date, |it| Some(it.date));
        self.sets.get(place.ok()?)
    }

    /// The NAV held in the benchmark. Empty if the book has none.
    pub fn benchmark(&self, nav: f64) -> Vec<Position> {
        let scaled = |it: &Position| Position {
            exposure: it.exposure.map(|weight| weight * nav),
            ..it.clone()
        };
        self.benchmark.iter().map(scaled).collect()
    }

    /// Those of the holdings and of the benchmark.
    pub fn columns(&self) -> Vec<ColumnRef> {
        let (mut columns, id) = (self.book.columns(), self.book.dataset_id);
        columns.extend(self.benchmark.iter().flat_map(|it| it.columns(id)));
        columns
    }
}
