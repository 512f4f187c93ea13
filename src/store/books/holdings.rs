//! A book's holdings, by date and revision.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;
use sqlx::Row;
use sqlx::postgres::PgRow;
use sqlx::types::Json;
use tailrisk_core::{Rescaling, StoredHoldings};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{BookRecord, Day, advance};
use crate::store::audit::{self, Author};
use crate::store::idempotency::{self, IdempotencyKey, Owner};
use crate::store::jobs::Input;
use crate::store::pool::Connection;
use crate::store::{BATCH_BYTES, Result, Store, bigint, column};

const DATES_PER_STATEMENT: usize = 50;

/// A date that has holdings of its own.
#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[schema(as = HoldingsDate)]
pub struct HoldingsRecord {
    #[schema(value_type = String)]
    pub date: Day,
    /// The revision of the book that brought them, and when.
    pub revision: i32,
    pub created_at: DateTime<Utc>,
    /// How many are held.
    #[sqlx(try_from = "i32")]
    pub positions: usize,
    /// As stated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nav: Option<f64>,
    #[serde(skip)]
    #[sqlx(try_from = "i32")]
    pub text_bytes: usize,
}

/// What one revision does to a book's holdings.
#[derive(Default)]
pub struct HoldingsChange {
    /// The dates whose holdings are replaced or withdrawn.
    pub replaced: Vec<i64>,
    pub added: Vec<StoredHoldings>,
    pub datasets: Vec<Uuid>,
    /// For the audit trail.
    pub action: &'static str,
    pub before: Value,
    pub after: Value,
}

macro_rules! select_holdings {
    ($rest:literal) => {
        concat!(
            "WITH held AS NOT MATERIALIZED (SELECT * FROM book_holdings WHERE book_id = $1 AND",
            in_revision!("$2"),
            ") SELECT date_micros AS date, revision, created_at, position_count AS positions, nav,
                      text_bytes FROM held ",
            $rest
        )
    };
}

impl Store {
    /// In order of date: those in force on any of `days`, and the next.
    pub async fn holdings_in(
        &self,
        book: &BookRecord,
        days: RangeInclusive<i64>,
        limit: usize,
    ) -> Result<Vec<HoldingsRecord>> {
        let query = sqlx::query_as(select_holdings!(
            "WHERE date_micros
                 BETWEEN coalesce((SELECT max(date_micros) FROM held WHERE date_micros <= $3), $3)
                 AND coalesce((SELECT min(date_micros) FROM held WHERE date_micros > $4), $4)
             ORDER BY date_micros LIMIT $5"
        ));
        let query = query.bind(book.id).bind(book.revision as i32);
        let query = query.bind(days.start()).bind(days.end());
        Ok(query.bind(bigint(limit)).fetch_all(&self.pool).await?)
    }

    /// Those dated before `before`, newest first.
    pub async fn holdings_before(
        &self,
        book: &BookRecord,
        before: i64,
        limit: u32,
    ) -> Result<Vec<HoldingsRecord>> {
        let query = sqlx::query_as(select_holdings!(
            "WHERE date_micros < $3 ORDER BY date_micros DESC LIMIT $4"
        ));
        let query = query.bind(book.id).bind(book.revision as i32);
        let query = query.bind(before).bind(i64::from(limit));
        Ok(query.fetch_all(&self.pool).await?)
    }

    /// Gives fewer than were asked for only if the book has been deleted.
    pub async fn holdings(&self, id: Uuid, all: &[HoldingsRecord]) -> Result<Vec<StoredHoldings>> {
        let bytes = |it: &HoldingsRecord| it.text_bytes + 20 * it.positions + 1;
        let largest = all.iter().map(bytes).max().unwrap_or(1);
        let mut sets = Vec::with_capacity(all.len());
        for batch in all.chunks(BATCH_BYTES.div_ceil(largest)) {
            let rows = sqlx::query(
                "SELECT * FROM unnest($2::bigint[], $3::int[]) AS asked (date_micros, revision)
                 JOIN book_holdings USING (date_micros, revision)
                 WHERE book_id = $1 AND date_micros = ANY($2) ORDER BY date_micros",
            )
            .bind(id)
            .bind(column(batch, |it| it.date.0))
            .bind(column(batch, |it| it.revision));
            sets.extend(rows.try_map(read).fetch_all(&self.pool).await?);
        }
        Ok(sets)
    }

    /// The name, terms and first date of everything that is held on any date.
    pub async fn ever_held(&self, id: Uuid) -> Result<Vec<(String, String, i64)>> {
        let query = sqlx::query_as(
            "SELECT name, terms, min(date_micros) FROM book_openings WHERE book_id = $1
             GROUP BY name, terms",
        );
        Ok(query.bind(id).fetch_all(&self.pool).await?)
    }

