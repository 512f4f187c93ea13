//! What a book's names stand for, and what it is compared with.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::resolver::{Columns, Resolver};
use super::{NamesError, check_name, refuse_names, stored};
use crate::base::{Error, Result, codes, enforce};
use crate::sample::{ExchangeRate, Position, Table, Tables, fold_name};

const MOST_INSTRUMENTS: usize = 100_000;
const MOST_RATES: usize = 200;
const MOST_WEIGHTS: usize = 20_000;
const LONGEST_CURRENCY: usize = 10;
/// A benchmark's weights that add up to more than this were given in percent.
const MOST_LEVERAGE: f64 = 10.0;

/// A book without its holdings. Only `dataset_id` is required.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BookDefinition {
    /// A name to know the book by. It need not be unique.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// A held name that is neither an instrument nor a currency is a column of this dataset.
    pub dataset_id: Uuid,
    /// The currency of the book's figures, such as `USD`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<String>,
    /// The price of each other currency in the book's.
    #[serde(default)]
    pub rates: BTreeMap<String, ExchangeRate>,
    /// Positions without a size, which give their terms to holdings of the same name.
    #[serde(default)]
    pub instruments: Vec<Position>,
    /// What a limit with `"of": "benchmark"` compares the book with.
    #[serde(default)]
    pub benchmark: Vec<BenchmarkWeight>,
}

/// One member of a benchmark.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BenchmarkWeight {
    /// The column of its prices.
    pub column: String,
    /// Its share of the NAV: 0.6 is 60%.
    pub weight: f64,
    /// The dataset that holds the column, if not the book's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// The currency of its prices, if not the book's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<String>,
}

/// Each field that is given replaces the whole of the book's.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BookChange {
    pub name: Option<String>,
    /// A book that has a currency and holdings keeps that currency.
    pub currency: Option<String>,
    pub rates: Option<BTreeMap<String, ExchangeRate>>,
    pub instruments: Option<Vec<Position>>,
    pub benchmark: Option<Vec<BenchmarkWeight>>,
}

impl BookDefinition {
    pub fn changed(&self, change: BookChange) -> Self {
        let old = self.clone();
        Self {
            name: change.name.or(old.name),
            dataset_id: old.dataset_id,
            currency: change.currency.or(old.currency),
            rates: change.rates.unwrap_or(old.rates),
            instruments: change.instruments.unwrap_or(old.instruments),
            benchmark: change.benchmark.unwrap_or(old.benchmark),
        }
    }

    /// The datasets that it names, with those of `positions`.
    pub fn datasets(&self, positions: &[Position]) -> Vec<Uuid> {
        let own = self.dataset_id;
        let mut ids = BTreeSet::from([own]);
        ids.extend(self.rates.values().filter_map(|it| it.dataset_id));
        ids.extend(self.benchmark.iter().filter_map(|it| it.dataset_id));
        for position in self.instruments.iter().chain(positions) {
            ids.extend(position.dataset_id);
            ids.extend(position.columns(own).map(|it| it.dataset_id));
        }
        ids.into_iter().collect()
    }

    /// `tables` need no values.
    pub fn check(&self, tables: &Tables) -> Result<()> {
        let count = self.instruments.len();
        enforce(count, MOST_INSTRUMENTS, "instruments", "/instruments")?;
        enforce(self.rates.len(), MOST_RATES, "rates", "/rates")?;
        enforce(self.benchmark.len(), MOST_WEIGHTS, "weights", "/benchmark")?;
        self.name.as_deref().map_or(Ok(()), check_name)?;
        if Table::find(tables, self.dataset_id)?.index.is_none() {
            let detail = "Holdings are dated, so a book needs a dataset with dates.";
            return Err(Error::new(codes::NO_DATES, detail).at("/dataset_id"));
        }
        let (resolver, mut columns) = (Resolver::new(self), Columns::new(tables, self.dataset_id));
        self.check_currencies(&mut columns)?;
        let mut names = HashSet::new();
        for (number, it) in self.instruments.iter().enumerate() {
            let mut check = || {
                check_name(it.label())?;
                if it.units.or(it.exposure).or(it.sensitivity).is_some() {
                    let detail = "An instrument has no size. Send that with the holdings.";
                    return Err(Error::invalid("", detail));
                }
                if it.option.as_ref().is_some_and(|it| it.price.is_some()) {
                    let detail = "A `price` belongs to one date. Send it with the holdings.";
                    return Err(Error::invalid("/option/price", detail));
                }
                if !names.insert(fold_name(it.label())) {
                    let detail = format!("Two instruments are called `{}`.", it.label());
                    return Err(Error::new(codes::DUPLICATE_NAME, detail));
                }
                columns.check(&resolver.one_unit(it.label())?)
            };
            check().map_err(|error| error.within(&format!("/instruments/{number}")))?;
        }
        for (number, it) in self.benchmark.iter().enumerate() {
            let checked = resolver
                .member(number, it)
                .and_then(|it| columns.check(&it));
            checked.map_err(|error| error.within(&format!("/benchmark/{number}")))?;
        }
        let gross: f64 = self.benchmark.iter().map(|it| it.weight.abs()).sum();
        if !self.benchmark.is_empty() && (gross == 0.0 || gross > MOST_LEVERAGE) {
            let detail = format!("The weights add up to {gross}. Write 0.6 for 60% of the NAV.");
            return Err(Error::invalid("/benchmark", detail));
        }
        Ok(())
    }

    fn check_currencies(&self, columns: &mut Columns<'_>) -> Result<()> {
        let check_code = |code: &str, pointer: &str| {
            let is_plain = |it: u8| it.is_ascii_uppercase() || it.is_ascii_digit();
            if (1..=LONGEST_CURRENCY).contains(&code.len()) && code.bytes().all(is_plain) {
                return Ok(());
            }
            let detail = "A currency is a code in capitals, such as USD, or GBX for pence.";
            Err(Error::invalid(pointer, detail))
        };
        (self.currency.iter()).try_for_each(|code| check_code(code, "/currency"))?;
        for (code, rate) in &self.rates {
            check_code(code, "/rates")?;
            let pointer = format!("/rates/{code}");
            if self.currency.as_ref() == Some(code) {
                let detail = format!("{code} is the book's own currency, and needs no rate.");
                return Err(Error::invalid(pointer, detail));
            }
            let found = columns.find(rate.dataset_id, &rate.column);
            found.map_err(|error| error.at(pointer))?;
        }
        Ok(())
    }

    /// Checks that it can take over from `old`, and gives the first date whose positions it
    /// changes. `held` has the name, terms and first date of everything that the book has held.
    pub fn replaces(
        &self,
        old: &Self,
        held: &[(String, String, i64)],
        tables: &Tables,
    ) -> std::result::Result<Option<i64>, NamesError> {
        let (before, after) = (Resolver::new(old), Resolver::new(self));
        let mut columns = Columns::new(tables, self.dataset_id);
        let (mut lost, mut dates) = (BTreeSet::new(), Vec::new());
        for (name, terms, first) in held {
            let sent = stored::position(name, terms)?;
            let position = after.position(&sent)?;
            if before.position(&sent)? != position {
                dates.push(*first);
                lost.extend(columns.check(&position).err().map(|_| name.clone()));
            }
        }
        refuse_names(codes::UNKNOWN_INSTRUMENT, lost, |names| {
            format!(
                "The book holds or has held {names}, which this change would leave without \
                 prices or with terms that conflict. Keep their instruments and rates."
            )
        })?;
        Ok(dates.into_iter().min())
    }
}
