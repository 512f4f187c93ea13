//! Modified VaR: the normal quantile corrected for skewness and kurtosis (Cornish-Fisher).

use std::iter::zip;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::stored::{ConstantForecast, Measure, StoredLevel};
use crate::base::{Error, Note, Notes, Observer, Result, Risk, Rows, codes};
use crate::model::{Capabilities, Estimator, Inference, Kind, LevelFit, Predictor, Setup};
use crate::stats::empirical::sample_risk_above;
use crate::stats::matrix::quadratic_form;
use crate::stats::newey_west::covariance_of_mean;
use crate::stats::normal;
use crate::stats::vector::{dot, lane_sum};

const NAMES: [&str; 4] = ["mean", "std_dev", "skewness", "excess_kurtosis"];
/// The interval's growth over the estimate's skewness. Hall's correction gives about 0.75, but a
/// sample understates the skewness of fourth powers; this was set by simulation.
const GROWTH_PER_SKEWNESS: f64 = 2.0;
/// A curve that is no quantile function is refused if its VaR or its ES, less the mean, differs
/// from the sample's by more than these factors. Half of ordinary stocks have such a curve,
/// and for half of those ES is near twice the sample's.
const LARGEST_FACTORS: [f64; 2] = [2.0, 3.0];
/// In standard deviations. It keeps those factors meaningful at levels near the median.
const LEAST_SIZE: f64 = 0.5;
/// The comparison is made no further out than this many rows from the sample's end.
const FEWEST_TAIL_ROWS: f64 = 3.0;
const NOT_MONOTONE: Note = Note {
    code: codes::EXPANSION_NOT_MONOTONE,
    message: "At this skewness and kurtosis the Cornish-Fisher curve is not the quantile function \
              of any distribution, and it tends to overstate ES. Compare with `historical` or \
              `peaks_over_threshold`.",
};

/// The normal VaR corrected for the sample's skewness and kurtosis (modified VaR). It suits
/// returns that are not far from normal, such as monthly ones; one outlier can dominate it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CornishFisher {}

impl Kind for CornishFisher {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            extrapolates_tail: true,
            ..Capabilities::default()
        }
    }

    fn estimator(&self, setup: &Setup) -> Box<dyn Estimator> {
        Box::new(Expansion {
            setup: setup.clone(),
            moments: [0.0; 4],
        })
    }

    fn predictor(&self, setup: &Setup, state: &Value) -> Result<Box<dyn Predictor>> {
        ConstantForecast::open(setup, state)
    }
}

struct Expansion {
    setup: Setup,
    /// Of the loss, with divisor `n`, in the order of [`NAMES`].
    moments: [f64; 4],
}

impl Expansion {
    /// VaR and ES, each with its gradient by the moments. Both are `m + s (a + b S + c K + d S^2)`:
    /// VaR is the expansion at `z`, and ES its mean beyond `z`.
    fn at(&self, level: f64) -> [(f64, [f64; 4]); 2] {
        let [mean, std_dev, skew, kurtosis] = self.moments;
        let Risk { var: z, es } = normal::risk(level);
        let square = z * z;
        let var = [
            z,
            square - 1.0,
            z * (square - 3.0),
            z * (5.0 - 2.0 * square),
        ];
        let es = [1.0, z, square - 1.0, 1.0 - 2.0 * square].map(|term| es * term);
        [var, es].map(|[a, b, c, d]| {
            let (b, c, d) = (b / 6.0, c / 24.0, d / 36.0);
            let multiple = a + (b + d * skew) * skew + c * kurtosis;
            let gradient = [1.0, multiple, std_dev * (b + 2.0 * d * skew), std_dev * c];
            (mean + std_dev * multiple, gradient)
        })
    }

    /// Whether the cubic in `z` never falls: its derivative has no two real roots.
    fn is_monotone(&self) -> bool {
        let (skew_squared, kurtosis) = (self.moments[2].powi(2), self.moments[3]);
        let leading = kurtosis / 8.0 - skew_squared / 6.0;
        let constant = 1.0 - kurtosis / 8.0 + 5.0 * skew_squared / 36.0;
        leading > 0.0 && skew_squared / 9.0 <= 4.0 * leading * constant
    }

