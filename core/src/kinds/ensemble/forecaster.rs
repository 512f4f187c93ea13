//! A fitted ensemble as it moves through the rows. Its owner runs the TARCH member beside it.

use super::covariates::{Adjustment, Past};
use super::filters::{Filters, MEDIUM, Terms};
use super::lifts::Lifts;
use super::stored::StoredEnsemble;
use crate::base::{Notes, Risk, Rows, Unobserved};
use crate::model::Setup;
use crate::model::given_level::{GivenLevel, Response};
use crate::sample::Derived;

/// The standard error of a lift's log, and of a shift to a given level, as shares of them.
const LIFT_ERROR: f64 = 0.8;
const SHIFT_ERROR: f64 = 0.15;

pub struct Forecaster {
    pub setup: Setup,
    pub model: StoredEnsemble,
    pub filters: Filters,
    pub past: Past,
    pub lifts: Lifts,
    /// Runs [`StoredEnsemble::ordinary`].
    pub ordinary: Option<Box<Forecaster>>,
    level: GivenLevel,
    /// The last row's target and scale, which its bar needs.
    last_row: Option<(f64, f64)>,
}

/// What is known of the next period. The members forecast `(loss - location) / scale`.
pub struct Period {
    pub location: f64,
    pub scale: f64,
    pub bar: f64,
    pub terms: [Terms; 3],
    /// The scale in each period of a simulated horizon; otherwise empty.
    pub scales: Vec<f64>,
}

impl Forecaster {
    /// Just before the first fitted row.
    pub fn new(setup: &Setup, model: StoredEnsemble) -> Self {
        let ordinary = model.ordinary.as_deref().cloned();
        Self {
            setup: setup.clone(),
            filters: Filters::new(model.design, model.start),
            ordinary: ordinary.map(|model| Box::new(Self::new(setup, model))),
            level: GivenLevel::new(model.response.clone()),
            model,
            past: Past::default(),
            lifts: Lifts::new(),
            last_row: None,
        }
    }

    /// The stored form, with the response to a given level, which only predictions need.
    pub fn stored(&self, rows: Rows<'_>) -> StoredEnsemble {
        let states = || {
            let mut replay = Self::new(&self.setup, self.model.clone());
            let state = |(row, &loss): (usize, &f64)| {
                let covariates = rows.covariates_at(row);
                let state = replay.state(covariates);
                replay.observe(loss, covariates);
                state
            };
            rows.loss.iter().enumerate().map(state).collect()
        };
        StoredEnsemble {
            response: Response::fit(&self.setup, rows, states),
            ordinary: (self.ordinary.as_ref()).map(|it| Box::new(it.stored(rows))),
            ..self.model.clone()
        }
    }

    #[inline]
    fn bar(&self, covariates: &[f64]) -> f64 {
        let range = self.setup.derived_value(Derived::Range, covariates);
        match (self.last_row, range) {
            (Some((target, scale)), Some(range)) => super::range::bar(range, target) / scale,
            _ => f64::NAN,
        }
    }

    /// The log of the next period's volatility, as far as it is known beforehand.
    fn state(&self, covariates: &[f64]) -> f64 {
        let (model, terms) = (&self.model, self.filters.terms(self.bar(covariates)));
        let lagged = (model.effects).lagged_log_scale(&self.setup, covariates, &self.past);
        lagged + model.members[MEDIUM].volatility(&terms[MEDIUM]).ln()
    }

    /// Takes in a row. Gives the loss that the members see, and the terms that forecast it.
    #[inline(always)]
    pub fn observe(&mut self, loss: f64, covariates: &[f64]) -> (f64, [Terms; 3]) {
        if self.ordinary.is_some() || self.model.response.is_some() {
            self.observe_for_scenarios(loss, covariates);
        }
        let (sign, effects) = (self.setup.tail.sign(), &self.model.effects);
        let Adjustment { location, scale } = effects.adjustment(covariates, &self.past);
        let adjusted = (sign * loss - location) / scale;
        let terms = self.filters.observe(adjusted, self.bar(covariates));
        effects.observe(covariates, &mut self.past);
        let z = (adjusted - self.model.start.centre) / terms[MEDIUM].base;
        (self.lifts).observe(&self.setup, covariates, z, self.last_row.is_none());
        self.last_row = Some((sign * loss, scale));
        (sign * adjusted, terms)
    }

