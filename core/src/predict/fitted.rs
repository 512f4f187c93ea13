//! In-sample VaR and ES, by replaying the predictor over the fitted rows.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Model;
use crate::models::interface::{Kind, Risk, Rows, Setup};
use crate::models::settle::settle;
use crate::warning::times_in_words;
use crate::{Error, InSample, Monitor, Notes, Result, Tables, Unmonitored, Warning};

/// A quantile fit passes through a few rows, which rounding must not turn into violations.
const INTERPOLATION_TOLERANCE: f64 = 1e-6;

/// The fitted rows. They are single periods, or sums where `horizon_method` is `overlapping`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FittedValues {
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

fn replay(
    kind: &dyn Kind,
    setup: &Setup,
    state: &Value,
    rows: Rows<'_>,
    monitor: &dyn Monitor,
    mut visit: impl FnMut(f64, &[Risk]),
) -> Result<Notes> {
    let mut predictor = kind.predictor(
        &Setup {
            simulated_periods: 1,
            ..setup.clone()
        },
        state,
    )?;
    let mut risk = vec![Risk::default(); setup.levels.len()];
    let mut notes = Notes::default();
    for (row, &loss) in rows.loss.iter().enumerate() {
        if row % 1024 == 0 {
            monitor.check()?;
        }
        predictor.forecast(rows.covariates_at(row), &mut risk, &mut notes);
        if !settle(&mut risk, 1.0, &mut notes) {
            return Err(Error::fit_failed(
                "The fit gives no finite VaR and ES on some of its own rows.",
            ));
        }
        visit(loss, &risk);
        predictor.observe(loss, rows.covariates_at(row));
    }
    Ok(notes)
}

/// The summary per ascending level, and what the replay noted.
pub fn in_sample(
    kind: &dyn Kind,
    setup: &Setup,
    state: &Value,
    rows: Rows<'_>,
    monitor: &dyn Monitor,
) -> Result<(Vec<InSample>, Vec<Warning>)> {
    let tolerance = INTERPOLATION_TOLERANCE * rows.loss.iter().map(|loss| loss.abs()).sum::<f64>()
        / rows.len() as f64;
    let mut totals = vec![(0usize, 0.0, 0.0); setup.levels.len()];
    let notes = replay(kind, setup, state, rows, monitor, |loss, risk| {
        for ((violations, error, absolute_error), risk) in totals.iter_mut().zip(risk) {
            if loss > risk.var + tolerance {
                *violations += 1;
                *error += loss - risk.es;
                *absolute_error += (loss - risk.es).abs();
            }
        }
    })?;
    let summaries = totals
        .into_iter()
        .map(|(violations, error, absolute_error)| InSample {
            violations,
            violation_rate: violations as f64 / rows.len() as f64,
            es_error_mean: (violations > 0).then(|| error / violations as f64),
            es_error_mae: (violations > 0).then(|| absolute_error / violations as f64),
        });
    let warnings = notes.counts().iter().map(|(note, times)| {
        Warning::new(
            note.code,
            format!(
                "On the fitted rows, {}: {}",
                times_in_words(*times),
                note.message
            ),
        )
    });
    Ok((summaries.collect(), warnings.collect()))
}

impl Model {
    /// `tables` must hold the rows that existed when the model was fitted.
    pub fn fitted(&self, tables: &Tables) -> Result<FittedValues> {
        let model = &self.0;
        let sample = model.sample(
            tables,
            &model.target(tables)?,
            model.fit.first_row..model.fit.last_row + 1,
        )?;
        let loss = model.settings.horizon.fitted_losses(&sample.loss);
        let rows = Rows {
            loss: &loss,
            ..sample.rows(0).slice(0..loss.len())
        };
        let empty = |&level: &f64| FittedLevel {
            level,
            var: Vec::new(),
            es: Vec::new(),
            residuals: Vec::new(),
        };
        let mut levels: Vec<FittedLevel> = model.setup.levels.iter().map(empty).collect();
        replay(
            model.kind(),
            &model.setup,
            &model.fit.state,
            rows,
            &Unmonitored,
            |loss, risk| {
                for (level, risk) in levels.iter_mut().zip(risk) {
                    level.var.push(risk.var);
                    level.es.push(risk.es);
                    level.residuals.push(loss - risk.var);
                }
            },
        )?;
        let table_rows = &sample.table_rows[..loss.len()];
        Ok(FittedValues {
            index: sample
                .index
                .as_ref()
                .map(|index| index.select(table_rows).labels()),
            rows: table_rows.iter().map(|row| row + 1).collect(),
            levels: model.settings.in_request_order(levels),
            loss: loss.into_owned(),
        })
    }
}
