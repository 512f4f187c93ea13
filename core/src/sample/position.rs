//! How a request names a holding.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::ColumnRef;
use crate::base::{Error, Result};

/// A volatility of 500% a year or more was meant as a percentage.
pub(crate) const HIGHEST_VOLATILITY: f64 = 5.0;

/// A holding, sized by exactly one of `units`, `exposure` and `sensitivity`. A short position
/// has a negative size.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Position {
    /// The column of its prices, or of the rate that it is sensitive to. Cash has none: give
    /// it a `name` and `fx`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// Unique in a book. Default: `column`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The dataset that holds the column, if not the request's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// Shares, contracts or units of cash, valued at the origin's prices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub units: Option<f64>,
    /// With `units`: the size of one contract, above zero. Default 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multiplier: Option<f64>,
    /// Money in the book's currency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<f64>,
    /// Money gained when the column rises by 1: in the currency of `fx`, or else the book's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<f64>,
    /// A path such as `equity/tech`, each prefix of which is a group too, or a list of paths.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<GroupPaths>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fx: Option<ExchangeRate>,
    /// In a stored book: the currency of its prices, which the book's `rates` convert.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proxy: Option<Proxy>,
    /// The column is a future's price. It is settled daily, so `fx` converts its gains and losses,
    /// and not its notional. Default false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub future: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<OptionTerms>)]
    pub option: Option<Box<OptionTerms>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "a path, or a list of paths")]
pub enum GroupPaths {
    One(String),
    Several(Vec<String>),
}

/// The price of a position's currency in the book's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExchangeRate {
    /// The column of the rate.
    pub column: String,
    /// The dataset that holds it, if not the request's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// The column is the price of the book's currency in the position's. Default false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invert: Option<bool>,
}

/// A series whose moves stand in where a position has none of its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PositionProxy)]
pub struct Proxy {
    /// The column of its prices or rates.
    pub column: String,
    /// The dataset that holds it, if not the request's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
}

/// A European option on the position's `column`. The position holds `units` times `multiplier`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OptionTerms {
    pub right: OptionRight,
    /// In the units of the column.
    pub strike: f64,
    /// The option expires at this day's close.
    pub expiry: NaiveDate,
    /// The continuous interest rate, as a fraction. Default 0.
    #[serde(default)]
    pub rate: f64,
    /// The continuous dividend yield, or a currency's own interest rate. Default 0.
    #[serde(default, rename = "yield")]
    pub dividend_yield: f64,
    /// It may be left out if there is a `price`, and then does not move.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volatility: Option<ImpliedVolatility>,
    /// The market price of one option, which sets today's volatility.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum OptionRight {
    Call,
    Put,
}

/// A yearly volatility as a fraction, such as 0.2, or a column of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "a number such as 0.2, or an object with `column` and perhaps `dataset_id`, \
                 `multiplier` and `value`"
)]
pub enum ImpliedVolatility {
    Fixed(f64),
    Column(VolatilityColumn),
}

/// A history of implied volatilities.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct VolatilityColumn {
    pub column: String,
    /// The dataset that holds it, if not the request's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// Turns the column into fractions: 0.01 for VIX. Default 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multiplier: Option<f64>,
    /// Today's volatility, as a fraction. The column then gives only the moves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
}

impl Position {
    pub fn label(&self) -> &str {
        (self.name.as_deref().or(self.column.as_deref())).unwrap_or_default()
    }

    pub fn groups(&self) -> &[String] {
        match &self.group {
            None => &[],
            Some(GroupPaths::One(path)) => std::slice::from_ref(path),
            Some(GroupPaths::Several(paths)) => paths,
        }
    }

