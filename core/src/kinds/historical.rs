//! Historical simulation. With equal weights it is the linear residual model with no covariates.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::linear::{LeastSquaresResidual, equal_weights};
use super::unconditional::age_weighted::AgeWeighted;
use super::unconditional::stored::ConstantForecast;
use crate::base::{Error, Result, Risk};
use crate::model::{Capabilities, Estimator, Kind, Predictor, Setup};
use crate::stats::empirical::sample_risk;

/// The sample VaR and ES of past losses. It assumes no distribution and suits a benchmark or a
/// regulatory figure, but it reacts slowly when volatility changes.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Historical {
    /// Age weighting: a row `i` rows old weighs `decay^i`. Above 0 and at most 1, such as 0.99.
    /// Default: equal weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decay: Option<f64>,
}

impl Historical {
    fn age_weighted(&self, setup: &Setup) -> Option<AgeWeighted> {
        let decay = self.decay.filter(|&decay| decay < 1.0)?;
        Some(AgeWeighted::new(decay, setup))
    }
}

impl Kind for Historical {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            overlaps: true,
            incremental: true,
            ..Capabilities::default()
        }
    }

    fn check(&self, _setup: &Setup, _rows: usize) -> Result<()> {
        if (self.decay).is_some_and(|decay| !(decay > 0.0 && decay <= 1.0)) {
            let detail = "`decay` must be above 0 and at most 1; 0.99 is usual for daily returns.";
            return Err(Error::invalid("/decay", detail));
        }
        Ok(())
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        match self.age_weighted(setup) {
            Some(estimator) => Box::new(estimator),
            None => equal_weights(setup),
        }
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        match self.age_weighted(setup) {
            Some(_) => ConstantForecast::open(setup, state),
            None => LeastSquaresResidual::default().predictor(setup, state),
        }
    }

    fn refits_per_chunk(&self) -> usize {
        LeastSquaresResidual::default().refits_per_chunk()
    }

    /// Component VaR is a position's loss on the row that sets the VaR (the mean, if rows tie), and
    /// component ES its mean loss over the portfolio's tail.
    fn contributions(&self, loss: &[f64], positions: &[&[f64]], level: f64) -> Option<Vec<Risk>> {
        let (portfolio_var, weights) = match self.age_weighted(&Setup::at_levels(&[level])) {
            Some(estimator) => estimator.var_and_weights(loss),
            None => {
                let weights = vec![1.0 / loss.len() as f64; loss.len()];
                (sample_risk(&mut loss.to_vec(), level).var, weights)
            }
        };
        let rows = || 0..loss.len();
        let at_var: Vec<_> = rows().filter(|&row| loss[row] == portfolio_var).collect();
        let beyond: Vec<_> = rows().filter(|&row| loss[row] > portfolio_var).collect();
        let shares = positions.iter().map(|position| {
            let var = at_var.iter().map(|&row| position[row]).sum::<f64>() / at_var.len() as f64;
            let excess = |&row: &usize| weights[row] * (position[row] - var);
            let es = var + beyond.iter().map(excess).sum::<f64>() / (1.0 - level);
            Risk { var, es }
        });
        Some(shares.collect())
    }
}
