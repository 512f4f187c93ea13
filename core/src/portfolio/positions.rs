//! Positions joined to their columns.

use std::collections::HashMap;
use std::ops::Range;

use uuid::Uuid;

use super::Holdings;
use crate::base::{Limits, Observer, Result, codes};
use crate::fit::Context;
use crate::instrument::{Instrument, Valued};
use crate::sample::market::{Factor, Holder, Market, Move, joinable};
use crate::sample::{ColumnNames, Position, Table, Tables};

/// The fields of a position that name the columns of [`Position::sources`].
const FIELDS: [[&str; 2]; 4] = [
    ["/column", "/dataset_id"],
    ["/fx/column", "/fx/dataset_id"],
    ["/proxy/column", "/proxy/dataset_id"],
    ["/option/volatility/column", "/option/volatility/dataset_id"],
];

/// Positions, with their JSON pointer and the day that they are given for.
#[derive(Clone, Copy)]
pub(super) struct List<'a> {
    pub pointer: &'static str,
    pub date: Option<i64>,
    pub positions: &'a [Position],
}

impl<'a> List<'a> {
    pub fn new(pointer: &'static str, positions: &'a [Position]) -> Self {
        Self {
            pointer,
            date: None,
            positions,
        }
    }

    pub fn held(holdings: &'a Holdings) -> Self {
        Self {
            date: holdings.date,
            ..Self::new("/positions", &holdings.positions)
        }
    }
}

/// Lists of positions on one market. Any selection of them can be measured as a book of its own.
pub struct Portfolio<'a> {
    pub(super) context: Context<'a>,
    pub(super) lists: Vec<List<'a>>,
    pub(super) market: Market<'a>,
    /// Of all lists, in order.
    pub(super) instruments: Vec<Instrument<'a>>,
    /// Where each list ends among them.
    ends: Vec<usize>,
}

impl<'a> Portfolio<'a> {
    pub fn new(
        dataset_id: Uuid,
        positions: &'a [Position],
        trades: &'a [Position],
        tables: &'a Tables,
        limits: &'a Limits,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let lists = [("/positions", positions), ("/trades", trades)];
        let context = Context {
            tables,
            dataset_id,
            limits,
            observer,
        };
        Self::join(lists.map(|it| List::new(it.0, it.1)).into(), context)
    }

    /// Says which day the positions were given for, which is the day of any option's `price`.
    pub fn dated(mut self, date: Option<i64>) -> Self {
        let held = self.list(0);
        self.lists[0].date = date;
        (self.instruments[held].iter_mut()).for_each(|it| it.date = date);
        self
    }

    pub(super) fn join(lists: Vec<List<'a>>, context: Context<'a>) -> Result<Self> {
        let own = Table::find(context.tables, context.dataset_id)?;
        let (mut finder, mut instruments, mut ends) = (Finder::default(), Vec::new(), Vec::new());
        for list in &lists {
            context.observer.check()?;
            instruments.reserve(list.positions.len());
            for number in 0..list.positions.len() {
                let instrument = finder.instrument(list, number, context);
                let pointer = || format!("{}/{number}", list.pointer);
                instruments.push(instrument.map_err(|error| error.within(&pointer()))?);
            }
            ends.push(instruments.len());
        }
        if finder.tables.is_empty() {
            finder.tables.push((context.dataset_id, own));
        }
        Ok(Self {
            market: Market::new(finder.tables, finder.factors)?,
            context,
            lists,
            instruments,
            ends,
        })
    }

    /// The places of a list's positions among the instruments.
    pub(super) fn list(&self, number: usize) -> Range<usize> {
        self.ends[number] - self.lists[number].positions.len()..self.ends[number]
    }

    pub(super) fn valued(&self, selected: &[usize], point: usize) -> Result<Vec<Valued<'_>>> {
        let mut held = Vec::with_capacity(selected.len());
        for &it in selected {
            held.push(self.instruments[it].value(&self.market, point)?);
        }
        Ok(held)
    }

    /// What the positions are worth. Futures and sensitivities are worth nothing.
    pub fn value(&self, as_of: Option<i64>) -> Result<f64> {
        let held = self.valued(&Vec::from_iter(self.list(0)), self.last_point(as_of)?)?;
        Ok(held.iter().map(|it| it.value).sum::<f64>() + 0.0)
    }
}

