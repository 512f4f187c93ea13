//! Stored books: their definitions, and their creation, change and deletion.

/// The condition that a row of `book_holdings` is part of a revision.
macro_rules! in_revision {
    ($revision:literal) => {
        concat!(
            " book_holdings.revision <= ",
            $revision,
            " AND coalesce(replaced_in > ",
            $revision,
            ", true) "
        )
    };
}

/// Selects [`BookRecord`]s as of revision `$1`, or else the latest.
macro_rules! select_books {
    ($more:literal, $rest:literal) => {
        concat!(
            "SELECT id, created_at, asked AS revision, own.revision AS edition, name, dataset_id,
                 currency, (SELECT min(date_micros) FROM book_holdings WHERE book_id = id AND",
            in_revision!("asked"),
            ") AS first_date, (SELECT max(date_micros) FROM book_holdings WHERE book_id = id AND",
            in_revision!("asked"),
            ") AS last_date",
            $more,
            " FROM books, least($1::int, books.revision) AS asked, LATERAL (
                 SELECT * FROM book_definitions WHERE book_id = id AND revision <= asked
                 ORDER BY revision DESC LIMIT 1) AS own ",
            $rest
        )
    };
}

mod holdings;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use tailrisk_core::BookDefinition;
use utoipa::ToSchema;
use uuid::Uuid;

use super::audit::{self, Author};
use super::datasets::{Deletion, date_label};
use super::idempotency::{self, EarlierCall, IdempotencyKey, Owner};
use super::pool::Connection;
use super::{Page, Result, Store, StoreError, jobs};
pub use holdings::{HoldingsChange, HoldingsRecord};

/// A book in a list.
#[derive(Clone, Serialize, ToSchema, sqlx::FromRow)]
#[schema(as = BookSummary)]
pub struct BookRecord {
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    /// Counted from 1, and raised by every change to the book or its holdings.
    #[sqlx(try_from = "i32")]
    pub revision: u32,
    /// The revision that brought its definition.
    #[serde(skip)]
    pub edition: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub dataset_id: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<String>,
    /// The date of its first holdings, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub first_date: Option<Day>,
    /// The date of its latest holdings.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub last_date: Option<Day>,
    /// JSON. Empty in a list.
    #[serde(skip)]
    #[sqlx(default)]
    pub definition: String,
}

/// A midnight in microseconds, which is written as its date.
#[derive(Clone, Copy, Serialize, sqlx::Type)]
#[serde(into = "String")]
#[sqlx(transparent)]
pub struct Day(pub i64);

impl From<Day> for String {
    fn from(day: Day) -> Self {
        date_label(day.0, false)
    }
}

impl Store {
    /// Gives the new book's id, unless the key has been used.
    pub async fn create_book(
        &self,
        definition: &BookDefinition,
        key: Option<&IdempotencyKey>,
        author: &Author,
    ) -> Result<std::result::Result<Uuid, EarlierCall>> {
        let id = Uuid::now_v7();
        let mut transaction = self.pool.begin().await?;
        if let Some(call) = idempotency::reserve(&mut transaction, key, Owner::Book(id)).await? {
            return Ok(Err(call));
        }
        let insert = sqlx::query("INSERT INTO books (id) VALUES ($1)").bind(id);
        insert.execute(&mut transaction).await?;
        add_inputs(&mut transaction, id, &definition.datasets(&[])).await?;
        define(&mut transaction, (id, 1), definition, None).await?;
        audit::record(&mut transaction, author, "book_created", id, (), definition).await?;
        transaction.commit().await?;
        Ok(Ok(id))
    }

    /// False if the book has changed or gone since it was `seen`.
    pub async fn change_book(
        &self,
        seen: &BookRecord,
        [old, new]: [&BookDefinition; 2],
        changes_from: Option<i64>,
        author: &Author,
    ) -> Result<bool> {
        let mut transaction = self.pool.begin().await?;
        if !advance(&mut transaction, seen, &new.datasets(&[])).await? {
            return Ok(false);
        }
        let version = (seen.id, seen.revision + 1);
        define(&mut transaction, version, new, changes_from).await?;
        audit::record(&mut transaction, author, "book_changed", seen.id, old, new).await?;
        transaction.commit().await?;
        Ok(true)
    }

    /// As of `revision`, or of the latest if that is earlier.
    pub async fn book(&self, id: Uuid, revision: Option<u32>) -> Result<Option<BookRecord>> {
        let query = sqlx::query_as(select_books!(", definition::text", "WHERE id = $2"));
        let revision = revision.and_then(|it| i32::try_from(it.max(1)).ok());
        let query = query.bind(revision).bind(id);
        Ok(query.fetch_optional(&self.pool).await?)
    }

    pub async fn books(&self, page: Page) -> Result<Vec<BookRecord>> {
        let query = sqlx::query_as(select_books!("", "WHERE id < $2 ORDER BY id DESC LIMIT $3"))
            .bind(None::<i32>)
            .bind(page.before.unwrap_or(Uuid::max()))
            .bind(i64::from(page.limit));
        Ok(query.fetch_all(&self.pool).await?)
    }

    /// The datasets that any of its revisions uses.
    pub async fn book_datasets(&self, id: Uuid) -> Result<Vec<Uuid>> {
        let query = sqlx::query_scalar("SELECT dataset_id FROM book_inputs WHERE book_id = $1");
        Ok(query.bind(id).fetch_all(&self.pool).await?)
    }

