//! From a held name to a position, and from a position to its columns.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use uuid::Uuid;

use super::{BenchmarkWeight, BookDefinition};
use crate::base::{Error, Result, codes};
use crate::sample::{ColumnNames, ExchangeRate, Position, Table, Tables, fold_name};

/// Applies a book's definition.
pub struct Resolver<'a> {
    pub definition: &'a BookDefinition,
    instruments: HashMap<String, &'a Position>,
}

/// A currency as `rates` spells it. `GBp` is pence, and must not pass for pounds.
pub fn currency_code(text: &str) -> String {
    match text.trim() {
        "GBp" => "GBX".to_owned(),
        "ZAc" => "ZAC".to_owned(),
        code => code.to_uppercase(),
    }
}

impl<'a> Resolver<'a> {
    pub fn new(definition: &'a BookDefinition) -> Self {
        let instruments = definition.instruments.iter();
        Self {
            definition,
            instruments: instruments.map(|it| (fold_name(it.label()), it)).collect(),
        }
    }

    pub fn instrument(&self, name: &str) -> Option<&'a Position> {
        self.instruments.get(&fold_name(name)).copied()
    }

    /// `None` for the book's own currency.
    pub fn rate(&self, currency: &str) -> Result<Option<ExchangeRate>> {
        let code = currency_code(currency);
        match self.definition.rates.get(&code) {
            Some(rate) => Ok(Some(rate.clone())),
            None if self.definition.currency.as_ref() == Some(&code) => Ok(None),
            None => {
                let detail = format!(
                    "The book cannot convert `{code}`. Give it a rate for that in `rates`, or \
                     make it the book's `currency`."
                );
                Err(Error::new(codes::UNKNOWN_CURRENCY, detail).at("/currency"))
            }
        }
    }

    /// What `held` leaves out comes from the instrument of its name. The instrument's currency
    /// wins, since it describes the prices, where a file may give the currency of its report.
    pub fn position(&self, held: &Position) -> Result<Position> {
        let (name, mut it) = (held.label(), held.clone());
        let instrument = self.instrument(name);
        if let Some(terms) = instrument.cloned() {
            it.column = it.column.or(terms.column);
            it.dataset_id = it.dataset_id.or(terms.dataset_id);
            it.multiplier = it.multiplier.or(it.units.and(terms.multiplier));
            it.future |= terms.future;
            it.group = it.group.or(terms.group);
            it.fx = it.fx.or(terms.fx);
            it.proxy = it.proxy.or(terms.proxy);
            it.option = it.option.or(terms.option);
            it.currency = terms.currency.or(it.currency);
        }
        if it.column.is_none() && self.definition.rates.contains_key(name) {
            it.currency = Some(name.to_owned());
        } else if it.column.is_none() && (instrument.is_some() || it.fx.is_none()) {
            it.column = Some(name.to_owned());
        }
        if let Some(currency) = it.currency.take().filter(|_| it.fx.is_none()) {
            it.fx = self.rate(&currency)?;
        }
        Ok(it)
    }

    pub fn one_unit(&self, name: &str) -> Result<Position> {
        self.position(&Position {
            name: Some(name.to_owned()),
            units: Some(1.0),
            ..Position::default()
        })
    }

    /// A benchmark's member, for a NAV of 1.
    pub fn member(&self, number: usize, member: &BenchmarkWeight) -> Result<Position> {
        Ok(Position {
            name: Some(format!("benchmark {} ({})", number + 1, member.column)),
            column: Some(member.column.clone()),
            dataset_id: member.dataset_id,
            exposure: Some(member.weight),
            fx: (member.currency.as_deref()).map_or(Ok(None), |it| self.rate(it))?,
            ..Position::default()
        })
    }
}

/// Looks columns up in tables that need no values.
pub struct Columns<'a> {
    tables: &'a Tables,
    dataset_id: Uuid,
    names: HashMap<Uuid, ColumnNames<'a>>,
}

impl<'a> Columns<'a> {
    pub fn new(tables: &'a Tables, dataset_id: Uuid) -> Self {
        Self {
            tables,
            dataset_id,
            names: HashMap::new(),
        }
    }

    fn of(&mut self, dataset_id: Option<Uuid>) -> Result<(&'a Table, &mut ColumnNames<'a>)> {
        let id = dataset_id.unwrap_or(self.dataset_id);
        let table = Table::find(self.tables, id)?;
        let names = match self.names.entry(id) {
            Entry::Occupied(names) => names.into_mut(),
            Entry::Vacant(place) => place.insert(ColumnNames::new(table)),
        };
        Ok((table, names))
    }

    /// A column of the book's dataset, as the dataset spells it.
    pub fn spelling(&mut self, name: &str) -> Option<&'a str> {
        let (table, names) = self.of(None).ok()?;
        Some(&table.columns[names.find(name)?].name)
    }

    /// The column's table, and its place there.
    pub fn find(&mut self, dataset_id: Option<Uuid>, name: &str) -> Result<(&'a Table, usize)> {
        let (table, names) = self.of(dataset_id)?;
        Ok((table, names.position(name)?))
    }

    /// Refuses mistaken terms, and columns that do not exist.
    pub fn check(&mut self, position: &Position) -> Result<()> {
        position.check()?;
        let mut columns = position.columns(self.dataset_id);
        columns.try_for_each(|it| self.find(Some(it.dataset_id), &it.name).map(drop))
    }
}
