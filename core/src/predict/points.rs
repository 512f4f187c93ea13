//! Predictions from an origin, at given or known covariates.

use std::collections::{BTreeMap, HashMap};

use super::{Origin, Prediction, PredictionRequest, Predictions};
use crate::base::{
    Error, IntervalMethod, Limits, Notes, Observer, Result, Warning, add_unseen, codes, enforce,
};
use crate::model::{IntervalSettings, not_finite, rearrange_estimates};

impl Origin {
    /// `as_of` and `revisions` are not read here: they chose this origin.
    pub fn predict(
        &self,
        request: &PredictionRequest,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Predictions> {
        let (points, confidence) = (request.points.as_deref(), request.confidence);
        self.predict_points(points, confidence, request.interval, limits, observer)
    }

    /// Without `given` points, the covariates are those known at the origin.
    pub fn predict_points(
        &self,
        given: Option<&[BTreeMap<String, f64>]>,
        confidence: f64,
        method: IntervalMethod,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<Predictions> {
        if !(0.5..=0.9999).contains(&confidence) {
            return Err(Error::invalid(
                "/confidence",
                "`confidence` is a fraction from 0.5 to 0.9999, such as 0.95.",
            ));
        }
        let interval = IntervalSettings::new(confidence, method);
        let mut warnings = self.warnings.clone();
        let points = match given {
            Some(points) => self.read_points(points, limits)?,
            None => {
                let doubts = self.next.plain.iter().flatten().flat_map(|it| &it.1);
                warnings.extend(doubts.cloned());
                vec![self.next.known()?]
            }
        };
        let (model, settings) = (&self.model, &self.model.method.settings);
        let mut notes = Notes::default();
        let shares =
            (model.fit.levels.iter()).map(|it| it.contributions.as_ref().map_or(0, Vec::len));
        let values = points.len().saturating_mul(shares.sum());
        limits.check_values(values, "points times levels times positions", "/points")?;
        let mut predictions: Vec<Prediction> = Vec::with_capacity(points.len());
        // A point that is repeated is computed once.
        let mut first_seen = HashMap::new();
        for (number, point) in points.iter().enumerate() {
            let key = || Vec::from_iter(point.iter().map(|value| value.to_bits()));
            let first = match points.len() {
                1 => 0,
                _ => *first_seen.entry(key()).or_insert(number),
            };
            predictions.push(match predictions.get(first) {
                Some(same) => same.clone(),
                None => {
                    self.check_rivals(given.map(|_| &point[..]))?;
                    self.predict_at(point, &interval, observer, &mut notes)?
                }
            });
        }
        if let Some((name, mean)) = &self.drift {
            let lowest = predictions[0].risk.iter().map(|risk| risk.var.value);
            let lowest = lowest.fold(f64::INFINITY, f64::min);
            warnings.extend(settings.horizon.drift_warning(name, *mean, lowest));
        }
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
        add_unseen(&mut warnings, notes.warnings());
        Ok(Predictions {
            tail: settings.tail,
            unit: self.unit,
            horizon: settings.horizon.periods as u32,
            origin: self.date.clone(),
            origin_row: self.row + 1,
            fitted_to: self.fitted_to.clone(),
            revisions: self.revisions.clone(),
            known_covariates: self.known_covariates(),
            confidence,
            warnings,
            predictions,
        })
    }

    /// The covariates that are known at the origin, by name. A same-period one never is.
    pub fn known_covariates(&self) -> BTreeMap<String, f64> {
        let named = self.model.covariate_ranges().zip(&self.next.plain);
        named
            .filter_map(|((name, _), next)| Some((name.to_owned(), next.as_ref().ok()?.0)))
            .collect()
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
        let names = self.model.design.plain_names();
        let read = |(number, point): (usize, &BTreeMap<String, f64>)| {
            let refuse = |code, fault: String| {
                let expected = match names {
                    [] => "It has none".to_owned(),
                    _ => format!("It takes `{}`", names.join("`, `")),
                };
                Error::new(code, format!("{fault} {expected}.")).at(format!("/points/{number}"))
            };
            if let Some(name) = point.keys().find(|name| !names.contains(name)) {
                let fault = format!("The model has no covariate `{name}`.");
                return Err(refuse(codes::UNKNOWN_COVARIATE, fault));
            }
            let value = |name: &String| {
                point.get(name).copied().ok_or_else(|| {
                    let fault = format!("The point lacks the model's covariate `{name}`.");
                    refuse(codes::MISSING_COVARIATE, fault)
                })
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
        let (model, settings) = (&self.model, &self.model.method.settings);
        let expanded = self.next.at(&model.design, point);
        if !(expanded[..model.design.names.len()].iter()).all(|value| value.is_finite()) {
            return Err(not_finite());
        }
        let mut risk = self
            .predictor
            .estimate(&expanded, interval, observer, notes)?;
        if let Some(clustering) = &self.clustering {
            clustering.widen(&mut risk, &model.setup, &expanded, interval);
        }
        rearrange_estimates(&mut risk, settings.horizon.factor(), notes)?;
        for (risk, stored) in risk.iter_mut().zip(&model.fit.levels) {
            risk.contributions.clone_from(&stored.contributions);
        }
        (settings.horizon).finish_estimates(&mut risk, model.fit.serial_factor, notes)?;
        let forecast = self.predictor.target_forecast(&expanded, interval);
        if forecast.is_some_and(|forecast| !forecast.is_finite()) {
            return Err(not_finite());
        }
        let names = model.design.plain_names().iter().cloned();
        Ok(Prediction {
            covariates: names.zip(point.iter().copied()).collect(),
            risk: settings.in_request_order(risk),
            forecast,
        })
    }
}
