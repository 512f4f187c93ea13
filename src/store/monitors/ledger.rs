//! The rows of a monitor's ledger, and the targets that they belong to.

use chrono::{DateTime, Utc};
use serde_json::json;
use sqlx::Row;
use sqlx::postgres::PgRow;
use sqlx::types::Json;
use tailrisk_core::{LedgerRow, Risk, Target};
use uuid::Uuid;

use crate::store::packed::{pack, unpack};
use crate::store::pool::Connection;
use crate::store::{Result, Store, bigint, column};

const ROWS_PER_STATEMENT: usize = 10_000;

/// One version of a monitor's target.
#[derive(sqlx::FromRow)]
pub struct StoredTarget {
    pub monitor_id: Uuid,
    pub number: i32,
    pub target: Json<Target>,
    /// It is in force for the dates after this one, up to `until_micros`.
    pub after_micros: i64,
    pub until_micros: Option<i64>,
    /// Its units belong to the prices up to this date, as they stood at `set_at`.
    pub set_on_micros: i64,
    pub set_at: DateTime<Utc>,
}

fn read(row: PgRow) -> sqlx::Result<LedgerRow> {
    let values: Vec<f64> = unpack(row.try_get("risk")?).collect();
    let pairs = values.as_chunks().0.iter();
    Ok(LedgerRow {
        date: row.try_get("date_micros")?,
        origin: row.try_get("origin_micros")?,
        target: row.try_get("target_number")?,
        holdings: row.try_get("holdings_micros")?,
        loss: row.try_get("loss")?,
        risk: pairs.map(|&[var, es]| Risk { var, es }).collect(),
        limits: row.try_get::<Json<_>, _>("limits")?.0,
        revisions: row.try_get::<Json<_>, _>("revisions")?.0,
        issued_at: row.try_get("issued_at")?,
        backfilled: row.try_get("backfilled")?,
    })
}

impl Store {
    /// The number of the `last` latest rows in these monitors' ledgers, and their documents' size.
    pub async fn ledger_size(&self, ids: &[Uuid], last: usize) -> Result<(usize, usize)> {
        let query = sqlx::query_as(
            "SELECT count(*), coalesce(sum(octet_length(limits::text)), 0)
             FROM unnest($1::uuid[]) AS id, LATERAL (
                 SELECT limits FROM monitor_ledger WHERE monitor_id = id
                 ORDER BY date_micros DESC LIMIT $2) AS latest",
        );
        let query = query.bind(ids).bind(bigint(last));
        let (rows, bytes): (i64, i64) = query.fetch_one(&self.pool).await?;
        Ok((rows as usize, bytes as usize))
    }

    /// The ledger's last date before `date`.
    pub async fn ledger_date_before(&self, id: Uuid, date: i64) -> Result<Option<i64>> {
        let query = sqlx::query_scalar(
            "SELECT max(date_micros) FROM monitor_ledger
             WHERE monitor_id = $1 AND date_micros < $2",
        );
        Ok(query.bind(id).bind(date).fetch_one(&self.pool).await?)
    }

    /// Up to `last` latest rows, oldest first, as they stood at one moment.
    pub async fn ledger(&self, id: Uuid, last: usize) -> Result<Vec<LedgerRow>> {
        let query = sqlx::query(
            "SELECT * FROM monitor_ledger WHERE monitor_id = $1 ORDER BY date_micros DESC LIMIT $2",
        );
        let query = query.bind(id).bind(bigint(last));
        let rows = query.try_map(read).fetch_all(&self.pool).await?;
        Ok(rows.into_iter().rev().collect())
    }

    /// For each monitor, its latest target's number and a date: the first `most` targets that are
    /// in force after that date, in order. Earlier ones are not read.
    pub async fn targets(
        &self,
        wanted: &[(Uuid, i32, i64)],
        most: usize,
    ) -> Result<Vec<StoredTarget>> {
        let query = sqlx::query_as(
            "SELECT chosen.*
             FROM unnest($1::uuid[], $2::int[], $3::bigint[]) AS wanted (id, latest, after),
             LATERAL (
                 SELECT * FROM (
                     SELECT *, lead(after_micros) OVER (ORDER BY number) AS until_micros
                     FROM monitor_targets
                     WHERE monitor_id = id AND number <= latest AND number >= coalesce((
                         SELECT number FROM monitor_targets
                         WHERE monitor_id = id AND number <= latest AND after_micros <= after
                         ORDER BY number DESC LIMIT 1), 0)
                 ) AS later
                 WHERE until_micros IS NULL OR until_micros > after_micros
                 ORDER BY number LIMIT $4
             ) AS chosen
             ORDER BY number",
        )
        .bind(column(wanted, |it| it.0))
        .bind(column(wanted, |it| it.1))
        .bind(column(wanted, |it| it.2))
        .bind(most as i64);
        Ok(query.fetch_all(&self.pool).await?)
    }
}

pub async fn remove(transaction: &mut Connection, id: Uuid, dates: &[i64]) -> Result<()> {
    let sql = "DELETE FROM monitor_ledger WHERE monitor_id = $1 AND date_micros = ANY($2)";
    let query = sqlx::query(sql).bind(id).bind(dates);
    Ok(query.execute(transaction).await.map(drop)?)
}

/// Adds rows, or replaces those of the same dates.
pub async fn write(transaction: &mut Connection, rows: &[(Uuid, &LedgerRow)]) -> Result<()> {
    let packed =
        |(_, row): &(_, &LedgerRow)| pack(column(&row.risk, |it| [it.var, it.es]).as_flattened());
    for rows in rows.chunks(ROWS_PER_STATEMENT) {
        sqlx::query(
            "INSERT INTO monitor_ledger
                 (monitor_id, date_micros, target_number, loss, risk, issued_at, backfilled,
                  origin_micros, limits, revisions, holdings_micros)
             SELECT * FROM unnest($1::uuid[], $2::bigint[], $3::int[], $4::float8[], $5::bytea[],
                                  $6::timestamptz[], $7::bool[], $8::bigint[], $9::text[]::json[],
                                  $10::text[]::json[], $11::bigint[])
             ON CONFLICT (monitor_id, date_micros) DO UPDATE
             SET target_number = excluded.target_number, loss = excluded.loss, risk = excluded.risk,
                 issued_at = excluded.issued_at, backfilled = excluded.backfilled,
                 origin_micros = excluded.origin_micros, limits = excluded.limits,
                 revisions = excluded.revisions, holdings_micros = excluded.holdings_micros",
        )
        .bind(column(rows, |(id, _)| *id))
        .bind(column(rows, |(_, row)| row.date))
        .bind(column(rows, |(_, row)| row.target))
        .bind(column(rows, |(_, row)| row.loss))
        .bind(column(rows, packed))
        .bind(column(rows, |(_, row)| row.issued_at))
        .bind(column(rows, |(_, row)| row.backfilled))
        .bind(column(rows, |(_, row)| row.origin))
        .bind(column(rows, |(_, row)| json!(row.limits).to_string()))
        .bind(column(rows, |(_, row)| json!(row.revisions).to_string()))
        .bind(column(rows, |(_, row)| row.holdings))
        .execute(&mut *transaction)
        .await?;
    }
    Ok(())
}
