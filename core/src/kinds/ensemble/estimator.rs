//! Fitting all members on one window.

use std::ops::Range;

use super::covariates::{Adjusted, Effects};
use super::design::Design;
use super::filters::{MEDIUM, Start};
use super::forecaster::Forecaster;
use super::lifts::Weights;
use super::member::Member;
use super::parameters::level_fit;
use super::stored::StoredEnsemble;
use super::tail::{OF_RESIDUALS, OF_RETURNS, Shocks};
use super::{Ensemble, horizon, range, tarch};
use crate::base::{ActsOn, Error, Note, Notes, Observer, Result, Risk, Rows, codes};
use crate::model::{Estimator, Fitter, Inference, Kind, Setup};
use crate::sample::Derived;

const WITHOUT_TARCH: Note = Note {
    code: codes::MEMBER_LEFT_OUT,
    message: "The TARCH member could not be fitted, so the forecast is the mean of the three \
              filters.",
};
const JUMP_CAPPED: Note = Note {
    code: codes::OUTLIER_CAPPED,
    message: "A fitted loss lies so far beyond the rest that it was counted as a smaller one, so \
              that it does not set the tail. VaR and ES do not allow for another such jump.",
};
const BISECTIONS: usize = 50;
/// In typical moves: how far beyond a loss a member's quantile at the same level may lie.
const WIDEST_DISAGREEMENT: f64 = 100.0;

pub type EnsembleEstimator = Fitter<Ensemble, Option<Fit>>;

pub struct Fit {
    forecaster: Forecaster,
    tarch: Option<Box<dyn Estimator>>,
    /// The losses that the members saw.
    adjusted: Vec<f64>,
    /// Per filter.
    shocks: Vec<Shocks>,
}

/// Lets a member fail without failing the fit, unless the cause is cancellation.
fn unless_failed<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_cancelled() => Err(error),
        outcome => Ok(outcome.ok()),
    }
}

/// Fits the three filters to what the covariates leave, of which `on_mean` act on the mean.
fn fit_filters(
    setup: &Setup,
    on_mean: &[usize],
    rows: Rows<'_>,
    observer: &dyn Observer,
) -> Result<Fit> {
    let is_scenario = !on_mean.is_empty();
    let mut adjusted = Adjusted::raw(setup, rows, is_scenario);
    let design = Design::new(range::share(&adjusted.bars));
    let effects = Effects::fit(setup, on_mean, design, rows, &mut adjusted, observer)?;
    let start = Start::new(&adjusted.target, &adjusted.bars);
    let model = StoredEnsemble {
        design,
        effects,
        start,
        members: Default::default(),
        lifts: Weights::new(is_scenario),
        response: None,
        ordinary: None,
        shocks: Vec::new(),
        tarch: None,
    };
    let mut forecaster = Forecaster::new(setup, model);
    let has_peers = setup.derived.contains(&Derived::Peers);
    let mut losses = Vec::with_capacity(rows.len());
    let (mut path, mut stress) = (Vec::with_capacity(rows.len()), Vec::new());
    for (row, &loss) in rows.loss.iter().enumerate() {
        let (loss, terms) = forecaster.observe(loss, rows.covariates_at(row));
        losses.push(loss);
        path.push(terms);
        if has_peers {
            stress.push(forecaster.lifts.stress);
        }
    }
    let (centre, model) = (forecaster.centre(), &mut forecaster.model);
    let typical = if is_scenario {
        OF_RESIDUALS
    } else {
        OF_RETURNS
    };
    let mut shocks = Vec::new();
    for (number, member) in model.members.iter_mut().enumerate() {
        let terms = path.iter().map(|terms| &terms[number]);
        let fitted = Member::fit(terms, &adjusted.target, start.centre, typical, setup);
        *member = fitted.0;
        shocks.push(fitted.1);
    }
    if has_peers {
        let volatilities = (path.iter()).map(|it| model.members[MEDIUM].volatility(&it[MEDIUM]));
        let standardised = (losses.iter().zip(volatilities)).map(|(loss, s)| (loss - centre) / s);
        model.lifts.fit_peers(&stress, standardised);
    }
    if setup.simulated_periods > 1 && is_scenario {
        let ordinary = fit_filters(setup, &[], rows, observer)?;
        forecaster.ordinary = Some(Box::new(ordinary.forecaster));
    } else if setup.simulated_periods > 1 {
        model.shocks = horizon::shock_table(&shocks[MEDIUM], setup.tail.sign());
    }
    Ok(Fit {
        forecaster,
        tarch: None,
        adjusted: losses,
        shocks,
    })
}

