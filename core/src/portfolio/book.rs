//! Positions joined to their columns, and valued at an origin.

use std::collections::{HashMap, HashSet};

use uuid::Uuid;

use super::MOST_POSITIONS;
use super::timeline::{Leg, Timeline, joinable};
use crate::base::{Error, Result, Warning, codes, enforce};
use crate::sample::{ColumnNames, Position, Table, Tables};

/// Leaves room for fourth powers of profits.
pub const LARGEST_SIZE: f64 = 1e30;
/// The fields of a position that name its own leg, its exchange rate and its proxy.
pub const SOURCES: [&str; 3] = ["/column", "/fx/column", "/proxy/column"];

/// A series of moves that positions are exposed to. The numbers are places in [`Book::legs`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Factor {
    pub own: usize,
    pub fx: Option<usize>,
    pub inverts_fx: bool,
    pub proxy: Option<usize>,
    /// Moves are differences, not simple returns.
    pub is_change: bool,
}

impl Factor {
    /// The move from one value of its own column, or its proxy's, to another.
    pub fn local_move(&self, from: f64, to: f64) -> f64 {
        if self.is_change {
            to - from
        } else {
            to / from - 1.0
        }
    }

    /// A local return in the book's currency, as the rate's column goes from one value to another.
    pub fn converted(&self, local: f64, from: f64, to: f64) -> f64 {
        (1.0 + local)
            * if self.inverts_fx {
                from / to
            } else {
                to / from
            }
            - 1.0
    }
}

pub struct Holding<'a> {
    pub position: &'a Position,
    pub factor: usize,
    /// The JSON pointer of its list, and its place there.
    place: (&'a str, usize),
}

impl Holding<'_> {
    pub fn pointer(&self, field: &str) -> String {
        format!("{}/{}{field}", self.place.0, self.place.1)
    }
}

pub struct Book<'a> {
    pub tables: &'a Tables,
    pub timeline: Timeline<'a>,
    pub legs: Vec<Leg<'a>>,
    pub factors: Vec<Factor>,
    pub holdings: Vec<Holding<'a>>,
}

/// Refuses a book with no positions, too many, or two of one name.
pub fn check_positions(positions: &[Position]) -> Result<()> {
    enforce(positions.len(), MOST_POSITIONS, "positions", "/positions")?;
    if positions.is_empty() {
        return Err(Error::invalid("/positions", "Give at least one position."));
    }
    let mut names = HashSet::with_capacity(positions.len());
    match positions.iter().position(|it| !names.insert(it.label())) {
        Some(number) => {
            let name = positions[number].label();
            let detail = format!("Two positions are called `{name}`. Give one another `name`.");
            Err(Error::new(codes::DUPLICATE_NAME, detail).at(format!("/positions/{number}")))
        }
        None => Ok(()),
    }
}

