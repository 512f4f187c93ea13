//! A method applied to losses that were computed, such as a book's over its scenarios.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::rolling::{Schedule, roll};
use crate::base::{
    Estimate, HorizonMethod, IntervalMethod, Result, Risk, Step, Tail, Warning, codes, enforce,
    varies,
};
use crate::fit::{Context, Method, Prepared};
use crate::model::not_finite;
use crate::predict::{NextRow, Opened, Outlook, Source, default_confidence};
use crate::sample::{Index, Series, Table};

#[derive(Clone, Debug, Default)]
pub struct Losses {
    pub index: Option<Index>,
    /// Over one row each, oldest first.
    pub loss: Vec<f64>,
    /// The first rows, which are read but not fitted.
    pub lead_in: usize,
    /// For `overlapping`: the loss over the horizon from each row on, in place of a sum.
    pub summed: Option<Vec<f64>>,
    /// The net value, if all positions are on one side.
    pub value: Option<f64>,
}

/// What is asked of a forecast.
#[derive(Clone, Debug)]
pub struct Ask {
    /// At most one. Default: the covariates known at the origin.
    pub points: Option<Vec<BTreeMap<String, f64>>>,
    pub confidence: f64,
}

impl Default for Ask {
    fn default() -> Self {
        Self {
            points: None,
            confidence: default_confidence(),
        }
    }
}

/// VaR and ES with their intervals.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RiskEstimates {
    pub var: Estimate,
    pub es: Estimate,
}

impl RiskEstimates {
    pub(crate) fn values(&self) -> Risk {
        Risk {
            var: self.var.value,
            es: self.es.value,
        }
    }
}

pub struct Forecast {
    /// In the request's order of levels.
    pub risk: Vec<RiskEstimates>,
    pub covariates: BTreeMap<String, f64>,
    pub warnings: Vec<Warning>,
}

impl Forecast {
    pub fn values(&self) -> Vec<Risk> {
        self.risk.iter().map(RiskEstimates::values).collect()
    }

    /// Fits the rows of `outlook`, and predicts from its origin, after every check of the data.
    pub(super) fn of(
        method: &Method,
        (source, target): (Source<'_>, &Series<'_>),
        outlook: &Outlook,
        ask: &Ask,
        context: Context<'_>,
    ) -> Result<Self> {
        let points = ask.points.as_deref();
        enforce(points.map_or(0, <[_]>::len), 1, "points", "/points")?;
        // Damaged data is the likelier cause of a fit that fails.
        target.check_origin(outlook.end, outlook.moment)?;
        let model = Opened::fit(method, target, outlook.fitted.clone(), context)?;
        let origin = model.reviewed_origin(source, target, outlook, context)?;
        let (interval, limits) = (IntervalMethod::default(), context.limits);
        let mut reply =
            origin.predict_points(points, ask.confidence, interval, limits, context.observer)?;
        let is_dropped = |it: &&Warning| it.code == codes::ROWS_DROPPED;
        (reply.warnings).extend(model.fit.warnings.iter().filter(is_dropped).cloned());
        let prediction = reply.predictions.swap_remove(0);
        let risk = prediction.risk.iter().map(|it| RiskEstimates {
            var: it.var,
            es: it.es,
        });
        Ok(Self {
            risk: risk.collect(),
            covariates: prediction.covariates,
            warnings: reply.warnings,
        })
    }
}

impl Losses {
    /// Those that `method` is fitted to.
    pub fn of_window(&self, method: &Method) -> Vec<f64> {
        self.alike(self.summed.as_ref().unwrap_or(&self.loss), method)
    }

    /// The same for another `loss` on these scenarios.
    pub fn alike(&self, loss: &[f64], method: &Method) -> Vec<f64> {
        let loss = &loss[self.lead_in..];
        match self.summed {
            Some(_) => loss.to_vec(),
            None => method.settings.horizon.fitted_losses(loss).into(),
        }
    }

