//! The option `volatility_scaled`: a kind is fitted to `loss / s`, and its forecasts are multiplied
//! by the next `s`. The volatility `s` comes as one more, last, covariate, known before its row.

#[cfg(test)]
mod tests;

use std::ops::Range;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::base::{Error, Note, Notes, Observer, Result, Risk, Rows, codes};
use crate::model::given_level::{GivenLevel, Response};
use crate::model::{Estimator, Inference, IntervalSettings, LevelRisk, Predictor, Setup};

/// In volatilities, which are about a mean absolute loss. A sample ES is a mean of few rows, so one
/// loss of hundreds of volatilities would set it for as long as it stayed in the window.
const LARGEST_SCALED_LOSS: f64 = 15.0;

/// The field of a kind's state that holds the volatility's [`Response`].
const RESPONSE: &str = "response";

const JUMP_CAPPED: Note = Note {
    code: codes::OUTLIER_CAPPED,
    message: "A move of over 15 times the volatility before it was counted as 15 times, so that \
              it does not set ES alone. The forecast does not cover a repeat of such a jump.",
};

/// What is divided by the volatility.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scaling {
    /// `loss = s f(x, error)`.
    Loss,
    /// `loss = b'x + s error`, so that slopes keep their units.
    LossAndCovariates,
}

impl Scaling {
    /// `inner` itself unless the option is set.
    pub fn estimator(
        self,
        is_scaled: bool,
        setup: &Setup,
        inner: impl Estimator + 'static,
    ) -> Box<dyn Estimator> {
        if !is_scaled {
            return Box::new(inner);
        }
        let rows = ScaledRows {
            scaling: self,
            largest: LARGEST_SCALED_LOSS * (setup.overlap as f64).sqrt(),
            loss: Vec::new(),
            covariates: Vec::new(),
            held: 0..0,
            last_jump: None,
        };
        let setup = setup.clone();
        Box::new(ScaledEstimator { inner, rows, setup })
    }

    pub fn predictor(
        self,
        is_scaled: bool,
        state: &Value,
        inner: impl Predictor + 'static,
    ) -> Result<Box<dyn Predictor>> {
        if !is_scaled {
            return Ok(Box::new(inner));
        }
        let response = Option::deserialize(&state[RESPONSE]).map_err(Error::unreadable_model)?;
        Ok(Box::new(ScaledPredictor {
            inner,
            scaling: self,
            level: GivenLevel::new(response),
        }))
    }

    fn divided(self, covariates: &[f64], volatility: f64) -> impl Iterator<Item = f64> {
        let divisor = if self == Self::Loss { 1.0 } else { volatility };
        covariates.iter().map(move |value| value / divisor)
    }

    /// The covariates that the kind sees, and the volatility.
    fn point(self, covariates: &[f64]) -> (Vec<f64>, f64) {
        let (covariates, volatility) = split(covariates);
        (self.divided(covariates, volatility).collect(), volatility)
    }

    fn forecast(
        self,
        covariates: &[f64],
        risk: &mut [Risk],
        fill: impl FnOnce(&[f64], &mut [Risk]),
    ) {
        let (point, volatility) = self.point(covariates);
        fill(&point, risk);
        for risk in risk {
            (risk.var, risk.es) = (risk.var * volatility, risk.es * volatility);
        }
    }
}

fn split(covariates: &[f64]) -> (&[f64], f64) {
    let (volatility, covariates) = covariates.split_last().expect("the volatility comes last");
    (covariates, *volatility)
}

/// Each row is scaled once, by its own values alone, so a warm refit sees what a cold one does.
struct ScaledRows {
    scaling: Scaling,
    largest: f64,
    loss: Vec<f64>,
    covariates: Vec<f64>,
    /// The rows of the series that these are.
    held: Range<usize>,
    last_jump: Option<usize>,
}

impl ScaledRows {
    fn restart_at(&mut self, row: usize) {
        (self.loss, self.covariates) = (Vec::new(), Vec::new());
        (self.held, self.last_jump) = (row..row, None);
    }