#[derive(Default)]
struct Finder<'a> {
    tables: Vec<(Uuid, &'a Table)>,
    /// Per table: its names, and the leg that each column has become.
    columns: Vec<(ColumnNames<'a>, Vec<Option<usize>>)>,
    legs: Vec<Leg<'a>>,
}

impl<'a> Finder<'a> {
    fn table(&mut self, tables: &'a Tables, id: Uuid) -> Result<usize> {
        if let Some(known) = self.tables.iter().position(|(known, _)| *known == id) {
            return Ok(known);
        }
        let table = Table::find(tables, id)?;
        if let Some((_, first)) = self.tables.first() {
            joinable(first, table)?;
        }
        self.tables.push((id, table));
        (self.columns).push((ColumnNames::new(table), vec![None; table.columns.len()]));
        Ok(self.tables.len() - 1)
    }

    fn leg(&mut self, table: usize, name: &str) -> Result<usize> {
        let (names, legs) = &mut self.columns[table];
        let position = names.position(name)?;
        if let Some(leg) = legs[position] {
            return Ok(leg);
        }
        let (name, values) = self.tables[table].1.column_at(position)?;
        self.legs.push(Leg {
            table,
            name,
            values,
        });
        Ok(*legs[position].insert(self.legs.len() - 1))
    }

    fn factor(&mut self, tables: &'a Tables, id: Uuid, position: &Position) -> Result<Factor> {
        position.check()?;
        let mut legs = [None; 3];
        for ((leg, source), field) in legs.iter_mut().zip(position.sources(id)).zip(SOURCES) {
            if let Some((id, name)) = source {
                let table = self.table(tables, id);
                let table = table.map_err(|it| it.at(field.replace("column", "dataset_id")))?;
                *leg = Some(self.leg(table, name).map_err(|error| error.at(field))?);
            }
        }
        let [own, fx, proxy] = legs;
        Ok(Factor {
            own: own.unwrap_or_default(),
            fx,
            inverts_fx: position.fx.as_ref().and_then(|it| it.invert) == Some(true),
            proxy,
            is_change: position.sensitivity.is_some(),
        })
    }
}

impl<'a> Book<'a> {
    /// Each list comes with its JSON pointer. The first has passed [`check_positions`].
    pub fn new(
        tables: &'a Tables,
        dataset_id: Uuid,
        lists: &[(&'a str, &'a [Position])],
    ) -> Result<Self> {
        Table::find(tables, dataset_id)?;
        let count = lists.iter().map(|list| list.1.len()).sum();
        let (mut finder, mut known) = (Finder::default(), HashMap::with_capacity(count));
        let (mut factors, mut holdings) = (Vec::new(), Vec::with_capacity(count));
        for &(list, positions) in lists {
            for (number, position) in positions.iter().enumerate() {
                let factor = finder.factor(tables, dataset_id, position);
                let factor = factor.map_err(|error| error.within(&format!("{list}/{number}")))?;
                let factor = *known.entry(factor).or_insert_with(|| {
                    factors.push(factor);
                    factors.len() - 1
                });
                holdings.push(Holding {
                    position,
                    factor,
                    place: (list, number),
                });
            }
        }
        Ok(Self {
            tables,
            timeline: Timeline::new(finder.tables)?,
            legs: finder.legs,
            factors,
            holdings,
        })
    }

    /// NaN where there is none.
    pub fn value(&self, leg: usize, point: usize) -> f64 {
        self.timeline.value(&self.legs[leg], point)
    }

    /// The legs that value the book: all but the proxies.
    pub fn priced_legs(&self) -> impl Iterator<Item = usize> + Clone {
        (self.factors.iter())
            .flat_map(|it| [Some(it.own), it.fx])
            .flatten()
    }

    /// The latest point up to `as_of` that every dataset has a row for and some price is given on.
    pub fn origin(&self, as_of: Option<&str>, warnings: &mut Vec<Warning>) -> Result<usize> {
        let end = self.timeline.end(as_of).map_err(|it| it.at("/as_of"))?;
        let mut tables: Vec<_> = self.priced_legs().map(|leg| self.legs[leg].table).collect();
        tables.sort_unstable();
        tables.dedup();
        let rows = |point| tables.iter().map(move |&it| self.timeline.row(it, point));
        let is_origin = |&point: &usize| {
            rows(point).all(|row| row.is_some())
                && self
                    .priced_legs()
                    .any(|leg| !self.value(leg, point).is_nan())
        };
        let Some(origin) = (0..end).rev().find(is_origin) else {
            let first = &self.holdings[0];
            let detail = "The positions have no prices on a date that their datasets share, at or \
                          before the origin. Check `as_of` and the columns.";
            let pointer = as_of.map_or_else(|| first.pointer("/column"), |_| "/as_of".to_owned());
            return Err(Error::new(codes::MISSING_PRICE, detail).at(pointer));
        };
        if let Some(later) = (origin + 1..end).rfind(|&it| rows(it).any(|row| row.is_some())) {
            let [origin, later] = [origin, later].map(|point| self.timeline.describe(point));
            let message = format!(
                "Rows run to {later}, but the whole book can be priced only to {origin}, so it \
                 is valued there."
            );
            warnings.push(Warning::new(codes::STALE_ORIGIN, message));
        }
        Ok(origin)
    }

    /// Each holding's gain per unit move of its factor: its exposure, or its sensitivity.
    pub fn sizes(&self, origin: usize) -> Result<Vec<f64>> {
        let size = |holding: &Holding<'_>| {
            let (factor, position) = (&self.factors[holding.factor], holding.position);
            let price = self.price(factor.own, !factor.is_change, origin)?;
            let rate = factor
                .fx
                .map_or(Ok(1.0), |fx| self.price(fx, true, origin))?;
            let price = if factor.inverts_fx {
                price / rate
            } else {
                price * rate
            };
            let size = match position.units {
                Some(units) => units * position.multiplier.unwrap_or(1.0) * price,
                None => position
                    .exposure
                    .or(position.sensitivity)
                    .unwrap_or_default(),
            };
            if size.abs() <= LARGEST_SIZE {
                return Ok(size);
            }
            let detail = format!("The position exceeds {LARGEST_SIZE:e} in size. Rescale it.");
            Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail).at(holding.pointer("")))
        };
        self.holdings.iter().map(size).collect()
    }

    /// The net size on each factor of the first `sizes.len()` holdings.
    pub fn net(&self, sizes: &[f64]) -> Vec<f64> {
        let mut net = vec![0.0; self.factors.len()];
        for (holding, size) in self.holdings.iter().zip(sizes) {
            net[holding.factor] += size;
        }
        net
    }

    /// A leg's value, which must be there, and above zero if `is_price`.
    pub fn price(&self, leg: usize, is_price: bool, point: usize) -> Result<f64> {
        let value = self.value(leg, point);
        if value > 0.0 || (value <= 0.0 && !is_price) {
            return Ok(value);
        }
        let (name, date) = (self.legs[leg].name, self.timeline.describe(point));
        let error = if value.is_nan() {
            let latest = (0..point).rfind(|&point| !self.value(leg, point).is_nan());
            let latest = latest.map_or("nor before".to_owned(), |point| {
                format!("only at {} before that", self.timeline.describe(point))
            });
            let detail = format!(
                "`{name}` has no value at {date}, {latest}. Add the value, or choose another date."
            );
            Error::new(codes::MISSING_PRICE, detail)
        } else {
            let detail = format!(
                "`{name}` is {value} at {date}, and a return needs prices above zero. For a rate \
                 or a spread, give a `sensitivity`."
            );
            Error::new(codes::NON_POSITIVE_PRICE, detail)
        };
        Err(error.at(self.pointer_to(leg)))
    }

    /// The first place in the request that names `leg`.
    pub fn pointer_to(&self, leg: usize) -> String {
        let pointer = self.holdings.iter().find_map(|holding| {
            let Factor { own, fx, proxy, .. } = self.factors[holding.factor];
            let source = [Some(own), fx, proxy]
                .iter()
                .position(|it| *it == Some(leg))?;
            Some(holding.pointer(SOURCES[source]))
        });
        pointer.unwrap_or_default()
    }

    /// A leg's column for a message, with the name of the first position on it if that differs.
    pub fn describe(&self, leg: usize) -> String {
        let column = self.legs[leg].name;
        let holder = self
            .holdings
            .iter()
            .find(|it| self.factors[it.factor].own == leg);
        match holder
            .map(|it| it.position.label())
            .filter(|name| *name != column)
        {
            Some(name) => format!("`{name}` (column `{column}`)"),
            None => format!("`{column}`"),
        }
    }
}
