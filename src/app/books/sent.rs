//! Holdings as a caller sends them: sorted into dates, and compared with the dataset's prices.

use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, Days, NaiveDate, Utc};
use serde::{Deserialize, Deserializer};
use tailrisk_codes as codes;
use tailrisk_core::{
    BookDefinition, Intake, Lot, Position, StoredHoldings, Tables, Warning, price_mismatches,
};
use tailrisk_ingest::{Holding, Holdings, HoldingsReading};
use utoipa::IntoParams;

use crate::app::{Error, ErrorKind, Result};

const MOST_DATES: usize = 10_000;
/// A date further than this past today and past the prices is a slip, which would otherwise stand
/// as the book's latest holdings.
const DAYS_AHEAD: Days = Days::new(31);
const MOST_COMMAS_IN_NAME: usize = 3;

#[derive(Clone, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct HoldingsQuery {
    /// The close at which these are the whole book. Default: the file's own dates.
    #[serde(default, deserialize_with = "parsed")]
    pub date: Option<NaiveDate>,
    /// The net asset value, in the book's currency. Default: the value of positions and cash.
    #[serde(default, deserialize_with = "parsed")]
    #[param(exclusive_minimum = 0)]
    pub nav: Option<f64>,
    /// Replace other holdings of the same date. Earlier revisions keep them.
    #[serde(default, deserialize_with = "parsed")]
    pub revise: Option<bool>,
    /// Only show what would be stored.
    #[serde(default, deserialize_with = "parsed")]
    pub dry_run: Option<bool>,
    /// Store a file although its prices are far from the dataset's, which value the book.
    #[serde(default, deserialize_with = "parsed")]
    pub ignore_prices: Option<bool>,
    /// Names to leave out, separated by commas.
    pub ignore: Option<String>,
}

/// An upload's options all arrive as text.
fn parsed<'de, D: Deserializer<'de>, T: std::str::FromStr<Err: std::fmt::Display>>(
    text: D,
) -> std::result::Result<Option<T>, D::Error> {
    let value = String::deserialize(text)?.parse();
    value.map(Some).map_err(serde::de::Error::custom)
}

impl HoldingsQuery {
    /// A name may itself hold commas, so neighbouring items also count as one.
    pub fn ignored(&self) -> Vec<String> {
        let items = Vec::from_iter(self.ignore.iter().flat_map(|list| list.split(',')));
        let names = (1..=MOST_COMMAS_IN_NAME + 1).flat_map(|count| items.windows(count));
        names.map(|it| it.join(",").trim().to_owned()).collect()
    }
}

pub enum Source {
    Positions(Vec<Position>),
    File(Box<Holdings>),
}

pub struct Sent {
    pub source: Source,
    pub query: HoldingsQuery,
}

fn refusal(detail: impl Into<String>) -> Error {
    ErrorKind::Unusable.error(codes::INVALID_VALUE, detail)
}

fn lot(row: &Holding) -> Lot {
    Lot {
        position: Position {
            name: Some(row.name.clone()),
            units: Some(row.units),
            currency: row.currency.clone(),
            ..Position::default()
        },
        is_cash: row.is_cash,
        multiplier: row.multiplier,
        line: Some(row.line),
    }
}

impl Sent {
    pub(super) fn positions(&self) -> &[Position] {
        match &self.source {
            Source::Positions(positions) => positions,
            Source::File(_) => &[],
        }
    }

    fn file(&self) -> Option<&Holdings> {
        match &self.source {
            Source::Positions(_) => None,
            Source::File(file) => Some(file),
        }
    }

    pub(super) fn reading(&self) -> Option<HoldingsReading> {
        self.file().map(|file| file.reading.clone())
    }

    pub(super) fn rows(&self) -> &[Holding] {
        self.file().map_or(&[], |file| &file.rows)
    }

