//! Scoring functions: a forecaster minimises their expectation by telling the truth.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::measures::finite;
use super::test_result::{Computed, OVERFLOW};
use crate::backtest::Paths;

/// Means over all rows. Lower is better; only runs on the same rows and level are comparable.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RunScores {
    /// Scores VaR: `(hit - p) (L - VaR)` with `p = 1 - level`, in the target's units, never
    /// negative.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pinball: Option<f64>,
    /// The Fissler-Ziegel score of VaR and ES: `hit (L - VaR) / (p ES) + VaR / ES + log ES - 1`.
    /// Of either sign; a change of units shifts every run's by the same amount.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fz0: Option<f64>,
    /// Why `fz0` is absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unavailable: Option<String>,
}

impl RunScores {
    pub(super) fn new(paths: Paths<'_>, rate: f64) -> Self {
        let rows = paths.loss.len() as f64;
        let why_not_finite = if paths.loss.is_empty() {
            "there are no forecasts"
        } else {
            OVERFLOW
        };
        let fz0 = fz0(paths, rate)
            .and_then(|scores| finite(scores.sum::<f64>() / rows).ok_or(why_not_finite));
        Self {
            pinball: finite(pinball(paths, rate).sum::<f64>() / rows),
            fz0: fz0.ok(),
            unavailable: fz0.err().map(str::to_owned),
        }
    }
}

pub(crate) fn pinball(paths: Paths<'_>, rate: f64) -> impl Iterator<Item = f64> {
    let rows = paths.loss.iter().zip(paths.var);
    rows.map(move |(loss, var)| (loss - var).max(0.0) - rate * (loss - var))
}

pub(crate) fn fz0(paths: Paths<'_>, rate: f64) -> Computed<impl Iterator<Item = f64>> {
    let es = paths.es.ok_or("fz0 needs ES forecasts")?;
    if es.iter().any(|es| *es <= 0.0) {
        return Err("fz0 needs a positive ES on every row");
    }
    let rows = paths.loss.iter().zip(paths.var).zip(es);
    let score = move |loss: f64, var: f64, es: f64| {
        ((loss - var).max(0.0) / rate + var) / es + es.ln() - 1.0
    };
    Ok(rows.map(move |((&loss, &var), &es)| score(loss, var, es)))
}
