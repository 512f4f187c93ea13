//! In-sample VaR and ES, by replaying the predictor over the fitted rows.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Model;
use crate::base::{Observer, Result, Risk, Unit};
use crate::fit::replay;
use crate::sample::Tables;

/// The fitted rows. They are single periods, or sums where `horizon_method` is `overlapping`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FittedValues {
    pub unit: Unit,
    /// Each row's date; absent when the dataset has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<Vec<String>>,
    /// Each row's number in the dataset, counted from 1.
    pub rows: Vec<usize>,
    /// The loss, in the units of the target; positive is bad.
    pub loss: Vec<f64>,
    /// One per level, in the order of the model's request.
    pub levels: Vec<FittedLevel>,
}

/// In-sample values at one level, a number per row.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FittedLevel {
    /// Probability that the loss stays at or below the VaR.
    pub level: f64,
    /// VaR: a loss in the units of the target.
    pub var: Vec<f64>,
    /// ES: a loss in the units of the target.
    pub es: Vec<f64>,
    /// Loss minus VaR, in the units of the target; positive on a violation.
    pub residuals: Vec<f64>,
}

impl Model {
    /// `tables` must hold the rows that existed when the model was fitted.
    pub fn fitted(&self, tables: &Tables, observer: &dyn Observer) -> Result<FittedValues> {
        let (model, (target, span)) = (&self.opened, self.as_fitted(tables)?);
        let sample = model.sample(&target, span)?;
        let loss = model.method.settings.horizon.fitted_losses(&sample.loss);
        let empty = |&level: &f64| FittedLevel {
            level,
            var: Vec::new(),
            es: Vec::new(),
            residuals: Vec::new(),
        };
        let mut levels: Vec<FittedLevel> = model.setup.levels.iter().map(empty).collect();
        let record = |loss: f64, risk: &[Risk]| {
            for (level, risk) in levels.iter_mut().zip(risk) {
                level.var.push(risk.var);
                level.es.push(risk.es);
                level.residuals.push(loss - risk.var);
            }
        };
        let (kind, rows) = (model.method.kind(), sample.rows_with(&loss));
        replay(kind, &model.setup, &model.fit.state, rows, observer, record)?;
        let table_rows = &sample.table_rows[..loss.len()];
        Ok(FittedValues {
            unit: self.request().target.unit(),
            index: sample
                .index
                .as_ref()
                .map(|index| index.select(table_rows).labels()),
            rows: table_rows.iter().map(|row| row + 1).collect(),
            levels: model.method.settings.in_request_order(levels),
            loss: loss.into_owned(),
        })
    }
}
