//! Intervals of the kinds that do not filter volatility, when the sizes of losses cluster.
//!
//! A sample then shows only a few calm and stormy spells, so its overall scale is uncertain. That
//! error is the same for every such kind, and is added here to whatever the kind itself reports.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Estimator, Inference, IntervalSettings, LevelRisk, Setup};
use crate::base::{Error, Estimate, Notes, Result, Risk, Rows, Warning, codes};
use crate::sample::Derived;
use crate::stats::interval::{Uncertainty, student_score};
use crate::stats::series::volatility_clusters;

/// The field of a kind's state that holds a [`Clustering`].
const FIELD: &str = "clustering";
/// The slowest waves that measure the error, which has as many degrees of freedom.
const WAVES: usize = 4;
/// One huge loss would otherwise stretch the interval without limit.
const LARGEST_LOG_WIDTH: f64 = 1.2;
const NOT_INDEPENDENT: &str = "Large losses come in runs, so the intervals of `iid` are too \
                               narrow. Leave `covariance` out.";

#[derive(Serialize, Deserialize)]
pub struct Clustering {
    /// The standard error of the log of the residuals' standard deviation, times the kind's
    /// [`Estimator::clustering_factor`].
    scale_error: f64,
    /// Per level, how far VaR and ES lie above the mean loss.
    sizes: Vec<Risk>,
}

/// What a `volatility_scaled` kind multiplies its residuals by, and 1 for any other.
fn unit(setup: &Setup, covariates: &[f64]) -> f64 {
    (setup.derived_value(Derived::Volatility, covariates)).unwrap_or(1.0)
}

impl Clustering {
    /// Stores the error in the state of a fit to `rows`, or warns that its request leaves it out.
    pub fn add_to(fit: &mut Inference, estimator: &dyn Estimator, setup: &Setup, rows: Rows<'_>) {
        match Self::find(estimator, setup, rows) {
            Some(found) if setup.widens_for_clustering => fit.state[FIELD] = json!(found),
            Some(_) => {
                let warning = Warning::new(codes::VOLATILITY_CLUSTERING, NOT_INDEPENDENT);
                fit.warnings.push(warning);
            }
            None => {}
        }
    }

    pub fn open(state: &Value) -> Result<Option<Self>> {
        Option::deserialize(&state[FIELD]).map_err(Error::unreadable_model)
    }

    fn find(estimator: &dyn Estimator, setup: &Setup, rows: Rows<'_>) -> Option<Self> {
        let (count, mut notes) = (rows.len() as f64, Notes::default());
        let mut sizes = vec![Risk::default(); setup.levels.len()];
        let mut risk = sizes.clone();
        let mut residuals = Vec::with_capacity(rows.len());
        for (row, loss) in rows.loss.iter().enumerate() {
            let unit = unit(setup, rows.covariates_at(row));
            estimator.forecast(rows.covariates_at(row), &mut risk, &mut notes);
            residuals.push((loss - risk[0].var) / unit);
            for (size, risk) in sizes.iter_mut().zip(&risk) {
                size.var += (risk.var - loss) / (unit * count);
                size.es += (risk.es - loss) / (unit * count);
            }
        }
        if !volatility_clusters(&residuals, setup.overlap) {
            return None;
        }
        // The cosine transform of the squares gives their long-run variance, however long the
        // spells last: `mean_j (2 / n) (sum_t e_t^2 cos(pi j (t + 1/2) / n))^2`.
        let (mut total, mut waves) = (0.0, [0.0; WAVES]);
        for (row, residual) in residuals.iter().enumerate() {
            let square = (residual + sizes[0].var).powi(2);
            let first = (PI * (row as f64 + 0.5) / count).cos();
            let (mut before, mut cosine) = (1.0, first);
            for wave in &mut waves {
                *wave += square * cosine;
                (before, cosine) = (cosine, 2.0 * first * cosine - before);
            }
            total += square;
        }
        let power: f64 = waves.iter().map(|wave| (wave / total).powi(2)).sum();
        let scale_error = estimator.clustering_factor() * 0.5 * (2.0 * power / WAVES as f64).sqrt();
        (scale_error.is_finite()).then_some(Self { scale_error, sizes })
    }

    /// A sample that lacks a storm understates the risk and its own error together, so the upper
    /// half-widths add up. The lower ones combine as independent errors.
    pub fn widen(
        &self,
        levels: &mut [LevelRisk],
        setup: &Setup,
        covariates: &[f64],
        interval: &IntervalSettings,
    ) {
        let width = student_score(interval.z, WAVES as f64) * self.scale_error;
        let (width, unit) = (width.min(LARGEST_LOG_WIDTH), unit(setup, covariates));
        let widened = |own: Estimate, size: f64| {
            let size = (unit * size).abs();
            let std_error = own.std_error.hypot(size * self.scale_error);
            if !interval.is_adjusted() {
                return Estimate::symmetric(own.value, std_error, interval.z);
            }
            let below = (own.value - own.lower).hypot(size * (-width).exp_m1());
            let above = own.upper - own.value + size * width.exp_m1();
            Uncertainty::new(std_error, [below, above]).around(own.value)
        };
        for (risk, size) in levels.iter_mut().zip(&self.sizes) {
            (risk.var, risk.es) = (widened(risk.var, size.var), widened(risk.es, size.es));
        }
    }
}
