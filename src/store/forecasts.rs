//! The forecasts of backtests and evaluations, one row for each run.

use sqlx::Row;
use tailrisk_core::{Index, RunForecasts};
use uuid::Uuid;

use super::packed::{pack, unpack};
use super::{Result, Store};

/// The columns of the table, with an entry for each run.
#[derive(Default)]
pub struct PackedForecasts {
    pub(super) has_times: Vec<Option<bool>>,
    pub(super) index: Vec<Vec<u8>>,
    pub(super) loss: Vec<Vec<u8>>,
    pub(super) var: Vec<Vec<u8>>,
    pub(super) es: Vec<Option<Vec<u8>>>,
}

impl PackedForecasts {
    pub fn new(runs: Vec<RunForecasts>) -> Self {
        let mut packed = Self::default();
        for run in runs {
            packed
                .has_times
                .push(run.index.as_ref().map(|index| index.has_times));
            packed.index.push(match &run.index {
                Some(index) => pack(&index.micros),
                None => pack(&run.rows.iter().map(|&row| row as i64).collect::<Vec<_>>()),
            });
            packed.loss.push(pack(&run.loss));
            packed.var.push(pack(&run.var));
            packed.es.push(run.es.as_deref().map(pack));
        }
        packed
    }
}

impl Store {
    /// `rows` is filled only when the forecasts have no dates.
    pub async fn forecasts(&self, job: Uuid, run: u32) -> Result<Option<RunForecasts>> {
        let row = sqlx::query(
            "SELECT has_times, index, loss, var, es FROM forecasts WHERE job_id = $1 AND run = $2",
        )
        .bind(job)
        .bind(i64::from(run))
        .fetch_optional(&self.pool)
        .await?;
        let Some(row) = row else { return Ok(None) };
        let index = unpack::<i64>(row.try_get("index")?);
        let (index, rows) = match row.try_get("has_times")? {
            Some(has_times) => (
                Some(Index {
                    micros: index.collect(),
                    has_times,
                }),
                Vec::new(),
            ),
            None => (None, index.map(|row| row as usize).collect()),
        };
        let es: Option<&[u8]> = row.try_get("es")?;
        Ok(Some(RunForecasts {
            index,
            rows,
            loss: unpack(row.try_get("loss")?).collect(),
            var: unpack(row.try_get("var")?).collect(),
            es: es.map(|es| unpack(es).collect()),
        }))
    }
}