    /// The first date whose positions were changed after `revision`.
    pub async fn book_changed_from(&self, id: Uuid, revision: u32) -> Result<Option<i64>> {
        // `OFFSET 0` keeps the planner from walking all dates in order to find the least.
        let query = sqlx::query_scalar(
            "SELECT least(
                 (SELECT min(date_micros) FROM (
                      SELECT date_micros FROM book_holdings
                      WHERE book_id = $1 AND coalesce(replaced_in, revision) > $2 OFFSET 0) AS new),
                 (SELECT min(changes_from_micros) FROM book_definitions
                  WHERE book_id = $1 AND revision > $2))",
        );
        let query = query.bind(id).bind(revision as i32);
        Ok(query.fetch_one(&self.pool).await?)
    }

    pub async fn job_book_revision(&self, job: Uuid) -> Result<Option<u32>> {
        let query = sqlx::query_scalar("SELECT revision FROM job_books WHERE job_id = $1");
        let revision: Option<i32> = query.bind(job).fetch_optional(&self.pool).await?;
        Ok(revision.map(|it| it as u32))
    }

    /// With `cascade`, the jobs and monitors that read the book go with it. `Absent` also if it
    /// has been changed since it was `seen`.
    pub async fn delete_book(
        &self,
        seen: &BookRecord,
        cascade: bool,
        author: &Author,
    ) -> Result<Deletion> {
        let mut transaction = self.pool.begin().await?;
        // The lock keeps new jobs and monitors from taking the book meanwhile.
        let lock = sqlx::query("SELECT FROM books WHERE id = $1 AND revision = $2 FOR UPDATE");
        let lock = lock.bind(seen.id).bind(seen.revision as i32);
        if lock.fetch_optional(&mut transaction).await?.is_none() {
            return Ok(Deletion::Absent);
        }
        let users = sqlx::query_scalar(
            "SELECT (SELECT count(*) FROM job_books WHERE book_id = $1)
                  + (SELECT count(*) FROM monitors WHERE book_id = $1)",
        );
        let users = users.bind(seen.id).fetch_one(&mut transaction).await?;
        if users > 0 && !cascade {
            return Ok(Deletion::InUse { users });
        }
        transaction.allow_long_statements().await?;
        delete(&mut transaction, seen.id, author).await?;
        transaction.commit().await?;
        Ok(Deletion::Deleted)
    }
}

/// Deletes the books that use a dataset.
pub(super) async fn delete_using(
    transaction: &mut Connection,
    dataset_id: Uuid,
    author: &Author,
) -> Result<()> {
    let ids = sqlx::query_scalar(
        "SELECT id FROM books WHERE id IN (SELECT book_id FROM book_inputs WHERE dataset_id = $1)
         ORDER BY id FOR UPDATE",
    );
    for id in ids.bind(dataset_id).fetch_all(&mut *transaction).await? {
        delete(transaction, id, author).await?;
    }
    Ok(())
}

async fn delete(transaction: &mut Connection, id: Uuid, author: &Author) -> Result<()> {
    super::monitors::delete_using(transaction, id, author).await?;
    let job_ids = sqlx::query_scalar("SELECT job_id FROM job_books WHERE book_id = $1");
    let job_ids = job_ids.bind(id).fetch_all(&mut *transaction).await?;
    jobs::delete(transaction, &job_ids, None, author).await?;
    let book = sqlx::query_scalar(
        "DELETE FROM books WHERE id = $1 RETURNING (
             SELECT definition FROM book_definitions WHERE book_id = $1
             ORDER BY revision DESC LIMIT 1)",
    );
    let before: jobs::Document = book.bind(id).fetch_one(&mut *transaction).await?;
    audit::record(transaction, author, "book_deleted", id, before, ()).await
}

/// Raises the revision, unless it is no longer the one that was `seen`.
async fn advance(
    transaction: &mut Connection,
    seen: &BookRecord,
    datasets: &[Uuid],
) -> Result<bool> {
    let query = sqlx::query("UPDATE books SET revision = $2 + 1 WHERE id = $1 AND revision = $2");
    let query = query.bind(seen.id).bind(seen.revision as i32);
    if query.execute(&mut *transaction).await?.rows_affected() == 0 {
        return Ok(false);
    }
    add_inputs(transaction, seen.id, datasets).await?;
    Ok(true)
}

async fn add_inputs(transaction: &mut Connection, id: Uuid, datasets: &[Uuid]) -> Result<()> {
    let sql = "INSERT INTO book_inputs SELECT $1, unnest($2::uuid[]) ON CONFLICT DO NOTHING";
    let added = sqlx::query(sql)
        .bind(id)
        .bind(datasets)
        .execute(transaction);
    added.await.map(drop).map_err(StoreError::of_reference)
}

async fn define(
    transaction: &mut Connection,
    (id, revision): (Uuid, u32),
    definition: &BookDefinition,
    changes_from: Option<i64>,
) -> Result<()> {
    sqlx::query("INSERT INTO book_definitions VALUES ($1, $2, $3::json, $4, $5, $6, $7)")
        .bind(id)
        .bind(revision as i32)
        .bind(json!(definition).to_string())
        .bind(&definition.name)
        .bind(definition.dataset_id)
        .bind(&definition.currency)
        .bind(changes_from)
        .execute(transaction)
        .await?;
    Ok(())
}
