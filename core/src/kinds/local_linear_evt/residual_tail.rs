//! The second stage: VaR and ES of the standardised residuals.

use super::smoothed_distribution::SmoothedDistribution;
use super::{EsFormula, LocalLinearEvt};
use crate::base::{Error, Note, Notes, Result, Risk, codes};
use crate::stats::gpd::{GpdTail, MINIMUM_SHAPE};

const SHAPE_AT_BOUND: Note = Note {
    code: codes::TAIL_SHAPE_AT_BOUND,
    message: "The largest residuals bunch together, so the tail's shape was held at its bound of \
              -0.5 and the tail ends just beyond them.",
};

pub struct ResidualTail {
    pub body: SmoothedDistribution,
    pub pareto: GpdTail,
    pub formula: EsFormula,
}

impl ResidualTail {
    pub fn fit(options: &LocalLinearEvt, standardised: &[f64], notes: &mut Notes) -> Result<Self> {
        let body = SmoothedDistribution::new(standardised.to_vec(), options.threshold_bandwidth);
        let fraction = options.exceedances(standardised.len()) as f64 / standardised.len() as f64;
        let pareto =
            GpdTail::fit(standardised, body.quantile(fraction), fraction).map_err(|failure| {
                Error::fit_failed(format!("The residuals' tail cannot be used: {failure}."))
            })?;
        if pareto.shape <= MINIMUM_SHAPE {
            notes.add(SHAPE_AT_BOUND);
        }
        Ok(Self {
            body,
            pareto,
            formula: options.es_formula,
        })
    }

    pub fn is_pareto_at(&self, probability: f64) -> bool {
        probability <= self.pareto.fraction
    }

    pub fn risk(&self, level: f64) -> Result<Risk> {
        let (pareto, probability) = (&self.pareto, 1.0 - level);
        let Risk { var, es } = if self.is_pareto_at(probability) {
            pareto.risk(probability)
        } else {
            // The smoothed distribution up to the threshold, and the Pareto tail beyond it.
            let var = self.body.quantile(probability);
            let below = self.body.mean_excess(var) - self.body.mean_excess(pareto.threshold);
            let beyond = pareto.fraction * pareto.scale / (1.0 - pareto.shape);
            let es = var + (below + beyond) / probability;
            Risk { var, es }
        };
        match self.formula {
            EsFormula::Exact => Ok(Risk { var, es }),
            EsFormula::Ratio if pareto.shape > 0.0 && var > 0.0 => Ok(Risk {
                var,
                es: var / (1.0 - pareto.shape),
            }),
            EsFormula::Ratio => Err(Error::fit_failed(format!(
                "The `ratio` formula puts ES at or below VaR unless the tail's shape ({:.3}) and \
                 the standardised quantile ({var:.3}) are both positive. Set `es_formula` to \
                 `exact`.",
                pareto.shape
            ))),
        }
    }
}