    /// Each prefix of a position's path is a group too.
    pub(crate) fn is_in_group(&self, group: &str) -> bool {
        let mut rests = self.groups().iter().filter_map(|it| it.strip_prefix(group));
        rests.any(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// The dataset and name of its own column, its exchange rate, its proxy and its volatility.
    pub(crate) fn sources(&self, dataset_id: Uuid) -> [Option<(Uuid, &str)>; 4] {
        let volatility = self.option.as_ref().and_then(|it| it.volatility_column());
        let sources = [
            self.column.as_ref().map(|it| (self.dataset_id, it)),
            self.fx.as_ref().map(|it| (it.dataset_id, &it.column)),
            self.proxy.as_ref().map(|it| (it.dataset_id, &it.column)),
            volatility.map(|it| (it.dataset_id, &it.column)),
        ];
        sources.map(|it| it.map(|(id, name)| (id.unwrap_or(dataset_id), name.as_str())))
    }

    pub fn columns(&self, dataset_id: Uuid) -> impl Iterator<Item = ColumnRef> {
        let sources = self.sources(dataset_id).into_iter().flatten();
        sources.map(ColumnRef::from)
    }

    /// Keeps it the same holding after its column's history was multiplied by `factor`.
    pub fn restated(&mut self, factor: f64) {
        self.units = self.units.map(|units| units / factor);
        if let Some(option) = &mut self.option {
            option.strike *= factor;
            option.price = option.price.map(|price| price * factor);
        }
    }

    /// Refuses what is wrong whatever the prices are. Pointers start at the position.
    pub fn check(&self) -> Result<()> {
        let sizes = [self.units, self.exposure, self.sensitivity];
        let is_cash = self.name.is_some() && self.fx.is_some() && self.sensitivity.is_none();
        let has_terms = self.future || self.option.is_some() || self.proxy.is_some();
        let mut paths = self.groups().iter();
        first_fault(&[
            (
                self.currency.is_some(),
                "/currency",
                "`currency` is for a stored book's instruments and holdings. Give `fx` here.",
            ),
            (
                sizes.iter().flatten().count() != 1,
                "",
                "A position needs exactly one of `units`, `exposure` and `sensitivity`.",
            ),
            (
                self.column.is_none() && (!is_cash || has_terms),
                "/column",
                "A position needs a `column`, unless it is cash: a `name`, `units` and `fx`.",
            ),
            (
                (self.multiplier).is_some_and(|size| size <= 0.0 || self.units.is_none()),
                "/multiplier",
                "`multiplier` goes with `units`, and is above zero.",
            ),
            (
                self.option.is_some() && self.units.is_none(),
                "/option",
                "An option is sized by `units`.",
            ),
            (
                paths.any(|path| path.split('/').any(|part| part.trim().is_empty())),
                "/group",
                "A group is a path such as `equity/tech`, with no blank part.",
            ),
        ])?;
        let terms = self.option.as_ref().map(|it| it.check(self.future));
        terms.unwrap_or(Ok(())).map_err(|it| it.within("/option"))
    }
}

impl OptionTerms {
    pub(crate) fn volatility_column(&self) -> Option<&VolatilityColumn> {
        match &self.volatility {
            Some(ImpliedVolatility::Column(column)) => Some(column),
            _ => None,
        }
    }

    /// The volatility that is given as a number.
    pub(crate) fn stated_volatility(&self) -> Option<f64> {
        match self.volatility.as_ref()? {
            ImpliedVolatility::Fixed(level) => Some(*level),
            ImpliedVolatility::Column(column) => column.value,
        }
    }

    fn check(&self, is_on_future: bool) -> Result<()> {
        let (column, stated) = (self.volatility_column(), self.stated_volatility());
        first_fault(&[
            (
                self.strike <= 0.0,
                "/strike",
                "`strike` must be above zero.",
            ),
            (
                self.rate.abs() >= 1.0,
                "/rate",
                "`rate` is a fraction: write 0.04 for 4%.",
            ),
            (
                self.dividend_yield.abs() >= 1.0,
                "/yield",
                "`yield` is a fraction: write 0.015 for 1.5%.",
            ),
            (
                is_on_future && self.dividend_yield != 0.0,
                "/yield",
                "A future's price already allows for the `yield`. Leave it out.",
            ),
            (
                self.volatility.is_none() && self.price.is_none(),
                "/volatility",
                "An option needs a `volatility`, or a market `price`.",
            ),
            (
                stated.is_some_and(|level| level <= 0.0 || level >= HIGHEST_VOLATILITY),
                "/volatility",
                "A `volatility` is a fraction above 0 and below 5: write 0.2 for 20%. A column's \
                 `multiplier` does not apply to its `value`.",
            ),
            (
                column.is_some_and(|it| it.multiplier.is_some_and(|it| it <= 0.0)),
                "/volatility/multiplier",
                "`multiplier` must be above zero.",
            ),
            (
                stated.is_some() && self.price.is_some(),
                "/price",
                "The `price` and the `volatility` both set today's level. Give only one of them, \
                 or give a volatility column without a `value`.",
            ),
        ])
    }
}

/// Each rule is whether it is broken, where, and what to say.
fn first_fault(rules: &[(bool, &str, &str)]) -> Result<()> {
    match rules.iter().find(|(is_broken, ..)| *is_broken) {
        Some((_, pointer, detail)) => Err(Error::invalid(*pointer, *detail)),
        None => Ok(()),
    }
}
