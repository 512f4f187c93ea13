//! Predictions from an origin, at given or known covariates.

use std::collections::{BTreeMap, HashMap};

use super::{Origin, Prediction, PredictionRequest, Predictions};
use crate::base::{ActsOn, Error, Limits, Notes, Observer, Result, Risk, Warning, codes, enforce};
use crate::fit::excess_loss_warning;
use crate::model::{IntervalSettings, not_finite, rearrange_estimates};

impl Origin {
    /// `as_of` and `revisions` are not read here: they chose this origin.
    pub fn predict(
        &self,
        request: &PredictionRequest,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Predictions> {
        if !(0.5..=0.9999).contains(&request.confidence) {
            return Err(Error::invalid(
                "/confidence",
                "`confidence` is a fraction from 0.5 to 0.9999, such as 0.95.",
            ));
        }
        let interval = IntervalSettings::new(request.confidence, request.interval);
        let mut warnings = self.warnings.clone();
        let points = match &request.points {
            Some(points) => self.read_points(points, limits)?,
            None => {
                let known = self.next.iter().cloned().collect::<Result<Vec<_>>>()?;
                let (values, doubts): (Vec<_>, Vec<_>) = known.into_iter().unzip();
                warnings.extend(doubts.into_iter().flatten());
                vec![values]
            }
        };
        let mut notes = Notes::default();
        let shares = self
            .model
            .0
            .fit
            .levels
            .iter()
            .map(|level| level.contributions.as_ref().map_or(0, Vec::len));
        let values = points.len().saturating_mul(shares.sum());
        enforce(
            values,
            limits.values,
            "values (points times levels times positions)",
            "/points",
        )?;
        let mut predictions: Vec<Prediction> = Vec::with_capacity(points.len());
        // A point that is repeated is computed once.
        let mut first_seen = HashMap::new();
        for (number, point) in points.iter().enumerate() {
            let key = || {
                point
                    .iter()
                    .map(|value| value.to_bits())
                    .collect::<Vec<_>>()
            };
            let first = if points.len() > 1 {
                *first_seen.entry(key()).or_insert(number)
            } else {
                0
            };
            predictions.push(match predictions.get(first) {
                Some(same) => same.clone(),
                None => self.predict_at(point, &interval, observer, &mut notes)?,
            });
        }
        let fitted = self.model.request();
        let risks = predictions.iter().flat_map(|prediction| &prediction.risk);
        let largest = risks.fold(0.0, |largest, risk| risk.es.value.max(largest));
        warnings.extend(excess_loss_warning(&fitted.target, fitted.tail, largest));
        warnings.extend(self.scaling_warning(&points));
        for (column, (name, [least, greatest])) in self.model.covariate_ranges().enumerate() {
            if points
                .iter()
                .any(|point| !(least..=greatest).contains(&point[column]))
            {
                let message = format!(
                    "`{name}` lies outside its fitted range, {least} to {greatest}, where the \
                     model has seen no data."
                );
                warnings.push(Warning::new(codes::EXTRAPOLATION, message));
            }
        }
        for warning in notes.warnings() {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        Ok(Predictions {
            tail: fitted.tail,
            horizon: fitted.horizon,
            origin: self.date.clone(),
            origin_row: self.row + 1,
            fitted_to: self.fitted_to.clone(),
            revisions: self.revisions.clone(),
            confidence: request.confidence,
            warnings,
            predictions,
        })
    }

    /// The covariates that are known at the origin, by name. A same-period one never is.
    pub fn known_covariates(&self) -> BTreeMap<String, f64> {
        let named = self.model.covariate_ranges().zip(&self.next);
        named
            .filter_map(|((name, _), next)| Some((name.to_owned(), next.as_ref().ok()?.0)))
            .collect()
    }

    /// The row of covariates that the kind is given at `point`.
    fn expand(&self, point: &[f64]) -> Result<Vec<f64>> {
        let design = &self.model.0.design;
        let mut expanded = Vec::with_capacity(design.width());
        design.expand(point.iter().copied(), &mut expanded);
        if !expanded.iter().all(|value| value.is_finite()) {
            return Err(not_finite());
        }
        expanded.extend(&self.derived);
        Ok(expanded)
    }

    /// Says when the square root of time scales much that is not volatility.
    fn scaling_warning(&self, points: &[Vec<f64>]) -> Option<Warning> {
        let (model, means) = (&self.model.0, self.means.as_ref()?);
        let horizon = model.settings.horizon;
        let var_at = |point: &[f64]| {
            let mut risk = vec![Risk::default(); model.setup.levels.len()];
            self.predictor
                .forecast(&self.expand(point).ok()?, &mut risk, &mut Notes::default());
            Some(risk[0].var)
        };
        let scenario: Vec<usize> = (model.design.covariates.iter().enumerate())
            .filter(|(_, it)| {
                it.acts_on
                    .map_or(it.periods_back() == 0, |on| on == ActsOn::Mean)
            })
            .map(|(column, _)| column)
            .collect();
        let names = scenario
            .iter()
            .map(|&column| format!("`{}`", model.design.names[column]));
        let names = names.collect::<Vec<_>>().join(", ");
        points.iter().find_map(|point| {
            let mut usual = point.clone();
            scenario
                .iter()
                .for_each(|&column| usual[column] = means.covariates[column]);
            let (var, usual) = (var_at(point)?, var_at(&usual)?);
            (horizon.scenario_warning(&names, var - usual, var))
                .or_else(|| horizon.drift_warning(&means.target, means.loss, usual))
        })
    }

    fn read_points(
        &self,
        points: &[BTreeMap<String, f64>],
        limits: &Limits,
    ) -> Result<Vec<Vec<f64>>> {
        enforce(points.len(), limits.points, "points", "/points")?;
        if points.is_empty() {
            return Err(Error::invalid(
                "/points",
                "Give at least one point, or leave `points` out for the next period.",
            ));
        }
        let model = &self.model.0;
        let names = model.design.plain_names();
        let read = |(number, point): (usize, &BTreeMap<String, f64>)| {
            let refuse = |code, fault: String| {
                let expected = if names.is_empty() {
                    "It has none".to_owned()
                } else {
                    format!("It takes `{}`", names.join("`, `"))
                };
                Error::new(code, format!("{fault} {expected}.")).at(format!("/points/{number}"))
            };
            if let Some(name) = point
                .keys()
                .find(|name| !names.contains(name) && !model.ignored.contains(name))
            {
                return Err(refuse(
                    codes::UNKNOWN_COVARIATE,
                    format!("The model has no covariate `{name}`."),
                ));
            }
            let value = |name: &String| {
                let missing = || {
                    refuse(
                        codes::MISSING_COVARIATE,
                        format!("The point lacks the model's covariate `{name}`."),
                    )
                };
                point.get(name).copied().ok_or_else(missing)
            };
            names.iter().map(value).collect()
        };
        points.iter().enumerate().map(read).collect()
    }

    fn predict_at(
        &self,
        point: &[f64],
        interval: &IntervalSettings,
        observer: &dyn Observer,
        notes: &mut Notes,
    ) -> Result<Prediction> {
        observer.check()?;
        let model = &self.model.0;
        let expanded = self.expand(point)?;
        let mut risk = self
            .predictor
            .estimate(&expanded, interval, observer, notes)?;
        rearrange_estimates(&mut risk, model.settings.horizon.factor(), notes)?;
        for (risk, stored) in risk.iter_mut().zip(&model.fit.levels) {
            risk.contributions.clone_from(&stored.contributions);
        }
        let forecast = self.predictor.target_forecast(&expanded, interval);
        if forecast.is_some_and(|forecast| !forecast.is_finite()) {
            return Err(not_finite());
        }
        Ok(Prediction {
            covariates: model
                .design
                .plain_names()
                .iter()
                .cloned()
                .zip(point.iter().copied())
                .collect(),
            risk: model.settings.in_request_order(risk),
            forecast,
        })
    }
}
