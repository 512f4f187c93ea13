//! Monitors that are due, which workers hold in batches under one lease.

use std::time::Duration;

use serde_json::json;
use sqlx::types::Json;
use tailrisk_core::{Event, MonitorRequest, MonitorState, Updated};
use uuid::Uuid;

use super::{events, ledger};
use crate::store::jobs::Input;
use crate::store::{Result, Store, column};

/// Enough to share the reading and the commit, and few enough for many workers to get some.
pub const BATCH: usize = 32;

#[derive(sqlx::FromRow)]
pub struct Claimed {
    pub id: Uuid,
    pub dataset_id: Uuid,
    pub request: Json<MonitorRequest>,
    pub edition: i32,
    pub target_number: i32,
    pub test_after_micros: Option<i64>,
    pub state: Json<MonitorState>,
    /// The book's revision as the latest update saw it, and as it is; 0 for none.
    pub seen_book_revision: i32,
    pub book_revision: i32,
    /// This one included.
    pub attempts: i32,
}

/// What an update stores.
pub struct Finished {
    pub id: Uuid,
    pub edition: i32,
    pub book_revision: i32,
    pub inputs: Vec<Watch>,
    pub updated: Updated,
    /// A problem document.
    pub error: Option<String>,
    pub is_quick: bool,
    /// The target's latest date, if a target or a restart begins after it. They were dated by a row
    /// that has since been removed.
    pub rewind_to: Option<i64>,
    pub events: Vec<Event>,
}

/// A dataset as an update read it, and the changes to it that call for another.
pub struct Watch {
    pub input: Input,
    /// The [scopes](scope_of) of the revisions that concern the monitor.
    pub scopes: Vec<String>,
    /// Prices of this day concern it only if their own column is among `scopes`.
    pub awaited_day: Option<String>,
}

/// A monitor's dataset as it is now, and how it differs from what the latest update saw.
#[derive(sqlx::FromRow)]
pub struct Seen {
    pub monitor_id: Uuid,
    #[sqlx(flatten)]
    pub input: Input,
    /// 0 if no update has seen it.
    #[sqlx(try_from = "i64")]
    pub rows_before: usize,
    /// The earliest date that was corrected since. Empty if any date may be concerned.
    pub corrected_from: Option<String>,
}

/// The scope under which a correction of a few columns is noted: one of them, or else any.
pub fn scope_of(column: Option<&str>) -> String {
    match column {
        Some(name) => String::from_iter([':'].into_iter().chain(name.chars().take(200))),
        None => "some".to_owned(),
    }
}

