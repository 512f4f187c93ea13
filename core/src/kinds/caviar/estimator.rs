//! Fits each level's VaR recursion, and ES as a multiple of it.

use std::ops::Range;

use super::inference::VarInference;
use super::stored::{StoredCaviar, StoredLevel, StoredRatio, multiple_of};
use super::var_fit::VarFit;
use super::{Caviar, CaviarForm};
use crate::base::{Note, Notes, Observer, Result, Risk, Rows, codes};
use crate::model::{Estimator, Fitter, Inference, LevelFit};
use crate::stats::quantile::OrderStatistic::Lower;
use crate::stats::vector::{mean, mean_of};

/// Steepness times the mean absolute deviation, for returns in percent at the default steepness.
const SUITABLE_SHARPNESS: Range<f64> = 1.5..150.0;

const UNSUITED_STEEPNESS: Note = Note {
    code: codes::STEEPNESS_SCALE,
    message: "`steepness` does not suit the scale of the target, on which the `adaptive` form \
              depends. Set it near 10 divided by the target's standard deviation: about 10 for \
              daily returns in percent, 1000 for fractions.",
};

/// `L / V` counts as at most the larger of this and one plus the median excess over 1, times
/// [`MEDIAN_EXCESSES`] or the number of violations. So the limit vanishes in large samples.
const MIN_RATIO_LIMIT: f64 = 10.0;
const MEDIAN_EXCESSES: usize = 30;

const CAPPED: Note = Note {
    code: codes::OUTLIER_CAPPED,
    message: "A fitted loss is so many times its VaR that it alone would set ES, so it counts as \
              a smaller one. ES and its interval do not allow for such a jump to recur; cover \
              that with a stress test.",
};

pub(super) type CaviarEstimator = Fitter<Caviar, Vec<RatioFit>>;

pub(super) struct RatioFit {
    var: VarFit,
    /// `L / V` of each violation, after the limit.
    ratios: Vec<f64>,
    is_capped: bool,
    /// Their mean.
    ratio: f64,
}

impl Estimator for CaviarEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let loss = &rows.loss[window];
        let fit_level = |&level: &f64| {
            VarFit::new(&self.options, loss, level, &self.options.need(), observer)
                .map(RatioFit::new)
        };
        let unsuited =
            self.options.form == CaviarForm::Adaptive && !suits_scale(self.options.steepness, loss);
        let fits: Result<_> = self.setup.levels.iter().map(fit_level).collect();
        self.fit = fits.map_err(|mut error| {
            if unsuited && !error.is_cancelled() {
                error.detail = format!("{} {}", error.detail, UNSUITED_STEEPNESS.message);
            }
            error
        })?;
        if unsuited {
            notes.add(UNSUITED_STEEPNESS);
        }
        self.fit.iter().for_each(|fit| fit.var.add_notes(notes));
        if self.fit.iter().any(|fit| fit.is_capped) {
            notes.add(CAPPED);
        }
        Ok(())
    }

    fn observe(&mut self, loss: f64, _: &[f64]) {
        self.fit.iter_mut().for_each(|fit| fit.var.observe(loss));
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        for (risk, fit) in risk.iter_mut().zip(&self.fit) {
            *risk = multiple_of(fit.var.forecast(notes), fit.ratio);
        }
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let (mut fits, mut levels) = (Vec::new(), Vec::new());
        for fit in &self.fit {
            observer.check()?;
            let inference = VarInference::new(&fit.var, rows.loss, self.setup.covariance)?;
            let (es, var) = (fit.stored_ratio(&inference), inference.stored);
            let covariance = Some(var.covariance.clone());
            levels.push(StoredLevel { var, es });
            let mut report = LevelFit::new(fit.var.level(), fit.var.parameters(), covariance);
            report.objective = Some(fit.var.objective);
            fits.push(report);
        }
        Ok(Inference::new(fits, Vec::new(), StoredCaviar { levels }))
    }
}

impl RatioFit {
    fn new(var: VarFit) -> Self {
        let ratios = || var.violations.iter().map(|row| row.loss / row.var);
        let excess = Lower.select(&mut Vec::from_iter(ratios()), 0.5) - 1.0;
        let limit =
            (1.0 + excess * ratios().len().max(MEDIAN_EXCESSES) as f64).max(MIN_RATIO_LIMIT);
        let limited: Vec<f64> = ratios().map(|ratio| ratio.min(limit)).collect();
        Self {
            is_capped: ratios().any(|ratio| ratio > limit),
            ratio: mean(&limited),
            ratios: limited,
            var,
        }
    }

    fn stored_ratio(&self, inference: &VarInference) -> StoredRatio {
        let count = self.var.violations.len() as f64;
        let squares: f64 = self.ratios.iter().map(|r| (r - self.ratio).powi(2)).sum();
        // A higher VaR shrinks every ratio, but also sheds the smallest ones.
        let by_log_var =
            inference.density * (self.ratio - 1.0) / (1.0 - self.var.level()) - self.ratio;
        let log_gradient = inference.mean_log_gradient.iter();
        StoredRatio {
            ratio: self.ratio,
            variance: squares / (count * (count - 1.0)),
            gradient: log_gradient.map(|slope| by_log_var * slope).collect(),
            degrees_of_freedom: count - 1.0,
        }
    }
}

fn suits_scale(steepness: f64, loss: &[f64]) -> bool {
    let centre = mean(loss);
    SUITABLE_SHARPNESS.contains(&(steepness * mean_of(loss, |loss| (loss - centre).abs())))
}