    /// Makes a revision, unless the change is empty. False if the book has changed or gone since it
    /// was `seen`, or another call has taken the key.
    pub async fn change_holdings(
        &self,
        seen: &BookRecord,
        change: &HoldingsChange,
        keyed_reply: Option<(&IdempotencyKey, &str)>,
        author: &Author,
    ) -> Result<bool> {
        let (id, revision) = (seen.id, seen.revision as i32 + 1);
        let (mut transaction, key) = (self.pool.begin().await?, keyed_reply.map(|it| it.0));
        if (idempotency::reserve(&mut transaction, key, Owner::Book(id)).await?).is_some() {
            return Ok(false);
        }
        if let Some((key, reply)) = keyed_reply {
            idempotency::keep_reply(&mut transaction, key, reply).await?;
        }
        if change.added.len() + change.replaced.len() > 0 {
            if !advance(&mut transaction, seen, &change.datasets).await? {
                return Ok(false);
            }
            let replace = sqlx::query(
                "UPDATE book_holdings SET replaced_in = $2
                 WHERE book_id = $1 AND date_micros = ANY($3) AND replaced_in IS NULL",
            );
            let replace = replace.bind(id).bind(revision).bind(&change.replaced);
            replace.execute(&mut transaction).await?;
            let (action, before, after) = (change.action, &change.before, &change.after);
            audit::record(&mut transaction, author, action, id, before, after).await?;
        }
        for set in &change.added {
            sqlx::query(
                "INSERT INTO book_holdings (book_id, date_micros, revision, nav, cash, ignored,
                                            names, terms, sizes, position_count, text_bytes)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, cardinality($9), $10)",
            )
            .bind(id)
            .bind(set.date)
            .bind(revision)
            .bind(set.nav)
            .bind(set.cash)
            .bind(&set.ignored)
            .bind(&set.names)
            .bind(&set.terms)
            .bind(&set.sizes)
            .bind(set.text_bytes() as i32)
            .execute(&mut transaction)
            .await?;
        }
        let dates = [&column(&change.added, |it| it.date)[..], &change.replaced].concat();
        for dates in dates.chunks(DATES_PER_STATEMENT) {
            note_openings(&mut transaction, id, dates).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// The splits that corrections after `since` made to the datasets, each with its dataset and
    /// time. A dataset that is among `pins` counts only up to that revision.
    pub async fn rescalings(
        &self,
        datasets: &[Uuid],
        since: DateTime<Utc>,
        pins: Option<&[Input]>,
    ) -> Result<Vec<(Uuid, DateTime<Utc>, Rescaling)>> {
        let query = sqlx::query_as(
            "SELECT dataset_id, revision, created_at, json_array_elements(changes -> 'rescaled')
             FROM dataset_revisions
             WHERE dataset_id = ANY($1) AND created_at > $2 AND changes -> 'rescaled' IS NOT NULL
             ORDER BY revision",
        );
        let query = query.bind(datasets).bind(since);
        let found: Vec<(Uuid, i32, _, Json<Rescaling>)> = query.fetch_all(&self.pool).await?;
        let is_later = |id, revision| {
            let mut pins = pins.into_iter().flatten();
            pins.any(|pin| pin.dataset_id == id && pin.revision < revision as u32)
        };
        let known = found.into_iter().filter(|it| !is_later(it.0, it.1));
        Ok(known.map(|(id, _, at, it)| (id, at, it.0)).collect())
    }
}

/// Makes `book_openings` right for these dates, and for the holdings that follow each.
async fn note_openings(transaction: &mut Connection, id: Uuid, dates: &[i64]) -> Result<()> {
    let clear = sqlx::query_scalar(
        "WITH touched AS (
             SELECT unnest($2::bigint[]) AS date UNION SELECT (
                 SELECT min(date_micros) FROM book_holdings
                 WHERE book_id = $1 AND replaced_in IS NULL AND date_micros > changed)
             FROM unnest($2) AS changed
         ), cleared AS (
             DELETE FROM book_openings
             WHERE book_id = $1 AND date_micros = ANY(ARRAY(TABLE touched))
         )
         SELECT date FROM touched WHERE date IS NOT NULL",
    );
    let clear = clear.bind(id).bind(dates);
    let touched: Vec<i64> = clear.fetch_all(&mut *transaction).await?;
    let note = sqlx::query(
        "INSERT INTO book_openings
         SELECT book_id, date_micros, opened.* FROM book_holdings AS own, LATERAL (
             SELECT * FROM unnest(names, terms) EXCEPT SELECT unnest(names), unnest(terms) FROM (
                 SELECT names, terms FROM book_holdings
                 WHERE book_id = $1 AND replaced_in IS NULL AND date_micros < own.date_micros
                 ORDER BY date_micros DESC LIMIT 1) AS earlier) AS opened
         WHERE book_id = $1 AND replaced_in IS NULL AND date_micros = ANY($2)",
    );
    let note = note.bind(id).bind(touched);
    Ok(note.execute(transaction).await.map(drop)?)
}

fn read(row: PgRow) -> sqlx::Result<StoredHoldings> {
    Ok(StoredHoldings {
        date: row.try_get("date_micros")?,
        revision: row.try_get::<i32, _>("revision")? as u32,
        created_at: row.try_get("created_at")?,
        nav: row.try_get("nav")?,
        cash: row.try_get("cash")?,
        ignored: row.try_get("ignored")?,
        names: row.try_get("names")?,
        terms: row.try_get("terms")?,
        sizes: row.try_get("sizes")?,
    })
}
