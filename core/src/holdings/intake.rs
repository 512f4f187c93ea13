//! From the rows that were sent to the holdings that are stored.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet};

use chrono::NaiveDate;

use super::resolver::{Columns, Resolver, currency_code};
use super::{BookDefinition, NamesError, StoredHoldings, check_name, refuse_names, stored};
use crate::base::{Error, Result, codes, enforce};
use crate::portfolio::MOST_POSITIONS;
use crate::sample::{Position, Tables, fold_name, midnight};

/// Leaves room for prices, rates and multipliers.
const LARGEST_SIZE: f64 = 1e18;

/// A row of a file, or an element of `positions`.
#[derive(Default)]
pub struct Lot {
    pub position: Position,
    /// A file has marked it as money, in the position's currency or else the book's.
    pub is_cash: bool,
    /// A file's, which gives way to an instrument's.
    pub multiplier: Option<f64>,
    /// Its line in a file.
    pub line: Option<u64>,
}

/// Takes in one date after another, and gathers the names that it cannot use.
pub struct Intake<'a> {
    resolver: Resolver<'a>,
    columns: Columns<'a>,
    ignore: HashSet<String>,
    /// The names and terms that have been checked, each with its expiry if it is an option.
    checked: HashMap<(String, String), Option<NaiveDate>>,
    unknown: Vec<String>,
    ambiguous: BTreeSet<String>,
    unconverted: BTreeSet<String>,
}

/// What a lot turns out to be.
enum Match {
    Position(Box<Position>),
    Cash(f64),
    Ignored(String),
    Unknown(String),
}

impl<'a> Intake<'a> {
    /// `tables` need no values.
    pub fn new(definition: &'a BookDefinition, tables: &'a Tables, ignore: &[String]) -> Self {
        Self {
            resolver: Resolver::new(definition),
            columns: Columns::new(tables, definition.dataset_id),
            ignore: ignore.iter().map(|name| fold_name(name)).collect(),
            checked: HashMap::new(),
            unknown: Vec::new(),
            ambiguous: BTreeSet::new(),
            unconverted: BTreeSet::new(),
        }
    }

    /// Adds up the lots of each name. What comes to nothing is not held.
    pub fn day(&mut self, date: NaiveDate, lots: Vec<Lot>) -> Result<StoredHoldings> {
        let home = self.home_currency(&lots);
        let (mut set, mut ignored) = (StoredHoldings::default(), BTreeSet::new());
        // With the sum of the lots' absolute sizes, against which their sum may be mere rounding.
        let (mut held, mut places) = (Vec::<(String, String, f64, f64)>::new(), HashMap::new());
        for (number, lot) in lots.into_iter().enumerate() {
            let line = lot.line;
            let locate = |mut error: Error| match line {
                Some(line) => {
                    (error.detail, error.pointer) = (format!("Line {line}: {error}"), None);
                    error
                }
                None => error.within(&format!("/positions/{number}")),
            };
            match self.identify(lot, home.as_deref()).map_err(locate)? {
                Match::Cash(amount) => set.cash += amount,
                Match::Ignored(name) => drop(ignored.insert(name)),
                Match::Unknown(name) => self.unknown.push(name),
                Match::Position(position) => {
                    let (name, terms, size) = self.check(*position, date).map_err(locate)?;
                    let place = *places.entry(name.clone()).or_insert(held.len());
                    match held.get_mut(place) {
                        None => held.push((name, terms, size, size.abs())),
                        Some(it) if it.1 == terms => {
                            (it.2, it.3) = (it.2 + size, it.3 + size.abs())
                        }
                        Some(_) => drop(self.ambiguous.insert(name)),
                    }
                }
            }
        }
        held.retain(|(_, _, net, gross)| net.abs() > 1e-13 * gross);
        enforce(held.len(), MOST_POSITIONS, "positions", "/positions")?;
        for (name, terms, size, _) in held {
            set.names.push(name);
            set.terms.push(terms);
            set.sizes.push(size);
        }
        set.date = midnight(date);
        set.ignored = ignored.into_iter().collect();
        Ok(set)
    }

    /// A book that names no currency is in that of its holdings, if all that `rates` does not
    /// convert say the same.
    fn home_currency(&self, lots: &[Lot]) -> Option<String> {
        let definition = self.resolver.definition;
        if definition.currency.is_some() {
            return definition.currency.clone();
        }
        let is_open = |it: &Position| {
            let instrument = self.resolver.instrument(it.label());
            it.fx.is_none()
                && instrument.is_none_or(|it| it.currency.is_none() && it.fx.is_none())
                && !definition.rates.contains_key(it.label())
                && !self.ignore.contains(&fold_name(it.label()))
        };
        let open = lots
            .iter()
            .filter(|it| !it.is_cash && is_open(&it.position));
        let mut codes: BTreeSet<_> =
            (open.map(|it| it.position.currency.as_deref().map(currency_code))).collect();
        codes.retain(|it| {
            it.as_ref()
                .is_none_or(|it| !definition.rates.contains_key(it))
        });
        codes.pop_first().flatten().filter(|_| codes.is_empty())
    }