    /// Adds the rows of the series past those held.
    fn extend(&mut self, rows: Rows<'_>) {
        for row in self.held.end..rows.len() {
            let (covariates, volatility) = split(rows.covariates_at(row));
            // Raising the volatility, and not cutting the loss, keeps the row's slopes true.
            let least = rows.loss[row].abs() / self.largest;
            if least > volatility {
                self.last_jump = Some(row);
            }
            let volatility = volatility.max(least);
            self.loss.push(rows.loss[row] / volatility);
            self.covariates
                .extend(self.scaling.divided(covariates, volatility));
        }
        self.held.end = rows.len();
    }

    fn rows(&self) -> Rows<'_> {
        Rows {
            loss: &self.loss,
            covariates: &self.covariates,
            width: self.covariates.len() / self.loss.len(),
        }
    }
}

struct ScaledEstimator<Inner> {
    inner: Inner,
    rows: ScaledRows,
    setup: Setup,
}

impl<Inner: Estimator> Estimator for ScaledEstimator<Inner> {
    fn refit(
        &mut self,
        rows: Rows<'_>,
        window: Range<usize>,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<()> {
        if self.rows.held.is_empty() {
            self.rows.restart_at(window.start);
        }
        self.rows.extend(rows);
        if self.rows.last_jump >= Some(window.start) {
            notes.add(JUMP_CAPPED);
        }
        let first = self.rows.held.start;
        let window = window.start - first..window.end - first;
        let fitted = self.inner.refit(self.rows.rows(), window, observer, notes);
        // The one kind that scales the loss alone reuses no rows, and a backtest holds many of it.
        if self.rows.scaling == Scaling::Loss {
            self.rows.restart_at(0);
        }
        fitted
    }

    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let fill = |point: &[f64], risk: &mut [Risk]| self.inner.forecast(point, risk, notes);
        self.rows.scaling.forecast(covariates, risk, fill);
    }

    fn infer(&mut self, rows: Rows<'_>, observer: &dyn Observer) -> Result<Inference> {
        if self.rows.held.is_empty() {
            self.rows.extend(rows);
        }
        let scaled = self.rows.rows();
        let window = scaled.slice(scaled.len() - rows.len()..scaled.len());
        let mut inference = self.inner.infer(window, observer)?;
        let state = |row: usize| split(rows.covariates_at(row)).1.ln();
        let states = || (0..rows.len()).map(state).collect();
        inference.state[RESPONSE] = json!(Response::fit(&self.setup, rows, states));
        Ok(inference)
    }
}

struct ScaledPredictor<Inner> {
    inner: Inner,
    scaling: Scaling,
    level: GivenLevel,
}

impl<Inner> ScaledPredictor<Inner> {
    /// The row, with the volatility that goes with its covariates.
    fn moved(&self, covariates: &[f64]) -> Vec<f64> {
        let (point, volatility) = split(covariates);
        let shift = self.level.shift(covariates, || volatility.ln());
        [point, &[volatility * shift.exp()]].concat()
    }
}

impl<Inner: Predictor> Predictor for ScaledPredictor<Inner> {
    fn forecast(&self, covariates: &[f64], risk: &mut [Risk], notes: &mut Notes) {
        let fill = |point: &[f64], risk: &mut [Risk]| self.inner.forecast(point, risk, notes);
        self.scaling.forecast(&self.moved(covariates), risk, fill);
    }

    fn set_known(&mut self, covariates: &[f64]) {
        self.level.set_known(covariates);
        self.inner.set_known(&self.scaling.point(covariates).0);
    }

    fn estimate(
        &self,
        covariates: &[f64],
        interval: &IntervalSettings,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Vec<LevelRisk>> {
        let (point, volatility) = self.scaling.point(&self.moved(covariates));
        let mut levels = self.inner.estimate(&point, interval, observer, notes)?;
        for risk in &mut levels {
            (risk.var, risk.es) = (risk.var.scaled(volatility), risk.es.scaled(volatility));
        }
        Ok(levels)
    }
}
