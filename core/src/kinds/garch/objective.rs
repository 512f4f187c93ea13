//! The constrained log-likelihood, and its maximisation from one start.
//!
//! An ascent takes Newton steps in single precision until it is near a maximum, then finishes on
//! the exact gradient with that Hessian. Where either stalls, exact Newton steps take over.

use super::Garch;
use super::cells::highest_peak;
use super::likelihood::{Gradient, Window, rough_taylor_at, taylor_at};
use super::parameters::{COUNT, Form, MU, Parameters};
use crate::base::Observer;
use crate::solve::likelihood::{
    LocalMaximum, Region, Status, Stopping, Taylor, maximise, with_bfgs,
};

pub type Maximum = LocalMaximum<COUNT>;

const EXACT: Stopping = Stopping::new(1e-7, 300);
/// Enough to tell maxima apart; across kinks Newton's method gets no nearer.
const ROUGH: Stopping = Stopping::new(1e-2, 25);
const SINGLE: Stopping = Stopping {
    rounding: 2e-7,
    ..ROUGH
};
/// Tighter than [`EXACT`], since a last step on an inexact Hessian gains fewer digits.
const POLISH: Stopping = Stopping::new(1e-9, 7);
const CANCELLED: Taylor<COUNT> = Taylor {
    value: f64::NAN,
    ..Taylor::ZERO
};

#[derive(Clone, Copy)]
pub struct Objective<'a> {
    pub model: Garch,
    pub form: Form,
    pub window: &'a Window,
    pub region: Region<COUNT>,
    pub observer: &'a dyn Observer,
    /// Maxima need only be near enough to start another model from.
    pub is_rough: bool,
}

impl<'a> Objective<'a> {
    pub fn new(model: Garch, window: &'a Window, observer: &'a dyn Observer) -> Self {
        let (form, region) = (model.form(), model.region(&window.units));
        Self {
            model,
            form,
            window,
            region,
            observer,
            is_rough: false,
        }
    }

    /// Of a linear model. After a cancellation it is NaN, which ends any ascent.
    pub fn taylor(&self, point: &Parameters, split: f64) -> Taylor<COUNT> {
        if self.observer.is_cancelled() {
            return CANCELLED;
        }
        taylor_at(self.form, self.window, point, split)
    }

    /// `None` if the ascent fails or leads to a `known` maximum.
    pub fn maximise(&self, start: Parameters, known: &[Maximum]) -> Option<Maximum> {
        let mut maximum = self.approach(start, &self.region, None, known);
        if !self.is_rough && maximum.status != Status::Duplicate {
            maximum = if self.form.absolute {
                highest_peak(self, maximum)
            } else if maximum.status == Status::Converged {
                let mut gradient = Gradient::new(self.form, self.window);
                self.polish(&mut gradient, &maximum, &self.region, None, known)
            } else {
                let exact = |point: &Parameters| self.taylor(point, point[MU]);
                maximise(exact, maximum.point, &self.region, EXACT, known)
            };
        }
        let is_new = !known.iter().any(|other| other.coincides_with(&maximum));
        let is_usable =
            self.is_rough && maximum.status == Status::Stalled && maximum.value.is_finite();
        ((maximum.status == Status::Converged || is_usable) && is_new).then_some(maximum)
    }

    /// From `start` to near a maximum in `region`. `split` is as in [`taylor_at`], and `mu` if
    /// absent.
    pub fn approach(
        &self,
        start: Parameters,
        region: &Region<COUNT>,
        split: Option<f64>,
        known: &[Maximum],
    ) -> Maximum {
        let split = |point: &Parameters| split.unwrap_or(point[MU]);
        let single = |point: &Parameters| {
            if self.observer.is_cancelled() {
                return CANCELLED;
            }
            rough_taylor_at(self.form, self.window, point, split(point))
        };
        let found = maximise(single, start, region, SINGLE, known);
        if found.status != Status::Stalled {
            return found;
        }
        let exact = |point: &Parameters| self.taylor(point, split(point));
        maximise(exact, start, region, ROUGH, known)
    }

    /// From `near` to the maximum in `region`, where it leaves `gradient` evaluated.
    pub fn polish(
        &self,
        gradient: &mut Gradient<'_>,
        near: &Maximum,
        region: &Region<COUNT>,
        split: Option<f64>,
        known: &[Maximum],
    ) -> Maximum {
        let split = |point: &Parameters| split.unwrap_or(point[MU]);
        let objective = with_bfgs(near.hessian, |point| {
            if self.observer.is_cancelled() {
                return (CANCELLED.value, CANCELLED.gradient);
            }
            gradient.evaluate(point, split(point))
        });
        let found = maximise(objective, near.point, region, POLISH, known);
        if found.status != Status::Stalled {
            return found;
        }
        let exact = |point: &Parameters| self.taylor(point, split(point));
        let found = maximise(exact, found.point, region, EXACT, known);
        gradient.evaluate(&found.point, split(&found.point));
        found
    }
}