    /// A file's rows under the dates that they are stored at.
    fn by_date(&self, warnings: &mut Vec<Warning>) -> Result<BTreeMap<NaiveDate, Vec<&Holding>>> {
        let mut days = BTreeMap::<_, Vec<_>>::new();
        for row in self.rows() {
            days.entry(row.date).or_default().push(row);
        }
        let undated = days.remove(&None).unwrap_or_default();
        let mut days = BTreeMap::from_iter(days.into_iter().filter_map(|it| Some((it.0?, it.1))));
        let count = days.len();
        if count > 1 {
            let detail = match (self.query.date, self.query.nav, undated.first()) {
                (Some(_), ..) => "Leave out `date` to store holdings for each. If they are dates \
                                  of purchase, add date_column=none."
                    .to_owned(),
                (_, Some(_), _) => "A `nav` belongs to one: send each by itself.".to_owned(),
                (.., Some(row)) => format!("Give line {} a date too.", row.line),
                _ if count > MOST_DATES => {
                    let detail = format!("Send at most {MOST_DATES} dates at once, not {count}.");
                    return Err(ErrorKind::Unusable.error(codes::LIMIT_EXCEEDED, detail));
                }
                _ => return Ok(days),
            };
            return Err(refusal(format!("The file has {count} dates. {detail}")));
        }
        let own = days.pop_first().map(|it| it.0);
        let own = own.or(self.file().and_then(|file| file.as_of));
        let date = self.query.date.or(own).ok_or_else(|| {
            let detail = "The holdings have no date. Add one, as in ?date=2024-01-31.";
            ErrorKind::Unusable.error(codes::NO_DATES, detail)
        })?;
        if let Some(own) = own.filter(|&own| own != date) {
            let message = format!("The file is dated {own}, but is taken as of {date}, as asked.");
            warnings.push(Warning::new(codes::DATE_MISMATCH, message));
        }
        Ok(BTreeMap::from([(date, self.rows().iter().collect())]))
    }

    /// One set for each date, in order. `tables` need no values.
    pub(super) fn sets(
        &self,
        definition: &BookDefinition,
        tables: &Tables,
    ) -> Result<(Vec<StoredHoldings>, Vec<Warning>)> {
        let nav = self.query.nav;
        if nav.is_some_and(|nav| !(nav > 0.0 && nav.is_finite())) {
            return Err(refusal("`nav` must be above zero."));
        }
        let read = self.file().into_iter().flat_map(|file| &file.warnings);
        let mut warnings = Vec::from_iter(read.map(|it| Warning::new(it.code, &it.message)));
        let indexes = tables.values().filter_map(|it| it.index.as_ref());
        let priced = indexes.filter_map(|it| DateTime::from_timestamp_micros(*it.micros.last()?));
        let latest = priced.fold(Utc::now(), Ord::max).date_naive();
        let mut intake = Intake::new(definition, tables, &self.query.ignored());
        let mut sets = Vec::new();
        for (date, rows) in self.by_date(&mut warnings)? {
            if date > latest + DAYS_AHEAD || chrono::Datelike::year(&date) < 1000 {
                return Err(refusal(format!(
                    "Holdings cannot be dated {date}. Write the date as 2024-01-31, at most a \
                     month after {latest}."
                )));
            }
            let sent = self.positions().iter().map(|position| Lot {
                position: position.clone(),
                ..Lot::default()
            });
            let set = intake.day(date, sent.chain(rows.into_iter().map(lot)).collect())?;
            sets.push(StoredHoldings { nav, ..set });
        }
        intake.finish()?;
        Ok((sets, warnings))
    }

    /// Compares the prices of a file's latest rows with those of their `positions` at `date`.
    /// A mismatch would value the book wrongly, so it is stored only if the caller says so.
    pub(super) fn review(
        &self,
        positions: &[Position],
        (dataset_id, date): (uuid::Uuid, i64),
        tables: &Tables,
    ) -> Result<Option<Warning>> {
        let latest = self.rows().iter().filter_map(|it| it.date).max();
        let rows = (self.rows().iter()).filter(|it| it.date == latest && !it.is_cash);
        let prices = HashMap::from_iter(rows.filter_map(|it| Some((&*it.name, it.price?))));
        let is_allowed = [self.query.dry_run, self.query.ignore_prices].contains(&Some(true));
        match price_mismatches(positions, &prices, (dataset_id, date), tables) {
            Some(found) if !is_allowed => {
                let detail = format!(
                    "{} If the units do go with the dataset's prices, add ?ignore_prices=true.",
                    found.message
                );
                let refusal = tailrisk_core::Error::new(codes::PRICE_MISMATCH, detail);
                let columns = found.columns.iter().map(String::as_str);
                Err(refusal.about(columns, []).into())
            }
            found => Ok(found),
        }
    }
}
