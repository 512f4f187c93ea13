//! The choices that requests of every sort share.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Error, Result, codes};

/// Which side hurts: `lower` is a long position (the loss is minus the target), `upper` a short
/// one (the loss is the target).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Tail {
    #[default]
    Lower,
    Upper,
}

impl Tail {
    /// `loss = sign * target`, and `target = sign * loss`.
    pub fn sign(self) -> f64 {
        match self {
            Self::Lower => -1.0,
            Self::Upper => 1.0,
        }
    }
}

/// What a covariate moves in the `ensemble`: the `mean`, as a scenario's market move does, or
/// the `volatility`, as an implied volatility or a spread does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ActsOn {
    Mean,
    Volatility,
}

/// What standard errors assume: `iid` takes errors to be independent and identically
/// distributed, `robust` allows changing variance and serial dependence. Left out, errors allow
/// for whatever clustering the rows show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Covariance {
    Iid,
    Robust,
}

/// How one-period risk becomes risk over the horizon: `square_root` scales any model by the root
/// of the horizon, `overlapping` fits `historical` or a linear model to overlapping sums, and
/// `simulation` draws seeded paths of the `ensemble` or `garch`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum HorizonMethod {
    #[default]
    SquareRoot,
    Overlapping,
    Simulation,
}

/// How an interval is built: `adjusted` respects the skew of the tail, `asymptotic` is the
/// estimate plus and minus z standard errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum IntervalMethod {
    #[default]
    Adjusted,
    Asymptotic,
}

/// What a VaR or an ES is measured in: a `fraction` of the position, a `log_return`, `money` in
/// the book's currency, or the `series`' own unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    Fraction,
    LogReturn,
    Money,
    Series,
}

/// Refuses a level outside [0.5, 1), naming the value that was probably meant.
pub fn check_level(level: f64) -> Result<()> {
    if (0.5..1.0).contains(&level) {
        return Ok(());
    }
    let fraction = if level >= 1.0 { level / 100.0 } else { level };
    let meant = (fraction.max(1.0 - fraction) * 1e10).round() / 1e10;
    let hint = if (0.5..1.0).contains(&meant) {
        format!("You probably mean {meant}")
    } else {
        "Try 0.975".to_owned()
    };
    let detail = format!(
        "A level is a confidence from 0.5 up to but not including 1, and {level} is not. {hint}; \
         `tail` chooses the side."
    );
    Err(Error::new(codes::INVALID_LEVEL, detail))
}

pub fn default_significance() -> f64 {
    0.05
}

pub fn check_significance(significance: f64) -> Result<()> {
    // Simulated p-values cannot resolve a smaller one.
    if (0.001..=0.5).contains(&significance) {
        return Ok(());
    }
    Err(Error::invalid(
        "/significance",
        "`significance` is a probability from 0.001 to 0.5, such as 0.05.",
    ))
}