    /// Gives `work` the method and the series to fit, and what to multiply their figures by.
    fn fitted<T>(
        &self,
        method: &Method,
        context: Context<'_>,
        work: impl FnOnce(&Method, &Series<'_>, f64) -> Result<T>,
    ) -> Result<T> {
        let mut method = method.clone();
        let horizon = &mut method.settings.horizon;
        let compounds = horizon.compound.is_some();
        let value = self.value.filter(|&it| it != 0.0);
        // Simulated paths compound as returns on the net value, whose sign gives the side.
        let capital = value.filter(|_| compounds && horizon.method == HorizonMethod::Simulation);
        let scale = capital.map_or(1.0, f64::abs);
        let is_short = capital.is_some_and(|it| it < 0.0);
        let tail = if is_short { Tail::Upper } else { Tail::Lower };
        let summed = self.summed.clone().filter(|_| compounds);
        horizon.compound = (capital.is_some() || summed.is_some()).then_some(tail);
        horizon.ceiling = value.filter(|&it| it > 0.0).map(|it| it / scale);
        method.settings.tail = tail;

        let mut table = Table::from_columns(self.index.clone(), Vec::new());
        table.rows = self.loss.len();
        let values = self.loss.iter().map(|loss| tail.sign() * loss / scale);
        let mut series = Series::of_values(context.datasets(), &table, values.collect());
        series.summed = summed;
        work(&method, &series, scale).map_err(|mut error| {
            error
                .pointer
                .take_if(|pointer| pointer.starts_with("/target"));
            error
        })
    }

    /// The loss over the horizon, if the first `rows` rows need no model.
    fn certain(&self, method: &Method, rows: usize) -> Option<Vec<Risk>> {
        let loss = self.loss.get(self.lead_in..rows)?;
        let certain = loss.first().filter(|_| !varies(loss))?;
        let loss = certain * method.settings.horizon.periods as f64 + 0.0;
        let risk = Risk {
            var: loss,
            es: loss,
        };
        Some(vec![risk; method.settings.levels.len()])
    }
}

impl Method {
    /// What a model fitted to the losses would predict.
    pub fn forecast(&self, losses: &Losses, ask: &Ask, context: Context<'_>) -> Result<Forecast> {
        let rows = losses.loss.len();
        if let Some(risk) = losses.certain(self, rows) {
            let sure = |it: &Risk| Estimate::symmetric(it.var, 0.0, 0.0);
            let risk = risk
                .iter()
                .map(sure)
                .map(|var| RiskEstimates { var, es: var });
            return Ok(Forecast {
                risk: risk.collect(),
                covariates: BTreeMap::new(),
                warnings: Vec::new(),
            });
        }
        losses.fitted(self, context, |method, series, scale| {
            let outlook = Outlook {
                fitted: losses.lead_in..rows,
                end: rows,
                moment: rows
                    .checked_sub(1)
                    .map_or(0, |last| series.table.moment(last)),
            };
            let source = (Source::Computed(series), series);
            let mut forecast = Forecast::of(method, source, &outlook, ask, context)?;
            for RiskEstimates { var, es } in &mut forecast.risk {
                (*var, *es) = (var.scaled(scale), es.scaled(scale));
            }
            Ok(forecast)
        })
    }

    /// The values of [`Self::forecast`], without the work of inference where that can be spared.
    pub fn point(&self, losses: &Losses, ask: &Ask, context: Context<'_>) -> Result<Vec<Risk>> {
        let rows = losses.loss.len();
        if ask.points.is_some() || losses.certain(self, rows).is_some() {
            return Ok(self.forecast(losses, ask, context)?.values());
        }
        losses.fitted(self, context, |method, series, scale| {
            let prepared = Prepared::whole(method, series, losses.lead_in..rows, context)?;
            let next = NextRow::new(&prepared.design, series, rows - 1)?;
            let row = next.at(&prepared.design, &next.known()?);
            let risk = prepared.point(&row, &Step::silent(context.observer))?;
            let risk = risk.into_iter().map(|it| it.rescaled(0.0, scale));
            Ok(method.settings.in_request_order(risk.collect()))
        })
    }

    /// Refuses what cannot be fitted, as far as that is known beforehand.
    pub fn check(&self, losses: &Losses, context: Context<'_>) -> Result<()> {
        let rows = losses.loss.len();
        if losses.certain(self, rows).is_some() {
            return Ok(());
        }
        losses.fitted(self, context, |method, series, _| {
            Prepared::whole(method, series, losses.lead_in..rows, context).map(drop)
        })
    }

    /// Forecasts a horizon apart from one fit. The last rows of `losses` are their outcomes.
    pub fn run(
        &self,
        losses: &Losses,
        forecasts: usize,
        context: Context<'_>,
    ) -> Result<Vec<Vec<Risk>>> {
        let (periods, levels) = (self.settings.horizon.periods, self.settings.levels.len());
        let (rows, first) = (losses.loss.len(), losses.loss.len() - forecasts * periods);
        if let Some(risk) = losses.certain(self, first) {
            return Ok(vec![risk; forecasts]);
        }
        losses.fitted(self, context, |method, series, scale| {
            let mut prepared = Prepared::new(method, series, losses.lead_in..rows, context)?;
            let known = &prepared.sample.table_rows;
            let starts = (first..rows).step_by(periods);
            let places: Vec<_> = starts.map(|row| known.binary_search(&row).ok()).collect();
            let window = known.partition_point(|&row| row < first);
            prepared.check_fit_on(window)?;
            let schedule = Schedule {
                refit_every: forecasts,
                ..Schedule::of(Vec::new(), window)
            };
            let rolled = roll(
                &prepared,
                &places,
                &schedule,
                &Step::silent(context.observer),
            )?;
            if let Some((_, error)) = rolled.first_failure {
                return Err(error);
            }
            let scaled = |risk: &[Risk]| risk.iter().map(|it| it.rescaled(0.0, scale)).collect();
            match rolled.risk.iter().any(|risk| risk.var.is_finite()) {
                true => Ok(rolled.risk.chunks(levels).map(scaled).collect()),
                false => Err(not_finite()),
            }
        })
    }
}
