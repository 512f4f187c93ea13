//! Keys that make a repeated creating call return what the first one made.

use sha2::{Digest, Sha256};
use sqlx::PgExecutor;
use uuid::Uuid;

use super::pool::Connection;
use super::{Result, Store};

#[derive(Clone, Debug)]
pub struct IdempotencyKey {
    route: String,
    key: String,
    /// A digest of the request, which tells a retry from another use of the key.
    fingerprint: Vec<u8>,
}

impl IdempotencyKey {
    /// `request` is everything that decides what the call makes.
    pub fn new(route: &str, key: String, request: &[&[u8]]) -> Self {
        let mut digest = Sha256::new();
        for part in request {
            digest.update((part.len() as u64).to_le_bytes());
            digest.update(part);
        }
        Self {
            route: route.into(),
            key,
            fingerprint: digest.finalize().to_vec(),
        }
    }
}

/// What an earlier call with the same key did.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct EarlierCall {
    pub id: Uuid,
    pub same_request: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Owner {
    Dataset(Uuid),
    Job(Uuid),
    Monitor(Uuid),
    Book(Uuid),
}

impl Store {
    pub async fn earlier_call(&self, key: Option<&IdempotencyKey>) -> Result<Option<EarlierCall>> {
        match key {
            Some(key) => find(&self.pool, key).await,
            None => Ok(None),
        }
    }

    /// What [`keep_reply`] stored for the key's first call.
    pub async fn first_reply(&self, key: &IdempotencyKey) -> Result<Option<String>> {
        let sql = "SELECT reply::text FROM idempotency_keys WHERE route = $1 AND key = $2";
        let query = sqlx::query_scalar(sql).bind(&key.route).bind(&key.key);
        Ok(query.fetch_optional(&self.pool).await?.flatten())
    }
}

async fn find(executor: impl PgExecutor<'_>, key: &IdempotencyKey) -> Result<Option<EarlierCall>> {
    Ok(sqlx::query_as(
        "SELECT coalesce(dataset_id, job_id, monitor_id, book_id) AS id,
                coalesce(fingerprint = $3, true) AS same_request
         FROM idempotency_keys WHERE route = $1 AND key = $2",
    )
    .bind(&key.route)
    .bind(&key.key)
    .bind(&key.fingerprint)
    .fetch_optional(executor)
    .await?)
}

/// Takes the key for this transaction, or gives the call that has it. The insert waits for a
/// concurrent holder to commit or roll back.
pub(super) async fn reserve(
    transaction: &mut Connection,
    key: Option<&IdempotencyKey>,
    owner: Owner,
) -> Result<Option<EarlierCall>> {
    let Some(key) = key else { return Ok(None) };
    let ids = match owner {
        Owner::Dataset(id) => [Some(id), None, None, None],
        Owner::Job(id) => [None, Some(id), None, None],
        Owner::Monitor(id) => [None, None, Some(id), None],
        Owner::Book(id) => [None, None, None, Some(id)],
    };
    // Goes round again only if the holder is deleted between the two statements.
    loop {
        let inserted = sqlx::query(
            "INSERT INTO idempotency_keys
                 (route, key, fingerprint, dataset_id, job_id, monitor_id, book_id)
             VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
        )
        .bind(&key.route)
        .bind(&key.key)
        .bind(&key.fingerprint)
        .bind(ids[0])
        .bind(ids[1])
        .bind(ids[2])
        .bind(ids[3])
        .execute(&mut *transaction)
        .await?;
        if inserted.rows_affected() == 1 {
            return Ok(None);
        }
        if let Some(earlier) = find(&mut *transaction, key).await? {
            return Ok(Some(earlier));
        }
    }
}

/// Stores the JSON that retries are answered with, under a key that this transaction has reserved.
pub(super) async fn keep_reply(
    transaction: &mut Connection,
    key: &IdempotencyKey,
    reply: &str,
) -> Result<()> {
    let sql = "UPDATE idempotency_keys SET reply = $3::json WHERE route = $1 AND key = $2";
    let query = sqlx::query(sql).bind(&key.route).bind(&key.key).bind(reply);
    Ok(query.execute(transaction).await.map(drop)?)
}
