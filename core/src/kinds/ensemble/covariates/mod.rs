//! What covariates do to the target: `y = centre + b'(x - mean x) + exp(c'z) u`.
//! The members see `u` alone.

mod mean;
mod regression;
mod signal;
mod volatility;

use serde::{Deserialize, Serialize};

use self::mean::MeanEffects;
use self::volatility::VolatilityEffects;
use super::design::Design;
use super::range;
use crate::base::{ActsOn, Notes, Observer, Result, Rows};
use crate::model::Setup;
use crate::model::given_level::is_given_as_level;
use crate::sample::Derived;
use crate::stats::matrix::quadratic_form;

/// Empty for a model without covariates, whose `u` is the target.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Effects {
    pub mean: MeanEffects,
    pub volatility: VolatilityEffects,
}

/// A window's `u`, and its bars on the same scale. There are none without a range.
pub struct Adjusted {
    pub target: Vec<f64>,
    pub bars: Vec<f64>,
}

impl Adjusted {
    /// Before any covariate is taken out. The last row's bar is not yet known.
    pub fn raw(setup: &Setup, rows: Rows<'_>, is_scenario: bool) -> Self {
        let sign = setup.tail.sign();
        let target: Vec<f64> = rows.loss.iter().map(|loss| sign * loss).collect();
        let mut bars = Vec::new();
        // A range holds the move that the mean explains too. A covariate on volatility would be
        // fitted to undo that part, and could get the wrong sign.
        let misleads = is_scenario && setup.acts_on.contains(&ActsOn::Volatility);
        if setup.derived.contains(&Derived::Range) && !misleads {
            let bar = |row: usize| {
                let range = setup.derived_value(Derived::Range, rows.covariates_at(row + 1));
                range.map_or(f64::NAN, |range| range::bar(range, target[row]))
            };
            bars.extend((0..rows.len() - 1).map(bar));
        }
        Self { target, bars }
    }
}

/// `y = location + scale u` in one row.
#[derive(Clone, Copy, Debug)]
pub struct Adjustment {
    pub location: f64,
    pub scale: f64,
}

/// What the effects remember of earlier rows.
#[derive(Clone, Debug, Default)]
pub struct Past {
    /// The last row's; empty before the first.
    covariates: Vec<f64>,
    absorbed: Vec<volatility::Absorbed>,
}

impl Effects {
    /// Fits the effects, and takes them out of `adjusted`.
    pub fn fit(
        setup: &Setup,
        on_mean: &[usize],
        design: Design,
        rows: Rows<'_>,
        adjusted: &mut Adjusted,
        observer: &dyn Observer,
    ) -> Result<Self> {
        if on_mean.is_empty() && !setup.acts_on.contains(&ActsOn::Volatility) {
            return Ok(Self::default());
        }
        let mean = MeanEffects::fit(on_mean, rows, &mut adjusted.target, observer)?;
        let volatility = VolatilityEffects::fit(setup, design, rows, &mean, adjusted, observer)?;
        Ok(Self { mean, volatility })
    }

    /// Whether a stored model's effects can be applied to rows with this many named covariates.
    pub fn suit(&self, covariates: usize) -> bool {
        self.mean.suit(covariates) && self.volatility.suit(covariates)
    }

    /// The row's `z`, each less its mean over the fitted rows.
    fn signals<'a>(&'a self, covariates: &'a [f64], past: &'a Past) -> impl Iterator<Item = f64> {
        let explained = self.mean.explained(covariates);
        (self.volatility.terms.iter())
            .map(move |term| term.signal.at(covariates, &past.covariates, explained) - term.origin)
    }

    #[inline(always)]
    pub fn adjustment(&self, covariates: &[f64], past: &Past) -> Adjustment {
        if self.volatility.terms.is_empty() {
            return Adjustment {
                location: 0.0,
                scale: 1.0,
            };
        }
        Adjustment {
            location: self.mean.centre + self.mean.explained(covariates),
            scale: self.volatility.scale(self.signals(covariates, past)),
        }
    }

    #[inline(always)]
    pub fn observe(&self, covariates: &[f64], past: &mut Past) {
        if !self.volatility.terms.is_empty() {
            self.absorb(covariates, past);
        }
    }

    fn absorb(&self, covariates: &[f64], past: &mut Past) {
        let signals: Vec<f64> = self.signals(covariates, past).collect();
        if past.absorbed.is_empty() {
            past.absorbed
                .extend(signals.iter().map(|&z| volatility::Absorbed::new(z)));
        }
        for (absorbed, signal) in past.absorbed.iter_mut().zip(signals) {
            absorbed.observe(signal);
        }
        covariates.clone_into(&mut past.covariates);
    }

    /// The part of `c'z` that comes from covariates known before the row.
    pub fn lagged_log_scale(&self, setup: &Setup, covariates: &[f64], past: &Past) -> f64 {
        let is_lagged = |column: usize| is_given_as_level(setup, column);
        (self.volatility.terms.iter())
            .zip(self.signals(covariates, past))
            .filter(|(term, _)| term.signal.column().is_some_and(is_lagged))
            .map(|(term, signal)| term.slope * signal)
            .sum()
    }

    pub fn note_floors(&self, covariates: &[f64], notes: &mut Notes) {
        for term in &self.volatility.terms {
            term.signal.note_floor(covariates, notes);
        }
    }

    /// The variances that the slopes' errors give to the location and to the log of the scale.
    pub fn variances(&self, covariates: &[f64], past: &Past) -> [f64; 2] {
        let unseen = |(place, signal): (usize, f64)| {
            (past.absorbed.get(place)).map_or(signal, |absorbed| absorbed.remainder(signal))
        };
        let signals = self.signals(covariates, past).enumerate();
        let directions: Vec<f64> = signals.map(unseen).collect();
        let of_location = quadratic_form(
            self.mean.covariance.view(),
            &self.mean.deviations(covariates),
        );
        let of_scale = quadratic_form(self.volatility.covariance.view(), &directions);
        [of_location.max(0.0), of_scale.max(0.0)]
    }

    /// The scale to expect in each of the next `periods` rows, the first having `covariates`.
    pub fn scales(&self, covariates: &[f64], past: &Past, periods: usize) -> Vec<f64> {
        let signals: Vec<f64> = self.signals(covariates, past).collect();
        (0..periods)
            .map(|ahead| self.volatility.scale_ahead(&signals, ahead))
            .collect()
    }
}
