//! Holdings as a caller sends them: sorted into dates, and compared with the dataset's prices.

use chrono::{DateTime, Days, NaiveDate, Utc};
use serde::{Deserialize, Deserializer};
use tailrisk_codes as codes;
use tailrisk_core::{BookDefinition, Intake, Lot, Position, StoredHoldings, Tables, Warning};
use utoipa::IntoParams;

use crate::app::{Error, ErrorKind, Result};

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
}

pub struct Sent {
    pub source: Source,
    pub query: HoldingsQuery,
}

fn refusal(detail: impl Into<String>) -> Error {
    ErrorKind::Unusable.error(codes::INVALID_VALUE, detail)
}

impl Sent {
    pub(super) fn positions(&self) -> &[Position] {
        match &self.source {
            Source::Positions(positions) => positions,
        }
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
        let date = self.query.date.ok_or_else(|| {
            let detail = "The holdings have no date. Add one, as in ?date=2024-01-31.";
            ErrorKind::Unusable.error(codes::NO_DATES, detail)
        })?;
        let indexes = tables.values().filter_map(|it| it.index.as_ref());
        let priced = indexes.filter_map(|it| DateTime::from_timestamp_micros(*it.micros.last()?));
        let latest = priced.fold(Utc::now(), Ord::max).date_naive();
        let mut intake = Intake::new(definition, tables, &self.query.ignored());
        let mut sets = Vec::new();
        {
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
            let set = intake.day(date, sent.collect())?;
            sets.push(StoredHoldings { nav, ..set });
        }
        intake.finish()?;
        Ok((sets, Vec::new()))
    }
}
