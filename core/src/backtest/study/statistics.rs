//! The summaries and t tests of a study.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::backtest::assess::finite;
use crate::stats::vector::magnitude;
use crate::stats::{p_value, quantile};

/// A two-sided t test, or `unavailable`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyTTest {
    /// The mean, or difference of means, over its standard error; it has the sign of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistic: Option<f64>,
    /// Degrees of freedom; fractional in Welch's test.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub df: Option<f64>,
    /// From 0 to 1, by Student's t.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub p_value: Option<f64>,
    /// Whether `p_value` is at most the significance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rejected: Option<bool>,
    /// Why the test could not be computed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unavailable: Option<String>,
}

impl StudyTTest {
    pub(super) fn unavailable(reason: &str) -> Self {
        Self {
            unavailable: Some(reason.to_owned()),
            ..Self::default()
        }
    }

    fn new(statistic: f64, df: f64, significance: f64) -> Self {
        if !statistic.is_finite() || !df.is_finite() {
            return Self::unavailable("the values do not vary");
        }
        let p_value = p_value::two_sided_p_value(statistic, Some(df));
        Self {
            statistic: Some(statistic),
            df: Some(df),
            p_value: Some(p_value),
            rejected: Some(p_value <= significance),
            unavailable: None,
        }
    }

    /// Tests that `values` have mean zero; `too_few` is the reason given for fewer than two.
    /// `shared` is what their covariances add to the variance of that mean.
    pub(super) fn of_mean(values: &[f64], shared: f64, significance: f64, too_few: &str) -> Self {
        let Some(moments) = Moments::of(values) else {
            return Self::unavailable(too_few);
        };
        // Their spread lacks what they share, which gives the factor n / (n - 1).
        let shared = (shared / (1.0 - 1.0 / moments.count)).sqrt();
        let statistic = moments.mean / moments.std_error().hypot(shared);
        Self::new(statistic, moments.count - 1.0, significance)
    }

    /// Welch's test, with the Welch-Satterthwaite degrees of freedom.
    pub(super) fn welch(first: &[f64], second: &[f64], shared: f64, significance: f64) -> Self {
        let (Some(first), Some(second)) = (Moments::of(first), Moments::of(second)) else {
            return Self::unavailable("needs at least two series with a crv in each group");
        };
        let std_error = first.std_error().hypot(second.std_error());
        let weight =
            |group: &Moments| (group.std_error() / std_error).powi(4) / (group.count - 1.0);
        Self::new(
            (first.mean - second.mean) / std_error.hypot(shared.sqrt()),
            1.0 / (weight(&first) + weight(&second)),
            significance,
        )
    }
}

pub(super) fn mean(values: &[f64]) -> Option<f64> {
    finite(values.iter().sum::<f64>() / values.len() as f64)
}

pub(super) struct Moments {
    count: f64,
    mean: f64,
    /// Divisor n - 1; exactly zero when the values differ only by rounding.
    pub std_dev: f64,
}

impl Moments {
    pub fn of(values: &[f64]) -> Option<Self> {
        let mean = mean(values).filter(|_| values.len() > 1)?;
        let (count, scale) = (values.len() as f64, magnitude(values));
        let squares: f64 = values
            .iter()
            .map(|value| ((value - mean) / scale).powi(2))
            .sum();
        let relative = (squares / (count - 1.0)).sqrt();
        Some(Self {
            count,
            mean,
            std_dev: if relative > 1e-12 {
                relative * scale
            } else {
                0.0
            },
        })
    }

    fn std_error(&self) -> f64 {
        self.std_dev / self.count.sqrt()
    }
}

/// One measure across series, in that measure's unit and sign. Quantiles interpolate linearly.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyDistribution {
    /// The series that have the measure.
    pub series: usize,
    /// Their mean, each series counting once.
    pub mean: f64,
    /// The 2.5% quantile.
    pub quantile_025: f64,
    /// The 5% quantile.
    pub quantile_05: f64,
    /// The 95% quantile.
    pub quantile_95: f64,
    /// The 97.5% quantile.
    pub quantile_975: f64,
    /// From the 5% to the 95% quantile; never negative.
    pub range_90: f64,
    /// From the 2.5% to the 97.5% quantile; never negative.
    pub range_95: f64,
    /// Of zero mean. It allows for series of one dataset that move together.
    pub t_test: StudyTTest,
    /// The mean over the standard deviation, without unit: the t of Letmark and Ringström.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standardized_mean: Option<f64>,
}

impl StudyDistribution {
    pub(super) fn new(mut values: Vec<f64>, shared: f64, significance: f64) -> Option<Self> {
        let mean = mean(&values)?;
        values.sort_by(f64::total_cmp);
        let quantile = |probability| quantile::linear(&values, probability);
        Some(Self {
            series: values.len(),
            mean,
            quantile_025: quantile(0.025),
            quantile_05: quantile(0.05),
            quantile_95: quantile(0.95),
            quantile_975: quantile(0.975),
            range_90: quantile(0.95) - quantile(0.05),
            range_95: quantile(0.975) - quantile(0.025),
            t_test: StudyTTest::of_mean(&values, shared, significance, "needs at least two series"),
            standardized_mean: Moments::of(&values)
                .and_then(|moments| finite(mean / moments.std_dev)),
        })
    }
}
