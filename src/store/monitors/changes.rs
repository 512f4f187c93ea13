//! Creating, changing and deleting monitors, with the events and audit entries that tell of it.

use chrono::{SubsecRound, Utc};
use sqlx::types::Json;
use tailrisk_core::{Event, EventType, MonitorRequest, MonitorState, TargetVersion};
use uuid::Uuid;

use super::{MonitorRecord, events};
use crate::store::audit::{self, Author};
use crate::store::idempotency::{self, EarlierCall, IdempotencyKey, Owner};
use crate::store::pool::Connection;
use crate::store::{Result, Store, StoreError, bigint};

pub struct NewTarget {
    pub version: TargetVersion,
    /// The one for columns that name none, and all that it uses.
    pub dataset_id: Uuid,
    pub datasets: Vec<Uuid>,
}

/// A request as it is to be stored.
pub struct Change {
    pub request: MonitorRequest,
    /// The names of the settings that differ.
    pub changed: Vec<String>,
    pub target: Option<NewTarget>,
    pub test_after: Option<i64>,
}

pub enum Creation {
    Created(Uuid),
    Repeat(EarlierCall),
    TooMany,
}

impl Store {
    pub async fn create_monitor(
        &self,
        (request, target, state): &(MonitorRequest, NewTarget, MonitorState),
        key: Option<&IdempotencyKey>,
        most: usize,
        author: &Author,
    ) -> Result<Creation> {
        let id = Uuid::now_v7();
        let mut transaction = self.pool.begin().await?;
        if let Some(call) = idempotency::reserve(&mut transaction, key, Owner::Monitor(id)).await? {
            return Ok(Creation::Repeat(call));
        }
        let inserted = sqlx::query(
            "INSERT INTO monitors (id, dataset_id, book_id, request, state)
             SELECT $1, $2, $3, $4::json, $5::json WHERE (SELECT count(*) FROM monitors) < $6",
        )
        .bind(id)
        .bind(target.dataset_id)
        .bind(request.target.book_id)
        .bind(serde_json::json!(request).to_string())
        .bind(serde_json::json!(state).to_string())
        .bind(bigint(most))
        .execute(&mut transaction)
        .await;
        if inserted.map_err(StoreError::of_reference)?.rows_affected() == 0 {
            return Ok(Creation::TooMany);
        }
        add_target(&mut transaction, id, target).await?;
        audit::record(&mut transaction, author, "monitor_created", id, (), request).await?;
        transaction.commit().await?;
        Ok(Creation::Created(id))
    }

    /// False if the monitor has changed or gone since `seen` was read.
    pub async fn change_monitor(
        &self,
        seen: &MonitorRecord,
        change: &Change,
        author: &Author,
    ) -> Result<bool> {
        let (id, mut transaction) = (seen.id, self.pool.begin().await?);
        let updated = sqlx::query(
            "UPDATE monitors
             SET request = $3::json, edition = edition + 1,
                 target_number = coalesce($4, target_number),
                 test_after_micros = coalesce($5, test_after_micros)
             WHERE id = $1 AND edition = $2",
        )
        .bind(id)
        .bind(seen.edition)
        .bind(serde_json::json!(change.request).to_string())
        .bind(change.target.as_ref().map(|it| it.version.number))
        .bind(change.test_after)
        .execute(&mut transaction)
        .await?;
        if updated.rows_affected() == 0 {
            return Ok(false);
        }
        if let Some(target) = &change.target {
            add_target(&mut transaction, id, target).await?;
        }
        let (before, mut after) = (&seen.request, serde_json::json!(change.request));
        if change.test_after.is_some() {
            after["restart_test"] = true.into();
        }
        audit::record(
            &mut transaction,
            author,
            "monitor_changed",
            id,
            before,
            after,
        )
        .await?;
        let event = Event {
            changed: change.changed.clone(),
            ..event(EventType::SettingsChanged, id, &change.request)
        };
        events::write(&mut transaction, vec![&event]).await?;
        transaction.commit().await?;
        Ok(true)
    }

    /// False if the monitor has changed or gone since `edition` was read.
    pub async fn delete_monitor(&self, id: Uuid, edition: i32, author: &Author) -> Result<bool> {
        let mut transaction = self.pool.begin().await?;
        transaction.allow_long_statements().await?;
        let sql = "DELETE FROM monitors WHERE id = $1 AND edition = $2 RETURNING id, request";
        let query = sqlx::query_as(sql).bind(id).bind(edition);
        let deleted = query.fetch_all(&mut transaction).await?;
        record_deletions(&mut transaction, &deleted, author).await?;
        transaction.commit().await?;
        Ok(!deleted.is_empty())
    }
}

/// Deletes the monitors that use a dataset or a book, or have used it.
pub(in crate::store) async fn delete_using(
    transaction: &mut Connection,
    id: Uuid,
    author: &Author,
) -> Result<()> {
    // Locked in order of id, as a batch of updates locks them.
    let query = sqlx::query_as(
        "DELETE FROM monitors WHERE id IN (
             SELECT id FROM monitors WHERE id IN (
                 SELECT monitor_id FROM monitor_inputs WHERE dataset_id = $1
                 UNION SELECT id FROM monitors WHERE book_id = $1)
             ORDER BY id FOR UPDATE)
         RETURNING id, request",
    );
    let deleted = query.bind(id).fetch_all(&mut *transaction).await?;
    record_deletions(transaction, &deleted, author).await
}

async fn record_deletions(
    transaction: &mut Connection,
    deleted: &[(Uuid, Json<MonitorRequest>)],
    author: &Author,
) -> Result<()> {
    let mut told = Vec::new();
    for (id, request) in deleted {
        audit::record(transaction, author, "monitor_deleted", *id, request, ()).await?;
        told.push(event(EventType::Deleted, *id, request));
    }
    events::write(transaction, told.iter().collect()).await
}

fn event(r#type: EventType, id: Uuid, request: &MonitorRequest) -> Event {
    Event::new(r#type, id, request, Utc::now().trunc_subsecs(6))
}

async fn add_target(transaction: &mut Connection, id: Uuid, target: &NewTarget) -> Result<()> {
    let query = sqlx::query(
        "WITH inputs AS (
             INSERT INTO monitor_inputs (monitor_id, dataset_id)
             SELECT $1, unnest($6::uuid[]) ON CONFLICT DO NOTHING
         )
         INSERT INTO monitor_targets (monitor_id, number, after_micros, set_on_micros, target)
         SELECT $1, $2, greatest($3, max(after_micros)), $4, $5::json
         FROM monitor_targets WHERE monitor_id = $1 AND number = $2 - 1",
    );
    let version = &target.version;
    let query = query.bind(id).bind(version.number).bind(version.after);
    let query = (query.bind(version.set_on)).bind(serde_json::json!(version.target).to_string());
    let added = query.bind(&target.datasets).execute(transaction).await;
    added.map(drop).map_err(StoreError::of_reference)
}