impl Store {
    /// Takes the monitor that is behind and was updated longest ago, or else one with a backfill to
    /// finish. If it is quick, other quick ones on its dataset come with it.
    pub async fn claim_monitors(&self, lease: Uuid, term: Duration) -> Result<Vec<Claimed>> {
        let query = sqlx::query_as(concat!(
            "WITH behind AS (
                 SELECT id, dataset_id, is_quick AND attempts = 0 AS is_shared FROM monitors
                 WHERE lease IS NULL AND ",
            is_behind!(),
            "    ORDER BY updated_at LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
             ), others AS (
                 SELECT id FROM monitors
                 WHERE dataset_id = (SELECT dataset_id FROM behind WHERE is_shared)
                   AND id <> (SELECT id FROM behind)
                   AND is_quick AND attempts = 0 AND lease IS NULL AND ",
            is_behind!(),
            "    ORDER BY updated_at LIMIT $3 FOR NO KEY UPDATE SKIP LOCKED
             ), unfinished AS (
                 SELECT id FROM monitors
                 WHERE NOT EXISTS (TABLE behind) AND has_backlog AND lease IS NULL
                 ORDER BY updated_at LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
             )
             UPDATE monitors SET lease = $1, leased_until = now() + $2, attempts = attempts + 1
             WHERE id = ANY (ARRAY(
                 SELECT id FROM behind UNION ALL TABLE others UNION ALL TABLE unfinished))
             RETURNING id, dataset_id, request, edition, target_number, test_after_micros, state,
                 attempts, book_revision AS seen_book_revision,
                 coalesce((SELECT revision FROM books WHERE id = book_id), 0) AS book_revision"
        ));
        let query = query.bind(lease).bind(term).bind(BATCH as i64 - 1);
        Ok(query.fetch_all(&self.bookkeeping).await?)
    }

    pub async fn monitor_inputs(&self, ids: &[Uuid]) -> Result<Vec<Seen>> {
        let query = sqlx::query_as(concat!(
            "SELECT monitor_id, dataset_id, datasets.row_count, datasets.revision,
                    seen.row_count AS rows_before, (SELECT min(first_date) FROM ",
            later_revisions!(),
            "       WHERE seen.revision > 0) AS corrected_from
             FROM monitor_inputs AS seen JOIN datasets ON id = dataset_id
             WHERE monitor_id = ANY($1)",
        ));
        Ok(query.bind(ids).fetch_all(&self.pool).await?)
    }

    /// Those of the datasets in which a correction has filled empty cells during their last five
    /// rows, as a feed does that sends a row in parts.
    pub async fn fed_in_parts(&self, datasets: &[Uuid]) -> Result<Vec<Uuid>> {
        let query = sqlx::query_scalar(
            "SELECT id FROM datasets WHERE id = ANY($1) AND EXISTS (
                 SELECT FROM dataset_revisions AS past
                 WHERE dataset_id = id AND past.revision > datasets.revision - 100
                   AND rows_before > row_count - 5 AND changes->>'values_filled' <> '0')",
        );
        Ok(query.bind(datasets).fetch_all(&self.pool).await?)
    }

    /// Extends the lease. False if it holds nothing any more.
    pub async fn renew_monitors(&self, lease: Uuid, term: Duration) -> Result<bool> {
        let query = sqlx::query_scalar(
            "WITH renewed AS (
                 UPDATE monitors SET leased_until = now() + $2 WHERE id IN (
                     SELECT id FROM monitors WHERE lease = $1 FOR NO KEY UPDATE SKIP LOCKED)
             )
             SELECT EXISTS (SELECT FROM monitors WHERE lease = $1)",
        );
        let query = query.bind(lease).bind(term);
        Ok(query.fetch_one(&self.bookkeeping).await?)
    }

    /// Has each monitor under `lease` updated by itself next time.
    pub async fn split_batch(&self, lease: Uuid) -> Result<()> {
        let query = sqlx::query("UPDATE monitors SET is_quick = false WHERE lease = $1");
        Ok(query.bind(lease).execute(&self.pool).await.map(drop)?)
    }

    /// Stores, all or nothing, the updates of those monitors that are still held under `lease`,
    /// and lets them go. A repeat does nothing.
    pub async fn finish_monitors(&self, lease: Uuid, all: &[Finished]) -> Result<()> {
        let codes = |it: &Finished| json!(column(&it.updated.state.alerts, |it| it.code));
        let inputs = all.iter().flat_map(|it| {
            it.inputs.iter().map(|watch| {
                let input = watch.input;
                json!({
                    "id": it.id, "dataset_id": input.dataset_id, "row_count": input.row_count,
                    "revision": input.revision, "scopes": watch.scopes,
                    "awaited_day": watch.awaited_day,
                })
            })
        });
        let inputs = json!(Vec::from_iter(inputs)).to_string();
        let mut transaction = self.pool.begin().await?;
        let held: Vec<Uuid> = sqlx::query_scalar(
            "WITH done AS (
                 UPDATE monitors
                 SET done_edition = new.edition, state = new.state::json, error = new.error::json,
                     alert_codes = ARRAY(SELECT json_array_elements_text(new.codes::json)),
                     has_backlog = new.has_backlog, is_quick = new.is_quick,
                     book_revision = new.book_revision,
                     test_after_micros = CASE
                         WHEN monitors.edition = new.edition AND test_after_micros > latest
                         THEN latest ELSE test_after_micros END,
                     updated_at = now(), attempts = 0, lease = NULL
                 FROM unnest($2::uuid[], $3::int[], $4::text[], $5::text[], $6::text[],
                             $7::bool[], $8::bool[], $9::bigint[], $10::int[])
                     AS new (id, edition, state, error, codes, has_backlog, is_quick, latest,
                             book_revision)
                 WHERE monitors.id = new.id AND monitors.id = ANY (ARRAY(
                     SELECT id FROM monitors WHERE lease = $1 ORDER BY id FOR NO KEY UPDATE))
                 RETURNING monitors.id, latest, monitors.edition = new.edition AS is_unchanged
             ), begun AS (
                 UPDATE monitor_targets SET after_micros = latest FROM done
                 WHERE monitor_id = done.id AND is_unchanged AND latest IS NOT NULL
                   AND after_micros > latest
             ), seen AS (
                 INSERT INTO monitor_inputs
                     (monitor_id, dataset_id, row_count, revision, scopes, awaited_day)
                 SELECT id, dataset_id, row_count, revision, scopes || '{all}', awaited_day
                 FROM done JOIN json_to_recordset($11::json) AS new (
                     id uuid, dataset_id uuid, row_count bigint, revision int, scopes text[],
                     awaited_day text) USING (id)
                 ON CONFLICT (monitor_id, dataset_id) DO UPDATE
                 SET row_count = excluded.row_count, revision = excluded.revision,
                     scopes = excluded.scopes, awaited_day = excluded.awaited_day
             )
             SELECT id FROM done",
        )
        .bind(lease)
        .bind(column(all, |it| it.id))
        .bind(column(all, |it| it.edition))
        .bind(column(all, |it| json!(it.updated.state).to_string()))
        .bind(column(all, |it| it.error.clone()))
        .bind(column(all, |it| codes(it).to_string()))
        .bind(column(all, |it| it.updated.has_backlog))
        .bind(column(all, |it| it.is_quick))
        .bind(column(all, |it| it.rewind_to))
        .bind(column(all, |it| it.book_revision))
        .bind(inputs)
        .fetch_all(&mut transaction)
        .await?;
        let done = all.iter().filter(|it| held.contains(&it.id));
        for it in done.clone().filter(|it| !it.updated.void.is_empty()) {
            ledger::remove(&mut transaction, it.id, &it.updated.void).await?;
        }
        let rows = (done.clone()).flat_map(|it| it.updated.rows.iter().map(|row| (it.id, row)));
        ledger::write(&mut transaction, &Vec::from_iter(rows)).await?;
        events::write(&mut transaction, done.flat_map(|it| &it.events).collect()).await?;
        Ok(transaction.commit().await?)
    }
}
