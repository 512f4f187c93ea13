//! The forecasts of backtests and evaluations: packed arrays, in parts of bounded length.

use std::ops::Range;

use sqlx::Row;
use tailrisk_core::{Index, RunForecasts};
use uuid::Uuid;

use super::packed::{WIDTH, pack, unpack};
use super::pool::Connection;
use super::{BATCH_BYTES, Result, Store, column};

/// A forecast is four numbers: its date, the loss, VaR and ES.
pub(super) const FORECAST_BYTES: usize = 4 * WIDTH;
const PART_ROWS: usize = BATCH_BYTES / FORECAST_BYTES;

/// Some rows of a run, with the numbers of the run and of this part of it.
type Part<'a> = (&'a RunForecasts, Range<usize>, i32, i32);

/// Writes nothing if the job has ended or gone.
pub(super) async fn write(to: &mut Connection, job: Uuid, runs: &[RunForecasts]) -> Result<()> {
    let mut parts = Vec::new();
    for (number, run) in (0..).zip(runs) {
        let starts = (0..run.loss.len().max(1)).step_by(PART_ROWS);
        let rows = starts.map(|start| start..run.loss.len().min(start + PART_ROWS));
        parts.extend(rows.zip(0..).map(|(rows, part)| (run, rows, number, part)));
    }
    let longest = parts.iter().map(|it| it.1.len()).fold(1, usize::max);
    let index = |(run, rows, ..): &Part| match &run.index {
        Some(index) => pack(&index.micros[rows.clone()]),
        None => pack(&column(&run.rows[rows.clone()], |&row| row as i64)),
    };
    let es = |(run, rows, ..): &Part| Some(pack(&run.es.as_ref()?[rows.clone()]));
    for batch in parts.chunks(PART_ROWS / longest) {
        sqlx::query(
            "INSERT INTO forecasts (job_id, run, part, has_times, index, loss, var, es)
             SELECT * FROM
                 (SELECT id FROM jobs WHERE id = $1 AND finished_at IS NULL FOR KEY SHARE) AS job,
                 unnest($2::int[], $3::int[], $4::boolean[],
                        $5::bytea[], $6::bytea[], $7::bytea[], $8::bytea[])
             ON CONFLICT DO NOTHING",
        )
        .bind(job)
        .bind(column(batch, |it| it.2))
        .bind(column(batch, |it| it.3))
        .bind(column(batch, |it| Some(it.0.index.as_ref()?.has_times)))
        .bind(column(batch, index))
        .bind(column(batch, |it| pack(&it.0.loss[it.1.clone()])))
        .bind(column(batch, |it| pack(&it.0.var[it.1.clone()])))
        .bind(column(batch, es))
        .execute(&mut *to)
        .await?;
    }
    Ok(())
}

impl Store {
    /// The number of forecasts in a run, if there is such a run.
    pub async fn forecast_count(&self, job: Uuid, run: u32) -> Result<Option<usize>> {
        let sql = "SELECT sum(octet_length(loss)) FROM forecasts WHERE job_id = $1 AND run = $2";
        let query = sqlx::query_scalar(sql).bind(job).bind(i64::from(run));
        let bytes: Option<i64> = query.fetch_one(&self.pool).await?;
        Ok(bytes.map(|bytes| bytes as usize / WIDTH))
    }

    /// Reads a run of `count` forecasts. `rows` is filled only when they have no dates.
    pub async fn forecasts(
        &self,
        job: Uuid,
        run: u32,
        count: usize,
    ) -> Result<Option<RunForecasts>> {
        let (mut index, mut has_times, mut es) = (Vec::with_capacity(count), None, None);
        let (mut loss, mut var) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for part in 0.. {
            let query = sqlx::query(
                "SELECT has_times, index, loss, var, es FROM forecasts
                 WHERE job_id = $1 AND run = $2 AND part = $3",
            );
            let query = query.bind(job).bind(i64::from(run)).bind::<i32>(part);
            let Some(row) = query.fetch_optional(&self.pool).await? else {
                return Ok(None);
            };
            has_times = row.try_get("has_times")?;
            index.extend(unpack::<i64>(row.try_get("index")?));
            loss.extend(unpack::<f64>(row.try_get("loss")?));
            var.extend(unpack::<f64>(row.try_get("var")?));
            if let Some(packed) = row.try_get("es")? {
                let es = es.get_or_insert_with(|| Vec::with_capacity(count));
                es.extend(unpack::<f64>(packed));
            }
            if loss.len() >= count {
                break;
            }
        }
        let (index, rows) = match has_times {
            Some(has_times) => {
                let micros = index.into();
                (Some(Index { micros, has_times }), Vec::new())
            }
            None => (None, index.into_iter().map(|row| row as usize).collect()),
        };
        Ok(Some(RunForecasts {
            index,
            rows,
            loss,
            var,
            es,
        }))
    }
}