#[derive(Default)]
struct Finder<'a> {
    tables: Vec<(Uuid, &'a Table)>,
    names: Vec<ColumnNames<'a>>,
    factors: Vec<Factor<'a>>,
    /// By table, column, kind of move and proxy.
    known: HashMap<(usize, usize, Move, Option<usize>), usize>,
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
        self.names.push(ColumnNames::new(table));
        Ok(self.tables.len() - 1)
    }

    /// Pointers in errors start at the position.
    fn instrument(
        &mut self,
        list: &List<'a>,
        number: usize,
        context: Context<'a>,
    ) -> Result<Instrument<'a>> {
        let position = &list.positions[number];
        position.check()?;
        let sources = position.sources(context.dataset_id);
        let mut factor = |source: usize, kind: Move, proxy: Option<usize>| -> Result<_> {
            let (Some((id, name)), [field, id_field]) = (sources[source], FIELDS[source]) else {
                return Ok(None);
            };
            let table = self.table(context.tables, id);
            let table = table.map_err(|error| error.at(id_field))?;
            let column = self.names[table].position(name);
            let column = column.map_err(|error| error.at(field))?;
            let next = self.factors.len();
            let factor = *(self.known.entry((table, column, kind, proxy))).or_insert(next);
            if factor == next {
                let (name, stored) = self.tables[table].1.column_at(column)?;
                let mut new = Factor::new(table, name, stored, kind);
                new.proxy = proxy;
                new.holder = Some(Holder {
                    name: position.label(),
                    list: list.pointer,
                    number,
                    field,
                });
                self.factors.push(new);
            }
            Ok(Some(factor))
        };
        let kind = position.sensitivity.map_or(Move::Return, |_| Move::Change);
        let proxy = factor(2, kind, None)?;
        let instrument = Instrument {
            position,
            place: (list.pointer, number),
            date: list.date,
            price: factor(0, kind, proxy)?,
            fx: factor(1, Move::Return, None)?,
            volatility: factor(3, Move::Return, None)?,
        };
        if let Some(volatility) = instrument.volatility {
            self.factors[volatility].is_volatility = true;
        }
        let is_bought = position
            .units
            .or(position.exposure)
            .is_some_and(|it| it != 0.0);
        let price = instrument
            .price
            .filter(|_| is_bought && position.option.is_none());
        match price.map(|it| &self.factors[it]).filter(|it| is_yield(it)) {
            Some(it) => {
                let detail = format!(
                    "`{}` looks like a yield, and a bond does not gain when its yield rises. Give \
                     a `sensitivity`: the money gained when the column rises by 1, which is minus \
                     the value times the duration over 100. If it is a price, rename the column.",
                    it.name
                );
                Err(it.error(codes::LOOKS_LIKE_YIELDS, detail).at("/column"))
            }
            None => Ok(instrument),
        }
    }
}

/// Only a name tells a yield from a cheap share. A bond fund with such a name is dearer, or calmer.
fn is_yield(factor: &Factor<'_>) -> bool {
    let values = factor.stored.iter().rev().filter(|it| !it.is_nan());
    if values.clone().next().is_none_or(|last| *last > 25.0) {
        return false;
    }
    let name = factor.name.to_lowercase();
    let words = name.split(|it: char| !it.is_alphanumeric());
    let is_number = |text: &str| text.parse::<u8>().is_ok();
    let is_tenor = |word: &str| {
        let stem = ["y", "yr"].iter().find_map(|it| word.strip_suffix(it));
        stem.is_some_and(|it| is_number(it.trim_start_matches(char::is_alphabetic)))
    };
    let is_series = |word: &str| {
        let mut tenors = ["dgs", "dtb", "dfii", "usgg"]
            .into_iter()
            .filter_map(|it| word.strip_prefix(it));
        tenors.any(|it| is_number(it.trim_end_matches(['m', 'o'])))
    };
    let is_word = |it| ["yield", "yields", "ytm", "yr", "tnx", "tyx", "fvx", "irx"].contains(&it);
    let is_named = (words.clone()).any(|it| is_word(it) || is_tenor(it) || is_series(it));
    let returns = (values.clone().zip(values.skip(1)).take(250)).map(|(to, from)| to / from - 1.0);
    is_named
        && !words
            .clone()
            .any(|it| ["high", "dividend", "fund", "etf"].contains(&it))
        && returns.clone().map(f64::abs).sum::<f64>() > 0.004 * returns.count() as f64
}
