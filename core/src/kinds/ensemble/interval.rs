//! The error of the ensemble's forecast. No process makes the ensemble true, so the weights here
//! were set by simulation, to cover the true VaR and ES of the processes in docs/validation.md.

use crate::base::Estimate;
use crate::model::IntervalSettings;

/// The relative error that simulation adds, for each unit of the log of the horizon.
const HORIZON_ERROR: f64 = 0.02;
/// Beyond this relative standard error the upper end of a log-normal interval is not credible.
const LARGEST_SKEW: f64 = 0.5;

/// The weights of the squared errors in [`members_error`].
const FILTER_ERROR_WEIGHT: f64 = 1.9;
const FILTER_SPREAD_WEIGHT: f64 = 0.9;
const TARCH_GAP_WEIGHT: f64 = 0.26;
/// As shares of the forecast: the error that all members share, and the gap to a missing TARCH.
const SHARED_ERROR: f64 = 0.015;
const USUAL_GAP: f64 = 0.1;

/// The standard error of the members' mean, from each one's value and standard error. Only the gap
/// to the freely fitted TARCH can show that the filters' priors do not suit the series.
pub fn members_error(filters: [(f64, f64); 3], tarch: Option<(f64, f64)>, centre: f64) -> f64 {
    let mean = |term: &dyn Fn((f64, f64)) -> f64| filters.into_iter().map(term).sum::<f64>() / 3.0;
    let (value, error) = (mean(&|(value, _)| value), mean(&|(_, error)| error));
    let gap = tarch.map_or(USUAL_GAP * (value - centre), |(own, _)| own - value);
    let variance = FILTER_ERROR_WEIGHT * error * error
        + FILTER_SPREAD_WEIGHT * mean(&|(own, _)| (own - value).powi(2))
        + TARCH_GAP_WEIGHT * gap * gap
        + (SHARED_ERROR * (value - centre)).powi(2);
    variance.sqrt()
}

pub struct Errors {
    /// From [`members_error`], in the units of the forecast.
    pub members: f64,
    /// From the covariates' slopes.
    pub location_variance: f64,
    pub log_scale_variance: f64,
    pub periods: f64,
    /// Whether the risk surely lies above the centre, as at all but the lowest levels.
    pub is_beyond_centre: bool,
}

impl Errors {
    /// The adjusted interval is log-normal about `centre`, but for the error of the location.
    pub fn around(&self, value: f64, centre: f64, interval: &IntervalSettings) -> Estimate {
        let size = (value - centre).abs();
        let relative = self.log_scale_variance + (HORIZON_ERROR * self.periods.ln()).powi(2);
        let error = self.members.hypot(size * relative.sqrt());
        let skew = if error == 0.0 { 0.0 } else { error / size };
        let mut of_scale = interval.log_scale(error, skew.min(LARGEST_SKEW));
        // However far the members disagree, as after a jump, a scale stays positive.
        if self.is_beyond_centre {
            of_scale.below = interval.log_scale(error, skew).below;
        }
        let of_location = interval.symmetric(self.location_variance.sqrt());
        of_scale.and(of_location).around(value)
    }
}
