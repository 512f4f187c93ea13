//! The sampling error of a VaR and ES that were estimated from the residuals.

use serde::{Deserialize, Serialize};

use super::shocks::Shocks;
use crate::models::interface::Risk;
use crate::models::report::IntervalSettings;
use crate::tail::interval::{EXTENDED_TAIL, Margins, TailSummary};
use crate::{IntervalMethod, Notes};

/// At one level. Part of the stored format.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Margin {
    Sample(TailSummary),
    Pareto {
        var_std_error: f64,
        es_std_error: f64,
        /// The errors grow in proportion to the distance from here.
        origin: f64,
    },
}

impl Margin {
    pub fn new(level: f64, sorted: &[f64], shocks: &Shocks) -> Self {
        match shocks.pareto_at(level) {
            Some(tail) => Self::Pareto {
                var_std_error: tail.var_variance(1.0 - level).sqrt(),
                es_std_error: tail.es_variance(1.0 - level).sqrt(),
                origin: tail.threshold - tail.scale,
            },
            None => Self::Sample(TailSummary::new(sorted, level)),
        }
    }

    /// The standard error and the interval's reach, for the VaR and then the ES of `shock`.
    pub fn errors(
        &self,
        shock: Risk,
        interval: &IntervalSettings,
        notes: &mut Notes,
    ) -> [(f64, Margins); 2] {
        let z = interval.z;
        let errors = match *self {
            Self::Sample(ref summary) => [summary.var_variance.sqrt(), summary.es_variance.sqrt()],
            Self::Pareto {
                var_std_error,
                es_std_error,
                ..
            } => [var_std_error, es_std_error],
        };
        let margins = match (interval.method, self) {
            (IntervalMethod::Asymptotic, _) => errors.map(|error| Margins {
                below: z * error,
                above: z * error,
            }),
            (IntervalMethod::Adjusted, Self::Sample(summary)) => {
                let margins = summary.margins(z);
                if margins.extended {
                    notes.add(EXTENDED_TAIL);
                }
                [margins.var, margins.es]
            }
            (IntervalMethod::Adjusted, Self::Pareto { origin, .. }) => [
                on_log_scale(shock.var - origin, z * errors[0]),
                on_log_scale(shock.es - origin, z * errors[1]),
            ],
        };
        [(errors[0], margins[0]), (errors[1], margins[1])]
    }
}

/// An interval that is symmetric in the logarithm of `distance`.
fn on_log_scale(distance: f64, reach: f64) -> Margins {
    // As the shape nears 1 the error outgrows ES itself, and the exponential would overflow.
    const MOST_RELATIVE_REACH: f64 = 3.0;
    let relative = (reach / distance).min(MOST_RELATIVE_REACH);
    Margins {
        below: -distance * (-relative).exp_m1(),
        above: reach * relative.exp_m1() / relative,
    }
}