    /// A name is an instrument, a currency or a column, in that order.
    fn identify(&mut self, lot: Lot, home: Option<&str>) -> Result<Match> {
        let mut it = lot.position;
        let mut name = it.label().trim().to_owned();
        if self.ignore.contains(&fold_name(&name)) {
            return Ok(Match::Ignored(name));
        }
        let size = stored::size_of(&mut it).map(|size| *size);
        if !size.is_some_and(|size| size.abs() <= LARGEST_SIZE) {
            let detail = format!(
                "A holding needs `units`, an `exposure` or a `sensitivity`, of at most \
                 {LARGEST_SIZE:e}."
            );
            return Err(Error::invalid("", detail));
        }
        it.currency = it.currency.as_deref().map(currency_code);
        it.currency.take_if(|code| Some(code.as_str()) == home);
        let instrument = self.resolver.instrument(&name);
        let may_be_cash = it.column.is_none();
        if it.name.is_none() && (it.dataset_id.is_none() || instrument.is_some()) {
            it.column = None;
        }
        if instrument.is_none_or(|it| it.multiplier.is_none()) {
            it.multiplier = it.multiplier.or(lot.multiplier.filter(|&it| it != 1.0));
        }
        if lot.is_cash && instrument.is_none() {
            let Some(code) = it.currency.take() else {
                return Ok(Match::Cash(size.unwrap_or(0.0)));
            };
            if self.ignore.contains(&fold_name(&code)) {
                return Ok(Match::Ignored(code));
            }
            name = code;
        }
        check_name(&name)?;
        let (code, rates) = (currency_code(&name), &self.resolver.definition.rates);
        if let Some(instrument) = instrument {
            name = instrument.label().to_owned();
        } else if let Some(column) = &it.column {
            if it.dataset_id.is_none() && self.columns.spelling(column).is_none() {
                return Ok(Match::Unknown(name));
            }
        } else if rates.contains_key(&code) {
            (name, it.currency) = (code, None);
        } else if Some(code.as_str()) == home && it.fx.is_none() {
            return Ok(Match::Cash(size.unwrap_or(0.0)));
        } else if it.dataset_id.is_some() {
            it.column = Some(name.clone());
        } else {
            // With `fx` and no column of its own, it is foreign cash.
            let is_own = |column: &&str| it.fx.as_ref().is_none_or(|fx| fx.column != *column);
            match self.columns.spelling(&name).filter(is_own) {
                Some(column) if !lot.is_cash => {
                    name = column.to_owned();
                    it.column = it.fx.as_ref().map(|_| name.clone());
                }
                _ if it.fx.is_some() && may_be_cash => {}
                _ if size == Some(0.0) => return Ok(Match::Cash(0.0)),
                _ => return Ok(Match::Unknown(name)),
            }
        }
        it.name = Some(name);
        Ok(Match::Position(Box::new(it)))
    }

    /// Gives its name, its terms as they are stored, and its size.
    fn check(&mut self, position: Position, date: NaiveDate) -> Result<(String, String, f64)> {
        let (name, (terms, size)) = (position.label(), stored::split(position.clone())?);
        let expiry = match self.checked.entry((name.to_owned(), terms.clone())) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(place) => {
                // Only its currency can keep it from becoming a position.
                let resolved = self.resolver.position(&position).ok();
                match &resolved {
                    Some(resolved) => self.columns.check(resolved)?,
                    None => self.unconverted.extend(position.currency.clone()),
                }
                *place.insert(resolved.and_then(|it| Some(it.option?.expiry)))
            }
        };
        if let Some(expiry) = expiry.filter(|&expiry| expiry < date && size != 0.0) {
            let detail = format!(
                "`{name}` expired on {expiry}, before these holdings of {date}. Correct its \
                 `expiry`, or leave it out with `ignore`."
            );
            return Err(Error::invalid("/option/expiry", detail));
        }
        Ok((name.to_owned(), terms, size))
    }

    /// Refuses whatever could not be used on any date.
    pub fn finish(mut self) -> std::result::Result<(), NamesError> {
        let mut seen = HashSet::new();
        self.unknown.retain(|name| seen.insert(name.clone()));
        refuse_names(codes::UNKNOWN_INSTRUMENT, self.unknown, |names| {
            format!(
                "The book has no prices for {names}. Add them to its dataset, its `instruments` \
                 or, for cash, its `currency` or `rates`. Or leave them out with `ignore`."
            )
        })?;
        refuse_names(codes::AMBIGUOUS_INSTRUMENT, self.ambiguous, |names| {
            format!(
                "The rows of {names} differ in their currency or other terms, so they are not \
                 lots of one thing. Give each its own name, or choose another `name_column`."
            )
        })?;
        refuse_names(codes::UNKNOWN_CURRENCY, self.unconverted, |names| {
            format!(
                "Some holdings are priced in {names}, which the book cannot convert. Give the \
                 book its `currency`, and `rates` for the others. If the dataset has their prices \
                 in another currency than the file, give that as their instruments' `currency`."
            )
        })
    }
}
