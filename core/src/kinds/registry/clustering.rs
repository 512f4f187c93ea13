//! Intervals of the kinds that do not filter volatility, when the sizes of losses cluster.
//!
//! A sample then shows only a few calm and stormy spells, so its overall scale is uncertain. That
//! error is the same for every such kind, and is added here to whatever the kind itself reports.

use std::f64::consts::PI;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::KindOptions;
use crate::base::{
    Error, Estimate, IntervalMethod, Notes, Observer, Result, Risk, Rows, Warning, codes,
};
use crate::model::{
    Capabilities, Estimator, Inference, IntervalSettings, Kind, LevelRisk, Predictor, Setup,
};
use crate::sample::Derived;
use crate::stats::interval::{HalfWidths, student_score};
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
struct Clustering {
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
    fn widen(&self, own: Estimate, size: f64, interval: &IntervalSettings, t: f64) -> Estimate {
        let (size, width) = (size.abs(), (t * self.scale_error).min(LARGEST_LOG_WIDTH));
        let std_error = own.std_error.hypot(size * self.scale_error);
        if interval.method == IntervalMethod::Asymptotic {
            return Estimate::symmetric(own.value, std_error, interval.z);
        }
        let widths = HalfWidths {
            below: (own.value - own.lower).hypot(size * (-width).exp_m1()),
            above: own.upper - own.value + size * width.exp_m1(),
        };
        widths.around(own.value, std_error)
    }
}

/// A kind's estimator or predictor, with the widening.
struct Widened<Inner> {
    inner: Inner,
    setup: Setup,
}

impl Estimator for Widened<Box<dyn Estimator>> {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        self.inner.refit(rows, window, observer, notes)
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        self.inner.forecast(covariates, risk, notes);
    }

    fn tail_probability(&self, loss: f64, covariates: &[f64]) -> Option<f64> {
        self.inner.tail_probability(loss, covariates)
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let mut inference = self.inner.infer(rows, observer)?;
        match Clustering::find(self.inner.as_ref(), &self.setup, rows) {
            Some(found) if self.setup.widens_for_clustering => {
                inference.state[FIELD] = json!(found)
            }
            Some(_) => {
                let warning = Warning::new(codes::VOLATILITY_CLUSTERING, NOT_INDEPENDENT);
                inference.warnings.push(warning);
            }
            None => {}
        }
        Ok(inference)
    }
}

impl Predictor for Widened<(Box<dyn Predictor>, Clustering)> {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        self.inner.0.forecast(covariates, risk, notes);
    }

    fn set_known(&mut self, covariates: &[f64]) {
        self.inner.0.set_known(covariates);
    }

    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let ((own, clustering), unit) = (&self.inner, unit(&self.setup, covariates));
        let mut levels = own.estimate(covariates, interval, observer, notes)?;
        let t = student_score(interval.z, WAVES as f64);
        for (risk, size) in levels.iter_mut().zip(&clustering.sizes) {
            risk.var = clustering.widen(risk.var, unit * size.var, interval, t);
            risk.es = clustering.widen(risk.es, unit * size.es, interval, t);
        }
        Ok(levels)
    }

    fn target_forecast(&self, covariates: &[f64], interval: &IntervalSettings) -> Option<Estimate> {
        self.inner.0.target_forecast(covariates, interval)
    }
}

impl Kind for KindOptions {
    fn capabilities(&self) -> Capabilities {
        self.own().capabilities()
    }

    fn check(&self, setup: &Setup, rows: usize) -> Result<()> {
        self.own().check(setup, rows)
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        let inner = self.own().estimator(setup);
        if self.capabilities().recursive {
            return inner;
        }
        let setup = setup.clone();
        Box::new(Widened { inner, setup })
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        let own = self.own().predictor(setup, state)?;
        let Some(stored) = state.get(FIELD) else {
            return Ok(own);
        };
        let clustering = Clustering::deserialize(stored).map_err(Error::unreadable_model)?;
        let (inner, setup) = ((own, clustering), setup.clone());
        Ok(Box::new(Widened { inner, setup }))
    }

    fn scratch_bytes(&self, rows: usize, covariates: usize, levels: usize) -> usize {
        self.own().scratch_bytes(rows, covariates, levels)
    }

    fn refits_per_chunk(&self) -> usize {
        self.own().refits_per_chunk()
    }

    fn contributions(&self, loss: &[f64], positions: &[&[f64]], level: f64) -> Option<Vec<Risk>> {
        self.own().contributions(loss, positions, level)
    }
}
