//! How a request names a series.

use std::collections::BTreeMap;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{ColumnRef, Position};
use crate::base::{ActsOn, Unit};

/// How stored values become the series. Returns are fractions: 0.01 is one percent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Transform {
    None,
    LogReturn,
    SimpleReturn,
    Difference,
}

/// A calendar period, in UTC. A `week` runs from Monday to Sunday.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Resample {
    Week,
    Month,
}

/// A function of the transformed value v: `abs`, `square`, `positive` is max(v, 0) and
/// `negative` is max(-v, 0).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Apply {
    Abs,
    Square,
    Positive,
    Negative,
}

impl Apply {
    pub(crate) fn to(self, value: f64) -> f64 {
        match self {
            Self::Abs => value.abs(),
            Self::Square => value * value,
            Self::Positive => value.max(0.0),
            Self::Negative => (-value).max(0.0),
        }
    }

    fn suffix(self) -> &'static str {
        match self {
            Self::Abs => "_abs",
            Self::Square => "_square",
            Self::Positive => "_positive",
            Self::Negative => "_negative",
        }
    }
}

/// The series whose risk is measured: one `column`, or a portfolio of `weights`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Target {
    /// A column's name, matched exactly, else ignoring case and outer spaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// Multipliers of the transformed columns, negative for short positions; not normalised.
    #[serde(default, deserialize_with = "unique_weights")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weights: Option<BTreeMap<String, f64>>,
    /// Left out, values are used as they are, unless they look like price levels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transform: Option<Transform>,
    /// The dataset that holds the columns, if not the request's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// Takes the last value of each finished week or month, before the transform.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resample: Option<Resample>,
    /// Leaves out moves that are not one period: over a hole, overnight between intraday bars, or
    /// at another frequency. Default true.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_gaps: Option<bool>,
    /// The column of each row's highest price. With `low`, it sharpens the `ensemble`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high: Option<String>,
    /// The column of each row's lowest price.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low: Option<String>,
    /// Other price columns of the dataset, whose moves sharpen the `ensemble`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub peers: Vec<String>,
    /// In a backtest or a monitor, and without any other field: a stored book, as it was held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub book_id: Option<Uuid>,
    /// In a backtest or a monitor, and without any other field: a book, revalued at every origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub positions: Option<Vec<Position>>,
}

/// A market condition that VaR and ES depend on: one `column`, or a portfolio of `weights`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Covariate {
    /// Its name in parameters and points. Default: the column's, with `apply` and any lag other
    /// than 1 added, as in `BAC_abs_lag2`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// A column's name, matched exactly, else ignoring case and outer spaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// Multipliers of the transformed columns; not normalised.
    #[serde(default, deserialize_with = "unique_weights")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weights: Option<BTreeMap<String, f64>>,
    /// Left out, values are used as they are, unless they look like price levels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transform: Option<Transform>,
    /// Applied after the transform.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub apply: Option<Apply>,
    /// Use the k-th latest value dated before the target's date (default 1). 0 takes the same
    /// date, as in a scenario. The `ensemble` needs it wherever either could be meant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lag: Option<u32>,
    /// The dataset that holds the columns, if not the request's; it is joined on dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    /// Takes the last value of each finished week or month, before the transform.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resample: Option<Resample>,
    /// What it moves in the `ensemble`. Default: `mean` for a return or difference at lag 0, and
    /// otherwise `volatility`. Other kinds use every covariate in their own way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acts_on: Option<ActsOn>,
}

/// A map would keep the last of two weights for one column, and lose the other.
pub(crate) fn unique_weights<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<BTreeMap<String, f64>>, D::Error> {
    struct Weights;
    impl<'de> Visitor<'de> for Weights {
        type Value = Option<BTreeMap<String, f64>>;

        fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            formatter.write_str("a map from columns to weights")
        }

        fn visit_unit<E>(self) -> Result<Self::Value, E> {
            Ok(None)
        }

        fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
            let mut weights = BTreeMap::new();
            while let Some((name, weight)) = entries.next_entry::<String, f64>()? {
                if weights.contains_key(&name) {
                    let cause = format!("`{name}` has two weights; give it one, their sum");
                    return Err(A::Error::custom(cause));
                }
                weights.insert(name, weight);
            }
            Ok(Some(weights))
        }
    }
    deserializer.deserialize_any(Weights)
}

impl Target {
    pub(crate) fn columns(&self, dataset_id: Uuid) -> Vec<ColumnRef> {
        let singles = [&self.column, &self.high, &self.low].into_iter().flatten();
        let names =
            (singles.chain(&self.peers)).chain(self.weights.iter().flat_map(BTreeMap::keys));
        let dataset_id = self.dataset_id.unwrap_or(dataset_id);
        let held = (self.positions.iter().flatten()).flat_map(|it| it.columns(dataset_id));
        let own = names.map(|name| ColumnRef::from((dataset_id, name.as_str())));
        own.chain(held).collect()
    }

    pub fn is_book(&self) -> bool {
        self.positions.is_some() || self.book_id.is_some()
    }

    pub(crate) fn has_transform(&self) -> bool {
        !matches!(self.transform, None | Some(Transform::None))
    }

    pub fn unit(&self) -> Unit {
        match self.transform {
            _ if self.is_book() => Unit::Money,
            Some(Transform::SimpleReturn) => Unit::Fraction,
            Some(Transform::LogReturn) => Unit::LogReturn,
            _ => Unit::Series,
        }
    }

    pub(crate) fn label(&self) -> &str {
        let several = self.weights.as_ref().map_or("book", |_| "portfolio");
        self.column.as_deref().unwrap_or(several)
    }

    /// Its own past as a covariate. For an empty target, that is a book's.
    pub(crate) fn lagged(&self, lag: usize) -> Covariate {
        let mut covariate = Covariate {
            column: self.column.clone(),
            weights: self.weights.clone(),
            transform: self.transform,
            lag: Some(lag as u32),
            dataset_id: self.dataset_id,
            resample: self.resample,
            ..Covariate::default()
        };
        covariate.fill_defaults();
        covariate
    }
}

impl Covariate {
    pub(crate) fn source(&self) -> Target {
        Target {
            column: self.column.clone(),
            weights: self.weights.clone(),
            transform: self.transform,
            dataset_id: self.dataset_id,
            resample: self.resample,
            ..Target::default()
        }
    }

    /// Whether it stands for the past of losses that were computed, and so has no column.
    pub(crate) fn is_own_loss(&self) -> bool {
        self.column.is_none() && self.weights.is_none()
    }

    pub(crate) fn periods_back(&self) -> usize {
        self.lag.unwrap_or(1) as usize
    }

    pub(crate) fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| {
            let stem = format!(
                "{}{}",
                self.source().label(),
                self.apply.map_or("", Apply::suffix)
            );
            match self.periods_back() {
                1 => stem,
                lag => format!("{stem}_lag{lag}"),
            }
        })
    }

    pub(crate) fn fill_defaults(&mut self) {
        self.name = Some(self.label());
        self.lag.get_or_insert(1);
    }
}