    #[inline(never)]
    fn observe_for_scenarios(&mut self, loss: f64, covariates: &[f64]) {
        let state = self.state(covariates);
        self.level.observe(covariates, || state);
        if let Some(ordinary) = &mut self.ordinary {
            ordinary.observe(loss, covariates);
        }
    }

    pub fn set_known(&mut self, covariates: &[f64]) {
        self.level.set_known(covariates);
        if let Some(ordinary) = &mut self.ordinary {
            ordinary.set_known(covariates);
        }
    }

    pub fn next(&self, point: &[f64], notes: &mut Notes) -> Period {
        let (setup, model, covariates) = (&self.setup, &self.model, &self.level.held(point));
        model.effects.note_floors(point, notes);
        let Adjustment { location, scale } = model.effects.adjustment(covariates, &self.past);
        let shift = self.level.shift(point, || self.state(covariates));
        let persistence = model.response.as_ref().map_or(0.0, |it| it.persistence);
        let lifts = self.lifts.ahead(model.lifts, setup, covariates).zip(0..);
        let mut factors = lifts.map(|(lift, ahead)| (lift + shift * persistence.powi(ahead)).exp());
        let first = factors.next().unwrap_or(1.0);
        let mut scales = Vec::new();
        if setup.simulated_periods > 1 {
            scales = (model.effects).scales(covariates, &self.past, setup.simulated_periods);
            let all = scales.iter_mut().zip([first].into_iter().chain(factors));
            all.for_each(|(scale, factor)| *scale *= factor);
        }
        let bar = self.bar(covariates);
        Period {
            // The factor stretches the loss about its centre.
            location: setup.tail.sign() * location + (1.0 - first) * scale * self.centre(),
            scale: first * scale,
            bar,
            terms: self.filters.terms(bar),
            scales,
        }
    }

    /// The variances that the slopes' errors give to the location and to the log of the scale.
    pub fn variances(&self, point: &[f64]) -> [f64; 2] {
        let (model, covariates) = (&self.model, &self.level.held(point));
        let [location, log_scale] = model.effects.variances(covariates, &self.past);
        let shift = self.level.shift(point, || self.state(covariates));
        let mut lifts = self.lifts.ahead(model.lifts, &self.setup, covariates);
        let lift = lifts.next().unwrap_or(0.0) / self.setup.simulated_periods as f64;
        let added = (LIFT_ERROR * lift).powi(2) + (SHIFT_ERROR * shift).powi(2);
        [location, log_scale + added]
    }

    /// The filters' centre, as a loss.
    pub fn centre(&self) -> f64 {
        self.setup.tail.sign() * self.model.start.centre
    }

    /// One filter's forecast of the loss that the members see.
    pub fn member(&self, period: &Period, member: usize, level: usize) -> Risk {
        self.model.members[member].forecast(&period.terms[member], self.centre(), level)
    }

    /// Turns the TARCH forecasts in `risk`, if there are any, into the ensemble's.
    pub fn forecast(&self, point: &[f64], has_tarch: bool, risk: &mut [Risk], notes: &mut Notes) {
        let period = self.next(point, notes);
        self.average(&period, has_tarch, risk);
        super::horizon::extend(self, &period, point, risk, &Unobserved)
            .expect("only an observer can stop it");
    }

    /// Replaces the TARCH forecasts in `risk`, if there are any, by the mean of all members.
    pub fn average(&self, period: &Period, has_tarch: bool, risk: &mut [Risk]) {
        let members = (period.terms.len() + usize::from(has_tarch)) as f64;
        for (level, risk) in risk.iter_mut().enumerate() {
            let mut total = if has_tarch { *risk } else { Risk::default() };
            for member in 0..period.terms.len() {
                let Risk { var, es } = self.member(period, member, level);
                total.var += var;
                total.es += es;
            }
            *risk = total.rescaled(0.0, 1.0 / members);
        }
    }
}
