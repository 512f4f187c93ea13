//! Limits on a monitor's figures, and how much of each is used.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Error, Result, Risk};

/// Which figure of a forecast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum RiskMeasure {
    #[default]
    Var,
    Es,
}

/// What a figure is divided by: the book's `nav`, or the same figure for that NAV held in the
/// book's `benchmark`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum LimitBase {
    Nav,
    Benchmark,
}

/// Declares a type that has a limit's fields before its own. `serde(flatten)` would give a schema
/// that nothing fits, since a limit allows no other fields.
macro_rules! with_limit_fields {
    ($(#[$($meta:tt)*])* pub struct $name:ident { $($own:tt)* }) => {
        #[derive(Clone, Debug, Default, PartialEq, Serialize, ToSchema)]
        $(#[$($meta)*])*
        pub struct $name {
            pub measure: RiskMeasure,
            /// One of the monitor's `levels`.
            pub level: f64,
            /// Rows over which the loss is taken. Default: the monitor's `horizon`.
            #[serde(skip_serializing_if = "Option::is_none")]
            #[schema(minimum = 1, maximum = 1000)]
            pub horizon: Option<u32>,
            /// Limits the standalone figure of this group of the book.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub group: Option<String>,
            #[serde(skip_serializing_if = "Option::is_none")]
            pub of: Option<LimitBase>,
            /// A loss in the monitor's `unit`, or with `of` a ratio: 0.2 is 20% of the NAV.
            pub max: f64,
            $($own)*
        }

        impl From<&Limit> for $name {
            #[allow(clippy::needless_update)]
            fn from(limit: &Limit) -> Self {
                let Limit { measure, level, horizon, group, of, max } = limit.clone();
                Self { measure, level, horizon, group, of, max, ..Self::default() }
            }
        }
    };
}

with_limit_fields! {
    /// The most risk that is allowed.
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    #[schema(as = RiskLimit)]
    pub struct Limit {}
}

with_limit_fields! {
    /// A limit, and where the open forecast stands against it.
    pub struct LimitStatus {
        /// The figure, in the unit of `max`. Null while there is none.
        #[schema(required)]
        pub value: Option<f64>,
        /// `value` divided by `max`.
        #[schema(required)]
        pub r#use: Option<f64>,
        /// A breach stands until a figure within the limit ends it.
        pub breached: bool,
        /// The origin of the first forecast in this unbroken breach, or null.
        #[schema(required)]
        pub breached_since: Option<String>,
        /// Why there is no `value`.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub error: Option<String>,
    }
}

with_limit_fields! {
    /// A limit's figure without and with some trades.
    pub struct LimitCheck {
        pub before: f64,
        pub after: f64,
        /// `after` is above `max`.
        pub breached: bool,
    }
}

/// A limit as it stood at one origin, and its figure there or the reason why it had none.
pub type LimitReading = (Limit, std::result::Result<f64, String>);

impl Limit {
    pub fn rows(&self) -> u32 {
        self.horizon.unwrap_or(1)
    }

    /// Whether its figure is the one that the ledger holds.
    pub(super) fn is_on_ledger(&self) -> bool {
        self.rows() == 1 && self.group.is_none() && self.of.is_none()
    }

    pub(super) fn has_figure_of(&self, other: &Self) -> bool {
        (self.measure, self.level, self.rows()) == (other.measure, other.level, other.rows())
            && (&self.group, self.of) == (&other.group, other.of)
    }

    /// Its figure among the forecasts at `levels`.
    pub(super) fn pick(&self, levels: &[f64], risk: &[Risk]) -> Result<f64> {
        let found = levels.iter().zip(risk).find(|it| *it.0 == self.level);
        let (_, risk) = found.ok_or_else(|| self.unknown_level(levels))?;
        Ok(match self.measure {
            RiskMeasure::Var => risk.var,
            RiskMeasure::Es => risk.es,
        })
    }

    pub(super) fn unknown_level(&self, levels: &[f64]) -> Error {
        let level = self.level;
        let detail = format!("The monitor has no level {level}. A limit takes one of {levels:?}.");
        Error::invalid("/level", detail)
    }

    /// Its own entry, or else the nearest limit's on the same figure, since `max` may have changed.
    pub(super) fn find<'a, T>(&self, entries: &'a [(Limit, T)]) -> Option<&'a (Limit, T)> {
        let distance = |it: &Limit| (it.max - self.max).abs();
        let same = entries.iter().filter(|(it, _)| it.has_figure_of(self));
        same.min_by(|(a, _), (b, _)| distance(a).total_cmp(&distance(b)))
    }

    pub(super) fn share_used(&self, value: f64) -> Option<f64> {
        Some(value / self.max).filter(|share| self.max > 0.0 && share.is_finite())
    }

    /// As in "0.99 VaR of `equity` over 20 rows, as a share of NAV,".
    pub(super) fn describe(&self) -> String {
        let measure = match self.measure {
            RiskMeasure::Var => "VaR",
            RiskMeasure::Es => "ES",
        };
        let group = self.group.as_ref().map(|it| format!(" of `{it}`"));
        let rows = (self.rows() > 1).then(|| format!(" over {} rows", self.rows()));
        let base = match self.of {
            Some(LimitBase::Nav) => ", as a share of NAV,",
            Some(LimitBase::Benchmark) => ", as a multiple of the benchmark's,",
            None => "",
        };
        let (group, rows) = (group.unwrap_or_default(), rows.unwrap_or_default());
        format!("{} {measure}{group}{rows}{base}", self.level)
    }
}