impl Estimator for EnsembleEstimator {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        let (setup, columns) = (&self.setup, 0..self.setup.acts_on.len());
        let on_mean = Vec::from_iter(columns.filter(|&i| setup.acts_on[i] == ActsOn::Mean));
        let mut fit = fit_filters(setup, &on_mean, rows.slice(window), observer)?;
        let (kind, own_setup) = tarch(setup);
        let mut tarch = kind.estimator(&own_setup);
        let rows = Rows::without_covariates(&fit.adjusted);
        // The member's own notes name options that the ensemble does not have, so they are dropped.
        let outcome = tarch.refit(rows, 0..rows.len(), observer, &mut Notes::default());
        fit.tarch = unless_failed(outcome)?.map(|()| tarch);
        if fit.tarch.is_none() {
            notes.add(WITHOUT_TARCH);
        }
        if fit.shocks.iter().any(|shocks| shocks.is_capped) {
            notes.add(JUMP_CAPPED);
        }
        self.fit = Some(fit);
        Ok(())
    }

    fn observe(&mut self, loss: f64, covariates: &[f64]) {
        let Some(fit) = &mut self.fit else { return };
        let (adjusted, _) = fit.forecaster.observe(loss, covariates);
        if let Some(tarch) = &mut fit.tarch {
            tarch.observe(adjusted, &[]);
        }
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let Some(fit) = &self.fit else { return };
        if let Some(tarch) = &fit.tarch {
            tarch.forecast(&[], risk, notes);
        }
        (fit.forecaster).forecast(covariates, fit.tarch.is_some(), risk, notes);
    }

    /// The `p` at which the mean of the members' VaR is the loss. The TARCH member gives `p` for
    /// a loss but not the reverse, so the bisection is on that member's VaR.
    fn tail_probability(&self, loss: f64, covariates: &[f64]) -> Option<f64> {
        let fit = (self.fit.as_ref()).filter(|_| self.setup.simulated_periods == 1)?;
        let (model, centre) = (&fit.forecaster.model, fit.forecaster.centre());
        let period = fit.forecaster.next(covariates, &mut Notes::default());
        let loss = (loss - period.location) / period.scale - centre;
        let reach = 4.0 * loss.abs() + WIDEST_DISAGREEMENT * model.start.typical;
        let (mut below, mut above, mut probability) = (-reach, reach, 0.5);
        for _ in 0..BISECTIONS {
            let middle = (below + above) / 2.0;
            let mut excess = 0.0;
            probability = match &fit.tarch {
                Some(tarch) => {
                    excess += middle - loss;
                    tarch.tail_probability(centre + middle, &[])?
                }
                None => 1.0 / (1.0 + (middle / model.start.typical).exp()),
            };
            let level = (1.0 - probability).clamp(f64::EPSILON, 1.0 - f64::EPSILON);
            for (i, shocks) in fit.shocks.iter().enumerate() {
                let volatility = model.members[i].volatility(&period.terms[i]);
                excess += volatility * shocks.quantile(level) - loss;
            }
            *(if excess < 0.0 { &mut below } else { &mut above }) = middle;
        }
        Some(probability)
    }

    fn infer(&mut self, fitted: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        let Some(fit) = &mut self.fit else {
            return Err(Error::fit_failed("No fit has succeeded."));
        };
        let rows = Rows::without_covariates(&fit.adjusted);
        let tarch = match &mut fit.tarch {
            Some(tarch) => unless_failed(tarch.infer(rows, observer))?,
            None => None,
        };
        let mut notes = Notes::default();
        if tarch.is_none() {
            notes.add(WITHOUT_TARCH);
        }
        let mut model = fit.forecaster.stored(fitted);
        let at_level = |place| {
            let own = tarch.as_ref().map(|tarch| &tarch.fits[place]);
            level_fit(&self.setup, &model, place, own)
        };
        let fits = (0..self.setup.levels.len()).map(at_level).collect();
        model.tarch = tarch.map(|tarch| tarch.state);
        Ok(Inference::new(fits, notes.warnings().collect(), model))
    }
}
