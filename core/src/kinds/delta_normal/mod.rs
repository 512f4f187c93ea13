//! The variance-covariance method. Losses are normal: `VaR = m + s z` and `ES = m + s pdf(z) / p`.

mod estimator;
mod stored;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::base::{Result, Risk};
use crate::model::{Capabilities, Estimator, Kind, Predictor, Setup};
use crate::stats::normal;
use crate::stats::vector::mean;

/// A normal distribution with the sample's mean and standard deviation. It suits a quick,
/// additive view of a portfolio, and understates the far tail of daily returns.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DeltaNormal {
    /// Take the mean loss to be zero. The standard deviation stays that around the sample mean.
    pub zero_mean: bool,
}

fn standard_risks(setup: &Setup) -> Vec<Risk> {
    setup.levels.iter().copied().map(normal::risk).collect()
}

fn sample_covariance(first: &[f64], second: &[f64]) -> f64 {
    let (first_mean, second_mean) = (mean(first), mean(second));
    let pairs = first.iter().zip(second);
    let products = pairs.map(|(a, b)| (a - first_mean) * (b - second_mean));
    products.sum::<f64>() / (first.len() - 1) as f64
}

impl Kind for DeltaNormal {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            normal: true,
            extrapolates_tail: true,
            incremental: true,
            ..Capabilities::default()
        }
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(estimator::Moments::new(self.zero_mean, setup))
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        Ok(Box::new(stored::NormalPredictor::open(setup, state)?))
    }

    /// Component VaR and ES: a position's share of `s` is `cov(position, portfolio) / s`.
    fn contributions(&self, loss: &[f64], positions: &[&[f64]], level: f64) -> Option<Vec<Risk>> {
        let std_dev = sample_covariance(loss, loss).sqrt();
        let shares = positions.iter().map(|position| {
            let centre = if self.zero_mean { 0.0 } else { mean(position) };
            normal::risk(level).rescaled(centre, sample_covariance(position, loss) / std_dev)
        });
        Some(shares.collect())
    }
}
