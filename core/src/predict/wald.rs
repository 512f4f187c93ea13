//! Wald tests of linear restrictions `R b = r` on a fit's parameters.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Model;
use crate::base::{Error, Result, Warning, codes};
use crate::fit::StoredLevel;
use crate::stats::matrix::{from_rows, invert_positive_definite, quadratic_form, sandwich};
use crate::stats::p_value;

/// Restrictions to test jointly.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct WaldRequest {
    /// One or more, linearly independent.
    pub restrictions: Vec<Restriction>,
    /// Which of the model's levels to test. Required when it has several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<f64>,
    /// The p-value below which the restrictions are rejected, from 0.001 to 0.5. Default 0.05.
    #[serde(default = "crate::base::default_significance")]
    pub significance: f64,
}

/// States that a weighted sum of parameters equals `value`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Restriction {
    /// The weight of each parameter, by name.
    pub coefficients: BTreeMap<String, f64>,
    /// The sum under the hypothesis, in the parameters' units. Default 0.
    #[serde(default)]
    pub value: f64,
}

/// The outcome of a Wald test.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct WaldResult {
    /// The level whose fit was tested.
    pub level: f64,
    /// `(R b - r)' (R V R')^-1 (R b - r)`.
    pub statistic: f64,
    /// The number of restrictions.
    pub df: usize,
    /// Present when `statistic / df` is referred to an F distribution rather than `statistic` to
    /// chi-square.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub denominator_df: Option<f64>,
    /// Probability of so large a statistic if the restrictions hold.
    pub p_value: f64,
    /// Whether `p_value` is below the significance.
    pub rejected: bool,
    /// Reasons to doubt the test.
    pub warnings: Vec<Warning>,
}

impl Model {
    pub fn wald_test(&self, request: &WaldRequest) -> Result<WaldResult> {
        crate::base::check_significance(request.significance)?;
        let levels = &self.opened.method.settings.levels;
        let place = match request.level {
            Some(level) => levels.iter().position(|known| *known == level),
            None => (levels.len() == 1).then_some(0),
        };
        let Some(place) = place else {
            let detail = format!("Set `level` to one of the model's: {levels:?}.");
            return Err(Error::invalid("/level", detail));
        };
        let fit = &self.opened.fit.levels[place];
        let Some(covariance) = fit.covariance.as_deref().and_then(from_rows) else {
            let detail = "This fit has no parameter covariance, so it has no Wald test.";
            return Err(Error::new(codes::NO_COVARIANCE, detail));
        };
        let df = request.restrictions.len();
        if !(1..=fit.estimates.len()).contains(&df) {
            let detail = format!(
                "Give from 1 to {} restrictions, the number of parameters.",
                fit.estimates.len()
            );
            return Err(Error::invalid("/restrictions", detail));
        }
        let weights = weights(fit, &request.restrictions)?;
        let sums = weights.dot(&ndarray::aview1(&fit.estimates));
        let values = Array1::from_iter(request.restrictions.iter().map(|it| it.value));
        let gaps = (sums - values).to_vec();
        let precision =
            invert_positive_definite(sandwich(weights.view(), covariance.view()).view());
        let statistic = precision
            .map(|precision| quadratic_form(precision.view(), &gaps))
            .filter(|value| value.is_finite());
        let statistic = statistic.ok_or_else(|| {
            let detail = "The restrictions repeat one another, are extreme in size, or bear only \
                          on parameters without a standard error.";
            Error::new(codes::SINGULAR_RESTRICTIONS, detail).at("/restrictions")
        })?;
        let p_value = p_value::wald(statistic, df, fit.degrees_of_freedom);
        let mut warnings = self.opened.fit.warnings.clone();
        warnings.retain(|warning| Some(warning) != fit.test_caveat.as_ref());
        warnings.extend(fit.test_caveat.clone());
        Ok(WaldResult {
            level: levels[place],
            statistic,
            df,
            denominator_df: fit.degrees_of_freedom,
            p_value,
            rejected: p_value < request.significance,
            warnings,
        })
    }
}

fn weights(fit: &StoredLevel, restrictions: &[Restriction]) -> Result<Array2<f64>> {
    let mut weights = Array2::zeros((restrictions.len(), fit.estimates.len()));
    for (row, restriction) in restrictions.iter().enumerate() {
        for (name, &weight) in &restriction.coefficients {
            let Some(column) = fit.parameter_names.iter().position(|known| known == name) else {
                let known = fit.parameter_names.join("`, `");
                let detail = format!("The fit has no parameter `{name}`. It has `{known}`.");
                let pointer = format!("/restrictions/{row}/coefficients");
                return Err(Error::new(codes::UNKNOWN_PARAMETER, detail).at(pointer));
            };
            weights[[row, column]] = weight;
        }
    }
    Ok(weights)
}