    /// Refuses a level at which the curve falls, or is far from the sample's own VaR and ES.
    fn check_domain(&self, loss: &[f64]) -> Result<()> {
        let [mean, std_dev, skew, kurtosis] = self.moments;
        for &level in &self.setup.levels {
            let [(var, _), (es, _)] = self.at(level);
            let rises = es > var && self.at(level + 0.01 * (1.0 - level))[0].0 > var;
            let reached = level.min(1.0 - FEWEST_TAIL_ROWS / loss.len() as f64);
            let (own, seen) = (
                self.at(reached),
                sample_risk_above(mean + std_dev, loss, reached),
            );
            let is_near = |i: usize, seen: f64| {
                let (size, factor) = ((seen - mean).max(LEAST_SIZE * std_dev), LARGEST_FACTORS[i]);
                (1.0 / factor..=factor).contains(&(1.0 + (own[i].0 - seen) / size))
            };
            if !(rises && is_near(0, seen.var) && is_near(1, seen.es)) {
                return Err(Error::fit_failed(format!(
                    "`cornish_fisher` does not hold at level {level} for losses with a skewness \
                     of {skew:.1} and an excess kurtosis of {kurtosis:.1}. Use `historical`, \
                     `peaks_over_threshold` or the default model."
                )));
            }
        }
        Ok(())
    }

    /// To first order, the moments' error is the mean of this over the rows.
    fn influence(&self, loss: f64) -> [f64; 4] {
        let [mean, std_dev, skew, excess] = self.moments;
        let (z, kurtosis) = ((loss - mean) / std_dev, excess + 3.0);
        let of_variance = z * z - 1.0;
        [
            std_dev * z,
            std_dev * 0.5 * of_variance,
            z.powi(3) - skew - 3.0 * z - 1.5 * skew * of_variance,
            z.powi(4) - kurtosis - 4.0 * skew * z - 2.0 * kurtosis * of_variance,
        ]
    }
}

impl Estimator for Expansion {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        _: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let (count, loss) = (window.len() as f64, &rows.loss[window]);
        let mean = lane_sum(loss, loss, |x, _| x) / count;
        let variance = lane_sum(loss, loss, |x, _| (x - mean).powi(2)) / count;
        if !variance.is_normal() {
            return Err(Error::fit_failed(
                "The losses' variance is zero or overflows.",
            ));
        }
        let precision = variance.sqrt().recip();
        let skew = lane_sum(loss, loss, |x, _| ((x - mean) * precision).powi(3)) / count;
        let kurtosis = lane_sum(loss, loss, |x, _| ((x - mean) * precision).powi(4)) / count;
        let moments = [mean, variance.sqrt(), skew, kurtosis - 3.0];
        let last_good = std::mem::replace(&mut self.moments, moments);
        if !self.is_monotone() {
            (self.check_domain(loss)).inspect_err(|_| self.moments = last_good)?;
            notes.add(NOT_MONOTONE);
        }
        Ok(())
    }

    fn forecast(&self, _: &[f64], risk: &mut [Risk], _: &mut Notes) {
        for (risk, &level) in risk.iter_mut().zip(&self.setup.levels) {
            [risk.var, risk.es] = self.at(level).map(|(value, _)| value);
        }
    }

    /// Fourth powers depend on the storms far more than squares do. Set by simulation.
    fn clustering_factor(&self) -> f64 {
        2.0
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let count = rows.len();
        let write =
            |row: usize, slot: &mut [f64]| slot.copy_from_slice(&self.influence(rows.loss[row]));
        let covariance = covariance_of_mean(count, 4, self.setup.lags(count), write);
        let measure = |(value, gradient): (f64, [f64; 4])| {
            let std_error = quadratic_form(covariance.view(), &gradient).max(0.0).sqrt();
            let cube = |&loss: &f64| {
                (dot(&gradient, &self.influence(loss)) / (std_error * count as f64)).powi(3)
            };
            let growth = GROWTH_PER_SKEWNESS * rows.loss.iter().map(cube).sum::<f64>();
            let growth = if growth.is_nan() { 0.0 } else { growth };
            // The short side is not shortened, since one outlier can put the estimate far too high.
            let growth = [growth.clamp(-1.0, 0.0), growth.clamp(0.0, 1.0)];
            Measure::new(value, std_error, growth)
        };
        let mut levels = Vec::new();
        for &level in &self.setup.levels {
            observer.check()?;
            let [var, es] = self.at(level).map(measure);
            levels.push(StoredLevel { level, var, es });
        }
        let fit = LevelFit::new(0.0, zip(NAMES, self.moments), Some(covariance));
        let (fits, stored) = (fit.at_each(&self.setup.levels), ConstantForecast { levels });
        Ok(Inference::new(fits, Vec::new(), stored))
    }
}
